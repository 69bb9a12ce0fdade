"""Which run is to blame when workers die. Dask blames every task that a lost worker held.

Jobs are cancelled and expire all the time, so one or two losses say nothing about a run. After
that it is a suspect: it gets a worker that started later, with less company after each loss.
Only a suspect that is lost alone gets a strike, and a heavier one if the worker was new.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

FREE_LOSSES = 2
MOST_STRIKES, NEW_WORKER_STRIKES = 4, 2
# Seconds that a suspect waits for a new worker. Jobs that started together also end together,
# so an old one that still lives may be about to go.
PATIENCE = 20.0


@dataclass(eq=False)
class History:
    """Of one batch on the cluster."""

    losses: int = 0
    lost_at: float = 0.0
    strikes: int = 0
    strikes_if_lost: int = 0

    @property
    def is_suspect(self) -> bool:
        return self.losses >= FREE_LOSSES

    @property
    def has_failed(self) -> bool:
        return self.strikes >= MOST_STRIKES

    def for_retry(self) -> "History":
        """The retry of a run that kills workers costs one more worker, not four."""
        return replace(self, strikes=MOST_STRIKES - NEW_WORKER_STRIKES)

    def most_company(self, slots: int) -> int:
        """A quarter as many after each loss."""
        return max(1, slots // 4 ** (self.losses - FREE_LOSSES + 1))

    def lose(self, now: float) -> None:
        self.losses, self.lost_at = self.losses + 1, now
        self.strikes += self.strikes_if_lost


@dataclass(eq=False)
class Worker:
    address: str
    name: str
    slots: int
    joined: float
    is_ready: bool = False  # it has the model
    is_open: bool = False  # Dask may give it any run
    is_used: bool = False
    refusal: str | None = None  # why it cannot make runs
    suspects: set[History] = field(default_factory=set)

    def is_new(self, now: float) -> bool:
        """Whether a run would have the job's whole wall time."""
        return not (self.is_open or self.is_used) and now < self.joined + PATIENCE


def place(
    waiting: Iterable[History], workers: list[Worker], is_idle: bool, now: float
) -> Iterator[tuple[History, Worker]]:
    """The suspects that can start, on the youngest workers. Idle means no other run is left."""
    for suspect in sorted(waiting, key=lambda suspect: -suspect.strikes):
        is_overdue = is_idle and now > suspect.lost_at + PATIENCE
        for worker in sorted(workers, key=lambda worker: -worker.joined):
            company = [suspect, *worker.suspects]
            fits = len(company) <= min(one.most_company(worker.slots) for one in company)
            is_fair = worker.is_new(now) if suspect.strikes else worker.joined > suspect.lost_at
            if fits and (is_idle or not worker.is_open) and (is_fair or is_overdue):
                alone = NEW_WORKER_STRIKES if worker.is_new(now) else 1
                for one in company:
                    one.strikes_if_lost = 0 if worker.suspects else alone
                worker.suspects.add(suspect)
                worker.is_used = True
                yield suspect, worker
                break
