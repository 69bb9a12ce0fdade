"""Runs on this machine. Each joblib thread only waits for a process, so threads are enough."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

import joblib

from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.building import AnyModel
from orchestrator.models.command import folders
from orchestrator.models.host import Host
from orchestrator.models.outcome import Batch, Outcome, Stopped

_IDLE_SECONDS = 0.005


class LocalBackend:
    def __init__(
        self,
        model: AnyModel,
        work: Path,
        workers: int,
        interrupts: Interrupts,
        scratch: Path | None = None,
    ) -> None:
        in_place = getattr(model, "in_place", None) is not None
        self._model = model
        self.slots = 1 if in_place else workers
        self._host = Host(work, max(1, joblib.cpu_count() // workers), scratch)
        if not model.spec.retries:  # a retry would find its folder being removed
            self._host.spent = deque()
        # A function in this process has no child to end, so the signal must reach it.
        self._calling = interrupts.at_once if in_place else contextlib.nullcontext
        interrupts.listeners.append(self.cancel)

    def evaluate(
        self,
        batches: Iterable[Batch | None],
        record: Callable[[list[Outcome]], None],
        may_start: Callable[[], bool],
    ) -> None:
        errors: list[BaseException] = []
        queue, taking = iter(batches), threading.Lock()

        def is_open() -> bool:
            return not self._host.supervisor.stopping and may_start()

        def take() -> Batch | None:
            with taking:
                while is_open():
                    try:
                        if batch := next(queue):
                            return batch
                    except StopIteration:
                        break
                    time.sleep(_IDLE_SECONDS)
            return None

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
                self.cancel()

        # A task for each slot, not each run: joblib's hand-over costs a fifth of a quick run.
        parallel = joblib.Parallel(self.slots, backend="threading", batch_size=1)
        parallel(joblib.delayed(slot)() for _ in range(self.slots))
        folders.remove_spent(self._host)
        if errors:
            raise errors[0]

    def close(self) -> None:
        self._host.close()
        if self._host.scratch != self._host.work:
            folders.remove(str(self._host.scratch))

    def cancel(self) -> None:
        self._host.supervisor.stopping = True
