"""How much the standard deviation falls when each leading input's spread is halved."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.outlook import Bounded
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import OutputView, Subsection
from orchestrator.reporting.tabulation import ReportTable, TableCell, percent, with_minus

_MOST_BARS = 6


def describe(view: OutputView) -> Subsection | None:
    if not (view.leaders and view.backdrop.outlook):
        return None
    asked = view.leaders[:_MOST_BARS]
    falls = view.backdrop.outlook.halved(view.output, view.position, asked)
    if not falls:
        return None
    falls = dict(sorted(falls.items(), key=lambda pair: -pair[1].estimate))
    text = (
        "Each bar halves one input's spread about its median, as a tighter tolerance would, and "
        f"leaves the others as they are. The black lines are {percent(view.result.confidence)} "
        "intervals. For any other change, there is orchestrator what-if."
    )
    if left_out := [name for name in asked if name not in falls]:
        text += f" The runs cannot tell this for {', '.join(left_out)}."
    rows = [
        (name, [TableCell(_share(fall.estimate), f"{_share(fall.low)} to {_share(fall.high)}")])
        for name, fall in falls.items()
    ]
    table = ReportTable("The fall of the standard deviation", ["input halved", "fall"], rows)
    first = ", ".join(f"{name} {_share(fall.estimate)}" for name, fall in falls.items())
    alt = f"Bars of how much the standard deviation of {view.y_name} falls: {first}."
    return Subsection(text, [view.chart("halving", alt, partial(_bars, view, falls))], [table])


def _share(value: float) -> str:
    return with_minus(f"{value:z.1%}")


def _bars(view: OutputView, falls: Mapping[str, Bounded]) -> Figure:
    title = f"What steadies {view.y_name}"
    figure, axes = canvas.new_figure(title, canvas.WIDE, 85 + 28 * len(falls))
    table = 100 * np.array([[each.estimate, each.low, each.high] for each in falls.values()]).T
    (estimate, low, high), places = table.clip(-100, 100), np.arange(len(falls))
    axes.barh(places, estimate, 0.65, color=canvas.SKY)
    axes.hlines(places, low, high, color=canvas.INK, linewidth=1.1)
    axes.plot([*low, *high], np.tile(places, 2), "|", color=canvas.INK, ms=5, mew=1)
    AxisScale(min(low.min(), 0), max(high.max(), 1)).apply(
        axes.xaxis, "fall of the deviation, in %"
    )
    axes.set_yticks(places, canvas.short_names(list(falls), 24), color=canvas.INK)
    axes.set_ylim(len(falls) - 0.45, -0.55)
    axes.axvline(0, color=canvas.GREY, linewidth=0.8)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    return figure
