"""Data from a table."""

import contextlib
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import note, warning
from orchestrator.given_data.dataset import (
    Column,
    Dataset,
    MissingCodes,
    as_input,
    as_output,
    split_names,
)
from orchestrator.given_data.gaps import FAIR_COLUMN, keep_fair_rows
from orchestrator.tables import Table, read_table
from orchestrator.tables.cells import looks_numeric

_SUMMARY = re.compile(
    r"(grand )?totals?|sum(me)?|mean|average|avg|median|std\.? ?(dev)?|sd|variance|min|max|count",
    re.I,
)


def data_from_table(
    path: Path,
    outputs: Sequence[str] | None,
    inputs: Sequence[str] | None,
    missing: MissingCodes,
    **reading: Any,
) -> Dataset:
    """`reading` holds the keywords of `read_table`."""
    if path.suffix.lower() in (".yaml", ".yml"):
        raise ConfigError(f"{path} is no table. For a campaign, name its folder: runs/NAME.")

    table = read_table(path, **reading)
    if not len(table):
        raise ConfigError(f"{path} has no rows of data below line {table.header_line}.")
    results = _places(table, outputs or ())
    if not results:
        raise ConfigError(f"Name the output with --output. {path} has: {listing(table.names, 30)}.")
    data = Dataset(path.stem, {}, {}, chosen=inputs is not None)
    data.findings += [warning("table_reading", text) for text in table.warnings]
    data.setup = {"source": str(path)} | {k: v for k, v in reading.items() if v is not None}
    causes = _other_columns(table, results, data) if inputs is None else _places(table, inputs)
    if both := [table.names[place] for place in causes if place in results]:
        raise ConfigError(f"{listing(both)} cannot be an input and an output at once.")
    if table.header_line is None and reading.get("header_line") is None:
        text = (
            f"No header was found, so line {table.line(0)} was read as data and the columns go "
            "by number. If a line names them, pass --header-line."
        )
        data.findings.append(warning("no_header", text))

    rows = _count_runs(table, data)
    for places, columns, interpret in (
        (results, data.outputs, as_output),
        (causes, data.inputs, as_input),
    ):
        for place in places:
            name = table.names[place]
            if name in columns:
                table.find(name)  # raises, and names the two columns
            columns[name] = _column(table, place, rows, interpret, missing)
    for place, name in enumerate(table.names if inputs is not None else ()):
        if name not in (*data.inputs, *data.outputs):
            with contextlib.suppress(ConfigError):
                data.unlisted[name] = _column(table, place, rows, as_input, missing)
    if FAIR_COLUMN in table.names:
        keep_fair_rows(data, table.texts(table.find(FAIR_COLUMN))[:rows])
    return data


def _places(table: Table, names: Sequence[str]) -> list[int]:
    return list(dict.fromkeys(map(table.find, split_names(names, table.names))))


def _other_columns(table: Table, results: Sequence[int], data: Dataset) -> list[int]:
    places = [p for p, name in enumerate(table.names) if p not in results and name != FAIR_COLUMN]
    if table.names[:2] != ["run_id", "status"]:
        return places
    # `export` writes the outputs after the inputs, and a vector as name[0], name[1], …
    later = [p for p in places if p > min(results) or re.search(r"\[\d+\]$", table.names[p])]
    if later and "completed" in table.texts(1):
        names = listing(table.names[place] for place in later)
        text = f"Skipped as other outputs of an exported campaign: {names}."
        data.findings.append(note("skipped_columns", text))
        return [place for place in places if place not in later]
    return places


def _count_runs(table: Table, data: Dataset) -> int:
    """The rows above any totals and means that a spreadsheet has at its foot."""
    rows = len(table)
    while rows > 1:
        labels = [
            cell
            for place, cell in enumerate(table.row(rows - 1))
            if _SUMMARY.fullmatch(cell.rstrip(":")) and table.texts(place).count(cell) == 1
        ]
        if not labels:
            break
        rows -= 1
        text = (
            f"Line {table.line(rows)} ('{labels[0]}') was left out, as a summary of the other rows."
        )
        data.findings.append(warning("summary_row", text))
    return rows


def _column(
    table: Table, place: int, rows: int, interpret: Callable[..., Column], missing: MissingCodes
) -> Column:
    with contextlib.suppress(ConfigError):
        return missing.blanked(table.numbers(place)[:rows])
    texts = table.texts(place)[:rows]
    meanings = {text: table.number(text) for text in dict.fromkeys(texts)}
    meanings |= {text: np.nan for text, value in meanings.items() if missing.holds(text, value)}

    def complaint(row: int) -> ConfigError:
        message = table.complaint(row, place)
        if interpret is as_input:
            message += " To do without the column, list the others with --inputs."
        return ConfigError(message)

    for text, meaning in meanings.items():
        if meaning is None and looks_numeric(text) and "*" not in text:  # the other decimal mark
            raise ConfigError(table.complaint(texts.index(text), place))
    return interpret(texts, [meanings[text] for text in texts], complaint)
