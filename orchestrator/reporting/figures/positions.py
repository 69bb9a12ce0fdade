"""A vector output along its axis: the indices, and the output's own spread."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats
from orchestrator.core.records import Index
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.curves import MOST_CURVES, MOST_VECTOR_POINTS, draw_curves
from orchestrator.reporting.figures.plotted_inputs import subsample
from orchestrator.reporting.figures.scales import AxisScale, spans_decades
from orchestrator.reporting.figures.subsections import OutputView, Subsection
from orchestrator.reporting.tabulation import (
    ReportTable,
    TableCell,
    index_cell,
    number,
    part_shown,
    percent,
    symbol,
)

_MOST_TABLE_ROWS = 9
_MOST_NUMBERS = 4_000_000


class _VectorAxis:
    """The positions of a vector, as an x axis."""

    def __init__(self, view: OutputView) -> None:
        self.values = np.array(view.summary["axis"], dtype=float)
        steps = np.diff(self.values)
        if not ((steps > 0).all() or (steps < 0).all()):  # a sweep that turns back
            self.values = np.arange(len(self.values), dtype=float)
        self.name = "position"
        outputs: Any = view.result.setup.get("outputs")
        header = outputs[view.output].get("axis") if isinstance(outputs, dict) else None
        if isinstance(header, str) and self.values.tolist() == view.summary["axis"]:
            self.name = header
        is_whole = not (self.values % 1).any()
        self.scale = AxisScale.around(self.values, spans_decades(self.values), is_whole)
        spaced = np.linspace(0, len(self.values) - 1, _MOST_TABLE_ROWS)
        self.listed = np.unique(spaced.round().astype(int))  # the positions that a table shows
        self.footer = part_shown("evenly spaced", len(self.listed), len(self.values), "positions")

    def label(self, position: int) -> str:
        return number(self.values[position], 100 * np.ptp(self.values) / len(self.values))


def describe(view: OutputView) -> Subsection | None:
    names = view.leaders[:MOST_CURVES]
    found: dict[str, dict[tuple[str, int], Index]] = {}
    for row in view.result.indices:
        if row.position is not None and row.inputs[0] in names:
            found.setdefault(row.index, {})[row.inputs[0], row.position] = row
    if not found:
        return None
    axis, charts, tables = _VectorAxis(view), [], []
    positions = range(len(axis.values))
    for index, lookup in found.items():
        curves = {name: [lookup.get((name, at)) for at in positions] for name in names}
        title = f"{symbol(index)} along {view.output}"
        alt = f"{title}, as a line for each of {', '.join(names)}. A table below has the values."
        draw = partial(draw_curves, title, axis.values, axis.name, axis.scale, curves)
        charts.append(view.chart(f"positions/{index}", alt, draw))
        rows = [
            (axis.label(at), [index_cell(curve[at]) for curve in curves.values()])
            for at in axis.listed
        ]
        header = [axis.name, *names]
        tables.append(ReportTable(f"{index} by position", header, rows, axis.footer, folded=True))
    text = (
        "The indices at each position, as shares of the variance there, with "
        f"{percent(view.result.confidence)} bands. A large share counts for little where the "
        "output hardly varies."
    )
    if "mu_star" in found:
        text = f"The effects at each position, with {percent(view.result.confidence)} bands."
    if any(row.estimate is None for lookup in found.values() for row in lookup.values()):
        text += " A line has a gap where its index is undefined, as where the output is constant."
    text += part_shown("leading", len(names), len(view.leaders), "inputs")
    return Subsection(text, charts, tables)


def describe_spread(view: OutputView) -> Subsection:
    axis = _VectorAxis(view)
    chosen = subsample(view.fair, max(_MOST_NUMBERS // len(axis.values), 100))
    sample = view.values[chosen]
    quantiles = np.quantile(sample, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0, method="inverted_cdf")
    rows = [
        (
            axis.label(at),
            [TableCell(number(q, np.ptp(quantiles[:, at]))) for q in quantiles[::2, at]],
        )
        for at in axis.listed
    ]
    table = ReportTable("Quantiles", [axis.name, "5%", "median", "95%"], rows, axis.footer)
    text = f"At each position, over a fair sample of {view.counted(chosen)}."
    alt = f"The median of {view.output} along its axis, with bands for 50% and 90% of the runs."
    draw = partial(_fan, view.output, axis, quantiles)
    return Subsection(text, [view.chart("distribution", alt, draw)], [table])


def _fan(output: str, axis: _VectorAxis, quantiles: Floats) -> Figure:
    figure, axes = canvas.new_figure(f"Distribution of {output}", canvas.WIDE, 290)
    lowest, low, median, high, highest = quantiles
    is_long = len(median) > MOST_VECTOR_POINTS
    band = partial(axes.fill_between, axis.values, color=canvas.SKY, lw=0, rasterized=is_long)
    axes.plot(axis.values, median, color=canvas.INK, linewidth=1.3, label="median")
    band(low, high, alpha=0.7, label="25% to 75%")
    band(lowest, highest, alpha=0.3, label="5% to 95%")
    axis.scale.apply(axes.xaxis, axis.name)
    AxisScale.around(quantiles, log=spans_decades(quantiles)).apply(axes.yaxis, output)
    axes.grid(axis="y")
    canvas.add_legend(figure)
    return figure
