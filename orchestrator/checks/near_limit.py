"""Failed runs near an event's limit. A crash is often the event itself."""

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.events import Event
from orchestrator.core.findings import Finding, warning

_MOST_SUCCESSES, _MOST_FAILURES = 2048, 512  # that are looked at, evenly spread over the runs
_FEWEST_SUCCESSES = 8
_NEAR = 0.5  # standard deviations of the output
_NEAREST_SHARE = 0.05  # of the successful runs: those that count as near a limit however far off


def failures_near(event: Event, points: Floats, y: Floats, failed: Mask) -> list[Finding]:
    """`y` is the event's output at `points` of the cube, and `failed` marks the runs without it."""
    lost = _spread(np.flatnonzero(failed), _MOST_FAILURES)
    known = _spread(np.flatnonzero(~np.isnan(y)), _MOST_SUCCESSES)
    if not len(lost) or len(known) < _FEWEST_SUCCESSES:
        return []
    excess = event.excess(y[known])
    excess /= np.abs(excess).max() or 1
    guessed = _guess(special.ndtri(points[known]), excess, special.ndtri(points[lost]))
    border = min(-_NEAR * excess.std(), np.quantile(excess, 1 - _NEAREST_SHARE))
    if not excess.std() or not (near := round(np.mean(guessed >= border) * failed.sum())):
        return []
    text = (
        f"{near:,} of the {failed.sum():,} runs that gave no {event.output} lie near or past the "
        f"limit of {event.name}, to judge by the runs around them. A crash is often the event "
        "itself, and then the probability is too low. Look into them, and have the model give a "
        "value past the limit if that is what they mean."
    )
    return [warning("failures_near_limit", text, event.name)]


def _spread(rows: Ints, most: int) -> Ints:
    return rows[:: max(-(-len(rows) // most), 1)]


def _guess(known: Floats, values: Floats, asked: Floats) -> Floats:
    """The nearest known value, carried along the linear trend."""
    slopes = np.linalg.lstsq(known - known.mean(axis=0), values - values.mean())[0]
    nearest = np.argmin(np.sum(known**2, axis=1) - 2 * asked @ known.T, axis=1)
    return values[nearest] + (asked - known[nearest]) @ slopes
