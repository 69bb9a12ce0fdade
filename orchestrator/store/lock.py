"""The right to write to a campaign's folder, which one process holds at a time."""

import contextlib
import errno
import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import filelock

from orchestrator.core.errors import ConfigError

_PATIENCE = 1.0  # seconds; `status` holds the lock for an instant


@contextlib.contextmanager
def locked(path: Path, folder: Path) -> Iterator[None]:
    """`path` is the lock's file, and `folder` the one that holds it, as messages name it."""
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # The system's lock ends with the process, however that ends.
            has_locks = _has_locks(path.parent)
            stack.enter_context(filelock.FileLock(path, _PATIENCE) if has_locks else _marked(path))
        except filelock.Timeout:
            raise ConfigError(_in_use(folder)) from None
        except OSError as error:
            message = f"cannot write to {folder}: {error.strerror}. Give another --dir."
            raise ConfigError(message) from None
        yield


def is_locked(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        if not _has_locks(path.parent):
            return _live_holder(path) is not None
        with filelock.FileLock(path, timeout=0):
            return False
    except OSError:  # held, or not ours to test
        return True


def _in_use(folder: Path) -> str:
    return (
        f"{folder} is in use: another orchestrator is already running there. Watch it with "
        f"`orchestrator status {folder}`, or give another --dir."
    )


@cache
def _has_locks(folder: Path) -> bool:
    """NFS with no lock daemon has none, and nor has Lustre unless it is mounted with flock."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return True


@contextlib.contextmanager
def _marked(path: Path) -> Iterator[None]:
    """With no locks, the file itself is the lock. It names its holder, since a kill leaves it."""
    if holder := _live_holder(path):
        host, process = holder
        raise ConfigError(
            f"{_in_use(path.parent)} This file system has no locks, so if process {process} on "
            f"{host} has ended, remove {path} and try again."
        )
    path.unlink(missing_ok=True)
    with path.open("x") as file:
        file.write(f"{socket.gethostname()} {os.getpid()}")
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _live_holder(path: Path) -> tuple[str, int] | None:
    """The host and process that the file names, unless that process is known to have ended."""
    try:
        host, process = path.read_text().split()
        if host == socket.gethostname():
            with contextlib.suppress(PermissionError):  # it lives, as another user's
                os.kill(int(process), 0)
        return host, int(process)
    except (FileNotFoundError, ProcessLookupError, ValueError):
        return None
