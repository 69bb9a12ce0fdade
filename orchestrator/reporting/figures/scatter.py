"""The output against each input, with its conditional mean (Tong 2007, Figure 1)."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.outlook import EffectCurve
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.plotted_inputs import (
    PlottedInput,
    class_means,
    correlation_ratio,
    subsample,
)
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import Chart, OutputView, Subsection
from orchestrator.reporting.tabulation import index_cell, number, part_shown, percent

_MOST_PANELS, _MOST_MEMBERS, _MOST_DOTS = 9, 3, 600
_FEWEST_RUNS = 8


def describe(view: OutputView) -> Subsection | None:
    if not view.leaders or len(view.y) < _FEWEST_RUNS:
        return None
    assert view.result.runs
    scale, runs, inputs = AxisScale.for_output(view.y), len(view.y), view.result.runs.inputs
    titles, outlook = dict(islice(_panels(view), _MOST_PANELS)), view.backdrop.outlook
    curves = (
        {name: outlook.effect(view.output, view.position, name) for name in titles}
        if outlook
        else {}
    )
    charts = [_chart(view, scale, name, title, curves.get(name)) for name, title in titles.items()]
    noun = "row" if view.result.status == "analyzed" else "run"
    text = (
        f"Each dot is a {noun}, and in orange is the mean output at each value of the input. The "
        "more it moves, the more the input explains alone. A cloud that widens or narrows points "
        "to an interaction."
    )
    if any(curves.values()):
        text += (
            " A line with a band comes from a surrogate, corrected by runs that it has not seen; "
            f"the band is its {percent(view.result.confidence)} interval."
        )
    if runs > _MOST_DOTS:
        basis = view.counted(view.rows)
        text += f" The dots are a sample of {_MOST_DOTS}; the means rest on {basis}."
    text += part_shown("leading", len(charts), len(inputs), "inputs")
    if view.is_vector:
        text += f" They show {view.y_name}, where it varies most."
    if outside := scale.outside(view.y):
        text += f" Far outliers are off the scale: {outside:,} of {runs:,}."
    return Subsection(text, charts, panels=True)


def _panels(view: OutputView) -> Iterator[tuple[str, str]]:
    """Inputs with their panels' titles. A group is shown by its strongest members."""
    assert view.result.runs
    columns, groups = view.result.runs.inputs, view.result.setup.get("groups") or {}
    main = view.columns.get(("S1", view.order[0].method), [])
    # A vector's S1 is that of all its positions, not of the one that is drawn.
    alone = {r.inputs[0]: f": S1 = {index_cell(r).text}" for r in main if not view.is_vector}
    leaders = view.leaders[:_MOST_PANELS]
    for factor, label in zip(leaders, canvas.short_names(leaders, 22), strict=True):
        if factor not in groups:
            yield factor, label + alone.get(factor, "")
            continue
        members = [name for name in groups[factor]["inputs"] if name in columns]
        if len(members) > _MOST_MEMBERS:
            rows = subsample(view.rows, 1000)
            y = view.values[rows, view.position]
            classes = {n: PlottedInput.of(view.result, n, rows, y).classes(5) for n in members}
            members.sort(key=lambda name: -correlation_ratio(classes[name], y))
        yield from ((name, f"{name}, in {factor}") for name in members[:_MOST_MEMBERS])


def _chart(
    view: OutputView, scale: AxisScale, name: str, title: str, curve: EffectCurve | None
) -> Chart:
    x, y = view.plotted_input(name), view.y
    classes = x.classes(int(np.clip(1.3 * len(y) ** (1 / 3), 2, 24)))
    means = curve.mean.estimate if curve else class_means(classes, y)
    low, high = (number(mean, float(np.ptp(means))) for mean in (means.min(), means.max()))
    alt = f"Scatter plot of {view.y_name} against {name}. Its mean ranges from {low} to {high}."

    def draw() -> Figure:
        figure, axes = canvas.new_figure(title, canvas.PANEL, 230)
        dots = subsample(np.arange(len(y)), _MOST_DOTS)
        alpha = 0.3 if len(dots) > 300 else 0.45
        axes.plot(x.places(dots), y[dots], "o", color=canvas.BLUE, ms=2.8, alpha=alpha)
        centres = curve.values if curve else x.centres(classes)
        drawn = np.where(means > 0, means, np.nan) if scale.log else means
        plot = partial(axes.plot, centres, drawn, color=canvas.RED, mec="white")
        if curve:
            band = curve.mean.low, curve.mean.high
            axes.fill_between(centres, *band, color=canvas.RED, alpha=0.3, linewidth=0, zorder=3)
            plot(linewidth=1.6, zorder=4)
        elif x.categories:
            plot("D", markersize=7, markeredgewidth=0.8)
        else:
            plot("-o", linewidth=2, markersize=5 if len(means) < 17 else 0, markeredgewidth=0.6)
        x.apply(axes.xaxis)
        scale.apply(axes.yaxis, view.y_name)
        return figure

    return view.chart(f"scatter/{name}", alt, draw)
