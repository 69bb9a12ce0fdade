"""The indices of single inputs, as ranked bars with their intervals."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.parts import Chart, Part, Subject, bounds
from orchestrator.reporting.figures.scales import Scale
from orchestrator.reporting.grids import index_cell, index_grids, percent, symbol, with_minus
from orchestrator.reporting.sentences import Column, ranked

_MOST_BARS = 12
_MEANINGS = {
    "S1": "S1 is the share of the variance that an input explains alone.",
    "ST": "ST adds its interactions with the others: an input with a small ST can be fixed.",
    "R2": "R² is the share of the variance that a straight line in one input explains.",
    "SRC": "SRC is an input's slope in a linear fit, in standard deviations, with its sign.",
    "delta": "δ says how far knowing an input moves the whole distribution, from 0 to 1.",
}
_KEYS = {"S1": "S1: alone", "ST": "ST: with interactions"}
_AXES = {"delta": "shift of the distribution", "SRC": "standardised slope"}


def describe(subject: Subject) -> Part | None:
    columns = subject.columns
    if not subject.leaders:
        return None
    index, method = subject.order[0].index, subject.order[0].method
    main = [key for key in [("S1", method), ("ST", method)] if key in columns] or [(index, method)]
    charts = [_chart(subject, "indices", main)]
    charts += [_chart(subject, c[0], [c]) for c in columns if c[0] in _AXES and c not in main]
    present = {index for index, _ in columns}
    text = [meaning for index, meaning in _MEANINGS.items() if index in present]
    text.append(f"The black lines are {percent(subject.result.confidence)} intervals.")
    return Part(" ".join(text), charts, index_grids(columns, subject.order, subject.table_rows))


def _chart(subject: Subject, name: str, keys: Sequence[Column]) -> Chart:
    order = ranked({key: subject.columns[key] for key in keys})
    first = ", ".join(f"{row.inputs[0]} {index_cell(row).text}" for row in order[:5])
    alt = (
        f"Bars of {' and '.join(symbol(index) for index, _ in keys)} for {subject.output}. "
        f"Ranked by {symbol(order[0].index)}: {first}."
    )
    return subject.chart(name, alt, partial(_bars, subject, keys, [r.inputs[0] for r in order]))


def _bars(subject: Subject, keys: Sequence[Column], ranking: list[str]) -> Figure:
    names = ranking[:_MOST_BARS]
    title = f"What drives {subject.output}"
    if len(ranking) > len(names):
        title += f": the top {len(names)} of {len(ranking):,}"
    pitch = (44 if len(names) <= 8 else 33) if len(keys) > 1 else (34 if len(names) <= 8 else 26)
    axes = canvas.new_axes(title, canvas.WIDE, 92 + pitch * len(names))
    lookups = [{row.inputs[0]: row for row in subject.columns[key]} for key in keys]
    tables = [bounds([lookup.get(name) for name in names]) for lookup in lookups]

    # A wild interval runs off the edge, rather than flattening every bar.
    every = np.append(tables, 0)
    low = max(np.nanmin(every), -1.2 if keys[0][0] == "SRC" else -0.3)
    high = min(max(np.nanmax(every), 0.02), 1.3)
    # At the end of a long whisker, a value would be read as its upper bound.
    in_a_column = any((table[2] - table[0] > 0.06 * (high - low)).any() for table in tables)
    thickness, entries = 0.76 / len(keys), []
    for at, ((index, method), table) in enumerate(zip(keys, tables, strict=True)):
        estimate, lower, upper = table.clip(low, high)
        places = np.arange(len(names)) + thickness * (at - (len(keys) - 1) / 2)
        colour = canvas.ORANGE if index == "ST" else canvas.SKY
        known = np.isfinite(estimate)
        axes.barh(places[known], estimate[known], 0.9 * thickness, color=colour, linewidth=0)
        axes.hlines(places, lower, upper, color=canvas.INK, linewidth=1.1)
        # Caps keep a narrow interval visible. One that runs off the edge has none there.
        caps = np.where((table[1:] >= low) & (table[1:] <= high), table[1:], np.nan).ravel()
        axes.plot(caps, np.tile(places, 2), "|", color=canvas.INK, ms=5, mew=1, clip_on=False)
        ends = np.fmax(np.fmax(estimate, upper), high * in_a_column) + 0.02 * (high - low)
        for end, place, value in zip(ends, places, table[0], strict=True):
            text = "undefined" if np.isnan(value) else with_minus(f"{value:z.3f}")
            axes.text(end, place, text, va="center_baseline", size=8.3, color=canvas.GREY)
        by = f", by {method}" * (method != subject.result.method and index == "S1")
        entries.append((Patch(color=colour), _KEYS.get(index, symbol(index)) + by))

    label = _AXES.get(keys[0][0], "share of the variance")
    Scale(low, high).apply(axes.xaxis, label, ticks=5, margin=0)
    axes.set_yticks(range(len(names)), canvas.short_names(names, 24), color=canvas.INK)
    axes.set_ylim(len(names) - 0.45, -0.55)
    axes.axvline(0, color=canvas.GREY, linewidth=0.8, clip_on=False)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    canvas.add_key(axes, entries)
    return canvas.finish(axes, right=70 if np.isnan(tables).any() else 52, top=50)
