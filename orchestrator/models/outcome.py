"""What goes into a model, and what comes out."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.findings import Finding


@dataclass(frozen=True)
class Batch:
    """Runs that go to the model together: one, unless it is vectorized."""

    run_ids: Ints
    values: Floats  # (runs, uncertain inputs)


@dataclass(frozen=True)
class Failure:
    reason: str
    exit_code: int | None = None
    stdout: str = ""  # the end of it
    stderr: str = ""
    folder: str | None = None  # where it was kept, from the campaign's folder
    output: str | None = None  # the output that could not be read, if that was the cause


@dataclass(frozen=True)
class RunFiles:
    """What is saved of one run's folder."""

    contents: Mapping[str, bytes]  # by name, compressed
    whole_patterns: tuple[str, ...]  # a file that matches one and is not here was never written
    too_large: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """Runs that all succeeded, or all failed for one reason."""

    run_ids: Ints
    outputs: Mapping[str, Floats] = field(default_factory=dict)  # each (runs, positions)
    axes: Mapping[str, Floats] = field(default_factory=dict)
    failure: Failure | None = None
    seconds: float = 0.0  # of each run
    findings: tuple[Finding, ...] = ()  # doubts about how the outputs were read
    files: RunFiles | None = None  # of a command that ran to its end
    evidence: Mapping[str, str] = field(default_factory=dict)  # where each output was found


OutcomeStream = Generator[list[Outcome], None, None]  # one list for each call of the model


class RunFailed(Exception):
    """This run gave no usable outputs. The message is the reason."""


class Stopped(Exception):
    """The run was cut short from outside: it did not fail, and it does not count."""
