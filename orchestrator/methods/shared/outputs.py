"""What every output goes through before an estimator sees it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.core.indices import INDICES_WITH_UNITS

_ROUND_OFF = 32 * np.finfo(float).eps


def varying_positions(y: Floats) -> Mask:
    """Which columns of `y` change by more than round-off. Rows of NaN are passed over."""
    if not len(y):
        return np.zeros(y.shape[1], dtype=bool)
    low, high = np.fmin.reduce(y), np.fmax.reduce(y)
    size = np.maximum(np.abs(low), np.abs(high))
    varies = high / 2 - low / 2 > _ROUND_OFF / 2 * size
    # What cancellation leaves, as in sin² + cos² − 1, is a few steps of one power of two.
    for position in np.flatnonzero(varies & (size < 1e-11)):
        steps = np.ldexp(y[:, position], 5 - np.frexp(size[position])[1])
        varies[position] = np.nanmax(np.abs(steps - np.round(steps))) > 0
    return varies


def estimate_output(estimator: Callable[[Floats], Estimate], y: Floats) -> Estimate:
    """Apply `estimator` to the positions that vary; the others are left undefined.

    An output that is constant throughout has no indices at all.
    """
    varies = varying_positions(y)
    succeeded = np.flatnonzero(~np.isnan(y[:, 0]))
    mean = y[succeeded[0]].copy() if len(succeeded) else np.full(y.shape[1], np.nan)
    variance = np.where(np.isnan(mean), np.nan, 0.0)
    if not varies.any():
        return Estimate(mean, variance, indices={})

    kept = y if varies.all() else y[:, varies]
    exponent = int(np.frexp(max(np.nanmax(kept), -np.nanmin(kept)))[1])
    if abs(exponent) < 60:  # safe as it is, which saves a copy
        exponent = 0
    with np.errstate(all="ignore"):
        found = estimator(np.ldexp(kept, -exponent) if exponent else kept)
        mean[varies] = np.ldexp(found.mean, exponent)
        variance[varies] = np.ldexp(found.variance, 2 * exponent)

    by_position = _in_units(found.by_position, exponent)
    if not by_position and kept.shape[1] == 1:
        by_position = {name: found.indices[name] for name in ("S1", "ST") if name in found.indices}
    spread = {name: _spread(table, varies) for name, table in by_position.items()}
    indices = _in_units(found.indices, exponent)
    if exponent:  # the surrogates are of the scaled output
        found = replace(found, held_out=())
    return replace(found, mean=mean, variance=variance, indices=indices, by_position=spread)


def _in_units(tables: Mapping[str, Intervals], exponent: int) -> dict[str, Intervals]:
    """Undo the output's scaling, for the indices that have its units."""
    return {
        name: Intervals(*np.ldexp([table.estimate, table.low, table.high], exponent))
        if name in INDICES_WITH_UNITS
        else table
        for name, table in tables.items()
    }


def _spread(table: Intervals, varies: Mask) -> Intervals:
    full = np.full((3, len(table.estimate), len(varies)), np.nan)
    for target, part in zip(full, (table.estimate, table.low, table.high), strict=True):
        target[:, varies] = part.reshape(len(part), -1)
    return Intervals(*full)
