"""Why runs failed, and where among the inputs."""

from collections import Counter
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.records import Results, Runs
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.plotted_inputs import (
    PlottedInput,
    class_means,
    correlation_ratio,
    subsample,
)
from orchestrator.reporting.figures.scales import AxisScale
from orchestrator.reporting.figures.subsections import Chart, Subsection
from orchestrator.reporting.tabulation import ReportTable, TableCell, part_shown

_MOST_REASONS, _MOST_DOTS, _MOST_PANELS = 8, 500, 2
_MOST_ROWS, _MOST_NUMBERS = 100_000, 5_000_000


def describe(result: Results) -> Subsection | None:
    runs = result.runs
    if runs is None or not (failed := runs.status == "failed").any():
        return None
    count = int(failed.sum())
    if failed.all():
        return Subsection(f"Every run failed: {count:,} in all.", tables=[_reasons(runs)])
    text = (
        f"{count:,} of {len(failed):,} runs failed ({100 * failed.mean():.3g}%). The figures show "
        "the inputs that failure follows most closely. Failures that are spread evenly only cost "
        "runs; where they gather, the indices know nothing of the model."
    )
    # Both kinds are sampled apart, so that rare failures are all kept.
    most = min(_MOST_ROWS, _MOST_NUMBERS // len(runs.inputs)) // 2
    rows = np.concatenate([subsample(np.flatnonzero(kind), most) for kind in (failed, ~failed)])
    y = failed.astype(float)
    inputs = [PlottedInput.of(result, name, rows, y[rows]) for name in runs.inputs]
    blamed = {name for f in result.findings if f.kind == "failure_region" for name in f.inputs}
    inputs.sort(key=lambda x: (x.name not in blamed, -correlation_ratio(x.classes(10), y[rows])))
    shown = inputs[:_MOST_PANELS]

    charts = []
    if len(shown) > 1:
        alt = f"Failed and completed runs, by {shown[0].name} and {shown[1].name}."
        charts.append(Chart("failures", alt, partial(_map, shown[0], shown[1], failed[rows])))
    rows = subsample(np.arange(len(failed)), 10 * _MOST_ROWS)
    charts += [_rates(PlottedInput.of(result, x.name, rows, y[rows]), y[rows]) for x in shown]
    return Subsection(text, charts, [_reasons(runs)], panels=True)


def _reasons(runs: Runs) -> ReportTable:
    counts = Counter(runs.reasons.values())
    first = {reason: run_id for run_id, reason in sorted(runs.reasons.items(), reverse=True)}
    rows = [
        (reason[:500], [TableCell(f"{times:,}"), TableCell(str(first[reason]))])
        for reason, times in counts.most_common(_MOST_REASONS)
    ]
    footer = part_shown("commonest", len(rows), len(counts), "reasons")
    return ReportTable("Why they failed", ["reason", "runs", "first run_id"], rows, footer)


def _map(x: PlottedInput, y: PlottedInput, failed: Mask) -> Figure:
    figure, axes = canvas.new_figure("Failed runs among the others", canvas.PANEL, 240)
    good, bad = (subsample(np.flatnonzero(kind), _MOST_DOTS) for kind in (~failed, failed))
    label = "completed" if len(good) + len(bad) == len(failed) else "completed (a sample)"
    axes.plot(x.places(good), y.places(good), "o", c=canvas.BLUE, ms=2.8, alpha=0.3, label=label)
    axes.plot(x.places(bad), y.places(bad), "x", c=canvas.RED, ms=3.5, mew=0.9, label="failed")
    x.apply(axes.xaxis)
    y.apply(axes.yaxis)
    canvas.add_legend(figure, reverse=True)
    return figure


def _rates(x: PlottedInput, failed: Floats) -> Chart:
    classes = x.classes(int(np.clip(len(failed) / 30, 2, 16)))
    rates = 100 * class_means(classes, failed)

    def draw() -> Figure:
        figure, axes = canvas.new_figure(f"Failures by {x.name}", canvas.PANEL, 240)
        style = "D" if x.categories else "-o"
        axes.plot(x.centres(classes), rates, style, c=canvas.RED, ms=5, label="at this value")
        axes.axhline(100 * failed.mean(), c=canvas.GREY, lw=1, linestyle="--", label="overall")
        x.apply(axes.xaxis)
        AxisScale(0, min(1.5 * rates.max(), 100) or 1).apply(axes.yaxis, "failed (%)", ticks=4)
        axes.grid(axis="y")
        canvas.add_legend(figure)
        return figure

    alt = f"The share of failed runs along {x.name}: from {rates.min():.3g}% to {rates.max():.3g}%."
    return Chart(f"failures/{x.name}", alt, draw)
