"""What a running campaign tells whoever is watching."""

from collections.abc import Mapping
from typing import Any, Self

from orchestrator.core.records import Results


class Observer:
    """Hears everything and shows nothing; the terminal's progress display overrides that."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def message(self, text: str) -> None:
        pass

    def pass_started(self, round_number: int, due: int, evaluations: Mapping[str, int]) -> None:
        """`due` runs are about to be made; `evaluations` counts those made so far."""

    def runs_finished(self, completed: int, failed: int, due: int) -> None:
        """`due` of them were, and the others ran ahead. From any thread, one call at a time."""

    def provisional(self, results: Results) -> None:
        """The indices have been estimated with part of the present round."""

    def round_assessed(self, entry: Mapping[str, Any]) -> None:
        """`entry` is the round's line of the history."""
