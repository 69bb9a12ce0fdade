"""The output's distribution: as a whole, and within classes of an input."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats
from orchestrator.reporting.figures import canvas, positions
from orchestrator.reporting.figures.parts import Part, Subject
from orchestrator.reporting.figures.scales import Scale
from orchestrator.reporting.figures.variables import Variable
from orchestrator.reporting.grids import Cell, Grid, index_cell, number, percent
from orchestrator.reporting.sentences import ranked

_SHARES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_FEWEST_RUNS = 8
_MOST_PANELS, _MOST_CLASSES, _STEPS = 6, 6, 160
_DASHES = ("-", "--", "-.")


def describe(subject: Subject) -> Part | None:
    if len(subject.fair) < _FEWEST_RUNS or (subject.result.history and not subject.leaders):
        return None
    if subject.is_vector:
        return positions.describe_spread(subject)
    y = subject.table[subject.fair, 0]
    # A campaign in its first round may not have stored yet that this output is a vector.
    if y.min() == y.max() or subject.table.shape[1] > 1:
        return None
    scale, is_table = Scale.for_output(y), subject.result.status == "analyzed"
    text = f"Over {subject.counted(subject.fair)}"
    text += "." if is_table else " that succeeded and form a fair sample of the inputs."
    text += " The quantiles are those of this sample, and have no intervals."
    if levels := subject.summary.get("diagnostics", {}).get("levels"):
        text += f" An input takes at most {levels:,.0f} values here, so the tails may be cut short."
    if outside := scale.outside(y):
        text += f" Far outliers are off the scale ({outside:,}), but count in the table."

    shares = [share for share in _SHARES if min(share, 1 - share) * len(y) >= 1]
    values = np.quantile(y, [0, *shares, 1], method="inverted_cdf")
    names = ["least", *("median" if s == 0.5 else percent(s) for s in shares), "greatest"]
    spread = float(np.diff(values / 2)[np.diff(values) > 0].min())
    shown = {name: number(v, 20 * spread) for name, v in zip(names, values, strict=True)}
    rows = [(name, [Cell(value)]) for name, value in shown.items()]
    alt = (
        f"Histogram of {subject.output}, from {shown['least']} to {shown['greatest']}, "
        f"with its median at {shown['median']}."
    )
    draw = partial(_histogram, subject.output, y, scale)
    grid = Grid("Quantiles", ["quantile", subject.output], rows)
    return Part(text, [subject.chart("distribution", alt, draw)], [grid])


def _histogram(output: str, y: Floats, scale: Scale) -> Figure:
    axes = canvas.new_axes(f"Distribution of {output}", canvas.WIDE, 270)
    start, end = scale.flat([scale.low, scale.high])
    edges = np.linspace(start, end, int(np.clip(2.5 * len(y) ** (1 / 3), 6, 60)) + 1)
    if not scale.log and 1 <= end - start == scale.high - scale.low < 1000 and not (y % 1).any():
        step = np.ceil((end - start) / 60)  # each bin holds equally many whole numbers
        edges = np.arange(start - 0.5, end + step, step)
        scale = Scale(scale.low - 0.5, scale.high + step - 0.5, whole=True)
    counts = np.histogram(scale.flat(y), edges)[0]
    axes.stairs(counts, scale.from_flat(edges), fill=True, color=canvas.SKY, linewidth=0)
    low, median, high = scale(np.quantile(y, [0.05, 0.5, 0.95], method="inverted_cdf"))
    middle = axes.axvline(median, color=canvas.INK, linewidth=1.3)
    for bound in (low, high):
        tail = axes.axvline(bound, color=canvas.INK, linewidth=1, linestyle=(0, (3, 2)))
    scale.apply(axes.xaxis, output)
    Scale(0, 1.06 * counts.max(), whole=True).apply(axes.yaxis, "count", ticks=4, margin=0)
    axes.grid(axis="y")
    canvas.add_key(axes, [(middle, "median"), (tail, "5% and 95%")])
    return canvas.finish(axes, top=50)


def describe_conditional(subject: Subject) -> Part | None:
    order = ranked({key: rows for key, rows in subject.columns.items() if key[0] == "delta"})
    order = [row for row in order if row.estimate is not None]
    if not order or len(subject.y) < _FEWEST_RUNS:
        return None
    charts = []
    for row in order[:_MOST_PANELS]:
        name, delta = row.inputs[0], index_cell(row).text
        alt = f"Densities of {subject.output} within classes of {name}, whose δ is {delta}."
        draw = partial(_densities, subject, name, f"{name}: δ = {delta}")
        charts.append(subject.chart(f"densities/{name}", alt, draw))
    text = (
        "The grey area is the smoothed density of the output over all rows. Each line is its "
        "density where the input lies in one class. δ measures how far they part from the grey."
    )
    if len(order) > len(charts):
        text += f" These are the leading {len(charts)} of {len(order):,} inputs."
    return Part(text, charts, panels=True)


def _densities(subject: Subject, name: str, title: str) -> Figure:
    x, scale = subject.variable(name), Scale.for_output(subject.y)
    classes = x.classes(int(np.clip(len(subject.y) // 100, 3, _MOST_CLASSES)))
    count = classes.max() + 1
    key_height = 18 * -(-count // 2)
    axes = canvas.new_axes(title, canvas.PANEL, 200 + key_height)
    y = scale.flat(subject.y)
    start, end = scale.flat([scale.low, scale.high])
    edges = np.linspace(start, end, _STEPS + 1)
    places = scale.from_flat((edges[1:] + edges[:-1]) / 2)
    curves = [_density(y, edges)]
    axes.fill_between(places, curves[0], color=canvas.PALE, linewidth=0)
    entries: list[tuple[Artist, str]] = []
    for at in range(count):
        curves.append(_density(y[classes == at], edges))
        colour = colormaps["viridis"](0.8 * at / max(count - 1, 1))
        (line,) = axes.plot(places, curves[-1], color=colour, linestyle=_DASHES[at % 3], lw=1.4)
        entries.append((line, _class_name(x, x.values[classes == at])))
    scale.apply(axes.xaxis, subject.output, ticks=4, margin=0)
    axes.set(yticks=[], ylim=(0, 1.05 * np.max(curves)))
    axes.spines["left"].set_visible(False)
    canvas.add_key(axes, entries, columns=2)
    return canvas.finish(axes, top=30 + key_height)


def _density(y: Floats, edges: Floats) -> Floats:
    """A histogram under a Gaussian kernel of Silverman's width, mirrored at the ends."""
    counts = np.histogram(y, edges)[0] / len(y)
    spread = min(y.std(), np.ptp(np.quantile(y, [0.25, 0.75])) / 1.34)
    width = np.clip(0.9 * spread * len(y) ** -0.2 / (edges[1] - edges[0]), 1, _STEPS / 4)
    kernel = np.exp(-0.5 * (np.arange(-_STEPS, _STEPS + 1) / width) ** 2)
    return np.convolve(np.pad(counts, _STEPS, "symmetric"), kernel / kernel.sum(), "valid")


def _class_name(x: Variable, values: Floats) -> str:
    if x.categories:
        return canvas.short(x.categories[int(values[0])], 16)
    low, high = values.min(), values.max()
    ends = (number(end, 10 * (high - low), digits=2) for end in (low, high))
    return canvas.short(number(low) if low == high else " to ".join(ends), 18)
