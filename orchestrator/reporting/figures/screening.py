"""A screening: the mean size of each input's effects against their spread (Morris 1991)."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import OutputView, Subsection, bounds
from orchestrator.reporting.tabulation import index_cell, index_tables, percent

_MOST_NAMED = 12
_LABEL_WIDTH, _LABEL_HEIGHT = 0.12, 0.045  # of the axes


def describe(view: OutputView) -> Subsection | None:
    if not view.leaders or view.order[0].index != "mu_star":
        return None
    first = ", ".join(f"{row.inputs[0]} {index_cell(row).text}" for row in view.order[:5])
    alt = f"μ* against σ for each input of {view.output}. Ranked by μ*: {first}."
    text = (
        "An elementary effect is the output's change when one input takes a step, per unit of "
        "that input's quantile range. μ* is the mean size of an input's effects, and μ their mean "
        "with its sign. Their standard deviation σ is large for an input that acts through a curve "
        "or with other inputs. Those near the origin hardly matter. The lines are "
        f"{percent(view.result.confidence)} intervals."
    )
    rows = {
        index: {row.inputs[0]: row for row in rows} for (index, _), rows in view.columns.items()
    }
    tables = {index: bounds([rows[index][name] for name in view.leaders]) for index in rows}
    if np.isnan(tables["sigma"][0]).any():
        text += " A group has no σ, so it stands on the μ* axis."
    chart = view.chart("screening", alt, partial(_plane, view, tables))
    return Subsection(text, [chart], index_tables(view.columns, view.order, view.table_rows))


def _plane(view: OutputView, tables: Mapping[str, Floats]) -> Figure:
    figure, axes = canvas.new_figure(f"Screening of {view.output}", canvas.WIDE, 380)
    (x, x_low, x_high), (y, y_low, y_high) = tables["mu_star"], tables["sigma"]
    has_sigma, y = np.isfinite(y), np.nan_to_num(y)
    fixable = np.isin(view.leaders, view.summary.get("fixable", []))
    named = np.flatnonzero(~fixable)[:_MOST_NAMED]
    reach = 1.3 * max(x.max(), y.max()) or 1.0

    axes.plot([0, reach], [0, reach], ":", color=canvas.GREY, linewidth=0.9, label="σ = μ*")
    axes.hlines(y[named], x_low[named], x_high[named], canvas.SKY, linewidth=1)
    axes.vlines(x[named], y_low[named], y_high[named], canvas.SKY, linewidth=1)
    for chosen, marker, colour, label in (
        (fixable, "o", canvas.GREY, f"can be fixed ({fixable.sum():,})"),
        (~fixable & has_sigma, "o", canvas.BLUE, "keep"),
        (~fixable & ~has_sigma, "s", canvas.ORANGE, "keep; no σ"),
    ):
        if chosen.any():
            axes.plot(x[chosen], y[chosen], marker, color=colour, ms=5, label=label, clip_on=False)
    names = canvas.short_names([view.leaders[at] for at in named], 14)
    for name, place in zip(names, _label_places(x[named] / reach, y[named] / reach), strict=True):
        axes.text(*place, name, transform=axes.transAxes, size=8.5)
    AxisScale(0, reach).apply(axes.xaxis, "μ*: mean size of the effects", margin=0)
    AxisScale(0, reach).apply(axes.yaxis, "σ: their spread", margin=0)
    canvas.add_legend(figure)
    return figure


def _label_places(x: Floats, y: Floats) -> list[tuple[float, float]]:
    """Above and to the right of each point, and higher where an earlier label is in the way."""
    places: list[tuple[float, float]] = []
    for left, bottom in zip(x + 0.012, y + 0.012, strict=True):
        beside = sorted(other for at, other in places if abs(at - left) < _LABEL_WIDTH)
        for other in beside:
            if abs(other - bottom) < _LABEL_HEIGHT:
                bottom = other + _LABEL_HEIGHT
        places.append((left, bottom))
    return places
