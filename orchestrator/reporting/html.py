"""A result as one self-contained page, and as a notebook shows it."""

import base64
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from orchestrator.core.files import replace_atomically
from orchestrator.core.outlook import Backdrop
from orchestrator.core.records import Results
from orchestrator.reporting import what_if
from orchestrator.reporting.events import event_sentences
from orchestrator.reporting.sentences import (
    caveat_of,
    columns_of,
    findings,
    fixable_for_all,
    ranked,
)
from orchestrator.reporting.tabulation import (
    ReportTable,
    by_output,
    index_tables,
    number,
    overview,
    percent,
    symbol,
)

if TYPE_CHECKING:
    from orchestrator.reporting.figures.subsections import Chart, Subsection

# Many outputs must not make the page slow to write or too large to send.
_OUTPUTS_IN_FULL, _BYTES_IN_FULL = 8, 2_500_000
_OUTPUTS_WITH_BARS, _BYTES_WITH_BARS = 30, 3_500_000
_TABLE_ROWS = 2_000  # over all outputs
_OUTPUTS_UP_FRONT = 4
_NOTEBOOK_OUTPUTS, _NOTEBOOK_INPUTS = 10, 20

_STATUSES = {
    "converged": "Converged",
    "budget": "Stopped at its limit",
    "running": "Still running",
    "waiting": "Waiting for results",
    "interrupted": "Interrupted",
    "failed": "Failed",
    "analyzed": "Existing data",
}


@dataclass(frozen=True)
class _Image:
    chart: "Chart"
    source: str = ""  # a data address
    error: str = ""


@dataclass
class _Section:
    name: str
    about: str
    sentences: Sequence[str]
    tables: Sequence[ReportTable] = ()
    caveat: str = ""  # stands right above the indices
    subsections: Sequence[tuple["Subsection", list[_Image]]] = ()
    shortened: bool = False


def write_report(result: Results, path: Path, backdrop: Backdrop) -> Path:
    from orchestrator.reporting import figures, reproduction

    results = by_output(result)
    rows = min(max(_TABLE_ROWS // len(results), 5), 200)
    sections, size = [], 0
    for place, (name, own) in enumerate(results.items()):
        section = _section(own, name, rows, backdrop)
        in_full = place < _OUTPUTS_IN_FULL and size < _BYTES_IN_FULL
        if in_full or (place < _OUTPUTS_WITH_BARS and size < _BYTES_WITH_BARS):
            section.subsections = _drawn(figures.of_output(own, name, backdrop, rows, in_full))
        section.shortened = not in_full
        size += sum(len(image.source) for _, images in section.subsections for image in images)
        sections.append(section)
    page = _render(
        "report.html.jinja",
        result,
        backdrop,
        sections=sections,
        up_front=len(sections) <= _OUTPUTS_UP_FRONT,
        overview=overview(results),
        fixable=fixable_for_all(result),
        certainty=_certainty(result),
        failures=_drawn(figures.of_failures(result)),
        instructions=reproduction.instructions(result, backdrop.comparison),
        versions=reproduction.versions(),
    )
    with replace_atomically(path) as file:
        file.write(page.encode(errors="replace"))
    return path


def notebook_view(result: Results, backdrop: Backdrop) -> str:
    """The findings and tables, without figures, so that it is there at once."""
    results = list(by_output(result).items())[:_NOTEBOOK_OUTPUTS]
    sections = [_section(own, name, _NOTEBOOK_INPUTS, backdrop) for name, own in results]
    fixable = fixable_for_all(result)
    return _render("notebook.html.jinja", result, backdrop, sections=sections, fixable=fixable)


def _section(result: Results, output: str, rows: int, backdrop: Backdrop) -> _Section:
    mean, variance = (result.outputs[output].get(key) for key in ("mean", "variance"))
    about = ""
    if isinstance(mean, list):
        about = f"{len(mean):,} positions, weighted by their variance"
    elif mean is not None and variance:
        deviation = math.sqrt(abs(variance))
        about = f"mean {number(mean, deviation)}, standard deviation {number(deviation)}"
    elif mean is not None:
        about = f"mean {number(mean)}"
    columns = columns_of(result, output)
    if all(row.estimate is None for column in columns.values() for row in column):
        verdict = (
            "Its indices are undefined." if result.has_estimates else "There is no estimate yet."
        )
        return _Section(output, about, [*event_sentences(result, output), verdict])
    sentences = findings(result, output) or ["Some indices are undefined, so no ranking is sure."]
    sentences = [*event_sentences(result, output), *sentences]
    tables = index_tables(columns, ranked(columns), rows)
    if comparison := backdrop.comparison:
        sentences = list(filter(None, [what_if.verdict(result, comparison, output), *sentences]))
        tables = what_if.tables(result, comparison, output, rows)
    return _Section(output, about, sentences, tables, caveat_of(result, output))


def _drawn(subsections: Iterable["Subsection"]) -> list[tuple["Subsection", list[_Image]]]:
    return [(each, [_image(chart) for chart in each.charts]) for each in subsections]


def _image(chart: "Chart") -> _Image:
    from orchestrator.reporting.figures.canvas import as_svg

    try:
        data = base64.b64encode(as_svg(chart.figure())).decode()
    except Exception as error:  # the rest of the page is still worth having
        return _Image(chart, error=chart.apology(error))
    return _Image(chart, f"data:image/svg+xml;base64,{data}")


def _facts(result: Results, is_table: bool) -> Iterator[tuple[str, str]]:
    completed, failed = result.evaluations["completed"], result.evaluations["failed"]
    yield ("rows", f"{completed:,}") if is_table else ("runs", f"{completed + failed:,}")
    if failed:
        yield "rows dropped" if is_table else "failed", f"{failed:,}"
    inputs = len(result.runs.inputs) if result.runs else 0
    if inputs:
        yield "input" if inputs == 1 else "inputs", f"{inputs:,}"
    yield "method", result.method


def _certainty(result: Results) -> str:
    """How wide the intervals of single inputs are, at worst."""
    rows = [r for r in result.indices if r.position is None and len(r.inputs) == 1]
    rows = [row for row in rows if row.output in result.outputs]  # events state their own
    widths = [
        (max(row.high - row.estimate, row.estimate - row.low), row)
        for row in rows
        if row.estimate is not None and row.low is not None and row.high is not None
    ]
    if not widths:
        return ""
    width, row = max(widths, key=lambda pair: pair[0])
    where = f" for {row.output}" if len(result.outputs) > 1 else ""
    if row.method not in (result.method, row.index):
        where += f", by {row.method}"
    text = (
        f"Indices are estimates, with {percent(result.confidence)} intervals. The widest for a "
        f"single input is ±{width:.2g} ({symbol(row.index)} of {row.inputs[0]}{where})."
    )
    if missing := sum(row.estimate is not None for row in rows) - len(widths):
        text += f" There is no interval for {missing:,} of them."
    return text


def _with_breaks(name: str) -> Markup:
    """Escape a name, and let a long one wrap at its underscores."""
    return escape(name).replace("_", Markup("_<wbr>")) if len(name) > 20 else escape(name)


def _with_code(text: str) -> Markup:
    """Escape a message, and set its indented lines and what it has in backticks as code."""
    code = r"(?m)^(  .*)$|`([^`\n]+)`"
    return Markup(re.sub(code, r"<code>\1\2</code>", str(escape(text))))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("orchestrator.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"with_code": _with_code, "with_breaks": _with_breaks, "percent": percent}
    return templates


def _render(template: str, result: Results, backdrop: Backdrop, **content: object) -> str:
    comparison = backdrop.comparison
    status = "What if" if comparison else _STATUSES.get(result.status, result.status)
    facts = list(_facts(result, is_table=result.status == "analyzed" and not comparison))
    question = what_if.heading(comparison) if comparison else ""
    page = _templates().get_template(template)
    return page.render(content, result=result, status=status, facts=facts, question=question)
