"""A map of the interactions between pairs of inputs."""

from collections.abc import Sequence
from functools import partial

from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.parts import Part, Subject
from orchestrator.reporting.findings import columns_of, may_be_zero, ranked
from orchestrator.reporting.grids import index_cell, index_grid, with_minus
from orchestrator.results import Index

_MOST_INPUTS, _MOST_ROWS = 8, 8
_DARKEST = 0.1  # at least, so that a trifle never looks strong


def describe(subject: Subject) -> Part | None:
    columns = columns_of(subject.result, subject.output, inputs=2)
    order = ranked(columns, ["S2"])
    if not order or order[0].index != "S2" or order[0].estimate is None:
        return None
    order.sort(key=may_be_zero)  # what is shown to exist comes before what may be noise
    involved = list(dict.fromkeys(name for row in order for name in row.inputs))
    rank = {name: place for place, name in enumerate(subject.leaders)}
    names = sorted(involved[:_MOST_INPUTS], key=lambda name: rank.get(name, len(rank)))
    top = order[0]
    verdict = f"The strongest pair is {' & '.join(top.inputs)}, with {index_cell(top).text}."
    if may_be_zero(top) or (top.estimate or 0) < 5e-4:
        verdict = "No pair's interaction stands out from zero."
    text = (
        f"{verdict} S2 is the share of the variance that two inputs explain together, beyond "
        "their own S1. S2 closed includes both S1"
    )
    has_totals = any(index == "ST2" for index, _ in columns)
    text += ", and ST2 is all that either has a part in." if has_totals else "."
    if len(involved) > len(names):
        text += f" The map shows the {len(names)} inputs of the strongest pairs."
    alt = f"Map of the interactions between pairs of inputs, for {subject.output}. {verdict}"
    chart = subject.chart("pairs", alt, partial(_map, subject.output, names, order))
    return Part(text, [chart], [index_grid(columns, order, _MOST_ROWS)])


def _map(output: str, names: list[str], pairs: Sequence[Index]) -> Figure:
    lookup = {frozenset(row.inputs): row for row in pairs}
    side = len(names) - 1
    axes = canvas.new_axes(f"Interactions (S2) in {output}", canvas.WIDE, 66 + 34 * side)
    darkest = max(pairs[0].estimate or 0, _DARKEST)
    squares, colours = [], []
    for y in range(side):
        for x in range(y + 1):
            row = lookup.get(frozenset((names[x], names[y + 1])))
            text, shade = _cell(row, darkest)
            squares.append([(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)])
            colours.append(colormaps["Blues"](0.12 + 0.8 * shade) if shade else "#f3f5f7")
            ink = "white" if shade > 0.6 else canvas.INK if shade else canvas.GREY
            axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=8.3, color=ink)
    axes.add_collection(PolyCollection(squares, facecolors=colours, edgecolors="white", lw=2))
    labels = canvas.short_names(names, 11 if side > 5 else 18)
    for x in range(side):  # each column is named on its own step of the staircase
        axes.text(x + 0.1, x - 0.17, labels[x])
    axes.set_yticks([y + 0.5 for y in range(side)], labels[1:], color=canvas.INK)
    axes.set(xticks=[], xlim=(0, max(side, 4)), ylim=(side, 0), frame_on=False)
    spill = canvas.LETTER * canvas.length(labels[-2]) - 30
    return canvas.finish(axes, right=max(spill, 8), top=56, bottom=10)


def _cell(row: Index | None, darkest: float) -> tuple[str, float]:
    if row is None or row.estimate is None:
        return "n/a", 0
    if may_be_zero(row):
        return "~0" if abs(row.estimate) < 0.005 else with_minus(f"~{row.estimate:.2f}"), 0
    return with_minus(f"{row.estimate:z.3f}"), row.estimate / darkest * (row.estimate >= 5e-4)
