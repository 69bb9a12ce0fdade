"""Results go to stdout, and messages to stderr."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator.core.errors import ConfigError

if TYPE_CHECKING:
    from orchestrator.api.result import Result
    from orchestrator.store.folder import Folder

_LOG_WIDTH = 2000  # in a pipe or a file, a sentence stays on one line


def say(message: str) -> None:
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def display(parts: Iterable[Any]) -> None:
    from rich.console import Console

    console = Console(width=None if sys.stdout.isatty() else _LOG_WIDTH)
    for part in parts:
        console.print(part)


def show(result: "Result", as_json: bool) -> None:
    if as_json:
        print(result.to_json(), end="", flush=True)
        for warning in result.warnings:
            say(f"Warning: {warning}")
    else:
        from orchestrator.reporting.terminal import render

        display([render(result)])
    if result.message:
        say(f"\n{result.message}")


def conclude(result: "Result", folder: "Folder", as_json: bool) -> None:
    """Write the report, show the result, and exit as its status says."""
    import signal

    has_report = False
    if result.has_estimates and result.status != "interrupted":  # whoever interrupts is in a hurry
        try:
            has_report = bool(result.report(folder.report))
        except Exception as error:  # the campaign is safe, and stays a success
            say(f"Warning: {folder.report} could not be written: {error}")
    if as_json or result.has_estimates:
        show(result, as_json)
    else:
        say(result.message)
    if has_report:
        say(f"Report: {folder.path / folder.report.name}")
    if result.status == "interrupted":
        sys.exit(128 + signal.Signals[str(result.stop_reason)])
    sys.exit(int(result.status == "failed"))


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """A file that cannot be written where the user asked for it is the user's mistake."""
    if path.name in ("campaign.h5", "journal.bin") or path.suffix.lower() in (".yaml", ".yml"):
        raise ConfigError(f"{path} would replace part of a campaign: choose another name")
    try:
        yield
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        fix = "Name a file in a folder that exists and that you may write to."
        raise ConfigError(f"cannot write {path}: {error.strerror}. {fix}") from None
