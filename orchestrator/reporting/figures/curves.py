"""Indices as lines with their intervals as bands, along a vector's axis or over the rounds."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats
from orchestrator.core.indices import INDICES_WITH_UNITS
from orchestrator.core.records import Index
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import bounds

MOST_CURVES = len(canvas.SERIES)
_MARKERS_A_CURVE = 12
MOST_VECTOR_POINTS = 1000  # a longer band is drawn as a picture, to keep the page small


def draw_curves(
    title: str,
    x: Floats,
    x_name: str,
    scale: AxisScale,
    curves: Mapping[str, Sequence[Index | None]],
) -> Figure:
    figure, axes = canvas.new_figure(title, canvas.WIDE, 280)
    lines, shown, is_long = [], [], len(x) > MOST_VECTOR_POINTS
    for rows, colour, marker in zip(curves.values(), canvas.SERIES, canvas.MARKERS, strict=False):
        estimate, low, high = bounds(rows)
        known = np.isfinite(estimate)
        # A point between two gaps makes no line and no band.
        marked = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
        axes.vlines(x[marked], low[marked], high[marked], colour, linewidth=1)
        marked[:: len(x) // _MARKERS_A_CURVE + 1] = True
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, rasterized=is_long)
        lines += axes.plot(x, estimate, color=colour, marker=marker, markevery=marked)
        shown += [*estimate, *low, *high]
    scale.apply(axes.xaxis, x_name)
    if any(row and row.index in INDICES_WITH_UNITS for rows in curves.values() for row in rows):
        AxisScale.around(np.array([0, *shown])).apply(axes.yaxis, "in the output's units")
    else:
        shares = np.clip([0, 0.05, *shown], -0.1, 1.1)
        AxisScale.around(shares).apply(axes.yaxis, "share of the variance")
    axes.grid(axis="y")
    # The space keeps a name that starts with an underscore from being left out.
    names = [f" {name}" for name in canvas.short_names(list(curves), 16)]
    figure.legend(lines, names, loc="outside right center", handletextpad=0.2)
    return figure
