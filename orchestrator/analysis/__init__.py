"""Sensitivity indices from data that already exists."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from orchestrator.analysis.data import as_names
from orchestrator.analysis.from_arrays import data_from_arrays
from orchestrator.analysis.from_files import data_from_path
from orchestrator.analysis.options import Options
from orchestrator.analysis.study import study
from orchestrator.results import Result

__all__ = ["analyze"]


def analyze(
    x: Any,
    y: Any = None,
    method: str = "dct",
    *,
    inputs: Sequence[str] | None = None,
    pairs: bool = False,
    terms: int | None = None,
    raw: bool = False,
    confidence: float = 0.95,
    seed: int = 0,
) -> Result:
    """Indices from a sample that was not designed for them. The order of its rows is immaterial.

    `x` holds the inputs: a mapping of columns, a 2-D array (named x1, x2, …), a data frame, or
    the path of a table or of a campaign's folder. `y` holds the outputs: an array, a mapping or
    a data frame, or the names of columns of `x`. The keywords match the flags of
    `orchestrator analyze`. Raises ConfigError for data that cannot be analysed.
    """
    options = Options(method, pairs, terms, raw, confidence, seed)
    if isinstance(x, str | PathLike):
        return study(data_from_path(x, as_names(y, "y"), as_names(inputs, "inputs")), options)
    return study(data_from_arrays(x, y, as_names(inputs, "inputs")), options)
