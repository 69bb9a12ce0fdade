"""Inputs whose family comes from scipy.stats, each between an optional `low` and `high`."""

import math
import warnings
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import suggest
from orchestrator.core.scalars import Mistake, Real, refuse_unknown_keys, to_real
from orchestrator.inputs.distributions.base import MAX_LISTED_VALUES, TAIL, Distribution, Kind
from orchestrator.inputs.distributions.discrete import Steps

_MOST_SUMMED = 2**22  # values of a discrete family whose probabilities must be added up
_LARGEST_WHOLE = 2**53  # values are stored as doubles
# Distances from the median, in quartile ranges, at which a tail's power is measured. A discrete
# family's formula loses its digits sooner.
_FAR_REAL, _FAR_WHOLE = (1e10, 1e15, 1e20), (1e4, 1e5, 1e6)


def _stats() -> Any:
    from scipy import stats  # slow to import

    return stats


class _Family(Distribution):
    @cached_property
    def frozen(self) -> Any:
        """scipy's distribution, before any truncation."""
        raise NotImplementedError

    @property
    def _truncation(self) -> tuple[float | None, float | None]:
        raise NotImplementedError

    @property
    def kind(self) -> Kind:
        if hasattr(self.frozen.dist, "pmf"):
            return "integer"
        return "bounded" if np.isfinite(self._support).all() else "unbounded"

    @property
    def edges(self) -> Floats | None:
        if self.kind != "integer":
            return None
        first, last = self.quantile(np.array([TAIL, 1 - TAIL]))
        if last - first >= MAX_LISTED_VALUES:
            return None
        return np.unique(np.r_[0.0, self.cdf(np.arange(first, last)), 1.0])

    def quantile(self, u: Floats) -> Floats:
        if self._summed:
            return self._summed.quantile(u)
        from_above, start, end = self._window
        inverse = self.frozen.isf if from_above else self.frozen.ppf
        return np.clip(np.asarray(inverse(start + (end - start) * u), float), *self._support)

    def cdf(self, x: Floats) -> Floats:
        if self._summed:
            return self._summed.cdf(x)
        from_above, start, end = self._window
        x = np.floor(x) if self.kind == "integer" else x
        share = self.frozen.sf(x) if from_above else self.frozen.cdf(x)
        return np.clip((share - start) / (end - start), 0, 1)

    def log_density(self, x: Floats) -> Floats:
        if self._summed:
            return self._summed.log_density(x)
        (low, high), (_, start, end) = self._support, self._window
        inside = self._whole_log_density(x) - math.log(abs(end - start))
        return np.where((low <= x) & (x <= high), inside, -np.inf)

    @cached_property
    def has_infinite_variance(self) -> bool:
        """Whether an open tail's density falls as a power of x, and no faster than x⁻³.

        scipy's own `var` ignores truncation, and is finite for several families where it is not.
        """
        sides = [math.copysign(1, end) for end in self._support if math.isinf(end)]
        if self.distribution == "scipy.levy_stable":  # whose density is not computed far out
            return bool(sides) and math.isinf(self.frozen.var())
        is_whole = self.kind == "integer"
        lower, median, upper = self.quantile(np.array([0.25, 0.5, 0.75]))
        distances = np.array(_FAR_WHOLE if is_whole else _FAR_REAL) * (upper - lower or 1)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            for side in sides:
                falls = -np.diff(self._whole_log_density(median + side * distances))
                nearer, further = falls / np.diff(np.log(distances))
                if 1 < further < 3.001 and abs(further - nearer) < 0.05:
                    return True
        return False

    def _whole_log_density(self, x: Floats) -> Floats:
        return self.frozen.logpmf(x) if self.kind == "integer" else self.frozen.logpdf(x)

    @cached_property
    def _support(self) -> tuple[float, float]:
        (first, last), (low, high) = self.frozen.support(), self._truncation
        first, last = max(first, -math.inf if low is None else low), float(last)
        last = min(last, math.inf if high is None else high)
        if hasattr(self.frozen.dist, "pmf"):
            return float(np.ceil(first)), float(np.floor(last))
        return float(first), last

    @cached_property
    def _window(self) -> tuple[bool, float, float]:
        """The probabilities of the bounds; counted from above if only that is precise."""
        if self._truncation == (None, None):
            return False, 0.0, 1.0
        low, high = self._support
        bounds = [low - 1 if self.kind == "integer" else low, high]
        from_above = bool(self.frozen.cdf(bounds[0]) > 0.5)
        start, end = self.frozen.sf(bounds) if from_above else self.frozen.cdf(bounds)
        return from_above, float(start), float(end)

    @cached_property
    def _summed(self) -> Steps | None:
        """For a discrete family with no formula for its cdf, which scipy sums without limit."""
        if type(self.frozen.dist)._cdf is not _stats().rv_discrete._cdf:
            return None
        (first, last), start = self._support, self.frozen.support()[0]
        limit = start + _MOST_SUMMED
        is_hopeless = last > limit and self.frozen.pmf(limit) * _MOST_SUMMED > 10 * TAIL
        for count in () if is_hopeless else (MAX_LISTED_VALUES, _MOST_SUMMED // 64, _MOST_SUMMED):
            values = np.arange(start, min(start + count, last + 1), dtype=float)
            chances, kept = self.frozen.pmf(values), values >= first
            left_out = 0 if values[-1] == last else 1 - chances.sum()
            if left_out < TAIL * chances[kept].sum():
                return Steps(values[kept], chances[kept])
        raise ValueError(
            f"{self.distribution} spreads over more than {_MOST_SUMMED:,} values here, which is "
            "the limit: truncate it with 'high'"
        )

    def _check(self) -> None:
        if np.isnan(self.frozen.support()).any():
            raise ValueError(f"{self.distribution} does not allow these parameters: see its docs")
        if self.distribution == "scipy.zipfian" and self.frozen.support()[1] > _MOST_SUMMED:
            raise ValueError(f"n may be at most {_MOST_SUMMED:,}, since scipy sums up to it")
        self._check_order(*self._truncation)
        first, last = self._support
        if first > last or not (self._summed or self._window[1] != self._window[2]):
            raise ValueError("low and high leave no probability: move them nearer to the bulk")
        if self.kind == "integer" and self.cdf(np.array(float(_LARGEST_WHOLE))) < 1 - TAIL:
            raise ValueError("its values grow too large to count: truncate it with 'high'")


class _Named(_Family):
    """A family with a name and keys of our own."""

    low: Real | None = None
    high: Real | None = None

    # Keys that other books use, each with the fix. The nearest spelling would mislead.
    foreign_keys: ClassVar[dict[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _has_no_foreign_key(cls, raw: Any) -> Any:
        if found := sorted(raw.keys() & cls.foreign_keys.keys()):
            raise Mistake(cls.foreign_keys[found[0]], found[0])
        return raw

    @property
    def _truncation(self) -> tuple[float | None, float | None]:
        return self.low, self.high


class Weibull(_Named):
    shape: Real = Field(gt=0)
    scale: Real = Field(gt=0)

    foreign_keys: ClassVar[dict[str, str]] = {
        "loc": "to shift it, use scipy.weibull_min with c, loc and scale"
    }

    @cached_property
    def frozen(self) -> Any:
        return _stats().weibull_min(self.shape, scale=self.scale)


class Gamma(_Named):
    shape: Real = Field(gt=0)
    scale: Real = Field(gt=0)

    foreign_keys: ClassVar[dict[str, str]] = {
        "rate": "give the 'scale', which is 1 / rate",
        "loc": "to shift it, use scipy.gamma with a, loc and scale",
    }

    @cached_property
    def frozen(self) -> Any:
        return _stats().gamma(self.shape, scale=self.scale)


class Exponential(_Named):
    mean: Real = Field(gt=0)

    foreign_keys: ClassVar[dict[str, str]] = dict.fromkeys(
        ("rate", "lambda", "scale"), "give the 'mean', which is the scale, and 1 / rate"
    )

    @cached_property
    def frozen(self) -> Any:
        return _stats().expon(scale=self.mean)


class Gumbel(_Named):
    """The distribution of maxima, with its long tail above."""

    mean: Real | None = None
    sd: Real | None = Field(None, gt=0)
    loc: Real | None = None
    scale: Real | None = Field(None, gt=0)

    @cached_property
    def frozen(self) -> Any:
        match (self.mean, self.sd, self.loc, self.scale):
            case (float(mean), float(sd), None, None):
                scale = sd * math.sqrt(6) / math.pi
                return _stats().gumbel_r(mean - np.euler_gamma * scale, scale)
            case (None, None, float(loc), float(scale)):
                return _stats().gumbel_r(loc, scale)
        raise ValueError("give one pair: mean and sd, or loc and scale")


class Scipy(_Family):
    """`scipy.NAME`, with that distribution's own keywords."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Real]

    @staticmethod
    def families() -> list[str]:
        kinds = (_stats().rv_continuous, _stats().rv_discrete)
        return [name for name, item in vars(_stats()).items() if isinstance(item, kinds)]

    @field_validator("distribution")
    @classmethod
    def _exists(cls, name: str) -> str:
        known = [f"scipy.{family}" for family in cls.families()]
        if name not in known:
            raise ValueError(f"scipy.stats has no distribution '{name}'. {suggest(name, known)}")
        return name

    @cached_property
    def frozen(self) -> Any:
        family, given = self._family, self.model_extra or {}
        is_whole = hasattr(family, "pmf")
        keys = [*self._shapes, "loc"] if is_whole else [*self._shapes, "loc", "scale"]
        refuse_unknown_keys(given, [*keys, "low", "high"])
        if missing := [key for key in self._shapes if key not in given]:
            raise ValueError(f"{self.distribution} needs the key '{missing[0]}'")
        if is_whole and given.get("loc", 0) % 1:
            raise ValueError("loc of a discrete distribution must be a whole number")
        return family(**{key: to_real(given[key]) for key in keys if key in given})

    @property
    def _family(self) -> Any:
        return getattr(_stats(), self.distribution.removeprefix("scipy."))

    @property
    def _shapes(self) -> list[str]:
        return (self._family.shapes or "").replace(",", " ").split()

    @property
    def _truncation(self) -> tuple[float | None, float | None]:
        given = {k: v for k, v in (self.model_extra or {}).items() if k not in self._shapes}
        return given.get("low"), given.get("high")
