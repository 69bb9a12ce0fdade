"""What the runs in one process share: folders, environment and child processes."""

import os
from collections import deque
from pathlib import Path
from typing import Any

from orchestrator.models.processes import Supervisor

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class Host:
    def __init__(self, work: Path, threads: int, scratch: Path | None = None) -> None:
        """`threads` is each run's share of the CPUs. Runs go in `scratch`, kept ones in `work`."""
        self.work = work
        self.scratch = scratch or work
        self.cwd: str | None = None  # of a Python function, if not this process's
        self.supervisor = Supervisor()
        self.idle_processes: deque[Any] = deque()  # of a Python function
        # Folders to remove while the next run works. Only a back end that clears them before a
        # run id can come again may set this, or a live folder could be removed.
        self.spent: deque[str] | None = None
        self.inherited = dict(os.environ)  # what a run's environment starts from
        self._limits = dict.fromkeys(_THREAD_VARIABLES, str(threads))

    def environment(self, extra: dict[str, str]) -> dict[str, str]:
        given = self.inherited | extra
        # Libraries fall back on OMP_NUM_THREADS, so a user who sets it has spoken for all.
        return given if "OMP_NUM_THREADS" in given else self._limits | given

    def close(self) -> None:
        while self.idle_processes:
            self.idle_processes.pop().close()
        self.supervisor.close()
