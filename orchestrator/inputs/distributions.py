"""The distributions of inputs, each as a map from the unit interval to values."""

import difflib
import math
import re
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import suggest
from orchestrator.core.scalars import (
    Block,
    Constant,
    Mistake,
    Real,
    Text,
    Whole,
    refuse_unknown_keys,
    to_real,
)

Kind = Literal["bounded", "unbounded", "integer", "choice"]
DISCRETE = ("integer", "choice")
MAX_LISTED_VALUES = 1024


class Distribution(Block):
    distribution: str
    format: Text | None = Field(None, description='How it is written to files, such as "10.4e".')

    _kind: ClassVar[Kind] = "bounded"

    @property
    def kind(self) -> Kind:
        return self._kind

    @property
    def edges(self) -> Floats | None:
        """Cumulative probabilities that part the values of a discrete input."""
        return None

    def quantile(self, u: Floats) -> Floats:
        raise NotImplementedError

    def _check(self) -> None:
        """Raise ValueError for keys that contradict each other."""

    @model_validator(mode="after")
    def _validate(self) -> Self:
        low, high = getattr(self, "low", None), getattr(self, "high", None)
        if low is not None and high is not None and self.distribution in DISTRIBUTIONS:
            if low > high:
                raise ValueError(f"low ({low:g}) is above high ({high:g}): swap them")
            if low == high and self.kind != "integer":
                raise ValueError(f"low equals high: for a constant, write just the value, {low:g}")
        self._check()
        with np.errstate(all="ignore"):
            reach = self.quantile(np.array([1e-10, 0.5, 1 - 1e-10]))
        if not np.isfinite(reach).all():
            raise ValueError("these parameters give values that are not finite: check their size")
        if self.format is not None:
            self._check_format(self.format)
        return self

    def _check_format(self, spec: str) -> None:
        samples = getattr(self, "values", [1 if self.kind == "integer" else 1.5])
        try:
            if re.search(r"\d{3}|[,_%cxXobn]", spec):
                raise ValueError
            for sample in samples:
                if not isinstance(sample, str | bool):
                    float(format(-sample, spec))  # it must read back
                format(sample, spec)
        except ValueError:
            raise Mistake(
                f"'{spec}' cannot write this input: use a Python format such as "
                '"10.4e", ".6f" or, for an integer, "5d"',
                "format",
            ) from None


class Uniform(Distribution):
    low: Real
    high: Real

    def quantile(self, u: Floats) -> Floats:
        return self.low + (self.high - self.low) * u


class LogUniform(Distribution):
    low: Real = Field(gt=0)
    high: Real = Field(gt=0)

    def quantile(self, u: Floats) -> Floats:
        start, end = math.log(self.low), math.log(self.high)
        return np.clip(np.exp(start + (end - start) * u), self.low, self.high)


class _Truncated(Distribution):
    """A normal in some scale, between optional bounds."""

    low: Real | None = None
    high: Real | None = None

    def _score(self, value: float) -> float:
        raise NotImplementedError

    def _value(self, score: Floats) -> Floats:
        raise NotImplementedError

    def _scores(self) -> tuple[float, float]:
        return (
            -math.inf if self.low is None else self._score(self.low),
            math.inf if self.high is None else self._score(self.high),
        )

    @property
    def kind(self) -> Kind:
        return "unbounded" if math.inf in map(abs, self._scores()) else "bounded"

    def quantile(self, u: Floats) -> Floats:
        start, end = self._scores()
        side = -1 if start > 0 else 1  # probabilities are only precise in the lower tail
        p_start, p_end = special.ndtr([side * start, side * end])
        values = self._value(side * special.ndtri(p_start + (p_end - p_start) * u))
        if self.low is None and self.high is None:
            return values
        return np.clip(values, self.low, self.high)

    def _check(self) -> None:
        start, end = self._scores()
        if start > 30 or end < -30:
            raise ValueError("low and high leave no probability: move them nearer to the mean")


class Normal(_Truncated):
    mean: Real
    sd: Real = Field(gt=0)

    def _score(self, value: float) -> float:
        return (value - self.mean) / self.sd

    def _value(self, score: Floats) -> Floats:
        return self.mean + self.sd * score


class LogNormal(_Truncated):
    mean: Real | None = Field(None, gt=0)
    sd: Real | None = Field(None, gt=0)
    log_mean: Real | None = None
    log_sd: Real | None = Field(None, gt=0)
    median: Real | None = Field(None, gt=0)

    @property
    def log_moments(self) -> tuple[float, float]:
        match (self.mean, self.sd, self.log_mean, self.median, self.log_sd):
            case (float(mean), float(sd), None, None, None):
                log_variance = math.log1p((sd / mean) * (sd / mean))
                return math.log(mean) - log_variance / 2, math.sqrt(log_variance)
            case (None, None, float(log_mean), None, float(log_sd)):
                return log_mean, log_sd
            case (None, None, None, float(median), float(log_sd)):
                return math.log(median), log_sd
        raise ValueError("give one pair: mean and sd, log_mean and log_sd, or median and log_sd")

    def _score(self, value: float) -> float:
        log_mean, log_sd = self.log_moments
        return (math.log(value) - log_mean) / log_sd if value > 0 else -math.inf

    def _value(self, score: Floats) -> Floats:
        log_mean, log_sd = self.log_moments
        return np.exp(log_mean + log_sd * score)


class Triangular(Distribution):
    low: Real
    mode: Real
    high: Real

    def _check(self) -> None:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode ({self.mode:g}) must lie between low and high")

    def quantile(self, u: Floats) -> Floats:
        width = self.high - self.low
        peak = (self.mode - self.low) / width
        share = np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))
        return self.low + width * share


class Beta(Distribution):
    alpha: Real = Field(gt=0)
    beta: Real = Field(gt=0)
    low: Real = 0.0
    high: Real = 1.0

    def quantile(self, u: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.betaincinv(self.alpha, self.beta, u)


class Integer(Distribution):
    low: Whole = Field(ge=-(2**53))  # values are stored as doubles
    high: Whole = Field(le=2**53)

    _kind: ClassVar[Kind] = "integer"

    @property
    def edges(self) -> Floats | None:
        count = self.high - self.low + 1
        return np.linspace(0, 1, count + 1) if count <= MAX_LISTED_VALUES else None

    def quantile(self, u: Floats) -> Floats:
        return np.minimum(self.low + np.floor(u * (self.high - self.low + 1)), self.high)


class Choice(Distribution):
    """Its quantile is a position in `values`."""

    values: tuple[Constant, ...] = Field(min_length=1)
    weights: tuple[Real, ...] | None = None

    _kind: ClassVar[Kind] = "choice"

    def _check(self) -> None:
        if len({(isinstance(v, bool), v) for v in self.values}) < len(self.values):
            raise ValueError("a value is listed twice: list it once, and give weights")
        if self.weights is None:
            return
        if len(self.weights) != len(self.values):
            raise ValueError(
                f"{len(self.values)} values have {len(self.weights)} weights: give one for each"
            )
        if min(self.weights) < 0 or max(self.weights) == 0:
            raise ValueError("weights cannot be negative, and one must be above 0")

    @property
    def _cumulative(self) -> Floats:
        total = np.cumsum(self.weights or np.ones(len(self.values)))
        return total / total[-1]

    @property
    def edges(self) -> Floats:
        return np.unique(np.append(0.0, self._cumulative))

    def quantile(self, u: Floats) -> Floats:
        return np.searchsorted(self._cumulative[:-1], u, side="right").astype(float)


class Scipy(Distribution):
    """`scipy.NAME`, with that distribution's own keywords."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Real]

    @field_validator("distribution")
    @classmethod
    def _exists(cls, name: str) -> str:
        from scipy import stats

        families = (stats.rv_continuous, stats.rv_discrete)
        known = [f"scipy.{key}" for key, item in vars(stats).items() if isinstance(item, families)]
        if name not in known:
            raise ValueError(f"scipy.stats has no distribution '{name}'. {suggest(name, known)}")
        return name

    @cached_property
    def frozen(self) -> Any:
        from scipy import stats

        family = getattr(stats, self.distribution.removeprefix("scipy."))
        shapes = family.shapes.replace(",", " ").split() if family.shapes else []
        keys = [*shapes, "loc"] + (["scale"] if isinstance(family, stats.rv_continuous) else [])
        given = self.model_extra or {}
        refuse_unknown_keys(given, keys)
        if missing := [key for key in shapes if key not in given]:
            raise ValueError(f"{self.distribution} needs the key '{missing[0]}'")
        return family(**{key: to_real(value) for key, value in given.items()})

    def _check(self) -> None:
        if np.isnan(self.frozen.support()).any():
            raise ValueError(f"{self.distribution} does not allow these parameters: see its docs")
        if self.kind == "integer" and (self.model_extra or {}).get("loc", 0) % 1:
            raise ValueError("loc of a discrete distribution must be a whole number")

    @property
    def kind(self) -> Kind:
        if hasattr(self.frozen.dist, "pmf"):
            return "integer"
        return "bounded" if np.isfinite(self.frozen.support()).all() else "unbounded"

    @property
    def edges(self) -> Floats | None:
        if self.kind != "integer":
            return None
        first, last = self.frozen.ppf([1e-10, 1 - 1e-10])
        if last - first >= MAX_LISTED_VALUES:
            return None
        return np.unique(np.r_[0.0, self.frozen.cdf(np.arange(first, last)), 1.0])

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(self.frozen.ppf(u), dtype=float)


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "lognormal": LogNormal,
    "triangular": Triangular,
    "beta": Beta,
    "integer": Integer,
    "choice": Choice,
}


def parse_distribution(raw: dict[str, Any]) -> Distribution:
    if "distribution" not in raw:
        for key in raw:
            if difflib.get_close_matches(str(key).lower(), ["distribution"], cutoff=0.5):
                raise Mistake(f"unknown key '{key}'. Did you mean 'distribution'?", key)
        raise ValueError(
            "the key 'distribution' is missing, as in {distribution: uniform, low: 0, high: 1}"
        )
    name = str(raw["distribution"]).strip().lower()
    if name.startswith("scipy."):
        return Scipy.model_validate(raw | {"distribution": name.replace("scipy.stats.", "scipy.")})
    plain = name.replace("-", "").replace("_", "")
    if plain not in DISTRIBUTIONS:
        known = [*DISTRIBUTIONS, "scipy.NAME"]
        fix = "Did you mean 'normal'?" if name.startswith("gauss") else suggest(name, known)
        raise Mistake(f"unknown distribution '{raw['distribution']}'. {fix}", "distribution")
    return DISTRIBUTIONS[plain].model_validate(raw | {"distribution": plain})
