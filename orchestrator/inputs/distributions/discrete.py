"""Inputs that take listed values: whole numbers, choices, and the values of a record."""

import math
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from orchestrator.core.arrays import Floats
from orchestrator.core.scalars import Constant, Real, Whole, to_real
from orchestrator.inputs.distributions.base import (
    MAX_LISTED_VALUES,
    Distribution,
    Kind,
    logarithm,
)

SAME_VALUE = 1e-10  # relative: a command gets its values with twelve digits


class Steps:
    """Values in rising order, each with the probability of it and of those before it."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        self.values = values
        total = np.cumsum(weights)
        self.edges = np.append(0.0, total / total[-1])

    def quantile(self, u: Floats) -> Floats:
        return self.values[np.searchsorted(self.edges[1:-1], u, side="right")]

    def cdf(self, x: Floats) -> Floats:
        return self.edges[np.searchsorted(self.values, x, side="right")]

    def log_density(self, x: Floats) -> Floats:
        return logarithm(self.cdf(x) - self.edges[np.searchsorted(self.values, x)])


class Integer(Distribution):
    low: Whole = Field(ge=-(2**53))  # values are stored as doubles
    high: Whole = Field(le=2**53)

    @property
    def kind(self) -> Kind:
        return "integer"

    @property
    def edges(self) -> Floats | None:
        return np.linspace(0, 1, self._count + 1) if self._count <= MAX_LISTED_VALUES else None

    def quantile(self, u: Floats) -> Floats:
        return np.minimum(self.low + np.floor(u * self._count), self.high)

    def cdf(self, x: Floats) -> Floats:
        return np.clip((np.floor(x) - self.low + 1) / self._count, 0, 1)

    def log_density(self, x: Floats) -> Floats:
        occurs = (self.low <= x) & (x <= self.high) & (x == np.floor(x))
        return np.where(occurs, -math.log(self._count), -np.inf)

    @property
    def _count(self) -> int:
        return self.high - self.low + 1

    def _check(self) -> None:
        self._check_order(self.low, self.high)


class _Listed(Distribution):
    @cached_property
    def _steps(self) -> Steps:
        raise NotImplementedError

    @property
    def is_stepped(self) -> bool:
        return True

    def quantile(self, u: Floats) -> Floats:
        return self._steps.quantile(u)

    def cdf(self, x: Floats) -> Floats:
        return self._steps.cdf(x)

    def log_density(self, x: Floats) -> Floats:
        return self._steps.log_density(x)


class Choice(_Listed):
    """As a number, its value is a position in `values`."""

    values: tuple[Constant, ...] = Field(min_length=1)
    weights: tuple[Real, ...] | None = None

    @property
    def kind(self) -> Kind:
        return "choice"

    @property
    def edges(self) -> Floats:
        return np.unique(self._steps.edges)

    @cached_property
    def _steps(self) -> Steps:
        count = len(self.values)
        return Steps(np.arange(count, dtype=float), np.array(self.weights or np.ones(count)))

    def _format_samples(self) -> tuple[Any, ...]:
        return self.values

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


def _to_record(raw: Any) -> tuple[float, ...]:
    if isinstance(raw, str | dict) or not np.iterable(raw):
        raise ValueError("write a list of numbers here, as in [1.2, 0.7, 3.1]")
    # A long record is checked quickly if it is plain numbers already, as a stored one is.
    return tuple(v if type(v) is float and math.isfinite(v) else to_real(v) for v in raw)


Record = Annotated[tuple[float, ...], BeforeValidator(_to_record)]


class Empirical(_Listed):
    """The values of a record, each as likely as the others. Nothing between them is made up."""

    values: Record

    @property
    def edges(self) -> Floats | None:
        return self._steps.edges if len(self._steps.values) <= MAX_LISTED_VALUES else None

    def rank(self, x: Floats) -> Floats:
        return super().rank(self._nearest(x))

    def log_density(self, x: Floats) -> Floats:
        nearest = self._nearest(x)
        is_recorded = np.isclose(x, nearest, rtol=SAME_VALUE, atol=0)
        return np.where(is_recorded, super().log_density(nearest), -np.inf)

    def _nearest(self, x: Floats) -> Floats:
        values = self._steps.values
        return values[np.searchsorted(values[1:] / 2 + values[:-1] / 2, x)]

    @cached_property
    def _steps(self) -> Steps:
        values, counts = np.unique(self.values, return_counts=True)
        return Steps(values, counts.astype(float))

    def _check(self) -> None:
        if len(set(self.values)) < 2:
            raise ValueError(
                "a record needs at least two different values; for a constant, write just the value"
            )
