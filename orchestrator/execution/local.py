"""Runs on this machine. Each joblib thread only waits for a process, so threads are enough."""

import contextlib
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path

import joblib

from orchestrator.execution.interrupts import Interrupts
from orchestrator.models import folders
from orchestrator.models.host import Evaluator, Host
from orchestrator.models.outcome import Batch, Outcome, Stopped


class LocalBackend:
    def __init__(
        self,
        model: Evaluator,
        work: Path,
        workers: int,
        interrupts: Interrupts,
        scratch: Path | None = None,
    ) -> None:
        in_place = getattr(model, "in_place", None) is not None
        self._model = model
        self._workers = 1 if in_place else workers
        self._host = Host(work, max(1, joblib.cpu_count() // workers), scratch)
        # A function in this process has no child to end, so the signal must reach it.
        self._calling = interrupts.at_once if in_place else contextlib.nullcontext
        interrupts.listeners.append(self._stop)

    def evaluate(
        self,
        batches: Iterable[Batch],
        record: Callable[[list[Outcome]], None],
        may_start: Callable[[], bool],
    ) -> None:
        errors: list[BaseException] = []

        def is_open() -> bool:
            return not self._host.supervisor.stopping and may_start()

        def run(batch: Batch) -> None:
            # Results are recorded here, since joblib drops finished ones when a task raises.
            try:
                with contextlib.closing(self._model.evaluate(batch, self._host)) as steps:
                    while is_open():
                        with self._calling():
                            outcomes = next(steps, None)
                        if outcomes is None:
                            break
                        record(outcomes)
            except Stopped:
                pass
            except BaseException as error:
                errors.append(error)
                self._stop()

        parallel = joblib.Parallel(
            self._workers, backend="threading", batch_size=1, return_as="generator_unordered"
        )
        wanted = itertools.takewhile(lambda _: is_open(), batches)
        for _ in parallel((run, (batch,), {}) for batch in wanted):
            pass
        if errors:
            raise errors[0]

    def close(self) -> None:
        self._host.close()
        if self._host.scratch != self._host.work:
            folders.remove(str(self._host.scratch))

    def _stop(self) -> None:
        self._host.supervisor.stopping = True
