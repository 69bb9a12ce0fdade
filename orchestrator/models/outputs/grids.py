"""Advice for a vector whose positions differ from run to run."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from orchestrator.core.arrays import Floats

_POINTS = 51  # 50 steps show a curve's shape, and keep the analysis quick


def grid_advice(name: str, axes: Sequence[Floats]) -> str:
    """A sentence that ends in the line to paste. `axes` is empty for a vector that has none."""
    if not axes:
        return (
            f"Output {name} has another length in each run. Give it a 'reduce' such as max, or "
            "name its 'axis' and choose positions on it with 'at'."
        )
    start = max(float(axis.min()) for axis in axes)
    end = min(float(axis.max()) for axis in axes)
    differs = f"Output {name} has other positions on its axis in each run"
    if start >= end:
        return f"{differs}, and they share no stretch of it. Give it a 'reduce' such as max."
    # Rounded inward, so that both ends lie on every axis.
    for digits in range(3, 18):
        low = float(Context(digits, ROUND_CEILING).create_decimal(f"{start:.15g}"))
        high = float(Context(digits, ROUND_FLOOR).create_decimal(f"{end:.15g}"))
        if high - low > 0.98 * (end - start):
            break
    points = min(_POINTS, max(map(len, axes)))
    grid = f"{{from: {low:.15g}, to: {high:.15g}, points: {points}}}"
    return f"{differs}. To compare the runs on one grid, add to it: at: {grid}"
