"""The report's figures, each with the words and numbers that go with it."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.records import Results
from orchestrator.reporting.figures import (
    convergence,
    distributions,
    failures,
    pairs,
    positions,
    ranking,
    scatter,
)
from orchestrator.reporting.figures.parts import Part, Subject
from orchestrator.reporting.grids import by_output

Topic = Callable[[Subject], Part | None]

_RANKING: dict[str, Topic] = {"Which inputs matter": ranking.describe}
_DETAILS: dict[str, Topic] = {
    "Along the axis": positions.describe,
    "How each input acts": scatter.describe,
    "How each input shifts the distribution": distributions.describe_conditional,
    "Pairs that act together": pairs.describe,
    "How the output varies": distributions.describe,
    "How the estimates settled": convergence.describe,
}


def figures(result: Results) -> dict[str, Figure]:
    """By names such as "lift/indices". One that cannot be drawn is left out, with a warning."""
    outputs = (output_parts(own, name, rows=1) for name, own in by_output(result).items())
    drawn = {}
    for part in chain(*outputs, failure_parts(result)):
        if part.error:
            warnings.warn(f"{part.title}: {part.error}", stacklevel=3)
        for chart in part.charts:
            try:
                drawn[chart.name] = chart.figure()
            except Exception as error:
                warnings.warn(chart.apology(error), stacklevel=3)
    return drawn


def output_parts(result: Results, output: str, rows: int, in_full: bool = True) -> Iterator[Part]:
    subject = Subject(result, output, rows)
    for title, topic in (_RANKING | _DETAILS if in_full else _RANKING).items():
        yield from _guarded(title, partial(topic, subject))


def failure_parts(result: Results) -> Iterator[Part]:
    return _guarded("Where the failures lie", partial(failures.describe, result))


def _guarded(title: str, describe: Callable[[], Part | None]) -> Iterator[Part]:
    part: Part | None
    try:
        with np.errstate(all="ignore"):
            part = describe()
    except Exception as error:  # the other parts are still worth having
        part = Part("", error=f"This part could not be drawn ({type(error).__name__}: {error}).")
    if part:
        part.title = title
        yield part
