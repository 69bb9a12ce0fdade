"""An event: a scalar output passes a limit."""

from dataclasses import dataclass

from orchestrator.core.arrays import Floats, Mask

USUAL_QUANTILES = (0.05, 0.5, 0.95)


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
