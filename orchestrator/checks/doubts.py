"""Signs in the runs themselves that the indices may mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from orchestrator.checks.outputs import dominant_runs as dominant_runs
from orchestrator.core.arrays import Mask

SELECTIVE_FAILURE = "Failure depends on an input"  # how its warning starts

_CLASSES = 48
_FALSE_ALARM = 0.002
_MOST_REGIONS = 3


def failure_regions(inputs: Mapping[str, NDArray[Any]], failed: Mask) -> list[str]:
    """Describe the ranges of single inputs in which failures gather.

    A scan for the range with the largest likelihood ratio. Its runs are then set aside, and the
    rest are scanned for another.
    """
    rows = np.arange(len(failed))
    threshold = np.log(len(inputs) * _CLASSES**2 / 2 / _FALSE_ALARM)
    regions: list[str] = []
    while len(regions) < _MOST_REGIONS and 0 < (bad := failed[rows]).sum() < len(rows):
        scans = {name: _scan(column[rows], bad) for name, column in inputs.items()}
        name = max(scans, key=lambda name: scans[name][0])
        evidence, inside, where = scans[name]
        if evidence < threshold:
            break
        regions.append(
            f"{bad[inside].mean():.0%} of the runs with {name} {where} failed, "
            f"against {bad[~inside].mean():.0%} of the others"
        )
        rows = rows[~inside]
    return regions


def _scan(column: NDArray[Any], failed: Mask) -> tuple[float, Mask, str]:
    is_text = column.dtype.kind not in "iuf"
    levels, classes = np.unique(column.astype(str) if is_text else column, return_inverse=True)
    if len(levels) > _CLASSES and not is_text:
        # Finer toward the ends, where a model most often breaks.
        shares = (1 - np.cos(np.linspace(0, np.pi, _CLASSES + 1)[1:-1])) / 2
        classes = np.searchsorted(np.quantile(column, shares), column)
    count = classes.max() + 1
    first, last = (np.arange(count),) * 2 if is_text else np.triu_indices(count)
    runs, fails = (np.append(0, np.bincount(classes, w).cumsum()) for w in (None, failed))
    n, k = runs[last + 1] - runs[first], fails[last + 1] - fails[first]
    ratio = _fit(k, n) + _fit(fails[-1] - k, runs[-1] - n) - _fit(fails[-1], runs[-1])
    ratio = np.where(k * runs[-1] > fails[-1] * n, ratio, 0.0)
    best = ratio.argmax()
    inside = (classes >= first[best]) & (classes <= last[best])
    if not ratio[best]:
        return 0.0, inside, ""
    if is_text:
        return ratio[best], inside, f"= {levels[first[best]]}"
    # Move the ends off the classes' edges, to where the rate of failure changes.
    even = (failed[inside].mean() + failed[~inside].mean()) / 2
    gain = np.append(0, np.bincount(np.searchsorted(levels, column), failed - even).cumsum())
    end = (gain - np.minimum.accumulate(gain)).argmax()
    low, high = levels[gain[:end].argmin()], levels[end - 1]
    digits = 3 + max(0, int(np.log10(max(abs(low), abs(high), 1e-300) / np.ptp(column))))
    where = f"= {low:g}" if low == high else f"from {low:.{digits}g} to {high:.{digits}g}"
    return ratio[best], (column >= low) & (column <= high), where


def _fit(failures: Any, runs: Any) -> Any:
    """The binomial log-likelihood at its best rate."""
    return xlogy(failures, failures) + xlogy(runs - failures, runs - failures) - xlogy(runs, runs)
