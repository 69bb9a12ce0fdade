"""Runs on this machine. Each joblib thread only waits for a process, so threads are enough."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

import joblib

from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.command import folders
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
        self._host.spent = deque()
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
        queue, taking = iter(batches), threading.Lock()

        def is_open() -> bool:
            return not self._host.supervisor.stopping and may_start()

        def take() -> Batch | None:
            with taking:
                return next(queue, None) if is_open() else None

        def run(batch: Batch) -> None:
            with contextlib.closing(self._model.evaluate(batch, self._host)) as steps:
                while is_open():
                    with self._calling():
                        outcomes = next(steps, None)
                    if outcomes is None:
                        return
                    record(outcomes)

        def slot() -> None:
            # Results are recorded here, since joblib drops finished ones when a task raises.
            try:
                while batch := take():
                    run(batch)
            except Stopped:
                pass
            except BaseException as error:
                errors.append(error)
                self._stop()

        # A task for each slot, not each run: joblib's hand-over costs a fifth of a quick run.
        parallel = joblib.Parallel(self._workers, backend="threading", batch_size=1)
        parallel(joblib.delayed(slot)() for _ in range(self._workers))
        folders.remove_spent(self._host)
        if errors:
            raise errors[0]

    def close(self) -> None:
        self._host.close()
        if self._host.scratch != self._host.work:
            folders.remove(str(self._host.scratch))

    def _stop(self) -> None:
        self._host.supervisor.stopping = True
