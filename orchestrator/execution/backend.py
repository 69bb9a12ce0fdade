"""What the campaign asks of a place to run models."""

import importlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol

from orchestrator.config.loading import Setup
from orchestrator.execution.interrupts import Interrupts
from orchestrator.execution.scratch import scratch_folder
from orchestrator.models.building import AnyModel
from orchestrator.models.outcome import Batch, Outcome


class Backend(Protocol):
    @property
    def slots(self) -> int:
        """How many runs can go at a time just now; at least 1."""

    def evaluate(
        self,
        batches: Iterable[Batch | None],
        record: Callable[[list[Outcome]], None],
        may_start: Callable[[], bool],
    ) -> None:
        """Run the batches, in order, and hand each result to `record` as soon as it exists.

        A batch is drawn when a slot is about to be free, and None means "ask again soon". Any
        thread may call this, and `record`. Once `may_start` is false nothing more starts, and what
        is running finishes. A signal ends running work too, and records none of it.
        """

    def cancel(self) -> None:
        """End running work for good, as a signal does. Any thread may call it."""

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
    execution = setup.config.execution
    if execution.backend == "dask":
        _require_cluster_extra(setup)
        from orchestrator.execution.cluster.backend import DaskBackend

        return DaskBackend(setup, model, work, interrupts, tell)

    from orchestrator.execution.local import LocalBackend

    try:
        scratch = scratch_folder(execution.scratch, setup.folder) if execution.scratch else None
    except ValueError as error:
        raise setup.error(("execution", "scratch"), str(error)) from None
    return LocalBackend(model, work, execution.slots, interrupts, scratch)


def _require_cluster_extra(setup: Setup) -> None:
    needed = ["distributed"]
    if cluster := setup.config.execution.cluster:
        needed += ["cryptography"] + ["dask_jobqueue"] * (cluster.kind != "local")
    for name in needed:
        try:
            importlib.import_module(name)
        except ImportError as error:
            message = f"dask needs more packages ({error}): pip install 'gsa-orchestrator[cluster]'"
            raise setup.error(("execution", "backend"), message) from None
