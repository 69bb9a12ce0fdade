"""How values are written to files and commands."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.findings import Finding, warning
from orchestrator.core.scalars import Value
from orchestrator.inputs.distributions import DISCRETE, Choice
from orchestrator.inputs.joint import Inputs

DIGITS = 12  # Fortran codes cut longer fields without a word
_DIGITS_OF_SPREAD = 6
_COARSE = 0.005  # of an input's spread: the most that a format may round away unremarked


class WrittenReal(float):
    """A number that calculates as itself and prints as `text`."""

    text: str

    def __str__(self) -> str:
        return self.text

    __repr__ = __str__


class WrittenInteger(int):
    text: str

    def __str__(self) -> str:
        return self.text

    __repr__ = __str__


def write_real(value: float, digits: int = DIGITS) -> str:
    text = repr(float(f"{value:.{digits}g}"))
    # Without a point, Fortran's F and E formats shift the digits and YAML 1.1 reads text.
    return text if "." in text else text.replace("e", ".0e")


class Notation:
    """The way that each input of a campaign is written."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.digits = DIGITS  # for the result of an expression
        self._writers: dict[str, Callable[[Any], str]] = {}
        sizes = np.abs(inputs.medians()[0])
        for (name, spec), size, spread in zip(
            inputs.uncertain.items(), sizes, inputs.spreads, strict=True
        ):
            if spec.format is not None:
                self._writers[name] = f"{{:{spec.format}}}".format
                continue
            digits = DIGITS
            if isinstance(spec, Choice):
                reals = {value for value in spec.values if isinstance(value, float)}
                while len({write_real(value, digits) for value in reals}) < len(reals):
                    digits += 1
            elif spec.kind != "integer" and size > 0:
                lost = math.ceil(math.log10(size / spread)) if spread else 17
                digits = min(max(DIGITS, lost + _DIGITS_OF_SPREAD), 17)
            self.digits = max(self.digits, digits)
            if spec.kind != "integer":
                self._writers[name] = partial(_write_any, digits=digits)

    def received(self, values: Floats) -> Floats:
        """Round `values`, in place, to what the model will read."""
        for column, (name, spec) in enumerate(self.inputs.uncertain.items()):
            if spec.kind != "choice" and (write := self._writers.get(name)):
                cells = values[:, column].astype(int if spec.kind == "integer" else float)
                values[:, column] = [float(write(cell)) for cell in cells.tolist()]
        return values

    def point(self, row: Floats) -> dict[str, Value]:
        """Every input of one run, with numbers that print as they should."""
        point = self.inputs.point(row)
        for name, value in point.items():
            if not isinstance(value, bool):
                point[name] = _written(value, self._writers.get(name, _write_any)(value))
        return point

    def cautions(self) -> list[Finding]:
        found = []
        for (name, spec), spread in zip(
            self.inputs.uncertain.items(), self.inputs.spreads, strict=True
        ):
            if spec.format is None:
                continue
            write = self._writers[name]
            if isinstance(spec, Choice):
                coarse = len(set(map(write, spec.values))) < len(spec.values)
            else:
                exact = spec.quantile(np.linspace(0.1, 0.9, 97) + 1e-3 * math.pi)
                cells = exact.astype(int if spec.kind in DISCRETE else float).tolist()
                coarse = max(abs(float(write(cell)) - cell) for cell in cells) > _COARSE * spread
            if coarse:
                text = (
                    f"The format '{spec.format}' is too coarse for the spread of {name}: the "
                    "model gets rounded values, which distorts the indices. Give it more digits."
                )
                found.append(warning("coarse_format", text, inputs=[name]))
        return found


def _write_any(value: Value, digits: int = DIGITS) -> str:
    return write_real(value, digits) if isinstance(value, float) else str(value)


def _written(value: Value, text: str) -> Value:
    if isinstance(value, str):
        return text
    number = WrittenReal(text) if isinstance(value, float) else WrittenInteger(value)
    number.text = text
    return number
