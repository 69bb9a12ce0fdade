"""Warnings and notes as data, so that no code has to read a sentence."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

Level = Literal["warning", "note"]

NEGLIGIBLE = 0.01  # of the variance: an input whose total effect is surely below this is fixable
# While a finding of one of these kinds stands, a small total effect proves nothing.
BARS_FIXING = {
    "failure_region": "the inputs decide which runs give a result",
    "failures_unexplained": "the inputs may decide which runs give a result",
    "sentinel_value": "a value may stand for no result",
    "untried_level": "a level of an input has never been run",
    "undeclared_noise": "the model's noise is not declared",
    "infinite_variance": "an input has no finite variance",
}
# These undercut every index, so they stand above the table and in the closing line too.
CAVEATS = {
    "extrapolated": "the indices are extrapolated into a region where runs give no result",
    "infinite_variance": "an input has no finite variance, so the indices may not exist",
    "sentinel_value": "the indices may describe a code for no result, and not the model",
}


@dataclass(frozen=True)
class Finding:
    kind: str  # a stable word, such as "failure_region"; docs/findings.md lists them all
    level: Level
    text: str
    output: str | None = None  # None when it is about every output
    inputs: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "level": self.level,
            "output": self.output,
            "inputs": list(self.inputs),
            "text": self.text,
        }


def warning(kind: str, text: str, output: str | None = None, inputs: Iterable[str] = ()) -> Finding:
    """A doubt about the numbers."""
    return Finding(kind, "warning", text, output, tuple(inputs))


def note(kind: str, text: str, output: str | None = None, inputs: Iterable[str] = ()) -> Finding:
    """A fact that helps to read the numbers."""
    return Finding(kind, "note", text, output, tuple(inputs))
