"""The watched indices and their errors, round by round."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orchestrator.config.stop import Stop
from orchestrator.core.arrays import Floats
from orchestrator.core.records import Index
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.parts import Part, Subject, bounds
from orchestrator.reporting.figures.scales import Scale
from orchestrator.reporting.grids import Cell, Grid, number, symbol
from orchestrator.reporting.sentences import ranked

_MOST_LINES, _MOST_TABLE_ROWS = 5, 50
_HEIGHT = 280
_EXACT = 1e-7  # smaller errors are drawn as this, since a logarithmic axis has no zero


def describe(subject: Subject) -> Part | None:
    result = subject.result
    rounds = [[row for row in rows if row.output == subject.output] for rows in result.trace]
    if not rounds or not rounds[-1] or not subject.leaders:
        return None
    history = result.history[: len(rounds)]
    runs = np.array([entry["evaluations"] for entry in history], dtype=float)
    widths = np.array([_half_width(rows) for rows in rounds])
    changes = np.array([entry["change"] for entry in history], dtype=float)
    goal = Stop.model_validate(result.setup.get("stop", {})).goal
    change = "largest change" + " (any output)" * (len(result.outputs) > 1)
    errors = {"widest interval (±)": (widths, goal.half_width)}
    if goal.epsilon:
        errors[change] = (changes, goal.epsilon)

    charts = []
    if np.isfinite([values for values, _ in errors.values()]).any():
        alt = (
            f"The error of the indices of {subject.output} against the runs. After "
            f"{runs[-1]:,.0f} runs the widest interval is ±{number(widths[-1], digits=2)}."
        )
        charts.append(subject.chart("convergence", alt, partial(_errors, subject, runs, errors)))
    if len(rounds) > 1:
        alt = f"The leading indices of {subject.output} after each of {len(rounds)} rounds."
        charts.append(subject.chart("estimates", alt, partial(_estimates, subject, runs, rounds)))
    rows = [
        (str(entry["round"]), [Cell(f"{entry['evaluations']:,}"), _cell(width), _cell(moved)])
        for entry, width, moved in zip(history, widths, changes, strict=True)
    ]
    footer = f"The last {_MOST_TABLE_ROWS} rounds." * (len(rows) > _MOST_TABLE_ROWS)
    header = ["round", "runs", "widest interval (±)", change]
    watched = " and ".join(dict.fromkeys(symbol(row.index) for row in rounds[-1]))
    text = f"The runs are made in rounds, and each round gives a new estimate of {watched}."
    if goal.half_width or goal.epsilon:
        text += " To converge, the error has to fall below the dashed tolerance."
    if len(rounds) > 1:
        text += " The leading estimates are drawn with their intervals as bands."
    return Part(text, charts, [Grid("Each round", header, rows[-_MOST_TABLE_ROWS:], footer, True)])


def _half_width(rows: Sequence[Index]) -> float:
    table = bounds(rows)
    return float(np.abs(table[1:] - table[0]).max()) if rows else np.nan


def _cell(value: float) -> Cell:
    return Cell("–", faint=True) if np.isnan(value) else Cell(number(value, digits=2))


def _runs_axis(axes: Axes, runs: Floats) -> Floats:
    scale = Scale.around(runs, log=runs[-1] > 8 * runs[0], whole=True)
    scale.apply(axes.xaxis, "runs", ticks=4, margin=0.05)
    if len(runs) == 1:
        axes.set_xticks(scale(runs), [f"{scale(runs[0]):,g}"])
    axes.grid(axis="y")
    return scale(runs)


def _errors(
    subject: Subject, runs: Floats, errors: Mapping[str, tuple[Floats, float | None]]
) -> Figure:
    axes = canvas.new_axes(f"Convergence of {subject.output}", canvas.WIDE, _HEIGHT)
    x, every = _runs_axis(axes, runs), []
    entries: list[tuple[Artist, str]] = []
    for at, (name, (values, tolerance)) in enumerate(errors.items()):
        colour, values = (canvas.BLUE, canvas.RED)[at], np.maximum(values, _EXACT)
        (line,) = axes.plot(x, values, color=colour, marker=canvas.MARKERS[at], markersize=5)
        entries.append((line, name))
        every += [*values, tolerance or np.nan]
        if tolerance:
            line = axes.axhline(tolerance, color=colour, linewidth=1.1, linestyle=(3 * at, (3, 3)))
            entries.append((line, f"{('half_width', 'epsilon')[at]}: {tolerance:g}"))
    low, high = np.nanmin(every), np.nanmax(every)
    Scale(min(low / 1.5, high / 8), high * 1.5, log=True).apply(axes.yaxis, "error", margin=0)
    canvas.add_key(axes, entries, columns=2)
    return canvas.finish(axes, top=50 + 18 * (len(entries) > 2))


def _estimates(subject: Subject, runs: Floats, rounds: Sequence[Sequence[Index]]) -> Figure:
    columns: dict[tuple[str, str], list[Index]] = {}
    for row in rounds[-1]:
        columns.setdefault((row.index, row.method), []).append(row)
    leaders = ranked(columns)[:_MOST_LINES]
    index = leaders[0].index
    title = f"Estimates of {symbol(index)} for {subject.output}"
    axes = canvas.new_axes(title, canvas.WIDE, _HEIGHT)
    lookups = [{row.inputs: row for row in rows if row.index == index} for rows in rounds]
    x, ends, every = _runs_axis(axes, runs), [], [0.0, 0.05]
    for at, leader in enumerate(leaders):
        estimate, low, high = bounds([lookup.get(leader.inputs) for lookup in lookups])
        axes.fill_between(x, low, high, color=canvas.SERIES[at], alpha=0.16, linewidth=0)
        axes.plot(x, estimate, color=canvas.SERIES[at], marker=canvas.MARKERS[at])
        ends.append((leader.estimate or 0, " & ".join(leader.inputs)))
        every += [*estimate, *low, *high]
    Scale.around(np.clip(every, -0.1, 1.1)).apply(axes.yaxis, "share of the variance")
    return canvas.finish(axes, right=canvas.name_lines(axes, ends))
