"""A vector along its axis: values at other positions, crossings, peaks and areas."""

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs.found import Absent

# Of an end of the axis: a last time printed as 1.9999999e-3, or in single precision, is 2e-3.
_ROUNDING = 1e-6
# Of one step: positions printed with few digits stray less than this from an even grid.
_EVEN = 0.05


def interpolated(values: Floats, axis: Floats, positions: Floats) -> Floats:
    values, axis = _rising(values, axis)
    length = axis[-1] - axis[0]
    low, high = axis[[0, -1]] + _ROUNDING * np.minimum(np.abs(axis[[0, -1]]), length) * [-1, 1]
    is_outside = (positions < low) | (positions > high)
    # A solver may print nothing until its first short step from 0 is done.
    if 0 < axis[0] <= _ROUNDING * length and not _is_logarithmic(axis):
        is_outside &= positions != 0
    outside = positions[is_outside]
    if len(outside):
        farthest = max(outside, key=lambda position: abs(position - axis.mean()))
        raise RunFailed(
            f"'at' asks for {farthest:.9g}, outside the axis, which runs from {axis[0]:.9g} to "
            f"{axis[-1]:.9g}"
        )
    return np.interp(positions, axis, values)


def crossing(values: Floats, axis: Floats, level: float) -> float:
    """Where the curve first reaches the level from either side. To start on it is no crossing."""
    side = np.sign(values - level)
    reaching = np.flatnonzero((side[:-1] != 0) & (side[1:] != side[:-1]))
    if not len(reaching):
        raise Absent(f"the curve never crosses {level:g}")
    at = reaching[0]
    share = (level - values[at]) / (values[at + 1] - values[at])
    return float(axis[at] + share * (axis[at + 1] - axis[at]))


def along_axis(reduction: str, values: Floats, axis: Floats) -> float:
    if reduction == "argmax":
        return float(axis[values.argmax()])
    if reduction == "argmin":
        return float(axis[values.argmin()])
    values, axis = _rising(values, axis)
    if axis[0] == axis[-1]:
        raise RunFailed(f"its axis has one position, and {reduction} needs two")
    area = float(np.trapezoid(values, axis))
    return area if reduction == "integral" else area / float(axis[-1] - axis[0])


def is_uneven(axis: Floats) -> bool:
    if len(axis) < 3:
        return False
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    return bool(np.abs(axis - even).max() > _EVEN * abs(step))


def _is_logarithmic(axis: Floats) -> bool:
    return not is_uneven(np.log(axis[:-1]))  # a sweep's last step may be short


def _rising(values: Floats, axis: Floats) -> tuple[Floats, Floats]:
    steps = np.diff(axis)
    if (steps >= 0).all():
        return values, axis
    if (steps <= 0).all():
        return values[::-1], axis[::-1]
    raise RunFailed(
        "its axis runs both up and down, so a position has several values. Read one branch, "
        "with 'after' and 'before' or an index"
    )
