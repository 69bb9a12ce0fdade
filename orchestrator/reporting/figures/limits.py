"""An output's distribution with each event's limit, and the tail that reaches toward it."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from orchestrator.core.arrays import Floats
from orchestrator.core.events import Event, one_in
from orchestrator.reporting import events
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.scales import AxisScale, spans_decades
from orchestrator.reporting.figures.subsections import OutputView, Subsection
from orchestrator.reporting.sentences import columns_of, ranked
from orchestrator.reporting.tabulation import ReportTable, index_tables, number, percent

_FEWEST_RUNS, _MOST_EVENTS = 8, 6
_CURVE_POINTS = 300
_FAR_OFF = 20  # times the runs' range; a limit beyond would squeeze them into a line


def describe(view: OutputView) -> Subsection | None:
    own = events.events_on(view.result, view.output)[:_MOST_EVENTS]
    if not own or view.is_vector or len(view.y) < _FEWEST_RUNS or not np.ptp(view.y):
        return None
    charts, tables = [], []
    for event in own:
        alt = (
            f"Distribution of {view.output}, and its tail up to the limit of {event.name} at "
            f"{number(event.limit)}: {events.verdict(view.result, event)}."
        )
        charts.append(view.chart(f"events/{event.name}", alt, partial(_figure, view, event)))
        tables += _tables(view, event)
    text = (
        f"The bars count {view.counted(view.rows)} that form a fair sample. The curve below gives "
        "the share of them that lie beyond each value, and the dot on the limit is the event's "
        f"probability, with its {percent(view.result.confidence)} interval. S1 and ST say which "
        "inputs decide whether the limit is passed. A rare event takes several inputs at once, so "
        "their S1 is small and their ST large."
    )
    return Subsection(text, charts, tables)


def _tables(view: OutputView, event: Event) -> list[ReportTable]:
    columns = columns_of(view.result, event.name)
    order = ranked(columns)
    if not order or order[0].estimate is None:
        return []
    table = index_tables(columns, order, view.table_rows)[0]
    header = [f"decides {event.name}", *table.header[1:]]
    return [ReportTable(f"Which inputs decide {event.name}", header, table.rows, table.footer)]


def _figure(view: OutputView, event: Event) -> Figure:
    y = view.y
    figure, top = canvas.new_figure(f"{event.name}: {event.definition}", canvas.WIDE, 380)
    top.remove()
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    limit = np.clip(event.limit, y.min() - _FAR_OFF * np.ptp(y), y.max() + _FAR_OFF * np.ptp(y))
    scale = AxisScale.around(np.append(y, limit), log=spans_decades(y) and limit > 0)
    _histogram(top, y, AxisScale.around(y, scale.log))
    _tail(bottom, view, event)
    scale.apply(bottom.xaxis, view.output, margin=0.08)
    left, right = bottom.get_xlim()
    for axes, label in ((top, "limit"), (bottom, None)):
        beyond = (event.limit, right) if event.is_above else (left, event.limit)
        if left < event.limit < right:
            axes.axvspan(*beyond, color=canvas.RED, alpha=0.1, linewidth=0)
            axes.axvline(event.limit, color=canvas.RED, linewidth=1.3, label=label)
        axes.grid(axis="y")
    canvas.add_legend(figure)
    return figure


def _histogram(axes: Axes, y: Floats, scale: AxisScale) -> None:
    counts, edges = np.histogram(y, scale.edges(int(np.clip(2.5 * len(y) ** (1 / 3), 6, 60))))
    axes.stairs(counts, edges, fill=True, color=canvas.SKY, linewidth=0)
    AxisScale(0, 1.06 * counts.max(), whole=True).apply(axes.yaxis, "count", ticks=3, margin=0)


def _tail(axes: Axes, view: OutputView, event: Event) -> None:
    from_the_end = view.y[np.argsort(-event.excess(view.y))]
    ranks = np.unique(np.geomspace(1, len(from_the_end), _CURVE_POINTS).round().astype(int))
    shares = ranks / len(from_the_end)
    axes.plot(from_the_end[ranks - 1], shares, color=canvas.BLUE, label="fair runs")
    _quantiles(axes, view, event)
    least, row = shares[0], events.probability_of(view.result, event)
    if row and row.high and row.low:
        least = min(least, row.low)
        axes.plot(
            [event.limit] * 2, [row.low, row.high], "_-", color=canvas.INK, mew=1.2, ms=9, zorder=3
        )
        axes.plot(
            event.limit,
            row.estimate or 0,
            "o",
            color=canvas.INK,
            ms=5,
            label=one_in(row.estimate or 0),
            zorder=3,
        )
    elif row and row.high:
        label = f"at most {one_in(row.high, 'up')}"
        axes.plot(event.limit, row.high, "v", color=canvas.INK, ms=7, label=label, zorder=3)
    axes.set(yscale="log", ylim=(least / 3, 1.3), ylabel=f"probability {event.side}")
    axes.yaxis.set_major_locator(LogLocator(numticks=7))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(lambda share, _: one_in(share))


def _quantiles(axes: Axes, view: OutputView, event: Event) -> None:
    """Under `auto` they are far surer than the curve of a few fair runs."""
    rows = [row for row in view.result.statistics if row.output == view.output and row.level]
    table = np.array([(row.level, row.estimate, row.low, row.high) for row in rows], dtype=float)
    levels, values, lows, highs = table.reshape(-1, 4).T
    beyond = 1 - levels if event.is_above else levels
    axes.hlines(beyond, lows, highs, color=canvas.GREY)
    axes.plot(values, beyond, "s", color=canvas.GREY, label="quantiles")
