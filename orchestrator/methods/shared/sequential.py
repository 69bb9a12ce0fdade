"""Designs that are one endless series of equal pieces, of which a campaign runs the first few."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate
from orchestrator.methods.base import Method, OptionsT, Round
from orchestrator.methods.statistics.samples import Sample, SampleInPieces


class SequentialMethod(Method[OptionsT]):
    """The seed alone fixes the series, so any budget can be spent and later continued."""

    piece_rows: int
    first_pieces: int
    conclusive_pieces: int  # the fewest on which a stop rule may act
    fine_from: int  # pieces from which rounds grow in smaller steps

    @abstractmethod
    def pieces(self, done: int, count: int) -> Round:
        """The `count` pieces that follow the first `done`."""

    def pieces_in(self, round_: Round) -> int:
        return len(round_.points) // self.piece_rows

    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        done = sum(map(self.pieces_in, rounds))
        wanted = next(total for total in self._totals() if total > done) - done
        count = min(wanted, room // self.piece_rows)
        if count < (1 if rounds else wanted):
            return None
        return replace(self.pieces(done, count), refines=count == wanted)

    def schedule(self) -> Iterator[int]:
        for before, after in pairwise(chain([0], self._totals())):
            yield (after - before) * self.piece_rows

    def conclusive_from(self) -> int:
        return self.conclusive_pieces * self.piece_rows

    def sample(self, rounds: Sequence[Round]) -> Sample:
        """If any row of a piece follows the inputs' distribution, all of them do."""
        fair, rows = super().sample(rounds), np.arange(sum(len(each.points) for each in rounds))
        return (
            SampleInPieces(rows, fair.unrelated, rows // self.piece_rows)
            if fair.unrelated
            else fair
        )

    def uniform_draws(self, done: int, count: int, width: int) -> Floats:
        """A row for each piece, from one stream, so that no piece depends on its round."""
        stream = np.random.PCG64(self.rng().integers(2**63)).advance(done * width)
        return np.random.Generator(stream).random((count, width)).clip(2.0**-54)

    def _totals(self) -> Iterator[int]:
        """They double; in four steps when the goal is a width, so as to overshoot it less."""
        total = self.first_pieces
        while True:
            steps = 4 if self.goal.half_width is not None and total >= self.fine_from else 1
            yield from (total + total * step // steps for step in range(steps))
            total *= 2
