"""Sensitivity indices from data that already exists."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from orchestrator.api.result import Result
from orchestrator.given_data.analysis import analyze_dataset
from orchestrator.given_data.dataset import Dataset, MissingCodes, as_names
from orchestrator.given_data.from_arrays import data_from_arrays
from orchestrator.given_data.from_campaigns import data_from_campaign
from orchestrator.given_data.from_files import data_from_table
from orchestrator.given_data.request import AnalysisRequest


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
    missing: float | str | Sequence[float | str] | None = None,
) -> Result:
    """Indices from a sample that was not designed for them. The order of its rows is immaterial.

    `x` holds the inputs: a mapping of columns, a 2-D array (named x1, x2, …), a data frame, or
    the path of a table or of a campaign's folder. `y` holds the outputs: an array, a mapping or
    a data frame, or the names of columns of `x`. The keywords match the flags of
    `orchestrator analyze`. Raises ConfigError for data that cannot be analysed.
    """
    request = AnalysisRequest(method, pairs, terms, raw, confidence, seed, MissingCodes.of(missing))
    if isinstance(x, str | PathLike):
        data = data_from_path(x, as_names(y, "y"), as_names(inputs, "inputs"), request.missing)
    else:
        data = data_from_arrays(x, y, as_names(inputs, "inputs"), request.missing)
    return Result.of(analyze_dataset(data, request))


def data_from_path(
    source: str | PathLike[str],
    outputs: Sequence[str] | None,
    inputs: Sequence[str] | None,
    missing: MissingCodes,
    **reading: Any,
) -> Dataset:
    """From a table, which `reading` helps to read, or from a campaign's folder."""
    path = Path(source)
    if path.is_dir() or path.name == "campaign.h5":
        from orchestrator.api.campaigns import load

        return data_from_campaign(load(path), path, outputs, inputs, missing)
    return data_from_table(path, outputs, inputs, missing, **reading)
