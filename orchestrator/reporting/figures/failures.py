"""Why runs failed, and where among the inputs."""

from collections import Counter
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.records import Results, Runs
from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.parts import Chart, Part
from orchestrator.reporting.figures.scales import Scale
from orchestrator.reporting.figures.variables import Variable, class_means, strength, thinned
from orchestrator.reporting.grids import Cell, Grid

_MOST_REASONS, _MOST_DOTS, _MOST_PANELS = 8, 500, 2
_MOST_ROWS, _MOST_NUMBERS = 100_000, 5_000_000


def describe(result: Results) -> Part | None:
    runs = result.runs
    if runs is None or not (failed := runs.status == "failed").any():
        return None
    count = int(failed.sum())
    if failed.all():
        return Part(f"Every run failed: {count:,} in all.", grids=[_reasons(runs)])
    text = (
        f"{count:,} of {len(failed):,} runs failed ({100 * failed.mean():.3g}%). The figures show "
        "the inputs that failure follows most closely. Failures that are spread evenly only cost "
        "runs; where they gather, the indices know nothing of the model."
    )
    # Both kinds are sampled apart, so that rare failures are all kept.
    most = min(_MOST_ROWS, _MOST_NUMBERS // len(runs.inputs)) // 2
    rows = np.concatenate([thinned(np.flatnonzero(kind), most) for kind in (failed, ~failed)])
    y = failed.astype(float)
    variables = (Variable.of(result, name, rows, y[rows]) for name in runs.inputs)
    suspects = sorted(variables, key=lambda x: -strength(x.classes(10), y[rows]))
    suspects = suspects[:_MOST_PANELS]

    charts = []
    if len(suspects) > 1:
        alt = f"Failed and completed runs, by {suspects[0].name} and {suspects[1].name}."
        charts.append(Chart("failures", alt, partial(_map, suspects[0], suspects[1], failed[rows])))
    rows = thinned(np.arange(len(failed)), 10 * _MOST_ROWS)
    charts += [_rates(Variable.of(result, x.name, rows, y[rows]), y[rows]) for x in suspects]
    return Part(text, charts, [_reasons(runs)], panels=True)


def _reasons(runs: Runs) -> Grid:
    counts = Counter(runs.reasons.values())
    first = {reason: run_id for run_id, reason in sorted(runs.reasons.items(), reverse=True)}
    rows = [
        (reason[:500], [Cell(f"{times:,}"), Cell(str(first[reason]))])
        for reason, times in counts.most_common(_MOST_REASONS)
    ]
    footer = f"The commonest {len(rows)} of {len(counts):,} reasons." * (len(rows) < len(counts))
    return Grid("Why they failed", ["reason", "runs", "first run_id"], rows, footer)


def _map(x: Variable, y: Variable, failed: Mask) -> Figure:
    axes = canvas.new_axes("Failed runs among the others", canvas.PANEL, 240)
    good, bad = (thinned(np.flatnonzero(kind), _MOST_DOTS) for kind in (~failed, failed))
    (dots,) = axes.plot(x.places(good), y.places(good), "o", color=canvas.BLUE, ms=2.8, alpha=0.3)
    (crosses,) = axes.plot(x.places(bad), y.places(bad), "x", color=canvas.RED, ms=3.5, mew=0.9)
    x.apply(axes.xaxis, room=30)
    y.apply(axes.yaxis, room=30)
    sampled = " (a sample)" * (len(good) + len(bad) < len(failed))
    entries: list[tuple[Artist, str]] = [(crosses, "failed"), (dots, f"completed{sampled}")]
    canvas.add_key(axes, entries)
    return canvas.finish(axes, top=48)


def _rates(x: Variable, failed: Floats) -> Chart:
    classes = x.classes(int(np.clip(len(failed) / 30, 2, 16)))
    rates = 100 * class_means(classes, failed)

    def draw() -> Figure:
        axes = canvas.new_axes(f"Failures by {x.name}", canvas.PANEL, 240)
        style = "D" if x.categories else "-o"
        (line,) = axes.plot(x.centres(classes), rates, style, color=canvas.RED, markersize=5)
        overall = axes.axhline(100 * failed.mean(), color=canvas.GREY, linewidth=1, linestyle="--")
        x.apply(axes.xaxis, room=33)
        Scale(0, min(1.5 * rates.max(), 100) or 1).apply(axes.yaxis, "failed (%)", ticks=4)
        axes.grid(axis="y")
        canvas.add_key(axes, [(line, "at this value"), (overall, "overall")])
        return canvas.finish(axes, top=48)

    alt = f"The share of failed runs along {x.name}: from {rates.min():.3g}% to {rates.max():.3g}%."
    return Chart(f"failures/{x.name}", alt, draw)
