"""Data from a campaign's folder: the runs that form a fair sample, at no further cost."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.core.records import Results, Runs
from orchestrator.given_data.dataset import Column, Dataset, MissingCodes, find_names
from orchestrator.given_data.sample import FEWEST_ROWS

_MOST_POSITIONS = 20  # of a vector that is analysed whole
_ENOUGH_LEVELS = 64


def data_from_campaign(
    campaign: Results,
    folder: Path,
    outputs: Sequence[str] | None,
    inputs: Sequence[str] | None,
    missing: MissingCodes,
) -> Dataset:
    runs = campaign.runs
    assert runs is not None
    rows = np.arange(len(runs.run_id)) if runs.fair is None else runs.fair
    if not len(rows):
        raise ConfigError(
            f"None of the runs in {folder} is a fair sample of the inputs, as a screening on a "
            "grid is not. `orchestrator status` shows the campaign's own results."
        )
    data = Dataset(campaign.name, {}, {}, chosen=True, is_campaign=True, run_id=runs.run_id[rows])
    data.setup = {"source": str(folder)}
    data.inputs = {name: _column(values[rows]) for name, values in runs.inputs.items()}
    chosen = _outputs(runs, rows, outputs, data.findings)
    data.outputs = {name: missing.blanked(y) for name, y in chosen.items()}
    if (used := len(np.unique(rows))) < len(runs.run_id):
        text = (
            f"{used:,} of the campaign's {len(runs.run_id):,} runs are used: the others repeat "
            "their values, and are no fair sample."
        )
        data.findings.append(note("unfair_rows", text))
    if campaign.method == "fast":
        text = (
            "The runs of method fast lie along a few curves, so they are only roughly a fair "
            "sample, and the intervals may be too narrow."
        )
        data.findings.append(warning("search_curve_sample", text))
    replicated = campaign.method in ("rlhs", "roa")
    if replicated:
        _count_levels(data, campaign.setup["inputs"])
    for name, group in (campaign.setup.get("groups") or {}).items():
        if replicated:  # the members share their levels, so any one of them gives away the rest
            members = zip(*(data.inputs.pop(member) for member in group["inputs"]), strict=True)
            data.inputs[name] = np.array([", ".join(map(str, row)) for row in members], object)
        else:
            text = f"The inputs of group {name} are analysed one by one."
            data.findings.append(note("group_split", text, inputs=group["inputs"]))
    if inputs is not None:
        names = find_names(inputs, list(data.inputs), "input")
        data.inputs = {name: data.inputs[name] for name in names}
    return data


def _column(values: Column) -> Column:
    return values.astype(float) if values.dtype.kind in "biuf" else values.astype(str).astype("O")


def _outputs(
    runs: Runs, rows: Ints, wanted: Sequence[str] | None, findings: list[Finding]
) -> dict[str, Floats]:
    """Each position of a vector is an output of its own, named as `export` names it."""
    parts = {
        name: {name: y} if y.ndim == 1 else {f"{name}[{at}]": row for at, row in enumerate(y.T)}
        for name, y in runs.outputs.items()
    }
    long = [name for name, part in parts.items() if len(part) > _MOST_POSITIONS]
    choices = {name: {name: y} for part in parts.values() for name, y in part.items()} | parts
    if wanted:
        names = find_names(wanted, list(choices), "output")
    else:
        names = [name for name in parts if name not in long] or long
    if refused := [name for name in names if name in long]:
        raise ConfigError(
            f"Output {refused[0]} has {len(parts[refused[0]]):,} positions, and analyze takes up "
            f"to {_MOST_POSITIONS} at once. Choose some, as in --output '{refused[0]}[0]'."
        )
    if long and not wanted:
        example = f"--output '{long[0]}[0]'"
        text = f"Skipped as long vectors: {listing(long)}. Choose positions, as in {example}."
        findings.append(note("skipped_columns", text))
    chosen = {position: y[rows] for name in names for position, y in choices[name].items()}
    return chosen if wanted else _without_scarce(chosen, findings)


def _without_scarce(outputs: dict[str, Floats], findings: list[Finding]) -> dict[str, Floats]:
    """An optional output that few runs have must not keep the others from being analysed."""
    scarce = [name for name, y in outputs.items() if np.isfinite(y).sum() < FEWEST_ROWS]
    if len(scarce) in (0, len(outputs)):
        return outputs
    text = f"Skipped, as fewer than {FEWEST_ROWS} runs have a value: {listing(scarce)}."
    findings.append(note("skipped_columns", text))
    return {name: y for name, y in outputs.items() if name not in scarce}


def _count_levels(data: Dataset, declared: Mapping[str, Any]) -> None:
    levels = [
        len(np.unique(column))
        for name, column in data.inputs.items()
        if declared[name]["distribution"] not in ("integer", "choice")
    ]
    data.levels = min(levels, default=None)
    if data.levels and data.levels < _ENOUGH_LEVELS:
        text = (
            f"In this campaign the inputs take only {data.levels} values each, so the indices are "
            "rough. Refine the campaign further, or use one with method saltelli."
        )
        data.findings.append(warning("few_levels", text))
