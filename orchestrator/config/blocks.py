"""The `model`, `outputs` and `stop` blocks."""

import re
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WithJsonSchema, field_validator, model_validator

from orchestrator.config.scalars import (
    AnyCase,
    Block,
    Duration,
    Mistake,
    OneOrMore,
    Plain,
    Real,
    Text,
    Whole,
    to_text,
)
from orchestrator.methods.base import Goal


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(
            f"not a regular expression ({error}): put a backslash before a literal * ( or ["
        ) from None
    return pattern


Pattern = Annotated[Text, AfterValidator(_compiles)]
_COMMAND_ONLY = ("shell", "templates", "files", "fail_on", "protocol")


class Model(Block):
    function: Annotated[Any, WithJsonSchema({"type": "string"})] = Field(
        None, description="model.py:f or package.module:f, called with one keyword per input."
    )
    vectorized: bool = Field(False, description="The function takes arrays of many points.")
    command: Text | tuple[Text, ...] | None = Field(
        None, description="A list of arguments, or a string that is split before values go in."
    )
    shell: bool = Field(False, description="Run the command string in a shell.")
    templates: dict[Text, Text] = Field({}, description="File in the run's folder: its template.")
    files: Annotated[tuple[Text, ...], OneOrMore] = Field(
        (), description="Files and folders copied into each run's folder."
    )
    env: dict[Text, Text] = Field({}, description="Extra environment variables.")
    timeout: Duration | None = Field(None, description="Per evaluation.")
    retries: Whole = Field(0, ge=0, le=1000, description="Further tries after a failure.")
    deterministic: bool = Field(True, description="Identical points share one evaluation.")
    fail_on: Annotated[tuple[Pattern, ...], OneOrMore] = Field(
        (), description="Regular expressions that mark a failure on stdout or stderr."
    )
    keep: Annotated[Literal["failed", "all", "none"], AnyCase] = Field(
        "failed", description="Which run folders to keep."
    )
    protocol: Annotated[Literal["dakota", "psuade"] | None, AnyCase] = Field(
        None, description="Call an existing driver of that tool."
    )

    @field_validator("command", mode="before")
    @classmethod
    def _text_or_list(cls, raw: Any) -> Any:
        words = raw if isinstance(raw, list | tuple) else [raw]
        if not words or not str(words[0]).strip():
            raise ValueError("the command is empty")
        if any(not isinstance(to_text(word), str) or "\0" in str(word) for word in words):
            raise ValueError("write a string, or a list of strings with odd ones in quotes")
        return raw

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.function is None) == (self.command is None):
            raise ValueError("give either 'function' or 'command'")
        if self.command is None:
            if misplaced := [key for key in _COMMAND_ONLY if getattr(self, key)]:
                raise Mistake("this key is for a command, not a function: remove it", misplaced[0])
            if not callable(self.function) and not re.fullmatch(r".+:[\w.]+", str(self.function)):
                raise Mistake("write it as model.py:f or package.module:f", "function")
        elif self.vectorized:
            raise Mistake("only a function can be vectorized: remove this key", "vectorized")
        elif self.shell and not isinstance(self.command, str):
            raise Mistake("with 'shell: true', write the command as one string", "command")
        if odd := [name for name in self.env if not re.fullmatch(r"[^=\0]+", name)]:
            raise Mistake("this cannot name an environment variable", "env", odd[0])
        return self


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


class Stop(Block):
    epsilon: Real | None = Field(
        None, gt=0, description="Stop when every watched index changes by less than this."
    )
    half_width: Real | None = Field(
        None, gt=0, description="Stop when every watched interval is within this of its estimate."
    )
    confidence: Real = Field(0.95, description="Of the intervals, such as 0.95.")
    max_evaluations: Whole | None = Field(None, gt=0, description="Model calls; 100,000 if unset.")
    max_time: Duration | None = Field(None, description="Per invocation.")

    @field_validator("confidence")
    @classmethod
    def _is_a_share(cls, confidence: float) -> float:
        if not 0 < confidence < 1:
            raise ValueError("write a share between 0 and 1, such as 0.95")
        return confidence

    @property
    def goal(self) -> Goal:
        says_when = self.epsilon or self.half_width or self.max_evaluations or self.max_time
        return Goal(
            confidence=self.confidence,
            half_width=self.half_width if says_when else 0.01,
            epsilon=self.epsilon,
            max_evaluations=self.max_evaluations or Goal.max_evaluations,
        )
