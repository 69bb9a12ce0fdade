"""From a dataset to its results."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from orchestrator.checks.fixable import with_fixable
from orchestrator.checks.outputs import output_findings
from orchestrator.core.arrays import Mask
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, note
from orchestrator.core.records import Index, Results, Runs, Statistic, defined
from orchestrator.given_data.dataset import Dataset
from orchestrator.given_data.effects import OutputAnalysis
from orchestrator.given_data.request import AnalysisRequest
from orchestrator.given_data.sample import TableSample, sample_for, varies
from orchestrator.given_data.selection import select_inputs
from orchestrator.given_data.statistics import output_statistics

if TYPE_CHECKING:
    from orchestrator.given_data.totals.analysis import TotalEffects


def analyze_dataset(data: Dataset, request: AnalysisRequest) -> Results:
    select_inputs(data)
    findings = list(data.findings)
    indices: list[Index] = []
    statistics: list[Statistic] = []
    outputs: dict[str, dict[str, Any]] = {}
    used = np.zeros(len(next(iter(data.inputs.values()))), dtype=bool)
    missing = ~used
    for output in data.outputs:
        sample = sample_for(data, output, request.seed)
        found = _analysis(output, sample, request)
        for key, share in found.shares.items():
            bounds = map(defined, (share.estimate, share.low, share.high))
            indices.append(Index(output, None, key.name, key.inputs, key.method, *bounds))
        diagnostics = {k: v if np.isfinite(v) else None for k, v in found.diagnostics.items()}
        outputs[output] = _moments(sample) | {"diagnostics": diagnostics}
        classes = [name for name, column in sample.columns.items() if column.classes is not None]
        if (
            classes
            and request.method not in ("linear", "auto")
            and sample.design != "one_at_a_time"
        ):
            text = f"Treated as classes: {listing(classes)}."
            findings.append(note("classes", text, inputs=classes))
        findings += [*sample.findings, *found.findings, *_output_doubts(output, sample, request)]
        statistics += output_statistics(output, sample, request.confidence)
        used[sample.rows] = True
        missing &= sample.missing

    if any(row.estimate is not None for row in indices):
        findings += _method_notes(request)
    results = Results(
        name=data.name,
        method=request.method,
        seed=request.seed,
        confidence=request.confidence,
        status="analyzed",
        stop_reason=None,
        evaluations={"completed": int(used.sum()), "failed": int(missing.sum())},
        outputs=outputs,
        indices=indices,
        statistics=statistics,
        findings=list(dict.fromkeys(findings)),
        runs=_runs(data, used),
        setup=data.setup
        | {"outputs": list(data.outputs), "inputs": list(data.inputs)}
        | request.as_keywords(),
    )
    return with_fixable(results)


def _analysis(
    output: str, sample: TableSample, request: AnalysisRequest
) -> "OutputAnalysis | TotalEffects":
    if request.method != "auto":
        return OutputAnalysis(output, sample, request)
    from orchestrator.given_data.totals.analysis import TotalEffects  # takes 0.2 s to import

    return TotalEffects(output, sample, request)


def _method_notes(request: AnalysisRequest) -> list[Finding]:
    if request.method == "auto":
        return []
    totals = "For total effects, which show what can be fixed, use `--method auto` or a campaign."
    if not request.pairs and request.method not in ("delta", "all"):
        totals = (
            "These indices leave out interactions, so a small one does not show that an input can "
            "be fixed. That takes total effects: use `--method auto`, or a campaign."
        )
    raw = note(
        "raw_estimates", "The estimates are raw, as published: biased, unlike their intervals."
    )
    return [*([raw] if request.raw else []), note("no_total_effects", totals)]


def _output_doubts(output: str, sample: TableSample, request: AnalysisRequest) -> Iterator[Finding]:
    if not varies(sample.every_y):
        return
    for finding in output_findings(output, sample.every_y[:, None], is_table=True):
        if finding.kind != "heavy_tails":
            yield finding
        elif request.method != "delta":
            yield replace(finding, text=f"{finding.text} Method delta does not mind them.")


def _moments(sample: TableSample) -> dict[str, Any]:
    y, weights = sample.y, None
    if all_rows := sample.all_rows:  # each point counts once, however many rows it has
        y, weights = all_rows.y, 1 / all_rows.points.sizes[all_rows.points.point]
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.average(y, weights=weights)
        variance = np.average((y - mean) ** 2, weights=weights) * len(y) / (len(y) - 1)
    return {"mean": defined(mean), "variance": defined(variance)}


def _runs(data: Dataset, used: Mask) -> Runs:
    rows = slice(None) if used.all() else used  # a slice makes no copy
    outputs = {name: np.where(np.isfinite(y), y, np.nan)[rows] for name, y in data.outputs.items()}
    return Runs(
        run_id=np.flatnonzero(used) if data.run_id is None else data.run_id[rows],
        status=np.array(["completed"], dtype=object).repeat(np.count_nonzero(used)),
        inputs={name: column[rows] for name, column in data.inputs.items()},
        outputs=outputs,
    )
