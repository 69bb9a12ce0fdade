"""The result as users hold it: the plain records, and what can be done with them."""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

from orchestrator.core.records import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(Results):
    @classmethod
    def of(cls, results: Results) -> Self:
        return cls(**{field.name: getattr(results, field.name) for field in fields(Results)})

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures as matplotlib objects, by name."""
        from orchestrator.reporting.figures import figures

        return figures(self)

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report as one HTML file."""
        from orchestrator.reporting.html import write_report

        return write_report(self, Path(path))

    def __repr__(self) -> str:
        from orchestrator.reporting.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from orchestrator.reporting.html import notebook_view

        return notebook_view(self)
