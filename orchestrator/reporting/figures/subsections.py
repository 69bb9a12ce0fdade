"""What a topic of the report is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.outlook import Backdrop
from orchestrator.core.records import Index, Results
from orchestrator.reporting.figures.canvas import house_style
from orchestrator.reporting.figures.plotted_inputs import PlottedInput, subsample
from orchestrator.reporting.sentences import columns_of, ranked
from orchestrator.reporting.tabulation import ReportTable, number

_MOST_ROWS = 100_000  # more would change no picture


@dataclass(frozen=True)
class Chart:
    name: str
    alt: str  # what it shows, for those who cannot see it
    draw: Callable[[], Figure]

    def figure(self) -> Figure:
        with house_style():
            figure = self.draw()
        figure.set_label(self.alt)
        return figure

    def apology(self, error: Exception) -> str:
        return f"The figure {self.name} could not be drawn ({type(error).__name__}: {error})."


@dataclass
class Subsection:
    text: str  # how to read it
    charts: Sequence[Chart] = ()
    tables: Sequence[ReportTable] = ()
    panels: bool = False  # the charts are small, one for each input
    title: str = ""
    error: str = ""


class OutputView:
    """One output of a result: its indices, ranked, and its runs."""

    def __init__(self, result: Results, output: str, table_rows: int, backdrop: Backdrop) -> None:
        self.backdrop = backdrop
        self.result, self.output, self.table_rows = result, output, table_rows
        self.summary = result.outputs[output]
        self.is_vector = isinstance(self.summary.get("mean"), list)
        self.columns = columns_of(result, output)
        self.order = ranked(self.columns)
        self.leaders = [row.inputs[0] for row in self.order if row.estimate is not None]

    def chart(self, name: str, alt: str, draw: Callable[[], Figure]) -> Chart:
        return Chart(f"{self.output}/{name}", alt, draw)

    @cached_property
    def values(self) -> Floats:
        """The output of every run, as (runs, positions)."""
        runs = self.result.runs
        if runs is None or not len(runs.run_id):
            return np.zeros((0, len(self.summary["mean"]) if self.is_vector else 1))
        return runs.outputs[self.output].reshape(len(runs.run_id), -1)

    @cached_property
    def fair(self) -> Ints:
        """The rows that succeeded and form a fair sample of the inputs."""
        runs = self.result.runs
        rows = np.arange(len(self.values)) if runs is None or runs.fair is None else runs.fair
        return rows[np.isfinite(self.values[rows, 0])]

    @cached_property
    def rows(self) -> Ints:
        return subsample(self.fair, _MOST_ROWS)

    @cached_property
    def position(self) -> int:
        """Where a vector varies most."""
        if not self.is_vector:
            return 0
        variance = np.array(self.summary["variance"], dtype=float)
        if not variance.max() > 0:  # too large or too small to be squared
            variance = np.ptp(self.values[subsample(self.fair, 1000)], axis=0)
        return int(variance.argmax())

    @cached_property
    def y(self) -> Floats:
        return self.values[self.rows, self.position]

    @property
    def y_name(self) -> str:
        if not self.is_vector:
            return self.output
        return f"{self.output} at {number(self.summary['axis'][self.position])}"

    def counted(self, rows: Ints) -> str:
        """As in "256 runs". Where identical points shared a run, they outnumber the runs."""
        if self.result.status == "analyzed":
            return f"{len(rows):,} rows"
        runs = np.count_nonzero(np.bincount(rows))
        return f"{runs:,} runs" if runs == len(rows) else f"{len(rows):,} points from {runs:,} runs"

    def plotted_input(self, name: str) -> PlottedInput:
        return PlottedInput.of(self.result, name, self.rows, self.y)


def bounds(rows: Sequence[Index | None]) -> Floats:
    """Estimates, lower bounds and upper bounds. Undefined is NaN, which is never drawn."""
    cells = [(row.estimate, row.low, row.high) if row else (None,) * 3 for row in rows]
    return np.array(cells, dtype=float).reshape(-1, 3).T
