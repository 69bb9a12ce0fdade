"""Signs in an output's own values that its indices may mislead."""

from collections.abc import Iterator

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.findings import Finding, warning

_FEWEST_FOR_TAILS = 50  # runs
_FAR_OFF = 5  # times the range of the ordinary values
_LONG_CODE, _CODE_OFF = 999, 0.5  # a code from this size on, and that many times the range
_FEWEST_ORDINARY = 6  # distinct values
_MOST_SCANNED = 200_000  # values
# Programs write these for "no result", so one of them, far off, is enough.
_CODES = [sign * (10.0**digits - 1) for sign in (1, -1) for digits in range(2, 8)]
_CODES += [-999.9, -999.99, -9999.9, -9999.99, -32767, -32768, 1e20, 1e30, -1e30, 1e38, 1e99]
_FILL_VALUES = [9.96921e36, 3.402823e38, 1.797693e308]  # NetCDF's, and the largest floats


def output_findings(name: str, y: Floats, is_table: bool = False) -> Iterator[Finding]:
    """`y` is (runs, positions), of the runs that gave it. In a table, `analyze` has the fix."""
    if found := sentinel(y):
        value, runs = found
        bound = "low" if value < np.median(np.unique(y[:_MOST_SCANNED])) else "high"
        fix = f"pass --missing {value:.10g}" if is_table else f"set 'valid: {{{bound}: …}}' on it"
        yield warning(
            "sentinel_value",
            f"Output {name} is exactly {value:.10g} in {runs:,} of {len(y):,} "
            f"{'rows' if is_table else 'runs'}, far from its other values. If that stands for "
            f'"no result", the indices describe the code and not the model: {fix}.',
            name,
        )
    elif dominant := dominant_runs(y):
        fix = "leave them out" if is_table else "set 'valid'"
        yield warning(
            "heavy_tails",
            f"A few {'rows' if is_table else 'runs'} carry most of the variance of {name}: "
            f"{dominant[0]:,} of {len(y):,} carry {dominant[1]:.0%}. With such heavy tails the "
            f"indices and their intervals are unreliable. Check them, {fix} if they are errors, "
            "or study the output's logarithm.",
            name,
        )
    if y.shape[1] == 1 and _is_coarse(y):
        yield warning(
            "coarse_output",
            f"Output {name} takes only a few values, which differ in their last digits, so its "
            "indices may describe rounding. Have the model give more digits.",
            name,
        )


def sentinel(y: Floats) -> tuple[float, int] | None:
    """A far-off value that keeps coming, or that programs use as a code, and the runs with it."""
    values, times = np.unique(y[: max(_MOST_SCANNED // y.shape[1], 8)], return_counts=True)
    is_code = np.isin(values, _CODES)
    is_code |= np.isclose(np.abs(values[:, None]), _FILL_VALUES, rtol=1e-5).any(axis=1)
    suspect = is_code | (times >= 2 * np.median(times))
    # Where a design repeats values, the outer ones on each side are the only candidates.
    suspect[2:-2] = False
    # A long code is no chance, so less will do to set it apart.
    is_plain_code = suspect & is_code & (np.abs(values) >= _LONG_CODE)
    if len(ordinary := values[~suspect]) < _FEWEST_ORDINARY:
        ordinary, suspect = values[~is_plain_code], is_plain_code
    if not len(ordinary):
        return None
    with np.errstate(over="ignore"):
        reach = np.where(is_plain_code, _CODE_OFF, _FAR_OFF) * (ordinary[-1] - ordinary[0])
        far = suspect & ((values < ordinary[0] - reach) | (values > ordinary[-1] + reach))
    if not far.any():
        return None
    value = float(values[far][times[far].argmax()])
    return value, int((y == value).any(axis=1).sum())


def dominant_runs(y: Floats) -> tuple[int, float] | None:
    """A count of runs, at most 1% of them, and their share of the variance, if that is most."""
    if len(y) < _FEWEST_FOR_TAILS:
        return None
    with np.errstate(all="ignore"):
        centre, scale = y.mean(axis=0), max(y.max(), -y.min())
        pieces = np.array_split(y, -(-y.size // 1_000_000))
        squares = np.concatenate([(((part - centre) / scale) ** 2).sum(axis=1) for part in pieces])
        few = max(2, len(y) // 100)
        shares = np.sort(np.partition(squares, -few)[-few:])[::-1].cumsum() / squares.sum()
    if not shares[-1] > 0.5:
        return None
    count = int((shares > 0.5).argmax())
    return count + 1, float(shares[count])


def _is_coarse(y: Floats) -> bool:
    """Whether a scalar takes a few values only, so close that they may be rounding."""
    return bool(
        y.max() / 2 - y.min() / 2 < 1e-5 * np.abs(y).max() and len(np.unique(y[:10_000])) <= 8
    )
