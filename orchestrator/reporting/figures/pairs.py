"""A map of the interactions between pairs of inputs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from orchestrator.core.records import Index
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.parts import Part, Subject
from orchestrator.reporting.grids import index_cell, index_grids
from orchestrator.reporting.sentences import columns_of, may_be_zero, ranked

_MOST_INPUTS, _MOST_ROWS = 8, 8
_SMALLEST = 5e-4
_DARKEST = 0.1  # at least, so that a trifle never looks strong


def describe(subject: Subject) -> Part | None:
    columns = columns_of(subject.result, subject.output, inputs=2)
    columns = {column: rows for column, rows in columns.items() if column[0] != "ST2"}
    order = ranked(columns, ["S2"])
    if len(subject.leaders) < 2 or not order or order[0].index != "S2" or order[0].estimate is None:
        return None
    strong = [row for row in order if _stands_out(row)]
    involved = list(dict.fromkeys([*(n for row in strong for n in row.inputs), *subject.leaders]))
    names = [name for name in subject.leaders if name in involved[:_MOST_INPUTS]]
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
    alt = f"Map of the interactions between pairs of inputs, for {subject.output}. {verdict}"
    chart = subject.chart("pairs", alt, partial(_map, subject.output, names, order))
    listed = strong + [row for row in order if not _stands_out(row)]
    return Part(text, [chart], index_grids(columns, listed, min(max(len(strong), 6), _MOST_ROWS)))


def _stands_out(row: Index) -> bool:
    return (row.estimate or 0) >= _SMALLEST and not may_be_zero(row)


def _map(output: str, names: list[str], pairs: Sequence[Index]) -> Figure:
    lookup = {frozenset(row.inputs): row for row in pairs}
    side = len(names) - 1
    axes = canvas.new_axes(
        f"Interactions (S2) in {output}", canvas.WIDE, 66 + (34 if side > 3 else 48) * side
    )
    darkest = max(pairs[0].estimate or 0, _DARKEST)
    squares, colours, size = [], [], 7.5 if side > 5 else 8.5
    for y in range(side):
        for x in range(y + 1):
            row = lookup.get(frozenset((names[x], names[y + 1])))
            text, shade = _cell(row, darkest)
            squares.append([(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)])
            colours.append(colormaps["Blues"](0.12 + 0.8 * shade) if shade else "#f3f5f7")
            ink = "white" if shade > 0.6 else canvas.INK if shade else canvas.GREY
            look: dict[str, Any] = {"color": ink, "style": "normal" if shade else "italic"}
            axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=size, **look)
    axes.add_collection(PolyCollection(squares, facecolors=colours, edgecolors="white", lw=2))
    labels = canvas.short_names(names, 11 if side > 5 else 18)
    for x in range(side):  # each column is named on its own step of the staircase
        axes.text(x + 0.1, x - 0.17, labels[x])
    axes.set_yticks([y + 0.5 for y in range(side)], labels[1:], color=canvas.INK)
    axes.set(xticks=[], xlim=(0, max(side, 3)), ylim=(side, 0), frame_on=False)
    spill = canvas.LETTER * canvas.length(labels[-2]) - 30
    return canvas.finish(axes, right=max(spill, 8), top=56, bottom=10)


def _cell(row: Index | None, darkest: float) -> tuple[str, float]:
    """Its text, and how dark it is."""
    if row is None or row.estimate is None:
        return "n/a", 0
    if abs(row.estimate) < _SMALLEST:
        return "≈0", 0
    return index_cell(row).text, row.estimate / darkest * _stands_out(row)
