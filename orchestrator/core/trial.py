"""The plain records of what `check` found, for the terminal to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Invocation:
    """What a command's run is given."""

    commands: Sequence[str]  # as they would be typed in a shell
    env: Mapping[str, str]
    filled_lines: Mapping[str, Mapping[int, str]]  # by file, then by line number


@dataclass(frozen=True)
class OutputValue:
    name: str
    values: Sequence[float]  # none if the run failed
    axis: Sequence[float] = ()
    evidence: str = ""  # the line that it was read from, or its expression
