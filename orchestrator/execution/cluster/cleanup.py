"""Cancelling jobs and removing folders when their owner ends. After kill -9, Dask does neither.

Run as a script, this file hears of each job over a pipe and acts when the pipe closes. So it
imports only the standard library.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence

_CANCEL_SECONDS = 120


class Cleanup:
    def __init__(self, folder: os.PathLike[str], cancel_command: Sequence[str] = ()) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, json.dumps([str(folder), *cancel_command])],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            # Without these marks it outlives the worker that it cleans up after.
            env={k: v for k, v in os.environ.items() if not k.startswith("ORCHESTRATOR_RUN_")},
            start_new_session=True,
        )

    def watch(self, job: str) -> None:
        self._tell(f"+{job}\n")

    def forget(self, job: str) -> None:
        self._tell(f"-{job}\n")

    def close(self) -> None:
        self._process.communicate()

    def _tell(self, line: str) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(line.encode())


def _clean_up(folder: str, *cancel_command: str) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    jobs: set[str] = set()
    for line in sys.stdin:
        (jobs.add if line[0] == "+" else jobs.discard)(line[1:].strip())
    if jobs:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run([*cancel_command, *sorted(jobs)], timeout=_CANCEL_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _clean_up(*json.loads(sys.argv[1]))
