"""A table of points with their predictions beside them."""

import contextlib
from collections.abc import Mapping
from typing import Any

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError
from orchestrator.core.estimate import Intervals
from orchestrator.emulation.columns import table_column
from orchestrator.inputs.joint import Inputs
from orchestrator.tables import Table


def with_predictions(
    table: Table, values: Floats, inputs: Inputs, outputs: Mapping[str, Intervals]
) -> dict[str, Any]:
    """A column that has an output's name, such as a measured one, stays as NAME_given."""
    predicted = {}
    for name, found in outputs.items():
        header = f"{name}_output" if name in inputs.declared else name
        for suffix, part in (("", found.estimate), ("_low", found.low), ("_high", found.high)):
            if part.ndim == 1:
                predicted[header + suffix] = part
            else:
                predicted |= {f"{header}[{at}]{suffix}": each for at, each in enumerate(part.T)}
    if len(predicted) < sum(3 * found.estimate[0].size for found in outputs.values()):
        raise ConfigError(
            "An output has the name of another's NAME_low or NAME_high: use `predict` in Python."
        )

    read = {
        table_column(table, name, inputs.declared): column
        for (name, spec), column in zip(inputs.uncertain.items(), values.T, strict=True)
        if spec.kind not in ("choice", "integer")
    }
    given: dict[str, Any] = {}
    for at, name in enumerate(table.names):
        while name in predicted or name in given:
            name += "_given"
        given[name] = read[at] if at in read else _cells(table, at)
    return given | predicted


def _cells(table: Table, column: int) -> Any:
    """As written, but for numbers that the new file would take for text."""
    texts = table.texts(column)
    if any(text.startswith(("-", "+")) or "," in text for text in texts):
        with contextlib.suppress(ConfigError):
            numbers = table.numbers(column).tolist()
            return [
                int(each) if each.is_integer() and abs(each) < 2**53 else each for each in numbers
            ]
    return texts
