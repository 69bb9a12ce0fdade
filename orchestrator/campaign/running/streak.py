"""Failures in a row, which point at the machine or a licence server and not at the inputs."""

from collections.abc import Sequence

from orchestrator.store.ledger import Entry

_FIRST_FAILURES = 16  # in a row, with no success yet, end the campaign
_LEAST_STREAK = 25
_SUSPECT_CHANCE, _BROKEN_CHANCE = 1e-4, 1e-9


class FailureStreak:
    def __init__(self, completed: int, failed: int) -> None:
        """The arguments count the runs made so far."""
        self.run_ids: list[int] = []  # that failed since the last success
        self.is_broken = False  # the streak is too long to be chance
        self._completed, self._failed = completed, failed

    def add(self, completed: int, failures: Sequence[Entry]) -> None:
        """Take in runs that ended together: so many successes, and these failures."""
        for outcome, calls in failures:
            # A retry may well fail again, so it only lengthens a streak that is already suspect.
            is_suspect = self._completed > 0 and self._chance() < _SUSPECT_CHANCE
            counted = outcome.run_ids[(calls == 1) | is_suspect].tolist()
            self.run_ids += counted
            self._failed += len(counted)
        self._completed += completed
        if completed and not self.is_broken:
            self.run_ids = []
        elif not self._completed:
            self.is_broken = len(self.run_ids) >= _FIRST_FAILURES
        elif len(self.run_ids) >= _LEAST_STREAK and self._chance() < _BROKEN_CHANCE:
            self.is_broken = True

    def _chance(self) -> float:
        """Of the streak, at the rate of failure seen before it."""
        earlier = max(self._failed - len(self.run_ids), 0)
        rate = (earlier + 1) / (earlier + self._completed + 2)
        return rate ** len(self.run_ids)
