"""Keeping a number of jobs submitted, in a thread, since a queue can answer slowly.

Dask's `scale` and `adapt` never ask the queue, so they miss a job that ends without a worker.
"""

import itertools
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from orchestrator.core.errors import CampaignError

_TICK = 0.1
_ABSENT_SECONDS = 30.0  # for which a job may be without workers: Dask restarts those that die
_MOST_REJECTIONS = 6  # in a row, with a doubling pause that starts at:
_FIRST_PAUSE = 5.0


class Launcher(Protocol):
    """Starts jobs of one kind. Each job's workers have names that start with the job's."""

    poll_seconds: tuple[float, float]  # the least and most seconds between two calls of `states`

    def submit(self, name: str) -> str:
        """The new job's id. Raises CampaignError with the queue's own words if it is refused."""

    def states(self) -> dict[str, str] | None:
        """A word or two on each job that has not ended, by id; None if that cannot be known."""

    def cancel(self, job: str) -> None: ...

    def end_of_logs(self, job: str) -> str:
        """What a job left behind that ended before any worker came of it."""


@dataclass
class Job:
    id: str
    since: float  # its submission, or the leaving of a worker
    state: str = "submitted"
    workers: set[str] = field(default_factory=set)
    has_worked: bool = False
    misses: int = 0  # listings of the queue in a row that did not find it


class Jobs:
    def __init__(self, launcher: Launcher, size: int, tell: Callable[[str], None]) -> None:
        self.fatal_error: str | None = None  # why no more workers will come
        self._launcher, self._size, self._tell = launcher, size, tell
        self._jobs: dict[str, Job] = {}
        self._names = (f"job{number}" for number in itertools.count(1))
        self._failed_starts = self._rejections = 0  # in a row
        self._was_accepted = self._cannot_list = False
        self._last_poll = self._next_submission = 0.0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def worker_came(self, name: str) -> None:
        if job := self._jobs.get(name.partition("-")[0]):
            job.workers.add(name)
            job.has_worked, job.misses, job.state = True, 0, "running"
            self._failed_starts = 0

    def worker_went(self, name: str) -> None:
        if job := self._jobs.get(name.partition("-")[0]):
            job.since = time.monotonic()
            job.workers.discard(name)

    def describe(self) -> str:
        states = Counter(job.state for job in list(self._jobs.values()))
        parts = (f"{n:,} {'job' if n == 1 else 'jobs'} {what}" for what, n in states.most_common())
        return ", ".join(parts) or "no job is in the queue yet"

    def close(self) -> None:
        """Submit no more. Ending the jobs is left to whoever made the launcher."""
        self._closed.set()
        self._thread.join()

    def _keep(self) -> None:
        pause = 0.0
        while not self._closed.wait(pause):
            try:
                self._drop_ended(time.monotonic())
                pause = 0.0 if self._top_up() else _TICK
            except Exception as error:  # or the driver would wait for ever
                self.fatal_error = f"jobs cannot be started: {error}."
                return

    def _top_up(self) -> bool:
        is_hopeless = self._failed_starts > 2 * self._size or (self.fatal_error and not self._jobs)
        if len(self._jobs) >= self._size or is_hopeless or time.monotonic() < self._next_submission:
            return False
        name = next(self._names)
        job = self._jobs[name] = Job("", time.monotonic())  # its worker may beat the answer here
        try:
            job.id = self._launcher.submit(name)
        except CampaignError as error:
            del self._jobs[name]
            self._rejected(str(error))
            return False
        self._was_accepted, self._rejections = True, 0
        return True

    def _rejected(self, message: str) -> None:
        """After one job was taken, this may be a limit on jobs or a queue that is briefly down."""
        pause = _FIRST_PAUSE * 2 ** min(self._rejections, _MOST_REJECTIONS)
        self._next_submission = time.monotonic() + pause
        self._rejections += 1
        if not self._jobs and (not self._was_accepted or self._rejections > _MOST_REJECTIONS):
            self.fatal_error = message
        elif self._rejections == 1:
            self._tell(f"Warning: {message} It will be tried again.")

    def _drop_ended(self, now: float) -> None:
        absent = {name: job for name, job in self._jobs.items() if not job.workers}
        if not absent:
            return
        least, most = self._launcher.poll_seconds
        youngest = now - max(job.since for job in absent.values())
        if now - self._last_poll < min(max(youngest / 4, least), most):
            return
        self._last_poll = now
        states = self._launcher.states()
        if states is None and not self._cannot_list:
            self._cannot_list = True
            self._tell("Warning: the queue cannot be listed, so jobs may end unnoticed.")
        for name, job in absent.items():
            if states is not None:
                job.misses = 0 if job.id in states else job.misses + 1
                job.state = states.get(job.id, job.state)
            # A job that is new may not be listed yet.
            is_gone = job.misses >= (1 if job.has_worked else 2)
            is_idle = job.has_worked and now > job.since + _ABSENT_SECONDS
            if not job.workers and (is_gone or is_idle):
                self._drop(name)

    def _drop(self, name: str) -> None:
        job = self._jobs.pop(name)
        self._launcher.cancel(job.id)
        self._failed_starts = 0 if job.has_worked else self._failed_starts + 1
        if self._failed_starts <= 2 * self._size:
            return
        news = f"{self._failed_starts} jobs in a row ended before their workers were ready. "
        news += self._launcher.end_of_logs(job.id)
        if not self._jobs:
            self.fatal_error = f"{news}Mend that under execution.cluster."
        elif self._failed_starts == 2 * self._size + 1:
            self._tell(f"Warning: {news}They are not replaced for now.")
