"""The range of an axis, and whether it is logarithmic."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from orchestrator.core.arrays import Floats
from orchestrator.reporting.figures.canvas import short

_LABEL_LETTERS = {"x": 32, "y": 24}  # what fits beside a small panel


@dataclass(frozen=True)
class AxisScale:
    low: float
    high: float
    log: bool = False
    whole: bool = False  # ticks fall on integers

    @classmethod
    def around(cls, values: Floats, log: bool = False, whole: bool = False) -> Self:
        values = values[np.isfinite(values)]
        low, high = float(values.min()), float(values.max())
        if low == high:
            low, high = sorted((low * 0.9, high * 1.1 or 1))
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

    def outside(self, values: Floats) -> int:
        return int(np.count_nonzero((values < self.low) | (values > self.high)))

    def edges(self, bins: int) -> Floats:
        """Of bins that look equally wide."""
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, bins + 1)

    def apply(self, axis: Axis, name: str, ticks: int = 5, margin: float = 0.04) -> None:
        letter = axis.axis_name  # type: ignore[attr-defined]
        if self.log:
            axis.axes.set(**{f"{letter}scale": "log"})
            leads = (1, 2, 5) if self.high < 100 * self.low else (1,)
            axis.set_major_locator(LogLocator(subs=leads, numticks=ticks))
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter("{x:,g}")
            name, factor = f"{name} (log scale)", (self.high / self.low) ** margin
            limits = self.low / factor, self.high * factor
        else:
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=self.whole))
            room = margin * (self.high - self.low)
            limits = self.low - room, self.high + room
        axis.axes.set(**{f"{letter}lim": limits})
        axis.set_label_text(short(name, _LABEL_LETTERS[letter]))


def spans_decades(values: Floats) -> bool:
    """Whether most values would crowd into one end of a linear axis."""
    if values.min() <= 0:
        return False
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    return bool(high > 30 * low and middle - low < 0.12 * (high - low))
