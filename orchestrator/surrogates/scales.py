"""The scales on which a learner may see an output: as it is, or as its logarithm."""

from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.surrogates.constants import SKEWED

_NARROW = 1e-3  # a deviation of the logarithm below which it is as good as linear


@dataclass(frozen=True)
class Scale:
    """Rises with the output, and gives it a mean of 0 and a variance of 1."""

    centre: float
    spread: float
    sign: float = 0.0  # of every value, if the scale is logarithmic

    @property
    def logarithmic(self) -> bool:
        return self.sign != 0

    def forward(self, y: Floats) -> Floats:
        if self.logarithmic:
            y = self.sign * np.log(self.sign * y)
        return (y - self.centre) / self.spread

    def back(self, scaled: Floats) -> Floats:
        y = self.centre + self.spread * scaled
        return self.sign * np.exp(self.sign * y) if self.logarithmic else y

    def slope(self, scaled: Floats) -> Floats:
        """The derivative of `back`."""
        return self.spread * np.abs(self.back(scaled) if self.logarithmic else np.ones_like(scaled))


def scales_for(y: Floats) -> list[Scale]:
    """The plain scale, and then the logarithmic one if the values have one sign."""
    found, sign = [Scale(float(y.mean()), float(y.std()) or 1.0)], float(np.sign(y[0]))
    if (sign * y > 0).all() and (logs := sign * np.log(sign * y)).std() > _NARROW:
        found.append(Scale(float(logs.mean()), float(logs.std()), sign))
    return found


def is_skewed(y: Floats) -> bool:
    """Whether the values have one sign, and a long tail that their logarithm shortens."""
    plain, *other = (abs(float(np.mean(scale.forward(y) ** 3))) for scale in scales_for(y))
    return bool(other and plain > max(SKEWED, other[0]))
