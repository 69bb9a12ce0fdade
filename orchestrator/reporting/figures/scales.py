"""Axes with a few round ticks, for values of any size."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator

from orchestrator.core.arrays import Floats
from orchestrator.reporting.figures.canvas import BEFORE_UNIT, short
from orchestrator.reporting.grids import with_minus

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False
    whole: bool = False  # ticks fall on integers

    @classmethod
    def around(cls, values: Floats, log: bool = False, whole: bool = False) -> Self:
        values = values[np.isfinite(values)]
        low, high = float(values.min()), float(values.max())
        if low == high:
            low, high = (low / 2, high * 2) if log else sorted((low * 0.9, high * 1.1 or 1))
        return cls(low, high, log, whole)

    @classmethod
    def for_output(cls, y: Floats) -> Self:
        """Logarithmic for a long upper tail; otherwise without far outliers, if there are any."""
        if spans_decades(y):
            return cls.around(y, log=True)
        inner = np.quantile(y, [0.01, 0.99], method="nearest")
        reach = inner[1] / 2 - inner[0] / 2
        if 0 < 5 * reach < y.max() / 2 - y.min() / 2:
            y = y[(y >= inner[0] - reach) & (y <= inner[1] + reach)]
        return cls.around(y)

    @property
    def _unit(self) -> tuple[float, int]:
        """What is taken off the values, and the power of ten that they are then divided by."""
        if self.log:
            return 0.0, 0
        size, half_span = max(-self.low, self.high), self.high / 2 - self.low / 2
        offset = 0.0
        if half_span < 1e-4 * size:
            offset = round(self.low, -2 - math.floor(math.log10(half_span or size)))
            size = max(offset - self.low, self.high - offset)
        return offset, 0 if 1e-2 <= size < 1e5 else max(3 * math.floor(math.log10(size) / 3), -306)

    def __call__(self, values: Any) -> Floats:
        """The values as they are plotted."""
        offset, exponent = self._unit
        return (np.asarray(values, dtype=float) - offset) / 10.0**exponent

    def outside(self, values: Floats) -> int:
        return int(np.count_nonzero((values < self.low) | (values > self.high)))

    def flat(self, values: Any) -> Floats:
        """Coordinates in which equal steps look equal."""
        return np.log10(values) if self.log else self(values)

    def from_flat(self, places: Floats) -> Floats:
        """From `flat` coordinates to plotted ones."""
        return 10**places if self.log else places

    def apply(self, axis: Axis, name: str, ticks: int = 6, margin: float = 0.04) -> None:
        start, end = self.flat([self.low, self.high])
        start, end = start - margin * (end - start), end + margin * (end - start)
        letter = axis.axis_name  # type: ignore[attr-defined]
        if self.log:
            axis.axes.set(**{f"{letter}scale": "log"})
            axis.set_minor_locator(NullLocator())
            start, end = max(start, -307.0), min(end, 307.0)
            places = _log_ticks(start, end, ticks)
            plain = all(1e-4 <= place < 1e6 for place in places)
            labels = [f"{place:,g}" if plain else _scientific(place) for place in places]
        else:
            locator = MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=self.whole)
            places = [tick for tick in locator.tick_values(start, end) if start <= tick <= end]
            labels = _decimals(places)
        axis.set_ticks(places, labels)
        axis.axes.set(**{f"{letter}lim": self.from_flat(np.array([start, end]))})
        axis.set_label_text(self._titled(name))

    def _titled(self, name: str) -> str:
        offset, exponent = self._unit
        unit = [
            f"{'−' if offset > 0 else '+'} {_briefly(abs(offset))}" * bool(offset),
            f"(×{_scientific(10.0**exponent)})" * bool(exponent),
            "(log scale)" * bool(self.log),
        ]
        return short(name, 100) + BEFORE_UNIT + " ".join(filter(None, unit))


def spans_decades(values: Floats) -> bool:
    """Whether most values would crowd into one end of a linear axis."""
    if values.min() <= 0:
        return False
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    return bool(high > 30 * low and middle - low < 0.12 * (high - low))


def _log_ticks(start: float, end: float, most: int) -> list[float]:
    decades = range(max(math.floor(start), -307), min(math.ceil(end), 307) + 1)
    for leads in (range(1, 10), (1, 2, 5), (1, 3), (1,)):
        every = (lead * 10.0**decade for decade in decades for lead in leads)
        places = [place for place in every if start <= math.log10(place) <= end]
        if len(places) <= most + 1:
            return places
    return places[:: math.ceil(len(places) / most)]


def _briefly(value: float) -> str:
    """With all of its digits."""
    forms = (np.format_float_positional, np.format_float_scientific)
    return min((form(value, trim="-") for form in forms), key=len)


def _scientific(value: float) -> str:
    lead, exponent = f"{value:.0e}".split("e")
    return f"{f'{lead}×' * (lead != '1')}10{str(int(exponent)).translate(_RAISED)}"


def _decimals(places: list[float]) -> list[str]:
    step = places[1] - places[0] if len(places) > 1 else 1
    exact = (n for n in range(12) if np.abs(np.round(places, n) - places).max() < step / 1000)
    digits = next(exact, 12)
    return [with_minus(f"{place:z,.{digits}f}") for place in places]
