"""What every distribution offers: above all, a map from the unit interval to values."""

import re
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from orchestrator.core.arrays import Floats
from orchestrator.core.scalars import Block, Mistake, Text

Kind = Literal["bounded", "unbounded", "integer", "choice"]
DISCRETE = ("integer", "choice")
MAX_LISTED_VALUES = 1024
TAIL = 1e-10  # no design goes further into a tail than this probability


class Distribution(Block):
    distribution: str
    format: Text | None = Field(None, description='How it is written to files, such as "10.4e".')

    @property
    def kind(self) -> Kind:
        return "bounded"

    @property
    def is_stepped(self) -> bool:
        """Whether single values have a probability, as those of an integer or of a record do."""
        return self.kind in DISCRETE

    @property
    def edges(self) -> Floats | None:
        """Cumulative probabilities that part the values of a stepped input, if they are few."""
        return None

    @property
    def has_infinite_variance(self) -> bool:
        return False

    def quantile(self, u: Floats) -> Floats:
        raise NotImplementedError

    def cdf(self, x: Floats) -> Floats:
        """The probability of a value of at most x."""
        raise NotImplementedError

    def log_density(self, x: Floats) -> Floats:
        """−inf where x cannot occur. Of a stepped input, the log of x's own probability."""
        raise NotImplementedError

    def below(self, x: Floats) -> Floats:
        """The probability of a value under x."""
        return self.cdf(np.nextafter(x, -np.inf) if self.is_stepped else x)

    def rank(self, x: Floats) -> Floats:
        """The inverse of `quantile`. Of a stepped input, the middle of x's share."""
        return (self.below(x) + self.cdf(x)) / 2 if self.is_stepped else self.cdf(x)

    def to_data(self) -> dict[str, Any]:
        """The keys as they were stated, without those that follow from them."""
        return self.model_dump(mode="json", exclude_none=True, exclude=self._derived_keys())

    def _derived_keys(self) -> set[str]:
        return set()

    def _check(self) -> None:
        """Raise ValueError for keys that contradict each other."""

    def _check_order(self, low: float | None, high: float | None) -> None:
        if low is None or high is None:
            return
        if low > high:
            raise ValueError(f"low ({low:g}) is above high ({high:g}): swap them")
        if low == high and self.kind != "integer":
            raise ValueError(f"low equals high: for a constant, write just the value, {low:g}")

    @model_validator(mode="after")
    def _validate(self) -> Self:
        with np.errstate(all="ignore"):
            self._check()
            reach = self.quantile(np.array([TAIL, 0.5, 1 - TAIL]))
        if not np.isfinite(reach).all():
            raise ValueError("these parameters give values that are not finite: check their size")
        if self.format is not None:
            self._check_format(self.format)
        return self

    def _format_samples(self) -> tuple[Any, ...]:
        return (1 if self.kind == "integer" else 1.5,)

    def _check_format(self, spec: str) -> None:
        try:
            if re.search(r"\d{3}|[,_%cxXobn]", spec):
                raise ValueError
            for sample in self._format_samples():
                if not isinstance(sample, str | bool):
                    float(format(-sample, spec))  # it must read back
                format(sample, spec)
        except ValueError:
            raise Mistake(
                f"'{spec}' cannot write this input: use a Python format such as "
                '"10.4e", ".6f" or, for an integer, "5d"',
                "format",
            ) from None


def logarithm(x: Floats) -> Floats:
    """−inf for 0 and below, without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0))
