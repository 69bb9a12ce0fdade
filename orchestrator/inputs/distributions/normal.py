"""Inputs that are normal, or whose logarithm is."""

import math
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.scalars import Mistake, Real, to_real
from orchestrator.inputs.distributions.base import Distribution, Kind, logarithm

_FARTHEST_SCORE = 30  # beyond it, a tail's probability is lost in a double


def _to_percentiles(raw: Any) -> dict[float, float]:
    if not isinstance(raw, dict) or len(raw) != 2:
        raise ValueError("give exactly two percentiles, as in {5: 1.2, 95: 3.4}")
    (first, lower), (second, upper) = sorted(
        (to_real(str(percent).removesuffix("%").strip()), to_real(value))
        for percent, value in raw.items()
    )
    if not 0 < first < second < 100:
        raise ValueError("name two different percentiles, above 0 and below 100")
    if second < 1:
        raise ValueError(
            f"percentiles count from 0 to 100: write {100 * first:g} and {100 * second:g}"
        )
    if lower == upper:
        raise ValueError(f"the percentiles are equal: for a constant, write just {lower:g}")
    if lower > upper:
        raise ValueError(
            f"the percentiles are out of order: percentile {first:g} ({lower:g}) must be below "
            f"percentile {second:g} ({upper:g}). Swap the values"
        )
    return {first: lower, second: upper}


Percentiles = Annotated[
    dict[float, float], BeforeValidator(_to_percentiles), WithJsonSchema({"type": "object"})
]


class _NormalOnAScale(Distribution):
    """A normal on some scale of the value, between optional bounds."""

    percentiles: Percentiles | None = Field(None, description="Any two, as in {5: 1, 95: 4}.")
    low: Real | None = None
    high: Real | None = None

    def _scaled(self, x: Any) -> Any:
        return x

    def _unscaled(self, scaled: Floats) -> Floats:
        return scaled

    def _stated_moments(self) -> tuple[float, float]:
        raise NotImplementedError

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation on that scale, before any truncation."""
        if self.percentiles is None:
            return self._stated_moments()
        others = self.model_fields_set - {"distribution", "format", "percentiles", "low", "high"}
        if others:
            raise Mistake("the percentiles already settle this: give one or the other", min(others))
        return self._moments_from(self.percentiles)

    @property
    def kind(self) -> Kind:
        return "unbounded" if math.inf in map(abs, self._scaled_bounds) else "bounded"

    def quantile(self, u: Floats) -> Floats:
        mean, sd = self.moments
        side, start, end = self._window(mean, sd)
        values = self._unscaled(mean + sd * (side * special.ndtri(start + (end - start) * u)))
        if self.low is None and self.high is None:
            return values
        return np.clip(values, self.low, self.high)

    def cdf(self, x: Floats) -> Floats:
        return self._cdf(self._scaled(x), *self.moments)

    def log_density(self, x: Floats) -> Floats:
        (mean, sd), (low, high), scaled = self.moments, self._scaled_bounds, self._scaled(x)
        _, start, end = self._window(mean, sd)
        area = sd * math.sqrt(2 * math.pi) * abs(end - start)
        inside = -(((scaled - mean) / sd) ** 2) / 2 - math.log(area)
        return np.where((low <= scaled) & (scaled <= high), inside, -np.inf)

    @property
    def _scaled_bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.low is None else self._scaled(self.low),
            math.inf if self.high is None else self._scaled(self.high),
        )

    def _window(self, mean: float, sd: float) -> tuple[int, float, float]:
        """The probabilities of the bounds; mirrored, as only the lower tail is precise."""
        start, end = ((bound - mean) / sd for bound in self._scaled_bounds)
        side = -1 if start > 0 else 1
        return side, special.ndtr(side * start), special.ndtr(side * end)

    def _cdf(self, scaled: Floats, mean: float, sd: float) -> Floats:
        side, start, end = self._window(mean, sd)
        return np.clip((special.ndtr(side * (scaled - mean) / sd) - start) / (end - start), 0, 1)

    def _moments_from(self, percentiles: dict[float, float]) -> tuple[float, float]:
        """Those with which the percentiles hold, after any truncation."""
        shares = np.array(list(percentiles)) / 100
        scaled, scores = self._scaled(np.array(list(percentiles.values()))), special.ndtri(shares)
        low, high = self._scaled_bounds
        if not low < scaled[0] < scaled[1] < high:
            limits = "above 0, and between" if scaled[0] == -math.inf else "between"
            raise Mistake(f"the values must lie {limits} any low and high", "percentiles")
        sd = float(np.ptp(scaled) / np.ptp(scores))
        mean = float(scaled[0] - sd * scores[0])
        if (low, high) == (-math.inf, math.inf):
            return mean, sd

        from scipy import optimize

        def moved(step: Floats) -> tuple[float, float]:
            return float(mean + sd * step[0]), float(sd * np.exp(step[1]))

        found = optimize.root(lambda step: self._cdf(scaled, *moved(step)) - shares, [0.0, 0.0])
        if not np.abs(found.fun).max() < 1e-8:
            raise Mistake(
                f"no {self.distribution} between low and high has these percentiles: move the "
                "bounds further out, or use a beta distribution",
                "percentiles",
            )
        return moved(found.x)

    def _check(self) -> None:
        self._check_order(self.low, self.high)
        mean, sd = self.moments
        start, end = ((bound - mean) / sd for bound in self._scaled_bounds)
        if start > _FARTHEST_SCORE or end < -_FARTHEST_SCORE:
            raise ValueError("low and high leave no probability: move them nearer to the mean")


class Normal(_NormalOnAScale):
    mean: Real | None = None
    sd: Real | None = Field(None, gt=0)

    def _stated_moments(self) -> tuple[float, float]:
        if self.mean is None or self.sd is None:
            missing = "mean" if self.mean is None else "sd"
            raise ValueError(f"the key '{missing}' is missing: add it, or give two percentiles")
        return self.mean, self.sd


class LogNormal(_NormalOnAScale):
    mean: Real | None = Field(None, gt=0)
    sd: Real | None = Field(None, gt=0)
    log_mean: Real | None = None
    log_sd: Real | None = Field(None, gt=0)
    median: Real | None = Field(None, gt=0)

    def _stated_moments(self) -> tuple[float, float]:
        match (self.mean, self.sd, self.log_mean, self.median, self.log_sd):
            case (float(mean), float(sd), None, None, None):
                log_variance = math.log1p((sd / mean) * (sd / mean))
                return math.log(mean) - log_variance / 2, math.sqrt(log_variance)
            case (None, None, float(log_mean), None, float(log_sd)):
                return log_mean, log_sd
            case (None, None, None, float(median), float(log_sd)):
                return math.log(median), log_sd
        raise ValueError(
            "give one pair: mean and sd, log_mean and log_sd, median and log_sd, or two percentiles"
        )

    def _scaled(self, x: Any) -> Any:
        if isinstance(x, float):  # a bound: numpy's logarithm may differ in the last bit
            return math.log(x) if x > 0 else -math.inf
        return logarithm(x)

    def _unscaled(self, scaled: Floats) -> Floats:
        return np.exp(scaled)

    def log_density(self, x: Floats) -> Floats:
        return super().log_density(x) - np.log(np.where(x > 0, x, 1))
