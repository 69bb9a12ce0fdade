"""What the campaign asks of a place to run models."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol

from orchestrator.config.loading import Setup
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.building import AnyModel
from orchestrator.models.outcome import Batch, Outcome


class Backend(Protocol):
    def evaluate(
        self,
        batches: Iterable[Batch],
        record: Callable[[list[Outcome]], None],
        may_start: Callable[[], bool],
    ) -> None:
        """Run the batches, in order, and hand each result to `record` as soon as it exists.

        `record` may be called from any thread. Once `may_start` is false nothing more starts,
        and what is running finishes. A signal ends running work too, and records none of it.
        """

    def close(self) -> None:
        """Leave nothing running."""


def open_backend(
    setup: Setup,
    model: AnyModel,
    work: Path,
    interrupts: Interrupts,
    tell: Callable[[str], None],
) -> Backend:
    """`work` is the folder for runs, and `tell` shows the user a message. Starts nothing yet."""
    from orchestrator.execution.local import LocalBackend

    return LocalBackend(model, work, setup.config.execution.slots, interrupts)
