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
from collections.abc import Mapping

_CANCEL_SECONDS = 120


class Cleanup:
    def __init__(self, folder: os.PathLike[str], env: Mapping[str, str] = os.environ) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            # Without these marks it outlives the worker that it cleans up after.
            env={k: v for k, v in env.items() if not k.startswith("ORCHESTRATOR_RUN_")},
            start_new_session=True,
        )

    def watch(self, cancel_command: list[str]) -> None:
        """The command's last word names the job."""
        self._tell(f"+{json.dumps(cancel_command)}\n")

    def forget(self, cancel_command: list[str]) -> None:
        self._tell(f"-{json.dumps(cancel_command)}\n")

    def close(self) -> None:
        self._process.communicate()

    def _tell(self, line: str) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(line.encode())


def _clean_up(folder: str) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    jobs: dict[tuple[str, ...], set[str]] = {}  # by the command that cancels them
    for line in sys.stdin:
        *command, job = json.loads(line[1:])
        alike = jobs.setdefault(tuple(command), set())
        (alike.add if line[0] == "+" else alike.discard)(job)
    for words, alike in jobs.items():
        if alike:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                subprocess.run([*words, *sorted(alike)], timeout=_CANCEL_SECONDS)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _clean_up(sys.argv[1])
