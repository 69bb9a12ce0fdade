"""Outcomes go to disk the moment that they exist, whatever the loop is doing."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence

from orchestrator.campaign.loop import Loop
from orchestrator.core.records import Results
from orchestrator.models.outcome import Outcome
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import Entry


class Recorder:
    """Any thread may `record`. The loop's own thread works on the state inside `paused`."""

    def __init__(self, loop: Loop, folder: Folder) -> None:
        self._loop, self._folder = loop, folder
        # Told of entries once the loop has them, and whether each was a success.
        self.on_recorded: Callable[[Sequence[Entry], Sequence[bool]], None] | None = None
        self._lock = threading.Lock()
        self._pauses = 0
        self._held: list[Sequence[Entry]] = []  # in the journal, and not yet in the ledger

    def record(self, outcomes: Sequence[Outcome]) -> None:
        """A crash keeps all of them or none."""
        with self._lock:
            outcomes = [self._folder.saved_files.take(self._loop.state, one) for one in outcomes]
            entries = self._loop.entries(outcomes)
            self._folder.append(self._loop.state, entries)
            self._held.append(entries)
            self._release()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Keep the ledger as it is. Outcomes still reach the journal."""
        with self._lock:
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                self._release()

    def save(self, summarize: Callable[[], Results]) -> Results:
        with self.paused():
            results = summarize()
            self._folder.save(self._loop.state, results)
            with self._lock:
                if not self._held:
                    self._folder.clear_journal()
        return results

    def _release(self) -> None:
        while self._held and not self._pauses:
            entries = self._held.pop(0)
            succeeded = self._loop.record(entries)
            if self.on_recorded:
                self.on_recorded(entries, succeeded)
