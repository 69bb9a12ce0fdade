"""The tables of the report and the notebook view, as text that is ready to be shown."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from orchestrator.config.events import events_in
from orchestrator.core.indices import INDICES_WITH_UNITS
from orchestrator.core.records import Index, Results
from orchestrator.reporting.sentences import (
    Column,
    columns_of,
    may_be_zero,
    printed_bounds,
    printed_value,
    ranked,
)

SYMBOLS = {
    "shapley": "Shapley",
    "delta": "δ",
    "R2": "R²",
    "S2_closed": "S2 closed",
    "S3_closed": "S3 closed",
    "mu_star": "μ*",
    "mu": "μ",
    "sigma": "σ",
}
_MOST_COLUMNS = 6
_OVERVIEW_INPUTS, _OVERVIEW_OUTPUTS = 8, 200


@dataclass(frozen=True)
class TableCell:
    text: str
    aside: str = ""  # in smaller type: an interval
    faint: bool = False
    shade: float | None = None  # from 0 to 1


@dataclass(frozen=True)
class ReportTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[tuple[str, Sequence[TableCell]]]
    footer: str = ""
    folded: bool = False  # at first, since it only repeats a figure's numbers

    @property
    def is_broad(self) -> bool:
        """Whether it is too wide to stand beside a figure."""
        longest = max((len(name) for name, _ in self.rows), default=0)
        return self.folded or len(self.header) > 4 or longest > 26


def symbol(index: str) -> str:
    return SYMBOLS.get(index, index)


def with_minus(text: str) -> str:
    return text.replace("-", "−")


def number(value: float | None, spread: float | None = None, digits: int = 4) -> str:
    """With more digits where values that lie `spread` apart would otherwise look alike."""
    if value is None or not math.isfinite(value):
        return "undefined"
    if spread and value and spread < abs(value):
        digits = max(digits, min(3 + int(math.log10(abs(value)) - math.log10(spread)), 16))
    if 1 <= abs(value) < 1e7:  # whole numbers read better than 1.2e+04
        digits = max(digits, len(str(round(abs(value)))))
    zeros = "#" if value % 1 and 1e-4 <= abs(value) < 1e7 else ""  # 12.10 lines up with 12.98
    return with_minus(f"{value:z{zeros},.{digits}g}".rstrip("."))


def percent(share: float) -> str:
    return f"{share * 100:.10g}%"


def part_shown(which: str, shown: int, every: int, noun: str) -> str:
    """A sentence to append, if some are left out."""
    return f" These are the {which} {shown:,} of {every:,} {noun}." if shown < every else ""


def index_cell(row: Index | None) -> TableCell:
    if row is None or row.estimate is None:
        return TableCell("undefined" if row else "–", faint=True)
    text = with_minus(printed_value(row.index, row.estimate))
    if row.low is None or row.high is None:
        return TableCell(text, "no interval")
    return TableCell(
        text,
        with_minus(" to ".join(printed_bounds(row.low, row.high, row.index))),
        may_be_zero(row),
    )


def index_tables(
    columns: Mapping[Column, list[Index]], order: Sequence[Index], most: int
) -> list[ReportTable]:
    """A row for each of the first inputs, or pairs, of `order`. Many columns take more tables."""
    noun = ("input", "pair", "triple")[len(order[0].inputs) - 1]
    methods = Counter(index for index, _ in columns)
    keys, tables = list(columns), []
    width = math.ceil(len(keys) / math.ceil(len(keys) / _MOST_COLUMNS))
    for start in range(0, len(keys), width):
        part = keys[start : start + width]
        header = [symbol(i) if methods[i] == 1 else f"{symbol(i)} by {by}" for i, by in part]
        lookups = [{row.inputs: row for row in columns[key]} for key in part]
        found = {row.inputs: [lookup.get(row.inputs) for lookup in lookups] for row in order[:most]}
        rows = [(" & ".join(names), list(map(index_cell, row))) for names, row in found.items()]
        footer = _italics(chain(*found.values()))
        if len(order) > most:
            footer += f" Left out: {len(order) - most:,} more, which the JSON results hold."
        caption = f"Indices by {noun}, " + ("continued" if start else "with intervals")
        tables.append(ReportTable(caption, [noun, *header], rows, footer))
    return tables


def _italics(rows: Iterable[Index | None]) -> str:
    has_italics = any(row and may_be_zero(row) for row in rows)
    return "Values in italics cannot be told from zero." if has_italics else ""


def by_output(result: Results) -> dict[str, Results]:
    """The result once for each output, holding only its own and its events' indices."""
    own: dict[str, list[Index]] = {name: [] for name in result.outputs}
    output_of = {event.name: event.output for event in events_in(result.setup)}
    for row in result.indices:
        own[output_of.get(row.output, row.output)].append(row)
    return {name: replace(result, indices=rows) for name, rows in own.items()}


def overview(results: Mapping[str, Results]) -> ReportTable | None:
    """Several outputs at a glance: the leading index of the inputs that matter to any."""
    orders = {name: ranked(columns_of(result, name)) for name, result in results.items()}
    largest: dict[str, float] = {}
    for row in (row for order in orders.values() for row in order if row.estimate is not None):
        largest[row.inputs[0]] = max(largest.get(row.inputs[0], -math.inf), row.estimate or 0)
    if len(orders) < 2 or not largest:
        return None
    inputs = sorted(largest, key=largest.__getitem__, reverse=True)[:_OVERVIEW_INPUTS]
    rows, found = [], []
    for output, order in list(orders.items())[:_OVERVIEW_OUTPUTS]:
        lookup = {row.inputs[0]: row for row in order}
        found += [lookup.get(name) for name in inputs]
        rows.append((output, list(map(_shaded, found[-len(inputs) :]))))
    index = next(order[0].index for order in orders.values() if order)
    footer = _italics(found) + part_shown("leading", len(inputs), len(largest), "inputs")
    footer += part_shown("first", len(rows), len(orders), "outputs")
    caption = f"{symbol(index)} of each input, for each output"
    return ReportTable(caption, ["output", *inputs], rows, footer)


def _shaded(row: Index | None) -> TableCell:
    cell = index_cell(row)
    if row is None or row.estimate is None or cell.faint:
        return TableCell(cell.text, faint=True)
    if row.index in INDICES_WITH_UNITS:
        return TableCell(cell.text)
    return TableCell(cell.text, shade=min(max(row.estimate, 0), 1))
