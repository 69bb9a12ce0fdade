"""What a single YAML value means: numbers, counts, durations, words and constants."""

import math
import re
import sys
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from os import PathLike
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema, model_validator

from orchestrator.core.errors import suggest
from orchestrator.core.text import parse_number

Value = bool | int | float | str
Place = tuple[str | int, ...]

_SECONDS = {"": 1, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DURATION_PART = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*(ms|min|s|m|h|d|$)\s*"


class Mistake(ValueError):
    """Raised by a validator to point at a key below the block that it checks."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


def refuse_unknown_keys(raw: Any, known: Collection[str]) -> None:
    for key in raw if isinstance(raw, dict) else ():
        if key in known:
            continue
        if raw[key] is None and parse_number(str(key)) is not None:
            fix = "Write numbers with a decimal point and no commas."
        elif ":" in str(key):
            fix = "Put a space after the colon."
        else:
            fix = suggest(str(key), known)
        raise Mistake(f"unknown key '{key}'. {fix}", key)


class Block(BaseModel):
    """A mapping in the campaign file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, raw: Any) -> Any:
        if cls.model_config["extra"] == "forbid":
            refuse_unknown_keys(raw, cls.model_fields)
        if isinstance(raw, dict):  # a key with no value is a key left out
            return {key: value for key, value in raw.items() if value is not None}
        return raw


class Plain(str):
    """A YAML scalar written without quotes, which may therefore be a number."""


def to_real(raw: Any) -> float:
    number = parse_number(raw) if isinstance(raw, str) else raw
    if isinstance(raw, str) and re.fullmatch(r"[+-]?\d+(_\d{3})+(\.\d*)?", raw):
        number = float(raw)
    if isinstance(number, bool) or not isinstance(number, int | float | np.integer | np.floating):
        comma = isinstance(raw, str) and re.fullmatch(r"[+-]?[\d.]+,[\d,.eE+-]+", raw)
        fix = "use a decimal point and no commas" if comma else "write one such as 0.5 or 1e-3"
        raise ValueError(f"{_brief(raw)} is not a number: {fix}")
    if not abs(number if isinstance(number, int) else float(number)) <= sys.float_info.max:
        raise ValueError(f"{_brief(raw)} is not finite: write a finite number, or omit the key")
    return float(number)


def to_whole(raw: Any) -> int:
    to_real(raw)
    try:
        exact = Decimal(str(raw))  # a float would round a long seed
    except InvalidOperation:
        exact = Decimal(to_real(raw))
    if exact != exact.to_integral_value():
        raise ValueError(f"{_brief(raw)} is not a whole number")
    return int(exact)


def to_seconds(raw: Any) -> float:
    text = str(raw).strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", text):
        days, hours, minutes, rest = (int(part or 0) for part in clock.groups())
        seconds = float(((days * 24 + hours) * 60 + minutes) * 60 + rest)
    elif len(text) < 40 and re.fullmatch(f"(?:{_DURATION_PART})+", text):
        seconds = sum(float(n) * _SECONDS[unit] for n, unit in re.findall(_DURATION_PART, text))
    else:
        raise ValueError(
            f"{_brief(raw)} is not a duration: write seconds, 90s, 15m, 8h, 2d or 12:00:00"
        )
    if not 0 < seconds < math.inf:
        raise ValueError("a duration must be above zero; omit the key for no limit")
    return seconds


def to_value(raw: Any) -> Value:
    """A constant or a choice: what it looks like when unquoted, and text when quoted."""
    if isinstance(raw, np.generic):
        raw = raw.item()
    if isinstance(raw, Plain):
        if raw.lower() in ("true", "false"):
            return raw.lower() == "true"
        if re.fullmatch(r"[+-]?\d+(_\d{3})*", raw):
            return int(raw)
        if re.fullmatch(r"[+-]?\d+,\d+", raw):
            raise ValueError(f"write {raw} with a decimal point, or quote it if it is text")
        number = parse_number(raw)
        # "nan" and "inf" are words here, and "2d6" is not Fortran.
        if number is not None and not re.search(r"[a-df-z]|\d[+-]", raw, re.I):
            return to_real(raw)
    if isinstance(raw, str | PathLike):
        return str(raw)
    if isinstance(raw, float):
        return to_real(raw)
    if isinstance(raw, int):
        return raw
    raise ValueError(f"{_brief(raw)} is not a number or text")


def to_text(raw: Any) -> Any:
    if isinstance(raw, int | float | np.number | PathLike):
        return str(raw)
    return raw


def _brief(raw: Any) -> str:
    return "an empty value" if raw is None else f"'{str(raw)[:60]}'"


def folded(raw: Any) -> Any:
    return raw.strip().lower() if isinstance(raw, str) else raw


def listed(raw: Any) -> Any:
    """Lets one item stand for a list of one."""
    return raw if isinstance(raw, list | tuple | dict | range | np.ndarray) else [raw]


Real = Annotated[float, BeforeValidator(to_real)]
Whole = Annotated[int, BeforeValidator(to_whole)]
Text = Annotated[str, BeforeValidator(to_text)]
Constant = Annotated[Value, BeforeValidator(to_value)]
Duration = Annotated[
    float, BeforeValidator(to_seconds), WithJsonSchema({"type": ["number", "string"]})
]
AnyCase = BeforeValidator(folded)
OneOrMore = BeforeValidator(listed)
