"""The rounds that serve events, and what their layout remembers.

Wide rows and training rows are TRAINING to the rest of `auto`, and checks are CHECK, which it
passes over. So none of them is fair, or evidence for an output's own indices.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.events import Event
from orchestrator.methods.auto.design import CHECK, TRAINING
from orchestrator.methods.base import Round

WIDE = -1  # the aim of the rows that search for every event


def key_of(event: Event) -> int:
    """Stands for the event in a layout. It outlasts a new name, but not a new limit."""
    return zlib.crc32(repr((event.output, event.limit, event.is_above)).encode())


@dataclass(frozen=True)
class Checks:
    """Rows that test one surrogate, with what it said before they were run. An entry for each."""

    weight: Floats  # the inputs' density over the one that the row was drawn from
    predicted: Mask  # whether the surrogate put the row past the limit
    # These are alike for all rows.
    probability: Floats  # the surrogate's own
    sampling_error: Floats  # the half-width of that
    band_weight: Floats  # the weight of a row in the band around the limit

    @classmethod
    def blank(cls, rows: int) -> Self:
        return cls(np.zeros(rows), np.zeros(rows, dtype=bool), *np.zeros((3, rows)))

    def only(self, rows: Mask) -> "Checks":
        return Checks(**{name: column[rows] for name, column in vars(self).items()})


def aimed_round(points: Floats, aim: int, checks: Checks | None = None) -> Round:
    """Rows for the event whose key is `aim`: its checks, or else training rows."""
    layout: dict[str, NDArray[Any]] = {
        "factor": np.full(len(points), CHECK if checks else TRAINING, dtype=np.int32),
        "aim": np.full(len(points), aim, dtype=np.int64),
    }
    return Round(points, layout | vars(checks or Checks.blank(len(points))), refines=False)


def merged(rounds: Sequence[Round]) -> Round:
    layout = {
        key: np.concatenate([each.layout[key] for each in rounds]) for key in rounds[0].layout
    }
    return Round(np.concatenate([each.points for each in rounds]), layout, refines=False)


def has_searched_widely(rounds: Sequence[Round]) -> bool:
    return any("aim" in each.layout for each in rounds)


@dataclass(frozen=True)
class Attempt:
    """One round's rows for one event."""

    rows: Ints  # counted over all rounds
    checks: Checks | None  # None for training rows


def attempts_at(event: Event, rounds: Sequence[Round]) -> list[Attempt]:
    attempts, start = [], 0
    for each in rounds:
        if "aim" in each.layout and (own := each.layout["aim"] == key_of(event)).any():
            checks = Checks(*(each.layout[field.name] for field in fields(Checks))).only(own)
            is_check = each.layout["factor"][own][0] == CHECK
            attempts.append(Attempt(start + np.flatnonzero(own), checks if is_check else None))
        start += len(each.points)
    return attempts
