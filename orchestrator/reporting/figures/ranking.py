"""The indices of single inputs, as ranked bars with their intervals."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from orchestrator.reporting import dependence
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import Chart, OutputView, Subsection, bounds
from orchestrator.reporting.sentences import Column, ranked
from orchestrator.reporting.tabulation import index_cell, index_tables, percent, symbol, with_minus

_MOST_BARS = 12
_MEANINGS = {
    "S1": "S1 is the share of the variance that an input explains alone.",
    "ST": "ST adds its interactions with the others: an input with a small ST can be fixed.",
    "shapley": dependence.MEANINGS["shapley"],
    "R2": "R² is the share of the variance that a straight line in one input explains.",
    "SRC": "SRC is an input's slope in a linear fit, in standard deviations, with its sign.",
    "delta": "δ says how far knowing an input moves the whole distribution, from 0 to 1.",
}
_LEGENDS = {"S1": "S1: alone", "ST": "ST: with interactions"}
_COLOURS = {"ST": canvas.ORANGE, "shapley": canvas.GREEN}
_AXES = {"delta": "shift of the distribution", "SRC": "standardised slope"}


def describe(view: OutputView) -> Subsection | None:
    columns = view.columns
    if not view.leaders or view.order[0].index == "mu_star":
        return None
    index, method = view.order[0].index, view.order[0].method
    main = [(name, method) for name in ("shapley", "S1", "ST") if (name, method) in columns]
    main = main or [(index, method)]
    charts = [_chart(view, "indices", main)]
    charts += [_chart(view, c[0], [c]) for c in columns if c[0] in _AXES and c not in main]
    present = {index for index, _ in columns}
    meanings = _MEANINGS | dependence.MEANINGS if dependence.partners_of(view.result) else _MEANINGS
    text = [meaning for index, meaning in meanings.items() if index in present]
    text.append(f"The black lines are {percent(view.result.confidence)} intervals.")
    return Subsection(" ".join(text), charts, index_tables(columns, view.order, view.table_rows))


def _chart(view: OutputView, name: str, keys: Sequence[Column]) -> Chart:
    order = ranked({key: view.columns[key] for key in keys})
    first = ", ".join(f"{row.inputs[0]} {index_cell(row).text}" for row in order[:5])
    alt = (
        f"Bars of {' and '.join(symbol(index) for index, _ in keys)} for {view.output}. "
        f"Ranked by {symbol(order[0].index)}: {first}."
    )
    return view.chart(name, alt, partial(_bars, view, keys, [r.inputs[0] for r in order]))


def _bars(view: OutputView, keys: Sequence[Column], ranking: list[str]) -> Figure:
    names = ranking[:_MOST_BARS]
    title = f"What drives {view.output}"
    if len(ranking) > len(names):
        title += f": the top {len(names)} of {len(ranking):,}"
    height = 100 + (18 + 12 * len(keys)) * len(names)
    figure, axes = canvas.new_figure(title, canvas.WIDE, height)
    lookups = [{row.inputs[0]: row for row in view.columns[key]} for key in keys]
    tables = [bounds([lookup.get(name) for name in names]) for lookup in lookups]

    # A wild interval runs off the edge, rather than flattening every bar.
    every = np.append(tables, 0)
    low = max(np.nanmin(every), -1.2 if keys[0][0] == "SRC" else -0.3)
    high = min(max(np.nanmax(every), 0.02), 1.3)
    thickness = 0.76 / len(keys)
    legends = dependence.LEGENDS if dependence.partners_of(view.result) else _LEGENDS
    for at, ((index, method), table) in enumerate(zip(keys, tables, strict=True)):
        estimate, lower, upper = table.clip(low, high)
        places = np.arange(len(names)) + thickness * (at - (len(keys) - 1) / 2)
        colour = _COLOURS.get(index, canvas.SKY)
        known = np.isfinite(estimate)
        label = legends.get(index, symbol(index))
        if index == "S1" and method != view.result.method:
            label += f", by {method}"
        axes.barh(places[known], estimate[known], 0.9 * thickness, color=colour, label=label)
        axes.hlines(places, lower, upper, color=canvas.INK, linewidth=1.1)
        # Caps keep a narrow interval visible. One that runs off the edge has none there.
        caps = np.where((table[1:] >= low) & (table[1:] <= high), table[1:], np.nan).ravel()
        axes.plot(caps, np.tile(places, 2), "|", color=canvas.INK, ms=5, mew=1, clip_on=False)
        # The values stand in a column: at the end of a whisker, one would be read as its bound.
        for place, value in zip(places, table[0], strict=True):
            text = "undefined" if np.isnan(value) else with_minus(f"{value:z.3f}")
            axes.text(
                high + 0.03 * (high - low),
                place,
                text,
                va="center_baseline",
                size=8.3,
                color=canvas.GREY,
            )

    label = _AXES.get(keys[0][0], "share of the variance")
    AxisScale(low, high).apply(axes.xaxis, label, margin=0)
    axes.set_yticks(range(len(names)), canvas.short_names(names, 24), color=canvas.INK)
    axes.set_ylim(len(names) - 0.45, -0.55)
    axes.axvline(0, color=canvas.GREY, linewidth=0.8, clip_on=False)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    canvas.add_legend(figure)
    return figure
