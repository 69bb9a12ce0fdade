"""Warnings and notes as data, so that no code has to read a sentence."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Level = Literal["warning", "note"]


@dataclass(frozen=True)
class Finding:
    kind: str  # a stable word, such as "failure_region"; docs/findings.md lists them all
    level: Level
    text: str
    output: str | None = None  # None when it is about every output
    inputs: tuple[str, ...] = ()


def warning(kind: str, text: str, output: str | None = None, inputs: Iterable[str] = ()) -> Finding:
    """A doubt about the numbers."""
    return Finding(kind, "warning", text, output, tuple(inputs))


def note(kind: str, text: str, output: str | None = None, inputs: Iterable[str] = ()) -> Finding:
    """A fact that helps to read the numbers."""
    return Finding(kind, "note", text, output, tuple(inputs))
