"""The arguments, variables and files through which Dakota and PSUADE talk to a driver."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from orchestrator.core.scalars import Value
from orchestrator.core.text import parse_number
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs.readers import number

Point = Mapping[str, Value]
# Only a bracket that starts a word, or touches a number, opens a gradient: u[1] is a label.
_GRADIENTS = re.compile(r"(?<!\S)([-+]?\.?\d[-+.\deEdD]*)?\[.*?\]+(?!\S)", re.S)
_AFTER_A_NUMBER = re.compile(r"[\s;#!]|,(?!\d)")  # a decimal comma must not pass for an end


class Dakota:
    parameters_file, results_file = "params.in", "results.out"

    def files(self, run_id: int) -> tuple[str, str]:
        """What the driver is told to read and to write."""
        return self.parameters_file, self.results_file

    def arguments(self, run_id: int) -> list[str]:
        return [*self.files(run_id)]

    def command(self, text: str) -> str:
        """With Dakota's own placeholders filled. Ours have two braces."""
        names = {"PARAMETERS": self.parameters_file, "RESULTS": self.results_file}
        return re.sub(r"(?<![{$])\{(PARAMETERS|RESULTS)\}", lambda found: names[found[1]], text)

    def variables(self, start: str, path: str) -> dict[str, str]:
        """`start` stands for the folder that Dakota was started in, and `path` for PATH."""
        return {
            "DAKOTA_PARAMETERS_FILE": self.parameters_file,
            "DAKOTA_RESULTS_FILE": self.results_file,
            "PATH": os.pathsep.join([".", start, path]),
        }

    def parameters(self, point: Point, outputs: Sequence[str], run_id: int) -> str:
        reals = [name for name, value in point.items() if isinstance(value, float)]
        lines = [
            (len(point), "variables"),
            *((value, name) for name, value in point.items()),
            (len(outputs), "functions"),
            *((1, f"ASV_{i}:{name}") for i, name in enumerate(outputs, 1)),
            (len(reals), "derivative_variables"),
            *((i, f"DVV_{i}:{name}") for i, name in enumerate(reals, 1)),
            (0, "analysis_components"),
            (run_id + 1, "eval_id"),  # Dakota counts from 1
            (0, "metadata"),
        ]
        return "".join(f"{value!s:>43} {tag}\n" for value, tag in lines)

    def results(self, text: str, outputs: Sequence[str]) -> list[float]:
        if text.lstrip().lower().startswith("fail"):
            raise RunFailed(f"the driver reports a failure in {self.results_file}")
        values: list[float] = []
        labels: dict[int, str] = {}
        for word in _GRADIENTS.sub(r"\1 ", text).split():
            if values and len(values) not in labels and parse_number(word) is None:
                labels[len(values)] = word
            else:
                values.append(number(word, f"a value in {self.results_file}"))
        for at, label in labels.items():
            if label in outputs and outputs.index(label) != at - 1:
                raise RunFailed(f"value {at} is labelled {label}: list outputs in the same order")
        return values


@dataclass(frozen=True)
class Psuade:
    """A driver may also open psuade.in and psuade.out, whatever its arguments say."""

    # For campaigns begun in format 1, whose drivers may seed themselves from the number.
    counts_from_one: bool = False

    parameters_file, results_file = "psuade.in", "psuade.out"

    def files(self, run_id: int) -> tuple[str, str]:
        if self.counts_from_one:
            return self.parameters_file, self.results_file
        return f"psuadeApps.in.{run_id + 1}", f"psuadeApps.out.{run_id + 1}"

    def arguments(self, run_id: int) -> list[str]:
        if self.counts_from_one:
            return [*self.files(run_id), str(run_id + 1)]
        flag = print_level = "0"  # a first launch, in silence
        return [*self.files(run_id), str(run_id), flag, print_level]

    def command(self, text: str) -> str:
        return text

    def variables(self, start: str, path: str) -> dict[str, str]:
        return {}

    def parameters(self, point: Point, outputs: Sequence[str], run_id: int) -> str:
        return "".join(f"{value}\n" for value in [len(point), *point.values()])

    def results(self, text: str, outputs: Sequence[str]) -> list[float]:
        words = text.split()
        if len(words) != len(outputs) or None in map(parse_number, words):
            lines = filter(None, map(str.strip, text.splitlines()))
            words = [_AFTER_A_NUMBER.split(line)[0] for line in lines]
        while len(words) > len(outputs) and parse_number(words[-1]) is None:
            words.pop()  # text below the values
        values = [number(word, f"a value in {self.results_file}") for word in words]
        if any(0.99e35 < value < 1.01e35 for value in values):  # also in single precision
            raise RunFailed(f"the driver reports a failure (1e35) in {self.results_file}")
        return values


DriverProtocol = Dakota | Psuade
PROTOCOLS: dict[str, DriverProtocol] = {"dakota": Dakota(), "psuade": Psuade()}
