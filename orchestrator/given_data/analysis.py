"""From a dataset to its results."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, note
from orchestrator.core.records import Index, Results, Runs
from orchestrator.given_data.dataset import Dataset
from orchestrator.given_data.effects import OutputAnalysis
from orchestrator.given_data.request import Request
from orchestrator.given_data.sample import sample_for
from orchestrator.given_data.selection import select_inputs


def analyze_dataset(data: Dataset, request: Request) -> Results:
    select_inputs(data)
    findings = list(data.findings)
    indices: list[Index] = []
    outputs: dict[str, dict[str, Any]] = {}
    used = np.zeros(len(next(iter(data.inputs.values()))), dtype=bool)
    missing = ~used
    for output in data.outputs:
        sample = sample_for(data, output, request.seed)
        found = OutputAnalysis(output, sample, request)
        for key, share in found.shares.items():
            bounds = map(_defined, (share.estimate, share.low, share.high))
            indices.append(Index(output, None, key.name, key.inputs, key.method, *bounds))
        diagnostics = {k: v if math.isfinite(v) else None for k, v in found.diagnostics.items()}
        outputs[output] = _moments(sample.y) | {"diagnostics": diagnostics}
        classes = [name for name, column in sample.columns.items() if column.classes is not None]
        if classes and request.method != "linear":
            text = f"Treated as classes: {listing(classes)}."
            findings.append(note("classes", text, inputs=classes))
        findings += sample.findings + found.findings
        used[sample.rows] = True
        missing &= sample.missing

    return Results(
        name=data.name,
        method=request.method,
        seed=request.seed,
        confidence=request.confidence,
        status="analyzed",
        stop_reason=None,
        evaluations={"completed": int(used.sum()), "failed": int(missing.sum())},
        outputs=outputs,
        indices=indices,
        findings=list(dict.fromkeys(findings + _method_notes(request))),
        runs=_runs(data, used),
        setup=data.setup
        | {"outputs": list(data.outputs), "inputs": list(data.inputs)}
        | asdict(request),
    )


def _method_notes(request: Request) -> list[Finding]:
    if request.pairs or request.method in ("delta", "all"):
        totals = (
            "Total effects, which show what can be fixed, need a campaign (`orchestrator run`)."
        )
    else:
        totals = (
            "These indices leave out interactions, so a small one does not show that an input can "
            "be fixed. That takes total effects, which need a campaign (`orchestrator run`)."
        )
    raw = note(
        "raw_estimates", "The estimates are raw, as published: biased, unlike their intervals."
    )
    return [*([raw] if request.raw else []), note("no_total_effects", totals)]


def _defined(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _moments(y: Floats) -> dict[str, Any]:
    with np.errstate(over="ignore", invalid="ignore"):
        return {"mean": _defined(y.mean()), "variance": _defined(y.var(ddof=1))}


def _runs(data: Dataset, used: Mask) -> Runs:
    rows = slice(None) if used.all() else used  # a slice makes no copy
    outputs = {name: np.where(np.isfinite(y), y, np.nan)[rows] for name, y in data.outputs.items()}
    return Runs(
        run_id=np.flatnonzero(used) if data.run_id is None else data.run_id[rows],
        status=np.array(["completed"], dtype=object).repeat(np.count_nonzero(used)),
        inputs={name: column[rows] for name, column in data.inputs.items()},
        outputs=outputs,
    )
