"""A result as ranked tables. Users' names go in as Text, which Rich never reads as markup."""

import io
import math
from collections.abc import Iterator, Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from orchestrator.core.events import Event
from orchestrator.core.records import Index, Results
from orchestrator.reporting import events
from orchestrator.reporting.sentences import (
    Column,
    caveat_of,
    columns_of,
    findings,
    fixable_for_all,
    may_be_zero,
    printed_bounds,
    printed_value,
    ranked,
)

_MOST_INPUTS, _MOST_PAIRS = 30, 8
_SIDE_BY_SIDE = 3  # columns
_BAR = 12


def render(result: Results) -> RenderableType:
    return Group(*_parts(result))


def as_text(result: Results) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=100, color_system=None, force_jupyter=False).print(render(result))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _parts(result: Results) -> Iterator[RenderableType]:
    completed, failed = result.evaluations["completed"], result.evaluations["failed"]
    runs = f"{completed:,} {'rows' if result.status == 'analyzed' else 'runs'}"
    facts = f": {result.status}; {result.method}, {runs}" + (
        f", {failed:,} {'dropped' if result.status == 'analyzed' else 'failed'}" if failed else ""
    )
    yield Text.assemble((result.name, "bold"), f"{facts}, seed {result.seed}")
    shown: list[Index] = []
    for output in result.outputs:
        yield from _output(result, output, shown)
        for event in events.events_on(result, output):
            yield from _event(result, event, shown)
    if overall := fixable_for_all(result):
        yield Text(f"\n{overall}", overflow="fold")
    if shown:
        legend = f"Brackets hold {result.confidence * 100:g}% intervals."
        if any(map(may_be_zero, shown)):
            legend += " ~ marks a value that cannot be told from zero."
        yield Text(f"\n{legend}", "dim")
    for note in result.notes:
        yield Text(note, "dim", overflow="fold")
    for warning in result.warnings:
        yield Text.assemble(("\nWarning: ", "bold yellow"), warning, overflow="fold")


def _output(result: Results, output: str, shown: list[Index]) -> Iterator[RenderableType]:
    mean, variance = (result.outputs[output].get(key) for key in ("mean", "variance"))
    about = ""
    if isinstance(mean, list):
        about = f"  {len(mean):,} positions, weighted by their variance"
    elif mean is not None and variance is not None:
        about = f"  mean {mean:.6g}, standard deviation {math.sqrt(max(variance, 0)):.4g}"
    yield Text.assemble("\n", (output, "bold"), about)
    if quantiles := events.quantile_line(result, output):
        yield Text(f"  {quantiles}", "dim", overflow="fold")
    if caveat := caveat_of(result, output):
        yield Text(f"  {caveat}", "bold yellow", overflow="fold")
    singles = columns_of(result, output)
    order = ranked(singles)
    if all(row.estimate is None for rows in singles.values() for row in rows):
        yield Text("  Its indices are undefined." if result.has_estimates else "  No estimate yet.")
        return
    if order[0].index == "mu_star" and len(singles) > _SIDE_BY_SIDE:
        singles = {column: rows for column, rows in singles.items() if column[0] != "mu"}
    yield _table("input", singles, order[:_MOST_INPUTS], shown)
    if len(order) > _MOST_INPUTS:
        yield Text(f"  and {len(order) - _MOST_INPUTS:,} smaller ones (--json has them all)", "dim")
    pairs = columns_of(result, output, inputs=2)
    strong = [r for r in ranked(pairs, ["S2"]) if (r.estimate or 0) >= 1e-3 and not may_be_zero(r)]
    if strong:
        yield Text("")
        pairs = {column: rows for column, rows in pairs.items() if column[0] != "ST2"}
        yield _table("pair", pairs, strong[:_MOST_PAIRS], shown)
    if triples := columns_of(result, output, inputs=3):
        yield Text("")
        yield _table("triple", triples, ranked(triples, ["S3"])[:_MOST_PAIRS], shown)
    yield Text("")
    for sentence in findings(result, output):
        yield Text(sentence, overflow="fold")


def _event(result: Results, event: Event, shown: list[Index]) -> Iterator[RenderableType]:
    verdict = f": {events.verdict(result, event)}."
    yield Text.assemble("\n", (event.name, "bold"), verdict, overflow="fold")
    yield Text(f"  {event.definition}", "dim", overflow="fold")
    columns = columns_of(result, event.name)
    if (order := ranked(columns)) and order[0].estimate is not None:
        yield _table("input", columns, order[:_MOST_INPUTS], shown)


def _table(
    title: str, columns: dict[Column, list[Index]], order: Sequence[Index], shown: list[Index]
) -> Table:
    several_methods = len({method for _, method in columns}) > 1
    if len(columns) > _SIDE_BY_SIDE:
        return _comparison(title, columns, order, shown)
    table = Table(box=None, padding=(0, 0, 0, 2), header_style="dim")
    table.add_column(title, overflow="fold")
    for index, method in columns:
        table.add_column(f"  {index} {method}" if several_methods else f"  {index}", no_wrap=True)
    has_bar = len(columns) < _SIDE_BY_SIDE
    lookups = [{row.inputs: row for row in rows} for rows in columns.values()]
    for leader in order:
        cells = [lookup.get(leader.inputs) for lookup in lookups]
        shown += filter(None, cells)
        bar = Text("█" * round(_BAR * min(max(leader.estimate or 0, 0), 1)), "cyan", no_wrap=True)
        table.add_row(Text(" & ".join(leader.inputs)), *map(_cell, cells), *[bar] * has_bar)
    return table


def _comparison(
    title: str, columns: dict[Column, list[Index]], order: Sequence[Index], shown: list[Index]
) -> Table:
    """Too many methods to stand side by side: one line for each input and method."""
    table = Table(title, "index", "method", "", box=None, padding=(0, 0, 0, 2), header_style="dim")
    for leader in order:
        rows = [row for rows in columns.values() for row in rows if row.inputs == leader.inputs]
        shown += rows
        for at, row in enumerate(rows):
            name = Text("" if at else " & ".join(row.inputs), overflow="fold")
            table.add_row(name, row.index, row.method, _cell(row))
    return table


def _cell(row: Index | None) -> Text:
    if row is None or row.estimate is None:
        return Text("  undefined" if row else "", "dim")
    value = f"{'~' if may_be_zero(row) else ' '}{printed_value(row.index, row.estimate):>6}"
    if row.low is None or row.high is None:
        return Text(value)
    return Text.assemble(
        value, (f" [{', '.join(printed_bounds(row.low, row.high, row.index))}]", "dim")
    )
