"""Inputs whose steps turn a run that succeeds into one that fails.

A screening has too few independent runs for the usual test of selective failure. But each step is
a controlled comparison, and failures at random would fall on the steps of all factors alike.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from orchestrator.core.arrays import Mask
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, warning
from orchestrator.methods.morris.design import Steps

_FALSE_ALARM = 1e-3  # the chance of blaming any factor for failures at random


def failing_steps(steps: Steps, failed: Mask, names: Sequence[str]) -> list[Finding]:
    """`failed` is a (path, row) table."""
    ends = (np.take_along_axis(failed, rows, axis=1) for rows in (steps.before, steps.after))
    turns = np.not_equal(*ends).sum(axis=0)
    chance = special.bdtrc(turns - 1, turns.sum(), 1 / len(names)) * len(names)
    blamed = [names[j] for j in np.flatnonzero(chance < _FALSE_ALARM).tolist()]
    if not blamed:
        return []
    text = (
        f"Failure depends on {listing(blamed)}: steps there lead between runs that succeed and "
        "runs that fail far more often than steps of other inputs. The effects rest on the other "
        "steps, and leave that region out. Mend the model there, or narrow the range."
    )
    return [warning("failure_region", text, inputs=blamed)]
