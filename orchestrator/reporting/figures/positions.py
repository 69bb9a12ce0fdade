"""A vector output along its axis: the indices, and the output's own spread."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.records import Index
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.parts import Part, Subject, bounds
from orchestrator.reporting.figures.scales import Scale, spans_decades
from orchestrator.reporting.figures.variables import thinned
from orchestrator.reporting.grids import Cell, Grid, index_cell, number, percent

_MOST_LINES, _MOST_MARKERS, _MOST_TABLE_ROWS, _MOST_STEPS = 5, 24, 9, 250
_MOST_NUMBERS = 4_000_000


class _Course:
    """The positions of a vector, as an x axis."""

    def __init__(self, subject: Subject) -> None:
        self.values = np.array(subject.summary["axis"], dtype=float)
        steps = np.diff(self.values)
        if not ((steps > 0).all() or (steps < 0).all()):  # a sweep that turns back
            self.values = np.arange(len(self.values), dtype=float)
        self.name = "position"
        outputs: Any = subject.result.setup.get("outputs")
        header = outputs[subject.output].get("axis") if isinstance(outputs, dict) else None
        if isinstance(header, str) and self.values.tolist() == subject.summary["axis"]:
            self.name = header
        self.scale = Scale.around(
            self.values, spans_decades(self.values), not (self.values % 1).any()
        )
        self.x = self.scale(self.values)

    def listed(self) -> Ints:
        """The positions that a table shows."""
        return np.unique(np.linspace(0, len(self.x) - 1, _MOST_TABLE_ROWS).round().astype(int))

    def label(self, position: int) -> str:
        return number(self.values[position], 100 * np.ptp(self.values) / len(self.values))

    def footer(self) -> str:
        every, shown = len(self.x), len(self.listed())
        return f"{shown} of {every:,} positions." * (shown < every)

    def band(self, axes: Axes, low: Floats, high: Floats, colour: str, alpha: float) -> Any:
        """Many positions are merged into steps that hold all of their values."""
        starts = np.arange(0, len(self.x), -(-len(self.x) // _MOST_STEPS))
        low, high, x = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts), self.x
        if len(starts) < len(x):
            x = x[np.column_stack([starts, np.append(starts[1:], len(x)) - 1])].ravel()
            low, high = low.repeat(2), high.repeat(2)
        return axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0)


def describe(subject: Subject) -> Part | None:
    names = subject.leaders[:_MOST_LINES]
    found: dict[str, dict[tuple[str, int], Index]] = {}
    for row in subject.result.indices:
        if row.position is not None and row.inputs[0] in names:
            found.setdefault(row.index, {})[row.inputs[0], row.position] = row
    if not found:
        return None
    course, charts, grids = _Course(subject), [], []
    for index, lookup in found.items():
        curves = {name: [lookup.get((name, at)) for at in range(len(course.x))] for name in names}
        title = f"{index} along {subject.output}"
        alt = f"{title}, as a line for each of {', '.join(names)}. A table below has the values."
        charts.append(
            subject.chart(f"positions/{index}", alt, partial(_lines, title, course, curves))
        )
        rows = [
            (course.label(at), [index_cell(curve[at]) for curve in curves.values()])
            for at in course.listed()
        ]
        grids.append(
            Grid(f"{index} by position", [course.name, *names], rows, course.footer(), True)
        )
    text = (
        "The indices at each position, as shares of the variance there, with "
        f"{percent(subject.result.confidence)} bands. A large share counts for little where the "
        "output hardly varies."
    )
    if any(row.estimate is None for lookup in found.values() for row in lookup.values()):
        text += " A line has a gap where its index is undefined, as where the output is constant."
    if len(subject.leaders) > len(names):
        text += f" These are the leading {len(names)} of {len(subject.leaders):,} inputs."
    return Part(text, charts, grids)


def _lines(title: str, course: _Course, curves: dict[str, list[Index | None]]) -> Figure:
    axes = canvas.new_axes(title, canvas.WIDE, 280)
    ends, highest = [], 0.05
    for at, (name, curve) in enumerate(curves.items()):
        estimate, low, high = bounds(curve)
        known = np.isfinite(estimate)
        # A point between two gaps makes no line and no band.
        marked = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
        axes.vlines(course.x[marked], low[marked], high[marked], canvas.SERIES[at], linewidth=1)
        marked[:: -(-len(known) // (_MOST_MARKERS if len(known) <= _MOST_MARKERS else 8))] = True
        colour = canvas.SERIES[at]
        course.band(axes, low, high, colour, alpha=0.18)
        axes.plot(course.x, estimate, color=colour, marker=canvas.MARKERS[at], markevery=marked)
        rightmost = estimate[known][np.argsort(course.x[known])[-1:]]
        ends.append((float(rightmost.sum()), name))
        highest = np.nanmax([highest, *estimate, *high])
    course.scale.apply(axes.xaxis, course.name, margin=0.02)
    Scale(0, min(highest, 1.1)).apply(axes.yaxis, "share of the variance")
    axes.grid(axis="y")
    return canvas.finish(axes, right=canvas.name_lines(axes, ends))


def describe_spread(subject: Subject) -> Part:
    course = _Course(subject)
    chosen = thinned(subject.fair, max(_MOST_NUMBERS // len(course.x), 100))
    sample = subject.table[chosen]
    quantiles = np.quantile(sample, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0, method="inverted_cdf")
    rows = [
        (course.label(at), [Cell(number(q, np.ptp(quantiles[:, at]))) for q in quantiles[::2, at]])
        for at in course.listed()
    ]
    grid = Grid("Quantiles", [course.name, "5%", "median", "95%"], rows, course.footer())
    text = f"At each position, over a fair sample of {subject.counted(chosen)}."
    alt = f"The median of {subject.output} along its axis, with bands for 50% and 90% of the runs."
    draw = partial(_fan, subject.output, course, quantiles)
    return Part(text, [subject.chart("distribution", alt, draw)], [grid])


def _fan(output: str, course: _Course, quantiles: Floats) -> Figure:
    axes = canvas.new_axes(f"Distribution of {output}", canvas.WIDE, 290)
    scale = Scale.around(quantiles, log=spans_decades(quantiles))
    lowest, low, median, high, highest = scale(quantiles)
    outer = course.band(axes, lowest, highest, canvas.SKY, alpha=0.3)
    inner = course.band(axes, low, high, canvas.SKY, alpha=0.8)
    (line,) = axes.plot(course.x, median, color=canvas.INK, linewidth=1.3)
    course.scale.apply(axes.xaxis, course.name, margin=0.02)
    scale.apply(axes.yaxis, output)
    axes.grid(axis="y")
    canvas.add_key(axes, [(line, "median"), (inner, "25% to 75%"), (outer, "5% to 95%")])
    return canvas.finish(axes, top=50)
