"""What the user asks of an analysis."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from orchestrator.core.errors import ConfigError, listing, suggest
from orchestrator.given_data.dataset import MissingCodes
from orchestrator.given_data.estimators.pairs import BASES
from orchestrator.given_data.estimators.smoothers import SMOOTHERS

METHODS = (*SMOOTHERS, "linear", "delta")


@dataclass
class AnalysisRequest:
    method: str
    pairs: bool
    terms: int | None
    raw: bool
    confidence: float
    seed: int
    missing: MissingCodes

    def __post_init__(self) -> None:
        self.method = str(self.method).strip().lower().replace("_", "-")
        if self.method not in (*METHODS, "auto", "all"):
            hint = suggest(self.method, (*METHODS, "auto", "all"))
            raise ConfigError(f"analyze has no method '{self.method}'. {hint}")
        if self.pairs and self.method not in (*BASES, "auto", "all"):
            raise ConfigError(
                f"Method {self.method} has no pairs. These do: {listing([*BASES, 'auto'])}."
            )
        if self.raw and self.method == "auto":
            raise ConfigError("Method auto has no raw estimates. Leave --raw out.")
        if self.terms is not None:
            if self.method in ("linear", "delta", "auto"):
                raise ConfigError(f"Method {self.method} has no terms to set. Leave --terms out.")
            least = 2 if self.method in ("cr", "haar", "moving-average", "all") else 1
            self.terms = _whole(self.terms, "--terms", least)
        if not (isinstance(self.confidence, Real) and 0.5 <= self.confidence < 1):
            raise ConfigError(f"--confidence is from 0.5 to below 1, not {self.confidence}.")
        self.confidence, self.seed = float(self.confidence), _whole(self.seed, "--seed", 0)
        self.pairs, self.raw = bool(self.pairs or self.method == "search-curve"), bool(self.raw)

    def as_keywords(self) -> dict[str, Any]:
        """The keywords of `analyze` that ask the same again."""
        keywords = {name: value for name, value in vars(self).items() if name != "missing"}
        if codes := [*self.missing.numbers, *self.missing.words]:
            keywords["missing"] = codes
        return keywords

    @property
    def methods(self) -> tuple[str, ...]:
        return METHODS if self.method == "all" else (self.method,)


def _whole(value: int, flag: str, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise ConfigError(f"{flag} is a whole number of at least {least}, not {value}.")
    return int(value)
