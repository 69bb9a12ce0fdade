"""The points at which a user wants predictions: a table, or columns in Python."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError, listing, suggest
from orchestrator.core.findings import Finding, warning
from orchestrator.core.text import parse_number
from orchestrator.emulation.columns import (
    NumberReader,
    column_values,
    level_numbers,
    table_column,
    table_values,
)
from orchestrator.inputs.distributions import Choice, Distribution
from orchestrator.inputs.joint import Inputs
from orchestrator.tables import Table
from orchestrator.tables.cells import is_missing

_SAME = 1e-5  # relative; a table may hold a constant with six digits


def from_table(table: Table, inputs: Inputs) -> tuple[Floats, list[Finding]]:
    if not len(table):
        raise ConfigError(f"{table.source} has no rows of data.")
    values = table_values(table, inputs)
    for (name, spec), column in zip(inputs.uncertain.items(), values.T, strict=True):
        if isinstance(spec, Choice) and np.isnan(column).any():
            cells = table.texts(table.find(name))
            if (row := _first_unread(cells, column)) is not None:
                where = f"{table.source}, line {table.line(row)}, column '{name}'"
                raise _unread(where, cells[row], spec)
    findings = [warning("table_reading", text) for text in table.warnings]
    for name, value in inputs.constants.items():
        if (at := table_column(table, name, inputs.declared)) is not None:
            _check_constant(name, value, set(table.texts(at)), table.number, table.source)
    return values, findings


def from_columns(columns: Any, inputs: Inputs) -> Floats:
    """From a mapping, a data frame or a structured array. A single value stands for a column."""
    names = getattr(getattr(columns, "dtype", None), "names", None) or getattr(
        columns, "columns", ()
    )
    keys = list(columns if isinstance(columns, Mapping) else names)
    if not keys:
        example = next(iter(inputs.uncertain))
        raise ConfigError(
            f"Give the points by name, as in {{'{example}': [...]}}, or a data frame."
        )
    found = []
    for name, spec in inputs.uncertain.items():
        if name not in keys:
            spare = [str(key) for key in keys if key not in inputs.declared]
            hint = f" {suggest(name, spare)}" if spare else ""
            raise ConfigError(
                f"The points have no '{name}', and each uncertain input needs one.{hint}"
            )
        cells = np.atleast_1d(
            np.asarray(columns[name], dtype=object if spec.kind == "choice" else None)
        )
        if cells.ndim > 1:
            raise ConfigError(
                f"{name} needs one value for each point, but its shape is {cells.shape}."
            )
        found.append(column_values(spec, cells))
        if (row := _first_unread(cells, found[-1])) is not None:
            raise _unread(f"{name}[{row}]", cells[row], spec)
    lengths = dict(zip(inputs.uncertain, map(len, found), strict=True))
    if len(set(lengths.values()) - {1}) > 1:
        each = listing(f"{name} has {length:,}" for name, length in lengths.items())
        raise ConfigError(f"The inputs need as many values each, but {each}.")
    for name in inputs.constants.keys() & set(keys):
        texts = set(map(str, np.atleast_1d(columns[name]).tolist()))
        _check_constant(name, inputs.constants[name], texts, parse_number, "The points")
    return np.array(np.broadcast_arrays(*found)).T


def _first_unread(cells: Any, values: Floats) -> int | None:
    """The first cell that gave no value, though it is not empty."""
    unread = np.flatnonzero(np.isnan(values)).tolist()
    return next((r for r in unread if cells[r] is not None and not is_missing(str(cells[r]))), None)


def _unread(where: str, cell: object, spec: Distribution) -> ConfigError:
    if not isinstance(spec, Choice):
        return ConfigError(f"{where}: '{str(cell)[:60]}' is not a number.")
    levels = listing(map(str, spec.values), 20)
    return ConfigError(f"{where}: unknown level '{str(cell)[:60]}'. The campaign knows {levels}.")


def _check_constant(
    name: str, value: Any, cells: set[str], number: NumberReader, source: str
) -> None:
    """The runs say nothing of another value, and to pass over the column would hide that."""
    only = Choice(distribution="choice", values=(value,))
    for cell in sorted(cells):
        size = number(cell)
        is_near = (
            isinstance(value, float)
            and size is not None
            and abs(size - value) <= _SAME * abs(value)
        )
        if not (is_near or is_missing(cell) or level_numbers(only, [cell], number)[0] == 0):
            raise ConfigError(
                f"{source}: {name} is {cell[:60]}, but it was {value} in every run, so nothing is "
                "known of another value. Remove that column, or vary it in a new campaign."
            )
