"""The result as users hold it: the plain records, and what can be done with them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from orchestrator.core.arrays import Floats
from orchestrator.core.outlook import Backdrop, Comparison
from orchestrator.core.records import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from orchestrator.emulation.capital import Capital


@dataclass(frozen=True, repr=False)
class Result(Results):
    directory: Path | None = field(default=None, compare=False)  # of a stored campaign

    @classmethod
    def of(cls, results: Results, directory: Path | None = None, **more: Any) -> Self:
        own = {each.name: getattr(results, each.name) for each in fields(Results)}
        return cls(**own, directory=directory, **more)

    def predict(self, points: Any) -> dict[str, dict[str, Floats]]:
        """Each output's "estimate", "low" and "high" at new points, with no new run.

        `points` is a mapping of columns or a data frame, with every uncertain input. Where the
        runs cannot vouch for an estimate, as beyond an input's range, its bounds are NaN and a
        warning says why. Raises ConfigError for a missing input or an unknown level.
        """
        from orchestrator.emulation.points import from_columns
        from orchestrator.emulation.prediction import predict

        found = predict(self._capital, from_columns(points, self._capital.inputs))
        for finding in found.findings:
            warnings.warn(finding.text, stacklevel=2)
        return {name: dict(vars(table)) for name, table in found.outputs.items()}

    def what_if(
        self, inputs: Mapping[str, Any] | None = None, *, settings: Sequence[str] = ()
    ) -> "WhatIf":
        """The result under narrower or shifted inputs, with no new run.

        `inputs` gives some inputs another distribution, or a value that fixes them. `settings`
        holds texts such as "inputs.R1.high=16.2e3". Raises ConfigError, with the line that
        reuses the old runs in a new campaign, if they cannot answer.
        """
        from orchestrator.emulation.what_if import what_if

        settings = [settings] if isinstance(settings, str) else settings
        home = str(self.directory or Path("runs", self.name))
        results, comparison = what_if(self._capital, inputs or {}, settings, home)
        return WhatIf.of(results, comparison=comparison)

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures as matplotlib objects, by name."""
        from orchestrator.reporting.figures import figures

        return figures(self, self._backdrop())

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report as one HTML file."""
        from orchestrator.reporting.html import write_report

        return write_report(self, Path(path), self._backdrop())

    @cached_property
    def _capital(self) -> "Capital":
        """It keeps the surrogates for the next question."""
        from orchestrator.emulation.capital import Capital

        return Capital(self)

    def _backdrop(self) -> Backdrop:
        from orchestrator.emulation.outlook import QuickOutlook

        is_campaign = self.status != "analyzed" and self.runs is not None
        return Backdrop(outlook=QuickOutlook(self) if is_campaign else None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_capital"}

    def __repr__(self) -> str:
        from orchestrator.reporting.terminal import as_text

        return f"{as_text(self)}\n\n{self.message}".rstrip()

    def _repr_html_(self) -> str:
        from orchestrator.reporting.html import notebook_view

        return notebook_view(self, self._backdrop())


@dataclass(frozen=True, repr=False, kw_only=True)
class WhatIf(Result):
    """A result under other inputs, which shows itself beside the campaign's own."""

    comparison: Comparison = field(compare=False)

    @property
    def before(self) -> Results:
        return self.comparison.before

    def to_dict(self) -> dict[str, Any]:
        old = self.before.to_dict()
        before = {key: old[key] for key in ("outputs", "indices", "statistics") if key in old}
        return super().to_dict() | {"changes": list(self.comparison.changes), "before": before}

    def _backdrop(self) -> Backdrop:
        return Backdrop(comparison=self.comparison)

    def __repr__(self) -> str:
        from orchestrator.reporting.what_if import as_text

        return as_text(self, self.comparison)
