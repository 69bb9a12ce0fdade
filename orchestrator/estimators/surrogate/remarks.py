"""What a reader should know of an estimate that rests on a surrogate."""

import numpy as np
from scipy import special

from orchestrator.arrays import Floats, Mask
from orchestrator.estimators.surrogate.shapes import fit_expansion
from orchestrator.estimators.surrogate.variables import Variables

_CHANCE = 1e-3


def notes(explained: float, unseen: float, noisy: bool) -> list[str]:
    share = "over 99.99%" if explained > 0.9999 else f"{explained:.{2 if explained > 0.99 else 0}%}"
    found = [
        f"The surrogate explains {share} of the variance on held-out runs; the intervals allow "
        "for the rest.",
        f"A region of under {100 * unseen:.2g}% of the input space could have gone unseen; more "
        "runs (min_evaluations) look closer.",
    ]
    if noisy:
        found.append("The model's own noise counts in the variance, and in every ST.")
    return found


def extrapolation(variance: float, seen: float) -> list[str]:
    """A warning when the runs show much less variance than the surrogate has."""
    if not seen < 0.6 * variance:
        return []
    return [
        f"About {1 - seen / variance:.0%} of the variance lies where no run has been, as in a long "
        "tail. The indices assume that the model goes on there as it does elsewhere."
    ]


def failures_cluster(variables: Variables, points: Floats, failed: Mask) -> bool:
    """Whether the inputs predict failure, alone or together."""
    if not 5 <= failed.sum() <= len(failed) - 5:
        return False
    target = ((failed - failed.mean()) / failed.std())[:, None]
    # Tried on the half that it has not seen, since a few failures can always be fenced in.
    seen, fresh = slice(len(failed) // 2), slice(len(failed) // 2, None)
    fit = fit_expansion(
        variables.chosen(points[seen], target[seen]), points[seen], target[seen], 0.5
    )
    risk = fit.predict(points[fresh])[:, 0]
    high = risk > np.quantile(risk, 0.5) + risk.std() / 2
    count, expected = failed[fresh][high].sum(), failed[fresh].mean() * high.sum()
    return bool(count and special.gammainc(count, expected) < _CHANCE)


def failed_region(share: float) -> str:
    return (
        f"Runs fail in a part of the input space ({share:.0%} of it). The indices are for the "
        "whole space, with the surrogate continued into that part unchecked: the intervals hold "
        "only if the model has no surprise there."
    )
