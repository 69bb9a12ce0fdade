"""An event: a scalar output passes a limit."""

import math
from dataclasses import dataclass
from typing import Literal

from orchestrator.core.arrays import Floats, Mask

USUAL_QUANTILES = (0.05, 0.5, 0.95)
_COMMON = 0.05  # a probability from which "1 in 7" would be too coarse


@dataclass(frozen=True)
class Event:
    name: str
    output: str
    limit: float
    is_above: bool  # False if the event is to fall below the limit

    @property
    def side(self) -> str:
        return "above" if self.is_above else "below"

    @property
    def definition(self) -> str:
        return f"{self.output} {self.side} {self.limit:.10g}"

    def excess(self, y: Floats) -> Floats:
        """How far past the limit each value is: negative on the safe side."""
        return y - self.limit if self.is_above else self.limit - y

    def happens(self, y: Floats) -> Mask:
        """The limit itself is safe, and so is NaN."""
        return self.excess(y) > 0


def one_in(probability: float, rounded: Literal["down", "up", "nearest"] = "nearest") -> str:
    """As people say it: "1 in 220", or "35%" if it is common. `rounded` is of the probability."""
    up, down = {"down": (math.floor, math.ceil), "up": (math.ceil, math.floor)}.get(
        rounded, (round, round)
    )
    if probability <= 0 or probability >= _COMMON:
        # Near certainty, the digits that tell are those of what is left.
        decimals = (
            1 - math.floor(math.log10(100 * (1 - probability))) if 0.9 < probability < 1 else 1
        )
        return f"{up(probability * 10 ** (2 + decimals)) / 10**decimals:.10g}%"
    step = 10.0 ** max(math.floor(math.log10(1 / probability)) - 2, 0)
    return f"1 in {down(round(1 / probability / step, 6)) * step:,.12g}"
