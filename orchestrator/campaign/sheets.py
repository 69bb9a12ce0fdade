"""Runs as the columns of a table, for `export` and `ask`."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.records import Runs


def input_columns(
    uncertain: Mapping[str, NDArray[Any]], declared: Mapping[str, Any]
) -> dict[str, Any]:
    """Every input in the campaign file's order, constants too."""
    rows = len(next(iter(uncertain.values())))
    return {
        name: uncertain[name] if name in uncertain else np.full(rows, value, dtype=object)
        for name, value in declared.items()
    }


def output_header(name: str, inputs: Collection[str]) -> str:
    """Only the default output, y, can share an input's name."""
    return f"{name}_output" if name in inputs else name


def export_columns(runs: Runs, declared: Mapping[str, Any]) -> dict[str, Any]:
    columns = {"run_id": runs.run_id, "status": runs.status} | input_columns(runs.inputs, declared)
    for name, values in runs.outputs.items():
        header = output_header(name, declared)
        if values.ndim == 1:
            columns[header] = values
        else:
            columns |= {f"{header}[{at}]": column for at, column in enumerate(values.T)}
    is_fair = np.ones(len(runs.run_id), dtype=bool)
    if runs.fair is not None:
        is_fair = np.isin(np.arange(len(is_fair)), runs.fair)
    columns.setdefault("run_fair", is_fair)  # unless an input or output has that name
    return columns
