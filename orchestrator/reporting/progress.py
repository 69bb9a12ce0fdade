"""Progress on stderr: a bar on a terminal, and plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Self

from orchestrator.campaign.observer import Observer
from orchestrator.core.records import Results
from orchestrator.reporting.sentences import columns_of, ranked

_LINE_SECONDS = 30
_LEADERS = 3


def progress_display() -> Observer:
    return Bar() if sys.stderr.isatty() else Lines()


class Lines(Observer):
    def __init__(self) -> None:
        self.round = self.due = self.done = self.runs = self.failed = 0
        self.standing = ""
        self.started = self.last_line = time.monotonic()

    def message(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a closed pipe or terminal must not end a campaign
            print(text, file=sys.stderr, flush=True)

    def pass_started(self, round_number: int, due: int, evaluations: Mapping[str, int]) -> None:
        self.round, self.due, self.done = round_number, due, 0
        self.runs, self.failed = sum(evaluations.values()), evaluations["failed"]
        self.started = self.last_line = time.monotonic()
        self.announce()

    def announce(self) -> None:
        self.message(f"round {self.round}: {self.due:,} runs to make")

    def runs_finished(self, completed: int, failed: int, due: int) -> None:
        self.done += due
        self.runs += completed + failed
        self.failed += failed
        self.refresh()

    def refresh(self) -> None:
        if time.monotonic() - self.last_line > _LINE_SECONDS:
            self.last_line = time.monotonic()
            self.message(f"round {self.round}: {self.state()}")

    def round_assessed(self, entry: Mapping[str, Any]) -> None:
        figures = [f"change {entry['change']:.2g}"] if entry["change"] is not None else []
        figures += [f"±{entry['half_width']:.2g}"] if entry["half_width"] is not None else []
        self.standing = "".join(f", {figure}" for figure in figures)
        runs = f"{entry['evaluations']:,} runs" + f", {self.failed:,} failed" * bool(self.failed)
        self.message(f"round {entry['round']} done: {runs}{self.standing}")

    def provisional(self, results: Results) -> None:
        output = next(row.output for row in results.indices if row.estimate is not None)
        leaders = ranked(columns_of(results, output))[:_LEADERS]
        shown = ", ".join(f"{row.inputs[0]} {row.estimate or 0:.2f}" for row in leaders)
        self.standing = f"; provisional {leaders[0].index} of {output}: {shown}"

    def state(self) -> str:
        left = "?"
        if self.done:
            seconds = (time.monotonic() - self.started) / self.done * (self.due - self.done)
            left = str(timedelta(seconds=round(seconds)))
        return (
            f"{self.done:,}/{self.due:,} runs, {self.failed:,} failed, {left} left{self.standing}"
        )


class Bar(Lines):
    def __enter__(self) -> Self:
        from rich.console import Console
        from rich.live import Live

        # Drawn on a timer, so that a fast run costs no drawing.
        self._live = Live(
            console=Console(stderr=True),
            get_renderable=self._draw,
            transient=True,
            redirect_stdout=False,
        )
        self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._live.stop()

    def message(self, text: str) -> None:
        with contextlib.suppress(OSError):
            self._live.console.out(text, highlight=False)

    def announce(self) -> None:
        pass

    def refresh(self) -> None:
        pass

    def _draw(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        row = Table.grid(padding=(0, 1))
        if self.due:
            row.add_row(
                f"round {self.round}", ProgressBar(self.due, self.done, 14), Text(self.state())
            )
        return row
