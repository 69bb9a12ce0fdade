"""A run's own folder: made fresh, filled with copies, then kept or removed."""

import contextlib
import os
import shutil
import stat
from pathlib import Path

from orchestrator.models.host import Host

MAX_KEPT_FAILURES = 50


def fresh(host: Host, run_id: int) -> str:
    folder = f"{host.scratch}{os.sep}{run_id}"
    try:
        os.mkdir(folder)
    except (FileExistsError, FileNotFoundError):
        remove(folder)
        os.makedirs(folder)
    return folder


def copy_into(folder: str, original: Path) -> None:
    """Links are followed, so that no write in the folder can reach an original."""
    target = os.path.join(folder, original.name)
    if original.is_dir():
        os.mkdir(target)
        for entry in original.iterdir():
            copy_into(target, entry)
    elif original.exists():  # an editor's lock is a link to nothing
        shutil.copyfile(original, target)
        os.chmod(target, original.stat().st_mode | stat.S_IWUSR)


def is_runaway(folder: str) -> bool:
    """Whether this one run holds most of its disk, or over 10 GB."""
    paths = (os.path.join(inner, name) for inner, _, names in os.walk(folder) for name in names)
    size = sum(os.lstat(path).st_size for path in paths)
    return size > 0 and size > min(shutil.disk_usage(folder).total / 2, 10e9)


def put_away(
    folder: str, host: Host, keep: str, failed: bool, may_wait: bool = False
) -> str | None:
    """Keep or remove the folder. Returns where it stays, from the campaign's folder."""
    name = os.path.basename(folder)
    if keep == "failed" and failed:
        target = host.work / "failed" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        wanted = target.exists() or len(os.listdir(target.parent)) < MAX_KEPT_FAILURES
    else:
        wanted = keep == "all"
        target = host.work / name if wanted else host.work
    if not wanted or not os.path.isdir(folder):
        if may_wait and host.spent is not None:
            host.spent.append(folder)
        else:
            remove(folder)
        return None
    if str(target) != folder:
        remove(str(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(folder, target)
    return target.relative_to(host.work.parent).as_posix()


def remove_spent(host: Host) -> None:
    with contextlib.suppress(IndexError):  # another thread took the last
        while host.spent:
            remove(host.spent.popleft())


def remove(folder: str) -> None:
    try:
        # The usual folder is flat, and this takes a third of rmtree's time.
        for name in os.listdir(folder):
            os.unlink(f"{folder}{os.sep}{name}")
        os.rmdir(folder)
    except OSError:
        for inner, _, _ in os.walk(folder):
            with contextlib.suppress(OSError):
                os.chmod(inner, stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)
