"""The output's distribution: as a whole, and within classes of an input."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats, Mask
from orchestrator.reporting.events import printed_statistic
from orchestrator.reporting.figures import canvas, positions
from orchestrator.reporting.figures.plotted_inputs import PlottedInput
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import OutputView, Subsection
from orchestrator.reporting.sentences import ranked
from orchestrator.reporting.tabulation import (
    ReportTable,
    TableCell,
    index_cell,
    number,
    part_shown,
    percent,
    with_minus,
)

_SHARES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_FEWEST_RUNS = 8
_MOST_PANELS, _MOST_CLASSES, _STEPS = 6, 6, 160
_DASHES = ("-", "--", "-.")


def describe(view: OutputView) -> Subsection | None:
    if len(view.fair) < _FEWEST_RUNS or (view.result.history and not view.leaders):
        return None
    if view.is_vector:
        return positions.describe_spread(view)
    y = view.values[view.fair, 0]
    # A campaign in its first round may not have stored yet that this output is a vector.
    if y.min() == y.max() or view.values.shape[1] > 1:
        return None
    scale, is_table = AxisScale.for_output(y), view.result.status == "analyzed"
    text = f"Over {view.counted(view.fair)}"
    text += "." if is_table else " that succeeded and form a fair sample of the inputs."
    if levels := view.summary.get("diagnostics", {}).get("levels"):
        text += f" An input takes at most {levels:,.0f} values here, so the tails may be cut short."
    if outside := scale.outside(y):
        text += f" Far outliers are off the scale ({outside:,}), but count in the table."

    shares = [share for share in _SHARES if min(share, 1 - share) * len(y) >= 1]
    values = np.quantile(y, [0, *shares, 1], method="inverted_cdf")
    names = ["least", *("median" if s == 0.5 else percent(s) for s in shares), "greatest"]
    spread = float(np.diff(values / 2)[np.diff(values) > 0].min())
    shown = {name: number(v, 20 * spread) for name, v in zip(names, values, strict=True)}
    rows = [(name, [TableCell(value)]) for name, value in shown.items()]
    alt = (
        f"Histogram of {view.output}, from {shown['least']} to {shown['greatest']}, "
        f"with its median at {shown['median']}."
    )
    draw = partial(_histogram, view.output, y, scale)
    table = ReportTable("Quantiles", ["quantile of the sample", view.output], rows, folded=True)
    return Subsection(text, [view.chart("distribution", alt, draw)], [*_statistics(view), table])


def _statistics(view: OutputView) -> list[ReportTable]:
    rows = []
    for row in (each for each in view.result.statistics if each.output == view.output):
        value, low, high = map(with_minus, printed_statistic(row))
        name = f"{percent(row.level)} quantile" if row.level else row.statistic
        rows.append((name, [TableCell(value, f"{low} to {high}")]))
    footer = "? is a bound that the runs cannot give." if "?" in str(rows) else ""
    header = ["statistic", view.output]
    return [ReportTable("Statistics, with intervals", header, rows, footer)] if rows else []


def _histogram(output: str, y: Floats, scale: AxisScale) -> Figure:
    figure, axes = canvas.new_figure(f"Distribution of {output}", canvas.WIDE, 270)
    edges = scale.edges(int(np.clip(2.5 * len(y) ** (1 / 3), 6, 60)))
    if not scale.log and scale.high - scale.low < 1000 and not (y % 1).any():
        step = np.ceil((scale.high - scale.low) / 60)  # each bin holds equally many whole numbers
        edges = np.arange(scale.low - 0.5, scale.high + step, step)
        scale = AxisScale(edges[0], edges[-1], whole=True)
    counts = np.histogram(y, edges)[0]
    axes.stairs(counts, edges, fill=True, color=canvas.SKY, linewidth=0)
    low, median, high = np.quantile(y, [0.05, 0.5, 0.95], method="inverted_cdf")
    axes.axvline(median, color=canvas.INK, linewidth=1.3, label="median")
    axes.vlines([low, high], 0, 1.06 * counts.max(), canvas.INK, "dashed", label="5% and 95%", lw=1)
    scale.apply(axes.xaxis, output)
    AxisScale(0, 1.06 * counts.max(), whole=True).apply(axes.yaxis, "count", ticks=4, margin=0)
    axes.grid(axis="y")
    canvas.add_legend(figure)
    return figure


def describe_conditional(view: OutputView) -> Subsection | None:
    order = ranked({key: rows for key, rows in view.columns.items() if key[0] == "delta"})
    order = [row for row in order if row.estimate is not None]
    if not order or len(view.y) < _FEWEST_RUNS:
        return None
    charts = []
    for row in order[:_MOST_PANELS]:
        name, delta = row.inputs[0], index_cell(row).text
        alt = f"Densities of {view.output} within classes of {name}, whose δ is {delta}."
        draw = partial(_densities, view, name, f"{name}: δ = {delta}")
        charts.append(view.chart(f"densities/{name}", alt, draw))
    text = (
        "The grey area is the smoothed density of the output over all rows. Each line is its "
        "density where the input lies in one class. δ measures how far they part from the grey."
    )
    text += part_shown("leading", len(charts), len(order), "inputs")
    return Subsection(text, charts, panels=True)


def _densities(view: OutputView, name: str, title: str) -> Figure:
    x, scale = view.plotted_input(name), AxisScale.for_output(view.y)
    classes = x.classes(int(np.clip(len(view.y) // 100, 3, _MOST_CLASSES)))
    count = classes.max() + 1
    figure, axes = canvas.new_figure(title, canvas.PANEL, 210 + 9 * count)  # room for the legend
    edges = scale.edges(_STEPS)
    places = edges[1:] / 2 + edges[:-1] / 2
    axes.fill_between(places, _density(view.y, edges), color=canvas.PALE, linewidth=0)
    for at, colour in enumerate(colormaps["viridis"](np.linspace(0, 0.8, count))):
        density, label = _density(view.y[classes == at], edges), _class_name(x, classes == at)
        axes.plot(places, density, color=colour, linestyle=_DASHES[at % 3], label=f" {label}")
    scale.apply(axes.xaxis, view.output, ticks=4, margin=0)
    axes.set(yticks=[], ylim=(0, None))
    axes.spines["left"].set_visible(False)
    canvas.add_legend(figure, columns=2)
    return figure


def _density(y: Floats, edges: Floats) -> Floats:
    """A histogram under a Gaussian kernel of Silverman's width, mirrored at the ends."""
    from scipy.ndimage import gaussian_filter1d

    bins = np.searchsorted(edges, y)
    spread = min(bins.std(), np.ptp(np.quantile(bins, [0.25, 0.75])) / 1.34)
    width = max(0.9 * spread * len(y) ** -0.2, 1)
    return gaussian_filter1d(np.histogram(y, edges)[0] / len(y), width)


def _class_name(x: PlottedInput, rows: Mask) -> str:
    values = x.values[rows]
    if x.categories:
        return canvas.short(x.categories[int(values[0])], 16)
    low, high = values.min(), values.max()
    ends = (number(end, 10 * (high - low), digits=2) for end in (low, high))
    return canvas.short(number(low) if low == high else " to ".join(ends), 18)
