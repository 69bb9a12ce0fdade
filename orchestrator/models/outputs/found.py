"""What a reader finds for one output in one run."""

from collections.abc import Iterable
from dataclasses import dataclass

from orchestrator.core.arrays import Floats
from orchestrator.models.outcome import RunFailed


@dataclass(frozen=True)
class Found:
    # The values in order. A large variable comes in several blocks, read as they are asked for.
    blocks: Iterable[Floats]
    evidence: str  # where they stood, for `check`
    axis: Floats | None = None
    corrected: bool = False  # version 0.1.0 read other numbers from such a file


class Absent(RunFailed):
    """The row, match or crossing is not there, so `default` applies."""


def counted(count: int, one: str, several: str) -> str:
    return f"1 {one}" if count == 1 else f"{count:,} {several}"


def shown(line: str) -> str:
    """A line of the file, short enough to print."""
    text = " ".join("".join(c if c.isprintable() else " " for c in line[:1000]).split())
    return text if len(text) <= 100 else f"{text[:99]}…"
