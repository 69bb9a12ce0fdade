"""Real inputs between a `low` and a `high`."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.scalars import Mistake, Real, to_real
from orchestrator.inputs.distributions.base import Distribution, logarithm


class _Range(Distribution):
    """A shape on the unit interval, stretched from `low` to `high`."""

    low: Real
    high: Real

    def _shape_quantile(self, u: Floats) -> Floats:
        raise NotImplementedError

    def _shape_cdf(self, share: Floats) -> Floats:
        raise NotImplementedError

    def _shape_log_density(self, share: Floats) -> Floats:
        raise NotImplementedError

    def quantile(self, u: Floats) -> Floats:
        return self.low + (self.high - self.low) * self._shape_quantile(u)

    def cdf(self, x: Floats) -> Floats:
        return self._shape_cdf(self._share(x))

    def log_density(self, x: Floats) -> Floats:
        inside = self._shape_log_density(self._share(x)) - math.log(self.high - self.low)
        return np.where((self.low <= x) & (x <= self.high), inside, -np.inf)

    def _share(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)

    def _check(self) -> None:
        self._check_order(self.low, self.high)


def _to_tolerance(raw: Any) -> float | str:
    """An amount, or a percentage such as "5%". A leading ± is allowed."""
    if not isinstance(raw, str):
        return to_real(raw)
    text = raw.strip().removeprefix("±").removeprefix("+/-").removeprefix("+-").strip()
    return f"{to_real(text[:-1].strip()):.15g}%" if text.endswith("%") else to_real(text)


Tolerance = Annotated[
    float | str, BeforeValidator(_to_tolerance), WithJsonSchema({"type": ["number", "string"]})
]


class _Toleranced(_Range):
    """May be stated as `nominal` ± `tolerance`, from which the other keys follow."""

    nominal: Real | None = None
    tolerance: Tolerance | None = Field(None, description="±; an amount, or a share such as 5%.")

    range_keys: ClassVar[tuple[str, ...]] = ("low", "high")

    @model_validator(mode="before")
    @classmethod
    def _from_tolerance(cls, raw: Any) -> Any:
        given = {key: value for key, value in raw.items() if value is not None}
        if not given.keys() & {"nominal", "tolerance"}:
            return raw
        if clash := [key for key in cls.range_keys if key in given]:
            raise Mistake(
                f"give either nominal and tolerance, or {' and '.join(cls.range_keys)}", clash[0]
            )
        if not given.keys() >= {"nominal", "tolerance"}:
            raise ValueError("nominal and tolerance go together, as in nominal: 10, tolerance: 5%")
        nominal, tolerance = to_real(given["nominal"]), _to_tolerance(given["tolerance"])
        if isinstance(tolerance, str):
            if nominal == 0:
                raise Mistake("a share of a nominal 0 is nothing: give an amount", "tolerance")
            tolerance = abs(nominal) * float(tolerance.removesuffix("%")) / 100
        if tolerance <= 0:
            raise Mistake("it must be above 0; for a constant, write just the value", "tolerance")
        derived = {"low": nominal - tolerance, "mode": nominal, "high": nominal + tolerance}
        return raw | {key: derived[key] for key in cls.range_keys}

    def _derived_keys(self) -> set[str]:
        return set() if self.nominal is None else set(self.range_keys)


class Uniform(_Toleranced):
    def _shape_quantile(self, u: Floats) -> Floats:
        return u

    def _shape_cdf(self, share: Floats) -> Floats:
        return share

    def _shape_log_density(self, share: Floats) -> Floats:
        return np.zeros_like(share)


class _Peaked(_Range):
    mode: Real

    @property
    def _peak(self) -> float:
        return (self.mode - self.low) / (self.high - self.low)

    def _check(self) -> None:
        super()._check()
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode ({self.mode:g}) must lie between low and high")


class Triangular(_Toleranced, _Peaked):
    range_keys: ClassVar[tuple[str, ...]] = ("low", "mode", "high")

    def _shape_quantile(self, u: Floats) -> Floats:
        peak = self._peak
        return np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))

    def _shape_cdf(self, share: Floats) -> Floats:
        height = self._height(share)
        return np.where(share < self._peak, share * height, 1 - (1 - share) * height)

    def _shape_log_density(self, share: Floats) -> Floats:
        return logarithm(2 * self._height(share))

    def _height(self, share: Floats) -> Floats:
        """As a share of the peak's."""
        with np.errstate(all="ignore"):  # the mode may lie at either end
            return np.fmin(share / self._peak, (1 - share) / (1 - self._peak)).clip(max=1)


class _BetaShaped(_Range):
    @property
    def _exponents(self) -> tuple[float, float]:
        raise NotImplementedError

    def _shape_quantile(self, u: Floats) -> Floats:
        return special.betaincinv(*self._exponents, u)

    def _shape_cdf(self, share: Floats) -> Floats:
        return special.betainc(*self._exponents, share)

    def _shape_log_density(self, share: Floats) -> Floats:
        a, b = self._exponents
        return special.xlogy(a - 1, share) + special.xlog1py(b - 1, -share) - special.betaln(a, b)


class Beta(_BetaShaped):
    alpha: Real = Field(gt=0)
    beta: Real = Field(gt=0)
    low: Real = 0.0
    high: Real = 1.0

    @property
    def _exponents(self) -> tuple[float, float]:
        return self.alpha, self.beta


class Fraction(Beta):
    """A member of a `dirichlet` group, from which its own beta distribution follows."""

    @model_validator(mode="before")
    @classmethod
    def _has_its_group(cls, raw: Any) -> Any:
        if "beta" not in raw:
            raise ValueError("state fractions in groups, as in texture: {dirichlet: {a: 4, b: 3}}")
        return raw

    def _derived_keys(self) -> set[str]:
        return {"alpha", "beta", "low", "high"}


class Pert(_BetaShaped, _Peaked):
    """The beta distribution whose mean is (low + 4 mode + high) / 6."""

    @property
    def _exponents(self) -> tuple[float, float]:
        return 1 + 4 * self._peak, 5 - 4 * self._peak


class LogUniform(Distribution):
    low: Real = Field(gt=0)
    high: Real = Field(gt=0)

    def quantile(self, u: Floats) -> Floats:
        start, end = math.log(self.low), math.log(self.high)
        return np.clip(np.exp(start + (end - start) * u), self.low, self.high)

    def cdf(self, x: Floats) -> Floats:
        return np.clip((logarithm(x) - math.log(self.low)) / self._log_width, 0, 1)

    def log_density(self, x: Floats) -> Floats:
        inside = -logarithm(x * self._log_width)
        return np.where((self.low <= x) & (x <= self.high), inside, -np.inf)

    @property
    def _log_width(self) -> float:
        return math.log(self.high) - math.log(self.low)

    def _check(self) -> None:
        self._check_order(self.low, self.high)
