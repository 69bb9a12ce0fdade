"""A what-if beside the campaign's own results, as tables for the terminal and the report."""

import io
from collections.abc import Iterator, Sequence

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from orchestrator.core.outlook import Comparison
from orchestrator.core.records import Results, Statistic
from orchestrator.reporting.dependence import MEANINGS, partners_of
from orchestrator.reporting.events import events_on, printed_statistic
from orchestrator.reporting.sentences import caveat_of, columns_of, ranked
from orchestrator.reporting.tabulation import (
    ReportTable,
    TableCell,
    by_output,
    index_cell,
    percent,
    symbol,
    with_minus,
)

_MOST_INPUTS = 30
_NAMES = {"mean": "mean", "sd": "standard deviation"}
# Changes of the standard deviation, as shares of it.
_NOTICEABLE, _SURE = 0.005, 0.05  # one that is worth telling, and the width of a narrow interval
_SOBOL = ("S1", "ST")


def heading(comparison: Comparison) -> str:
    return f"What if {'; '.join(comparison.changes) or 'nothing changes'}?"


def verdict(result: Results, comparison: Comparison, output: str) -> str:
    """What becomes of the standard deviation. For a vector, of the root of its summed variance."""
    found = result.outputs[output].get("diagnostics", {})
    if "sd_ratio" not in found:
        return ""
    change, low, high = (found[f"sd_ratio{end}"] - 1 for end in ("", "_low", "_high"))
    is_sure = high - low < _SURE
    if is_sure and (abs(change) < _NOTICEABLE or low < 0 < high):
        return "The standard deviation hardly changes."
    if low < 0 < high:
        return f"The standard deviation may fall by {-low:.0%} or rise by {high:.0%}."
    least, most = sorted(map(abs, (low, high)))
    text = f"The standard deviation {'falls' if change < 0 else 'rises'} by {abs(change):.0%}"
    return f"{text}." if is_sure else f"{text} (between {least:.0%} and {most:.0%})."


def tables(result: Results, comparison: Comparison, output: str, most: int) -> list[ReportTable]:
    events, found = [event.name for event in events_on(result, output)], []
    if rows := [row for row in result.statistics if row.output in (output, *events)]:
        found.append(_statistics(comparison.before, rows))
    defined = {(row.output, row.index) for row in result.indices if row.estimate is not None}
    for name, title in {output: "input", **{name: f"decides {name}" for name in events}}.items():
        # All three side by side would not fit a terminal.
        for indices in (("shapley",), _SOBOL):
            if (name, indices[0]) in defined:
                found.append(_indices(result, comparison.before, name, indices, title, most))
    return found


def _statistics(before: Results, new: Sequence[Statistic]) -> ReportTable:
    old, rows = {(row.output, row.statistic, row.level): row for row in before.statistics}, []
    for row in new:
        name = _NAMES.get(row.statistic, f"probability of {row.output}")
        name = f"{percent(row.level)} quantile" if row.level else name
        was = old.get((row.output, row.statistic, row.level))
        rows.append((name, [_statistic_cell(was), _statistic_cell(row)]))
    return ReportTable("The output, before and after", ["", "before", "after"], rows)


def _statistic_cell(row: Statistic | None) -> TableCell:
    if row is None or row.estimate is None:
        return TableCell("–")
    value, low, high = map(with_minus, printed_statistic(row))
    return TableCell(value, f"{low} to {high}")


def _indices(
    result: Results, before: Results, output: str, indices: Sequence[str], title: str, most: int
) -> ReportTable:
    new, old = columns_of(result, output), columns_of(before, output)
    names = [row.inputs[0] for row in ranked(new)]
    fixed = [row.inputs[0] for row in ranked(old) if row.inputs[0] not in names]
    header, rows = [title], {name: list[TableCell]() for name in [*names[:most], *fixed[:most]]}
    for (index, _), column in new.items():
        if index not in indices:
            continue
        earlier = {row.inputs[0]: row for row in old.get((index, before.method), [])}
        later = {row.inputs[0]: row for row in column}
        if earlier:
            header.append(f"{symbol(index)} before")
        header.append(f"{symbol(index)} after")
        for name, cells in rows.items():
            if earlier:
                cells.append(TableCell(index_cell(earlier.get(name)).text))
            cells.append(index_cell(later[name]) if name in later else TableCell("fixed"))
    footer = (
        f"Left out: {len(names) - most:,} more, which the JSON results hold."
        if names[most:]
        else ""
    )
    return ReportTable("Indices by input, before and after", header, list(rows.items()), footer)


def render(result: Results, comparison: Comparison) -> RenderableType:
    return Group(*_parts(result, comparison))


def as_text(result: Results, comparison: Comparison) -> str:
    buffer = io.StringIO()
    console = Console(file=buffer, width=100, color_system=None, force_jupyter=False)
    console.print(render(result, comparison))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _parts(result: Results, comparison: Comparison) -> Iterator[RenderableType]:
    runs = f": from its {result.evaluations['completed']:,} runs, and no new one"
    yield Text.assemble((result.name, "bold"), runs)
    yield Text(heading(comparison), overflow="fold")
    for output, own in by_output(result).items():
        yield Text.assemble("\n", (output, "bold"), "  ", verdict(own, comparison, output))
        if caveat := caveat_of(result, output):
            yield Text(f"  {caveat}", "bold yellow", overflow="fold")
        for place, table in enumerate(tables(own, comparison, output, _MOST_INPUTS)):
            if place:
                yield Text("")
            yield _in_terminal(table)
            if table.footer:
                yield Text(f"  {table.footer}", "dim")
    yield Text(f"\nBrackets hold {percent(result.confidence)} intervals.", "dim")
    if partners_of(result):
        yield Text(" ".join(MEANINGS.values()), "dim")
    for note in result.notes:
        yield Text(note, "dim", overflow="fold")
    for warning in result.warnings:
        yield Text.assemble(("\nWarning: ", "bold yellow"), warning, overflow="fold")


def _in_terminal(table: ReportTable) -> Table:
    def text(cell: TableCell) -> Text:
        bounds = f" [{cell.aside.replace(' to ', ', ')}]" if cell.aside else ""
        return Text.assemble(cell.text.replace("−", "-"), (bounds.replace("−", "-"), "dim"))

    shown = Table(box=None, padding=(0, 0, 0, 2), header_style="dim")
    for title in table.header:
        shown.add_column(title, overflow="fold")
    for name, cells in table.rows:
        shown.add_row(Text(name), *map(text, cells))
    return shown
