"""The report's figures, each with the words and numbers that go with it.

To add one, write a `describe(view)` in a file of its own, and list it in `_DETAILS`.
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from typing import TypeVar

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.outlook import Backdrop
from orchestrator.core.records import Results
from orchestrator.reporting.figures import (
    comparison,
    convergence,
    distributions,
    failures,
    halving,
    limits,
    pairs,
    positions,
    ranking,
    scatter,
    screening,
    triples,
)
from orchestrator.reporting.figures.subsections import OutputView, Subsection
from orchestrator.reporting.tabulation import by_output

Source = TypeVar("Source")
Topics = dict[str, Callable[[Source], Subsection | None]]  # by title; None if it does not apply

_RANKING: Topics[OutputView] = {
    "Before and after": comparison.describe,
    "How often it passes a limit": limits.describe,
    "Which inputs matter": ranking.describe,
    "Which inputs to keep": screening.describe,
}
_DETAILS: Topics[OutputView] = {
    "Along the axis": positions.describe,
    "How each input acts": scatter.describe,
    "What a tighter input would gain": halving.describe,
    "How each input shifts the distribution": distributions.describe_conditional,
    "Pairs that act together": pairs.describe,
    "Triples that act together": triples.describe,
    "How the output varies": distributions.describe,
    "How the estimates settled": convergence.describe,
}


def figures(result: Results, backdrop: Backdrop) -> dict[str, Figure]:
    """By names such as "lift/indices". One that cannot be drawn is left out, with a warning."""
    outputs = (of_output(own, name, backdrop, rows=1) for name, own in by_output(result).items())
    drawn = {}
    for subsection in chain(*outputs, of_failures(result)):
        if subsection.error:
            warnings.warn(f"{subsection.title}: {subsection.error}", stacklevel=3)
        for chart in subsection.charts:
            try:
                drawn[chart.name] = chart.figure()
            except Exception as error:
                warnings.warn(chart.apology(error), stacklevel=3)
    return drawn


def of_output(
    result: Results, output: str, backdrop: Backdrop, rows: int, in_full: bool = True
) -> Iterator[Subsection]:
    topics = _RANKING | _DETAILS if in_full else _RANKING
    return _subsections(topics, OutputView(result, output, rows, backdrop))


def of_failures(result: Results) -> Iterator[Subsection]:
    return _subsections({"Where the failures lie": failures.describe}, result)


def _subsections(topics: Topics[Source], source: Source) -> Iterator[Subsection]:
    for title, describe in topics.items():
        try:
            with np.errstate(all="ignore"):
                subsection = describe(source)
        except Exception as error:  # the others are still worth having
            reason = f"This part could not be drawn ({type(error).__name__}: {error})."
            subsection = Subsection("", error=reason)
        if subsection:
            subsection.title = title
            yield subsection
