"""The `outputs` block."""

import re
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from numbers import Integral
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, create_model, field_validator, model_validator

from orchestrator.config.model import Model, Pattern
from orchestrator.config.variable_keys import BINARY_SUFFIXES, parse_key
from orchestrator.core.arrays import Floats
from orchestrator.core.scalars import AnyCase, Block, Mistake, Plain, Real, Text, Whole, to_real
from orchestrator.expressions import Expression, ExpressionError, parse
from orchestrator.inputs.distributions import Choice

MAX_POSITIONS = 100_000
AxisReduction = Literal["argmax", "argmin", "integral", "axis_mean"]
Reduction = Literal["min", "max", "mean", "sum", "first", "last", "absmax", AxisReduction]
AXIS_REDUCTIONS = get_args(AxisReduction)

_FOR_EVERY_MODEL = ("reduce", "valid", "optional", "expression")
_EXCLUSIVE = (
    ("regex", "key"),
    ("regex", "column"),
    ("key", "column"),
    ("at", "crosses"),
    ("crosses", "reduce"),
    ("row", "axis"),
    ("row", "header_line"),
)
_NEEDS_ONE_OF = {
    "row": ("column",),
    "delimiter": ("column",),
    "decimal": ("column",),
    "header_line": ("column",),
    "axis": ("column", "key"),
    "at": ("axis",),
    "crosses": ("axis",),
    "default": ("row", "regex", "crosses"),
}


class Valid(Block):
    low: Real | None = None
    high: Real | None = None

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}): swap them")
        return self


# Evenly spaced positions, both ends included. A class cannot have a field called `from`.
Grid = create_model(
    "Grid",
    __base__=Block,
    __module__=__name__,
    **{"from": (Real, ...)},  # type: ignore[call-overload]
    to=(Real, ...),
    points=(Whole, Field(ge=2, le=MAX_POSITIONS)),
)


class Output(Block):
    file: Text | None = Field(None, description="A name or pattern in the run's folder.")
    after: Text | None = Field(None, min_length=1, description="Read below this text's line.")
    before: Text | None = Field(None, min_length=1, description="Read above this text's line.")
    regex: Pattern | None = Field(None, description="The first group of the last match.")
    key: Text | None = Field(None, description="A path into JSON, or a binary file's variable.")
    column: int | str | None = Field(None, description="By header, or by number from 1.")
    row: Text | None = Field(None, min_length=1, description="The first cell of the row.")
    delimiter: Text | None = Field(None, description="One character, tab or space.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    header_line: Whole | None = Field(None, ge=0, description="From 1; 0 for no header.")
    axis: int | str | None = Field(None, description="The column or variable of positions.")
    at: Real | tuple[Real, ...] | Grid | None = Field(None, description="Positions on the axis.")
    crosses: Real | None = Field(None, description="Gives where the curve first reaches this.")
    reduce: Annotated[Reduction | None, AnyCase] = None
    default: Real | None = Field(None, description="For an absent row, match or crossing.")
    valid: Valid | None = Field(None, description="A value outside this range is a failure.")
    optional: bool | None = Field(None, description="A run without it counts for the others.")
    expression: Text | None = Field(None, description="Of inputs, constants and other outputs.")

    @model_validator(mode="before")
    @classmethod
    def _is_not_cut_at_a_comma(cls, raw: Any) -> Any:
        """YAML reads {expression: max(a, b)} as two keys, the second without a value."""
        keys = list(raw) if isinstance(raw, dict) else []
        for key, following in pairwise(keys):
            is_cut = following not in cls.model_fields and raw[following] is None
            if is_cut and key in ("expression", "after", "before", "row", "regex", "column"):
                message = f"in YAML's braces, a value with a comma needs quotes: {key}: '…'"
                raise Mistake(message, key)
        return raw

    @field_validator("column", "axis", mode="before")
    @classmethod
    def _number_or_header(cls, raw: Any) -> Any:
        if isinstance(raw, Integral) or (isinstance(raw, Plain) and re.fullmatch(r"-?\d+", raw)):
            raw = int(raw)
        if not isinstance(raw, int | str) or (isinstance(raw, int) and raw < 1):
            raise ValueError("name a column by its header, or by its number counted from 1")
        return raw

    @field_validator("key", mode="before")
    @classmethod
    def _index_alone(cls, raw: Any) -> Any:
        """YAML reads `key: [3, 4]` as a list."""
        return f"[{', '.join(map(str, raw))}]" if isinstance(raw, list | tuple) else raw

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, word: str) -> str:
        from orchestrator.tables.options import named_delimiter  # tables are slow to import

        if (delimiter := named_delimiter(word)) is None:
            raise ValueError("write one character in quotes, or tab or space")
        return delimiter

    @field_validator("at", mode="before")
    @classmethod
    def _number_list_or_grid(cls, raw: Any) -> Any:
        if isinstance(raw, dict | Grid):
            grid = Grid.model_validate(raw)
            if dict(grid)["from"] == dict(grid)["to"]:
                raise ValueError("'from' equals 'to': for one position, write just the number")
            return grid
        if not isinstance(raw, list | tuple | range | np.ndarray):
            return to_real(raw)
        if not 0 < len(raw) <= MAX_POSITIONS:
            raise ValueError(f"list from 1 to {MAX_POSITIONS:,} positions")
        return tuple(map(to_real, raw))

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.expression is not None and self.reading_keys:
            key = self.reading_keys[0]
            raise Mistake(f"an expression reads nothing: give '{key}' to another output", key)
        given = [key for key, value in self if value is not None]
        for one, other in _EXCLUSIVE:
            if one in given and other in given:
                raise Mistake(f"'{one}' and '{other}' exclude each other", other)
        for key, partners in _NEEDS_ONE_OF.items():
            if key in given and not set(partners) & set(given):
                needed = " or ".join(f"'{partner}'" for partner in partners)
                raise Mistake(f"'{key}' goes with {needed}: add that, or remove this", key)
        if self.reduce in AXIS_REDUCTIONS and self.axis is None:
            raise Mistake(f"{self.reduce} needs 'axis', which names the positions", "reduce")
        if self.reduce and self.positions is not None and len(self.positions) == 1:
            raise Mistake("'at' gives one number here: remove 'reduce', or 'at'", "reduce")
        if self.regex is not None and not re.compile(self.regex).groups:
            raise Mistake(r"put the number in parentheses, as in 'y = (\S+)'", "regex")
        return self

    @model_validator(mode="after")
    def _text_keys_fit(self) -> Self:
        for key in ("after", "before", "row"):
            if "\n" in (getattr(self, key) or "").strip():
                raise Mistake("this is plain text from one line; only 'regex' spans lines", key)
        if self.key is not None and isinstance(self.axis, int):
            raise Mistake("with 'key', 'axis' names another variable", "axis")
        if self.key is not None and (self.file or "").lower().endswith(BINARY_SUFFIXES):
            for key in ("key", "axis"):
                try:
                    parse_key(getattr(self, key) or "")
                except ValueError as error:
                    raise Mistake(str(error), key) from None
        return self

    @property
    def reading_keys(self) -> list[str]:
        """Those of its keys that only apply to what a command wrote."""
        return [key for key, value in self if value is not None and key not in _FOR_EVERY_MODEL]

    @property
    def is_located(self) -> bool:
        """Whether it says where to read, which a function or a protocol does not need."""
        places = (self.file, self.after, self.before, self.regex, self.key, self.column)
        return any(place is not None for place in places)

    @property
    def positions(self) -> Floats | None:
        """Those that `at` asks for."""
        if isinstance(self.at, Grid):
            return np.linspace(*dict(self.at).values())
        return None if self.at is None else np.atleast_1d(self.at)

    @property
    def is_among_values_read(self) -> bool:
        """Whether the result lies between the values read, so that `valid` holds for it too."""
        changes_scale = self.reduce in ("sum", "absmax", "argmax", "argmin", "integral")
        return not changes_scale and self.crosses is None and self.default is None


def measured(outputs: Mapping[str, Output]) -> dict[str, Output]:
    """The outputs that the model gives, as opposed to those that are computed from them."""
    return {name: output for name, output in outputs.items() if output.expression is None}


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
    outputs: Mapping[str, Output], model: Model | None, inputs: Mapping[str, Any]
) -> None:
    """`inputs` holds each input's distribution, or its value if it is a constant."""
    levels = {name: spec.values for name, spec in inputs.items() if isinstance(spec, Choice)}
    levels |= {name: (value,) for name, value in inputs.items() if isinstance(value, str)}
    ordered_expressions(outputs, inputs, levels)
    if model is None or not model.can_run:
        return
    last_lines: dict[tuple[str | None, ...], str] = {}
    for name, output in measured(outputs).items():
        if model.function is not None and output.reading_keys:
            message = "a function returns its outputs: only 'reduce', 'valid' and 'optional' apply"
            raise Mistake(message, "outputs", name)
        by_last_line = output.regex is None and output.key is None and output.column is None
        if model.function is not None:
            continue
        if not by_last_line or (model.protocol and not output.is_located):
            continue
        place = (output.file, output.after, output.before)
        is_array = (output.file or "").lower().endswith(".npy")
        if (other := last_lines.setdefault(place, name)) != name and not is_array:
            message = f"this and '{other}' read the same line: give each a regex, key or file"
            raise Mistake(message, "outputs", name)


def ordered_expressions(
    outputs: Mapping[str, Output],
    inputs: Collection[str],
    levels: Mapping[str, Collection[Any]] | None = None,
) -> dict[str, Expression]:
    """Each comes after those that it uses."""
    expressions, uses = {}, {}
    for name, output in outputs.items():
        if output.expression is None:
            continue
        place = ("outputs", name, "expression")
        try:
            expressions[name] = parse(output.expression, {*inputs, *outputs}, levels)
        except ExpressionError as error:
            raise Mistake(str(error), *place) from None
        for used in expressions[name].names:
            if used in inputs and used in outputs and used != name:
                raise Mistake(f"'{used}' is an input and an output: rename one", *place)
        uses[name] = [used for used in expressions[name].names if used not in inputs]
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        message = f"this is a circle ({' uses '.join(circle)}): compute one of them otherwise"
        raise Mistake(message, "outputs", circle[0], "expression") from None
    return {name: expressions[name] for name in order if name in expressions}
