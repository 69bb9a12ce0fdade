"""Reused rows at values that this campaign never takes, though they lie within its ranges.

A campaign's surrogates know only the values of a record, the rows of a table, and fractions that
sum to one. So such a row moves to the nearest of those, and its outputs move with it.
"""

from collections.abc import Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.core.arrays import Floats
from orchestrator.emulation.scales import Scales
from orchestrator.inputs.joint import Inputs
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.transfer import FEWEST_RELATED, fit_related
from orchestrator.surrogates.variables import Variables

_NEGLIGIBLE = 1e-3  # a move in the unit cube, as between the values of a long record


def at_possible_points(
    inputs: Inputs, values: Floats, outputs: Mapping[str, Floats]
) -> tuple[Floats, Mapping[str, Floats]]:
    if len(values) < FEWEST_RELATED:
        return values, outputs
    scales, possible = Scales(inputs), inputs.values(inputs.points(values))
    starts, ends = scales.points(values), scales.points(possible)
    if np.abs(ends - starts).max(axis=1).mean() < _NEGLIGIBLE:
        return values, outputs
    variables, moved = Variables(scales.space), dict(outputs)
    with threadpool_limits(1), np.errstate(all="ignore"):
        for name, y in outputs.items():
            usable = np.flatnonzero(np.isfinite(y).all(axis=1))
            if len(usable) >= FEWEST_RELATED and np.ptp(y[usable], axis=0).any():
                unit = np.abs(y[usable]).max()
                surrogate = fit_related(variables, Rows(starts, y / unit, usable)).surrogate
                moved[name] = y + unit * (surrogate.predict(ends) - surrogate.predict(starts))
    return possible, moved
