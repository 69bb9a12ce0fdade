"""The output against each input, with its conditional mean (Tong 2007, Figure 1)."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from orchestrator.reporting.figures import canvas
from orchestrator.reporting.figures.parts import Chart, Part, Subject
from orchestrator.reporting.figures.scales import Scale
from orchestrator.reporting.figures.variables import Variable, class_means, strength, thinned
from orchestrator.reporting.grids import index_cell, number

_MOST_PANELS, _MOST_MEMBERS, _MOST_DOTS = 9, 3, 600
_FEWEST_RUNS = 8


def describe(subject: Subject) -> Part | None:
    if not subject.leaders or len(subject.y) < _FEWEST_RUNS:
        return None
    assert subject.result.runs
    scale, runs, inputs = Scale.for_output(subject.y), len(subject.y), subject.result.runs.inputs
    charts = [_chart(subject, scale, *panel) for panel in islice(_panels(subject), _MOST_PANELS)]
    noun = "row" if subject.result.status == "analyzed" else "run"
    text = (
        f"Each dot is a {noun}, and in orange is the mean output at each value of the input. The "
        "more it moves, the more the input explains alone. A cloud that widens or narrows points "
        "to an interaction."
    )
    if runs > _MOST_DOTS:
        basis = subject.counted(subject.rows)
        text += f" The dots are a sample of {_MOST_DOTS}; the means rest on {basis}."
    if len(inputs) > len(charts):
        text += f" These are the leading {len(charts)} of {len(inputs):,} inputs."
    if subject.is_vector:
        text += f" They show {subject.y_name}, where it varies most."
    if outside := scale.outside(subject.y):
        text += f" Far outliers are off the scale: {outside:,} of {runs:,}."
    return Part(text, charts, panels=True)


def _panels(subject: Subject) -> Iterator[tuple[str, str]]:
    """Inputs with their panels' titles. A group is shown by its strongest members."""
    assert subject.result.runs
    columns, groups = subject.result.runs.inputs, subject.result.setup.get("groups") or {}
    main = subject.columns.get(("S1", subject.order[0].method), [])
    # A vector's S1 is that of all its positions, not of the one that is drawn.
    alone = {r.inputs[0]: f": S1 = {index_cell(r).text}" for r in main if not subject.is_vector}
    leaders = subject.leaders[:_MOST_PANELS]
    for factor, label in zip(leaders, canvas.short_names(leaders, 22), strict=True):
        if factor not in groups:
            yield factor, label + alone.get(factor, "")
            continue
        members = [name for name in groups[factor]["inputs"] if name in columns]
        if len(members) > _MOST_MEMBERS:
            rows = thinned(subject.rows, 1000)
            y = subject.table[rows, subject.position]
            members.sort(
                key=lambda n: -strength(Variable.of(subject.result, n, rows, y).classes(5), y)
            )
        yield from ((name, f"{name}, in {factor}") for name in members[:_MOST_MEMBERS])


def _chart(subject: Subject, scale: Scale, name: str, title: str) -> Chart:
    x, y = subject.variable(name), subject.y
    classes = x.classes(int(np.clip(1.3 * len(y) ** (1 / 3), 2, 24)))
    means = class_means(classes, y)
    low, high = (number(mean, float(np.ptp(means))) for mean in (means.min(), means.max()))
    alt = f"Scatter plot of {subject.y_name} against {name}. Its mean ranges from {low} to {high}."

    def draw() -> Figure:
        axes = canvas.new_axes(title, canvas.PANEL, 220)
        dots = thinned(np.arange(len(y)), _MOST_DOTS)
        alpha = 0.3 if len(dots) > 300 else 0.45
        axes.plot(x.places(dots), scale(y[dots]), "o", color=canvas.BLUE, ms=2.8, alpha=alpha)
        plot = partial(axes.plot, x.centres(classes), scale(means), color=canvas.RED, mec="white")
        if x.categories:
            plot("D", markersize=7, markeredgewidth=0.8)
        else:
            plot("-o", linewidth=2, markersize=5 if len(means) < 17 else 0, markeredgewidth=0.6)
        x.apply(axes.xaxis, room=33)
        scale.apply(axes.yaxis, subject.y_name, ticks=5)
        return canvas.finish(axes, top=26)

    return subject.chart(f"scatter/{name}", alt, draw)
