"""Starting processes so that none outlives us. All that depends on the platform is here.

Run as a script, this file is the reaper: it hears of each process group over a pipe, and kills
those that are left when the pipe closes, which even kill -9 of the parent brings about. So it
imports only the standard library.
"""

import contextlib
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

HAS_GROUPS = hasattr(os, "killpg")
_GRACE = 1.0  # seconds between asking a run to end and killing it
_TICK = 0.05
_STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


def shell_arguments(line: str) -> list[str]:
    if os.name == "nt":
        return [os.environ.get("COMSPEC", "cmd.exe"), "/c", line]
    return ["/bin/sh", "-c", line]


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    with contextlib.suppress(ValueError):
        return f"was killed by {signal.Signals(-code).name}"
    return f"was killed by signal {-code}"


def disk_is_full(path: str) -> bool:
    if not hasattr(os, "statvfs"):
        return False
    disk = os.statvfs(path)
    return disk.f_blocks > 0 and (disk.f_bavail if os.geteuid() else disk.f_bfree) == 0


class Child(subprocess.Popen[bytes]):
    mark = b""  # in the environment of every descendant, even one that leaves the group
    deadline = math.inf
    asked_to_end: float | None = None
    serves = False  # it answers over a pipe, which a descendant may hold open after its death


class Supervisor:
    """Owns the children of one process: their deadlines, and their end when we stop."""

    def __init__(self) -> None:
        self.stopping = False  # a plain flag, so that a signal handler may set it
        self._variable = f"ORCHESTRATOR_RUN_{os.urandom(6).hex()}"
        self._children: set[Child] = set()
        self._lock = threading.Lock()
        self._started = 0
        self._reaper: subprocess.Popen[bytes] | None = None
        self._closed = threading.Event()

    def start(self, arguments: Sequence[str], env: Mapping[str, str], **streams: Any) -> Child:
        with self._lock:
            if not self._started:
                self._start_guards()
            self._started += 1
            number = str(self._started)
        child = Child(
            arguments, env={**env, self._variable: number}, start_new_session=HAS_GROUPS, **streams
        )
        child.mark = f"{self._variable}={number}\0".encode()
        with self._lock:
            self._children.add(child)
            self._tell_reaper(child.pid)
        return child

    def finish(self, child: Child) -> None:
        """Kill whatever is left of the child's tree."""
        if child.asked_to_end is not None or child.poll() != 0:
            _kill_marked(child.mark, {child.pid})
        _signal_group(child, forcefully=True)
        child.wait()
        with self._lock:
            self._children.discard(child)
            self._tell_reaper(-child.pid)

    def was_stopped(self, child: Child) -> bool:
        """Whether our own stop, and not the model, ended this child."""
        code = child.returncode or 0
        if child.asked_to_end is None and (-code in _STOP_SIGNALS or code - 128 in _STOP_SIGNALS):
            # A scheduler signals every process of a job, and the child may hear it first.
            patience = time.monotonic() + _GRACE / 2
            while not self.stopping and time.monotonic() < patience:
                time.sleep(0.01)
        return self.stopping

    def close(self) -> None:
        self.stopping = True
        self._closed.set()
        for child in list(self._children):
            self.finish(child)
        with self._lock:
            reaper, self._reaper = self._reaper, None
        if reaper:
            reaper.communicate()

    def _start_guards(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        if HAS_GROUPS:
            self._reaper = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__, self._variable],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                bufsize=0,
                start_new_session=True,
            )

    def _tell_reaper(self, group: int) -> None:
        if self._reaper and self._reaper.stdin:
            with contextlib.suppress(OSError):
                self._reaper.stdin.write(b"%d\n" % group)

    def _watch(self) -> None:
        now = time.monotonic()
        while not self._closed.wait(_TICK):
            before, now = now, time.monotonic()
            with self._lock:
                children = list(self._children)
            for child in children:
                if now - before > _GRACE:  # we were suspended: it may have ended in good time
                    child.deadline = max(child.deadline, now + _GRACE)
                if child.asked_to_end is not None:
                    if now > child.asked_to_end + _GRACE:
                        _signal_group(child, forcefully=True)
                elif self.stopping or now > child.deadline:
                    if child.poll() is None:
                        child.asked_to_end = now
                    _signal_group(child, forcefully=False)
                elif child.serves and child.poll() is not None:
                    _signal_group(child, forcefully=True)


def _signal_group(child: Child, forcefully: bool) -> None:
    with contextlib.suppress(OSError):
        if HAS_GROUPS:
            os.killpg(child.pid, signal.SIGKILL if forcefully else signal.SIGTERM)
        elif child.poll() is None:
            if os.name == "nt":
                subprocess.run(
                    ["taskkill", "/F", "/T", "/PID", str(child.pid)], capture_output=True
                )
            child.kill()


def _kill_marked(mark: bytes, sessions: set[int]) -> None:
    """Kill descendants that left their process group, as mpirun's do. Needs Linux's /proc."""
    if not HAS_GROUPS or not os.path.exists("/proc/self/environ"):
        return
    killed: set[int] = set()
    while found := {
        pid
        for pid in map(int, filter(str.isdigit, os.listdir("/proc")))
        if pid not in killed and _is_marked(pid, mark, sessions)
    }:
        for pid in found:
            with contextlib.suppress(OSError):
                os.kill(pid, signal.SIGKILL)
        killed |= found


def _is_marked(pid: int, mark: bytes, sessions: set[int]) -> bool:
    try:
        if os.getsid(pid) in sessions:
            return True
        with open(f"/proc/{pid}/environ", "rb") as environment:
            return mark in environment.read()
    except OSError:
        return False


def _reap(variable: str) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    groups: set[int] = set()
    rest = b""
    while news := os.read(0, 65536):
        *lines, rest = (rest + news).split(b"\n")
        for group in map(int, lines):
            (groups.add if group > 0 else groups.discard)(abs(group))
        time.sleep(_TICK / 2)  # waking for every run would slow the fast ones
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
    _kill_marked(f"{variable}=".encode(), groups)


if __name__ == "__main__":
    _reap(sys.argv[1])
