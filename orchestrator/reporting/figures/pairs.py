"""A map of the interactions between pairs of inputs."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from orchestrator.core.records import Index
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.subsections import OutputView, Subsection
from orchestrator.reporting.sentences import columns_of, may_be_zero, ranked
from orchestrator.reporting.tabulation import index_cell, index_tables

_MOST_INPUTS, _MOST_ROWS = 8, 8
_SMALLEST = 5e-4
_DARKEST = 0.1  # at least, so that a trifle never looks strong


def describe(view: OutputView) -> Subsection | None:
    columns = columns_of(view.result, view.output, inputs=2)
    columns = {column: rows for column, rows in columns.items() if column[0] != "ST2"}
    order = ranked(columns, ["S2"])
    if len(view.leaders) < 2 or not order or order[0].index != "S2" or order[0].estimate is None:
        return None
    strong = [row for row in order if _stands_out(row)]
    involved = list(dict.fromkeys([*(n for row in strong for n in row.inputs), *view.leaders]))
    names = [name for name in view.leaders if name in involved[:_MOST_INPUTS]]
    verdict = "No pair's interaction stands out from zero."
    if strong:
        pair, size = " & ".join(strong[0].inputs), index_cell(strong[0]).text
        verdict = f"The strongest pair is {pair}, with S2 = {size}."
    text = (
        f"{verdict} S2 is the share of the variance that two inputs explain together, beyond "
        "their own S1; S2 closed includes both S1. Grey cells are too close to zero to tell."
    )
    if len(involved) > len(names):
        text += (
            f" The map shows {len(names)} inputs: those of the strongest pairs, and the leaders."
        )
    alt = f"Map of the interactions between pairs of inputs, for {view.output}. {verdict}"
    chart = view.chart("pairs", alt, partial(_map, view.output, names, order))
    listed = strong + [row for row in order if not _stands_out(row)]
    return Subsection(
        text, [chart], index_tables(columns, listed, min(max(len(strong), 6), _MOST_ROWS))
    )


def _stands_out(row: Index) -> bool:
    return (row.estimate or 0) >= _SMALLEST and not may_be_zero(row)


def _map(output: str, names: list[str], pairs: Sequence[Index]) -> Figure:
    lookup = {frozenset(row.inputs): row for row in pairs}
    side, darkest = len(names) - 1, max(pairs[0].estimate or 0, _DARKEST)
    title = f"Interactions (S2) in {output}"
    figure, axes = canvas.new_figure(title, canvas.WIDE, 66 + (34 if side > 3 else 48) * side)
    shades, labels = (
        np.full((side, side), np.nan),
        canvas.short_names(names, 11 if side > 5 else 18),
    )
    for y, x in np.argwhere(np.tri(side)):
        text, shades[y, x] = _cell(lookup.get(frozenset((names[x], names[y + 1]))), darkest)
        ink = "white" if shades[y, x] > 0.6 else canvas.INK
        style = "normal" if shades[y, x] else "italic"
        axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=8, color=ink, style=style)
    blues = colormaps["Blues"].with_extremes(under="#f3f5f7")
    axes.pcolormesh(np.where(shades == 0, -1, shades), cmap=blues, clim=(-0.15, 1.1), ec="white")
    for x in range(side):  # each column is named on its own step of the staircase
        axes.text(x + 0.1, x - 0.17, labels[x])
    axes.set_yticks(np.arange(side) + 0.5, labels[1:], color=canvas.INK)
    axes.set(xticks=[], xlim=(0, max(side, 3)), ylim=(side, -0.6), frame_on=False)
    return figure


def _cell(row: Index | None, darkest: float) -> tuple[str, float]:
    """Its text, and how dark it is."""
    if row is None or row.estimate is None:
        return "n/a", 0
    if abs(row.estimate) < _SMALLEST:
        return "≈0", 0
    return index_cell(row).text, row.estimate / darkest if _stands_out(row) else 0
