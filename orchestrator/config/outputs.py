"""The `outputs` block."""

import re
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from orchestrator.config.model import Model, Pattern
from orchestrator.core.scalars import (
    AnyCase,
    Block,
    Mistake,
    Plain,
    Real,
    Text,
)


class Valid(Block):
    low: Real | None = None
    high: Real | None = None

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}): swap them")
        return self


class Output(Block):
    file: Text | None = Field(None, description="In the run's folder; stdout by default.")
    regex: Pattern | None = Field(None, description="The first group of the last match.")
    key: Text | None = Field(None, description="A dotted path into JSON.")
    column: int | str | None = Field(None, description="By header, or by number from 1.")
    axis: int | str | None = Field(None, description="The column of positions.")
    reduce: Annotated[Literal["min", "max", "mean", "sum", "first", "last"] | None, AnyCase] = None
    valid: Valid | None = Field(None, description="A value outside this range is a failure.")

    @field_validator("column", "axis", mode="before")
    @classmethod
    def _number_or_header(cls, raw: Any) -> Any:
        if isinstance(raw, Integral) or (isinstance(raw, Plain) and re.fullmatch(r"-?\d+", raw)):
            raw = int(raw)
        if not isinstance(raw, int | str) or (isinstance(raw, int) and raw < 1):
            raise ValueError("name a column by its header, or by its number counted from 1")
        return raw

    @model_validator(mode="after")
    def _has_one_reader(self) -> Self:
        readers = [key for key in ("regex", "key", "column") if getattr(self, key) is not None]
        if len(readers) > 1:
            raise Mistake(f"'{readers[0]}' and '{readers[1]}' exclude each other", readers[1])
        if self.regex is not None and not re.compile(self.regex).groups:
            raise Mistake(r"put the number in parentheses, as in 'y = (\S+)'", "regex")
        if self.axis is not None and self.column is None:
            raise Mistake("'axis' goes with 'column'", "axis")
        return self

    @property
    def is_located(self) -> bool:
        """Whether it says where to read, which a function or a protocol does not need."""
        return any(key is not None for key in (self.file, self.regex, self.key, self.column))


def named_outputs(raw: Any) -> Any:
    if isinstance(raw, dict):
        return {name: spec or {} for name, spec in raw.items()}
    names = [raw] if isinstance(raw, str) else raw
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError("write a list of names, or a mapping such as {y: {file: out.txt}}")
    if len(set(names)) < len(names):
        raise ValueError("an output is listed twice")
    return {name: {} for name in names}


def check_outputs(
    outputs: Mapping[str, Output], model: Model | None, inputs: Collection[str]
) -> None:
    if model is None:
        return
    last_lines: dict[str | None, str] = {}
    for name, output in outputs.items():
        if model.function is not None and output.is_located:
            message = "a function returns its outputs: only 'reduce' and 'valid' apply"
            raise Mistake(message, "outputs", name)
        by_last_line = output.regex is None and output.key is None and output.column is None
        if model.command is None or not by_last_line or (model.protocol and not output.file):
            continue
        if (other := last_lines.setdefault(output.file, name)) != name:
            message = f"this and '{other}' read the same line: give each a regex, key or file"
            raise Mistake(message, "outputs", name)
