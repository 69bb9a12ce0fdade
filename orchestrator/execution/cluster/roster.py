"""Workers as they come and go, and what the user is told of them."""

import time
from collections.abc import Callable
from datetime import timedelta

from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster.fleet import Fleet
from orchestrator.execution.cluster.link import Link
from orchestrator.execution.cluster.placement import Placement, Task, Worker

_FIRST_REMINDER, _LAST_REMINDER = 3.0, 600.0  # seconds between two, growing
_NEWS_SECONDS = 10.0
# A worker that dies while it is being admitted looks unfit until the scheduler says it has left.
_REFUSAL_SECONDS = 2.0


class Roster:
    def __init__(
        self, link: Link, fleet: Fleet | None, placement: Placement, tell: Callable[[str], None]
    ) -> None:
        self.placement = placement
        self.redone = 0  # runs lost since the user last heard
        self._link, self._fleet, self._tell = link, fleet, tell
        self._present: dict[str, Worker] = {}
        self._refusals: dict[str, tuple[float, str]] = {}
        self._said: set[str] = set()
        self._lost = self._slots_told = 0
        self._next_news = 0.0
        self._waiting_since, self._next_reminder = time.monotonic(), _FIRST_REMINDER

    def joined(self, address: str, name: str, slots: int) -> None:
        self._present[address] = Worker(address, name, slots, time.monotonic())
        self._link.admit(self._present[address])

    def ready(self, worker: Worker, remarks: list[str]) -> None:
        if self._present.get(worker.address) is worker:
            self.placement.join(worker)
            if self._fleet:
                self._fleet.worker_came(worker.name)
            for remark in remarks:
                self._tell_once(remark)

    def refused(self, worker: Worker, reason: str) -> None:
        if self._present.get(worker.address) is worker:
            self._refusals[worker.address] = time.monotonic(), reason

    def left(self, address: str) -> set[Task]:
        """Returns what the worker was running."""
        if worker := self._present.pop(address, None):
            self._lost += self._refusals.pop(address, None) is None
            if self._fleet:
                self._fleet.worker_went(worker.name)
        return set(self.placement.leave(address))

    def review(self, now: float) -> None:
        """Keep the user informed. Raises CampaignError if no worker can be hoped for."""
        self._review_refusals(now)
        workers, slots = len(self.placement.workers), self.placement.slots
        if self._fleet:
            for remark in self._fleet.remarks():
                self._tell(remark)
            if self._fleet.defeat and not self._present:
                raise CampaignError(self._fleet.defeat)
        if now >= self._next_news and (self._lost or slots != self._slots_told):
            lost = f" {self._lost:,} lost; runs to redo: {self.redone:,}." if self._lost else ""
            self._tell(f"Workers: {workers:,}, with {slots:,} slot{'s' * (slots != 1)}.{lost}")
            self._slots_told, self._lost, self.redone = slots, 0, 0
            self._next_news = now + _NEWS_SECONDS
        if workers:
            self._waiting_since, self._next_reminder = now, _FIRST_REMINDER
        elif (waited := now - self._waiting_since) >= self._next_reminder:
            if not self._fleet:
                self._link.ask_for_workers()
            state = self._fleet.describe() if self._fleet else "the scheduler has none"
            self._tell(f"Waiting for workers ({timedelta(seconds=round(waited))}): {state}.")
            self._next_reminder = waited + min(max(waited, 30), _LAST_REMINDER)

    def _review_refusals(self, now: float) -> None:
        firm = {
            at: why for at, (when, why) in self._refusals.items() if now > when + _REFUSAL_SECONDS
        }
        for address, reason in firm.items():
            if len(firm) == len(self._present):
                raise CampaignError(f"the worker at {address} cannot make runs: {reason}.")
            self._tell_once(f"Warning: some workers cannot make runs, and are not used: {reason}.")

    def _tell_once(self, remark: str) -> None:
        if remark not in self._said:
            self._said.add(remark)
            self._tell(remark)
