"""The watched indices and their errors, round by round."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from orchestrator.config.stop import Stop
from orchestrator.core.arrays import Floats
from orchestrator.core.indices import RELATIVE_INDICES
from orchestrator.core.records import Index
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.curves import MOST_CURVES, draw_curves
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import OutputView, Subsection, bounds
from orchestrator.reporting.sentences import Column, ranked
from orchestrator.reporting.tabulation import ReportTable, TableCell, number, part_shown, symbol

_MOST_TABLE_ROWS = 50
_EXACT = 1e-7  # smaller errors are drawn as this, since a logarithmic axis has no zero


def describe(view: OutputView) -> Subsection | None:
    result = view.result
    rounds = [[row for row in rows if row.output == view.output] for rows in result.trace]
    if not rounds or not rounds[-1] or not view.leaders:
        return None
    history = result.history[: len(rounds)]
    runs = np.array([entry["evaluations"] for entry in history], dtype=float)
    widths = np.array([_half_width(rows) for rows in rounds])
    changes = np.array([entry["change"] for entry in history], dtype=float)
    goal = Stop.model_validate(result.setup.get("stop", {})).goal
    change = "largest change" if len(result.outputs) == 1 else "largest change (any output)"
    errors = {"widest interval (±)": (widths, goal.half_width)}
    if goal.epsilon:
        errors[change] = (changes, goal.epsilon)

    charts = []
    if np.isfinite([values for values, _ in errors.values()]).any():
        alt = (
            f"The error of the indices of {view.output} against the runs. After "
            f"{runs[-1]:,.0f} runs the widest interval is ±{number(widths[-1], digits=2)}."
        )
        charts.append(view.chart("convergence", alt, partial(_errors, view, runs, errors)))
    if len(rounds) > 1:
        alt = f"The leading indices of {view.output} after each of {len(rounds)} rounds."
        charts.append(view.chart("estimates", alt, partial(_estimates, view, runs, rounds)))
    rows = [
        (str(entry["round"]), [TableCell(f"{entry['evaluations']:,}"), _cell(width), _cell(moved)])
        for entry, width, moved in zip(history, widths, changes, strict=True)
    ]
    rows = rows[-_MOST_TABLE_ROWS:]
    footer = part_shown("last", len(rows), len(rounds), "rounds")
    header = ["round", "runs", "widest interval (±)", change]
    watched = " and ".join(dict.fromkeys(symbol(row.index) for row in rounds[-1]))
    text = f"The runs are made in rounds, and each round gives a new estimate of {watched}."
    if goal.half_width or goal.epsilon:
        text += " To converge, the error has to fall below the dashed tolerance."
    if len(rounds) > 1:
        text += " The leading estimates are drawn with their intervals as bands."
    return Subsection(text, charts, [ReportTable("Each round", header, rows, footer, folded=True)])


def _half_width(rows: Sequence[Index]) -> float:
    table = bounds(rows)
    if rows and rows[0].index in RELATIVE_INDICES:
        table /= table[0].max()
    return float(np.abs(table[1:] - table[0]).max()) if rows else np.nan


def _cell(value: float) -> TableCell:
    return TableCell("–", faint=True) if np.isnan(value) else TableCell(number(value, digits=2))


def _runs_scale(runs: Floats) -> AxisScale:
    return AxisScale.around(runs, log=runs[-1] > 8 * runs[0], whole=True)


def _errors(
    view: OutputView, runs: Floats, errors: Mapping[str, tuple[Floats, float | None]]
) -> Figure:
    figure, axes = canvas.new_figure(f"Convergence of {view.output}", canvas.WIDE, 280)
    shown: list[float] = []
    for at, (name, (values, tolerance)) in enumerate(errors.items()):
        colour, values = (canvas.BLUE, canvas.RED)[at], np.maximum(values, _EXACT)
        axes.plot(runs, values, color=colour, marker=canvas.MARKERS[at], markersize=5, label=name)
        shown += [*values, tolerance or np.nan]
        if tolerance:
            label = f"{('half_width', 'epsilon')[at]}: {tolerance:g}"
            axes.axhline(tolerance, color=colour, lw=1.1, linestyle=(3 * at, (3, 3)), label=label)
    low, high = np.nanmin(shown), np.nanmax(shown)
    _runs_scale(runs).apply(axes.xaxis, "runs")
    AxisScale(min(low / 1.5, high / 8), high * 1.5, log=True).apply(axes.yaxis, "error", margin=0)
    axes.grid(axis="y")
    canvas.add_legend(figure, columns=2)
    return figure


def _estimates(view: OutputView, runs: Floats, rounds: Sequence[Sequence[Index]]) -> Figure:
    columns: dict[Column, list[Index]] = {}
    for row in rounds[-1]:
        columns.setdefault((row.index, row.method), []).append(row)
    leaders = ranked(columns)[:MOST_CURVES]
    index = leaders[0].index
    lookups = [{row.inputs: row for row in rows if row.index == index} for rows in rounds]
    curves = {" & ".join(row.inputs): [each.get(row.inputs) for each in lookups] for row in leaders}
    title = f"Estimates of {symbol(index)} for {view.output}"
    return draw_curves(title, runs, "runs", _runs_scale(runs), curves)
