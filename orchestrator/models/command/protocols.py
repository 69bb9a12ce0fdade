"""The files through which Dakota and PSUADE talk to a driver."""

import re
from collections.abc import Mapping, Sequence

from orchestrator.core.scalars import Value
from orchestrator.core.text import parse_number
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs.readers import number

Point = Mapping[str, Value]


class Dakota:
    parameters_file, results_file = "params.in", "results.out"

    def arguments(self, run_id: int) -> list[str]:
        return [self.parameters_file, self.results_file]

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
        words = re.sub(r"\[.*\]", " ", text, flags=re.S).split()  # gradients are not asked for
        values: list[float] = []
        labels: dict[int, str] = {}
        for word in words:
            if values and len(values) not in labels and parse_number(word) is None:
                labels[len(values)] = word
            else:
                values.append(number(word, f"a value in {self.results_file}"))
        for at, label in labels.items():
            if label in outputs and outputs.index(label) != at - 1:
                raise RunFailed(f"value {at} is labelled {label}: list outputs in the same order")
        return values


class Psuade:
    parameters_file, results_file = "psuade.in", "psuade.out"

    def arguments(self, run_id: int) -> list[str]:
        return [self.parameters_file, self.results_file, str(run_id + 1)]

    def parameters(self, point: Point, outputs: Sequence[str], run_id: int) -> str:
        return "".join(f"{value}\n" for value in [len(point), *point.values()])

    def results(self, text: str, outputs: Sequence[str]) -> list[float]:
        values = [number(word, f"a value in {self.results_file}") for word in text.split()]
        if any(0.99e35 < value < 1.01e35 for value in values):  # also in single precision
            raise RunFailed(f"the driver reports a failure (1e35) in {self.results_file}")
        return values


PROTOCOLS: dict[str, Dakota | Psuade] = {"dakota": Dakota(), "psuade": Psuade()}
