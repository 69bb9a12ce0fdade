"""Designs that are one endless series of equal pieces, of which a campaign runs the first few."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

from orchestrator.core.estimate import Estimate
from orchestrator.methods.base import Method, OptionsT, Round


class SequentialMethod(Method[OptionsT]):
    """The seed alone fixes the series, so any budget can be spent and later continued."""

    piece_rows: int
    first_pieces: int
    fine_from: int  # pieces; smaller steps before this could not end a campaign

    @abstractmethod
    def pieces(self, done: int, count: int) -> Round:
        """The `count` pieces that follow the first `done`."""

    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        done = sum(len(past.points) for past in rounds) // self.piece_rows
        wanted = next(total for total in self._totals() if total > done) - done
        count = min(wanted, room // self.piece_rows)
        if count < (1 if rounds else wanted):
            return None
        return replace(self.pieces(done, count), refines=count == wanted)

    def schedule(self) -> Iterator[int]:
        for before, after in pairwise(chain([0], self._totals())):
            yield (after - before) * self.piece_rows

    def _totals(self) -> Iterator[int]:
        """They double; in four steps when the goal is a width, so as to overshoot it less."""
        total = self.first_pieces
        while True:
            steps = 4 if self.goal.half_width is not None and total >= self.fine_from else 1
            yield from (total + total * step // steps for step in range(steps))
            total *= 2
