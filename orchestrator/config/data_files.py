"""Inputs that are given as a file of data. Their numbers are copied into the configuration,
so that a stored campaign never needs the file again."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from orchestrator.checks.outputs import sentinel
from orchestrator.config.mistakes import explained
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, warning
from orchestrator.core.scalars import Block, Mistake, OneOrMore, Text, Whole, folded
from orchestrator.tables import Table, parse_table
from orchestrator.tables.options import as_key

MAX_NUMBERS = 1_000_000  # in all files together: the checkpoint holds them as text
MAX_BYTES = 100_000_000  # of one file, which may have many other columns
_ROW_LABELS = ("column 1", "Unnamed: 0", "row")  # a first column from pandas or R, as it is read
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|median|std|sd|min|max", re.I)


class DataFile(Block):
    """Where a table is, and what its layout leaves in doubt."""

    file: Text
    sheet: Text | None = None
    delimiter: Text | None = None
    decimal: Literal[".", ","] | None = None
    header_line: Whole | None = Field(None, ge=0)
    encoding: Text | None = None


class RecordFile(DataFile):
    """An `empirical` input whose values are a table's column."""

    distribution: Text
    format: Text | None = None
    column: Text | None = Field(None, description="By header, or by number from 1.")


class RowsFile(DataFile):
    """A group whose inputs are a table's columns, drawn a whole row at a time."""

    columns: Annotated[tuple[Text, ...], OneOrMore] | None = Field(None, min_length=1)


class DataFiles:
    """Reads the files that a campaign names, and keeps what there is to say about them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.findings: list[Finding] = []
        self._numbers = 0

    def inlined(self, data: dict[str, Any]) -> dict[str, Any]:
        """The campaign with the numbers in place of each file. Raises Mistake."""
        if not all(isinstance(data.get(key) or {}, dict) for key in ("inputs", "groups")):
            return data
        inputs, groups = dict(data.get("inputs") or {}), dict(data.get("groups") or {})
        for name, raw in inputs.items():
            is_record = isinstance(raw, dict) and folded(raw.get("distribution")) == "empirical"
            if is_record and (_names_a_file(raw) or raw.get("values") is None):
                inputs[name] = self._record(name, raw)
        for key, raw in groups.items():
            if _names_a_file(raw):
                members = self._rows(key, raw)
                if twice := [name for name in members if name in inputs]:
                    raise Mistake(
                        f"its column '{twice[0]}' is an input already: remove that input, or "
                        "leave the column out with 'columns'",
                        *("groups", key),
                    )
                inputs |= members
                varying = [name for name, spec in members.items() if isinstance(spec, dict)]
                groups[key] = {"inputs": varying, "paired": True}
        return data | {key: v for key, v in (("inputs", inputs), ("groups", groups)) if v}

    def _record(self, name: str, raw: dict[str, Any]) -> dict[str, Any]:
        with _mistakes_at("inputs", name):
            if raw.get("values") is not None or not _names_a_file(raw):
                raise ConfigError("give either a list of 'values', or a 'file' and its 'column'")
            source = RecordFile.model_validate(raw)
            table = self._read(source)
            columns = [table.find(source.column)] if source.column else _data_columns(table)
            if len(columns) != 1:
                raise ConfigError(f"choose a 'column' of {source.file}: {listing(table.names)}")
            values = self._complete_rows(table, columns, [name])[:, 0]
        return {"distribution": "empirical", "values": values.tolist(), "format": source.format}

    def _rows(self, group: str, raw: dict[str, Any]) -> dict[str, Any]:
        """Each column as an input; one that never changes is a constant."""
        with _mistakes_at("groups", group):
            if "inputs" in raw:
                raise ConfigError("the file's columns are its inputs: pick them with 'columns'")
            source = RowsFile.model_validate(raw)
            table = self._read(source)
            if table.header_line is None:
                raise ConfigError(f"{source.file} needs a first line that names its columns")
            chosen = source.columns or [table.names[at] for at in _data_columns(table)]
            columns = list(dict.fromkeys(map(table.find, chosen)))
            names = [table.names[column] for column in columns]
            try:
                rows = self._complete_rows(table, columns, names)
            except ConfigError as error:
                raise ConfigError(f"{error} ('columns' picks those that are inputs.)") from None
            if not np.ptp(rows, axis=0).any():
                raise ConfigError(f"{source.file} needs at least two different rows")
        return {
            name: {"distribution": "empirical", "values": values.tolist()}
            if np.ptp(values)
            else float(values[0])
            for name, values in zip(names, rows.T, strict=True)
        }

    def _read(self, source: DataFile) -> Table:
        layout = source.model_dump(include=DataFile.model_fields.keys() - {"file"})
        path = self.folder / Path(source.file).expanduser()
        try:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise ConfigError(f"Cannot read {path}: {error.strerror}.") from None
        if len(data) > MAX_BYTES:
            raise ConfigError(
                f"{source.file} is over the limit of {MAX_BYTES // 10**6} MB: keep only the "
                "columns that are inputs, or thin out the rows"
            )
        return parse_table(data, source.file, spell=as_key, **layout)

    def _complete_rows(self, table: Table, columns: list[int], names: list[str]) -> Floats:
        self._numbers += len(table) * len(columns)
        if self._numbers > MAX_NUMBERS:
            raise ConfigError(
                f"with {table.source}, the inputs' data are over the limit of {MAX_NUMBERS:,} "
                "numbers: keep fewer columns, or thin out the rows"
            )
        rows = np.column_stack([table.numbers(column) for column in columns])
        if len(infinite := np.flatnonzero(np.isinf(rows).any(axis=1))):
            line = table.line(infinite[0])
            raise ConfigError(f"{table.source}, line {line}: a value is infinite. Remove it")
        gaps = np.flatnonzero(np.isnan(rows).any(axis=1))
        if len(gaps) == len(rows):
            raise ConfigError(f"{table.source} has no row with a number for {listing(names)}")
        doubts = [*table.warnings, *_doubtful_values(table, rows, names)]
        if len(gaps):
            doubts.append(
                f"{len(gaps):,} of the {len(rows):,} rows of {table.source} lack a value for "
                f"{listing(names)} and are left out, the first on line {table.line(gaps[0])}."
            )
        self.findings += [warning("input_data", text, inputs=names) for text in doubts]
        return np.delete(rows, gaps, axis=0)


def _names_a_file(raw: Any) -> bool:
    return isinstance(raw, dict) and raw.get("file") is not None


def _data_columns(table: Table) -> list[int]:
    """All but a first one with the rows' labels."""
    is_labelled = table.header_line is not None and table.names[0] in _ROW_LABELS
    return list(range(int(is_labelled), len(table.names)))


def _doubtful_values(table: Table, rows: Floats, names: list[str]) -> Iterator[str]:
    """Numbers that are probably no measurement, and would be drawn like any other."""
    for name, column in zip(names, rows.T, strict=True):
        if found := sentinel(column[~np.isnan(column), None]):
            yield (
                f"{name} is exactly {found[0]:.10g} in {found[1]:,} of the {len(rows):,} rows of "
                f'{table.source}, far from its other values. If that stands for "no value", '
                "empty those cells: as they are, the model is run with it."
            )
    label = table.row(len(table) - 1)[0]
    if _SUMMARY.fullmatch(label.strip(" :")) and not np.isnan(rows[-1]).any():
        yield (
            f"{table.source}, line {table.line(len(table) - 1)}: the row '{label}' is drawn like "
            "any other. If it sums up the others, remove it."
        )


@contextmanager
def _mistakes_at(*place: str) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise Mistake(str(error), *place) from None
    except ValidationError as invalid:
        inner, message = explained(invalid.errors()[0])
        raise Mistake(message, *place, *inner) from None
