"""From a campaign's state to its Results, and to the files that hold it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from orchestrator import stopping
from orchestrator.campaign import warnings
from orchestrator.campaign.assessment import PAIR_INDICES, Assessment, watched_rows
from orchestrator.campaign.endings import Ending, closing_message
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.core.files import replace_atomically
from orchestrator.core.records import Index, Results, Runs
from orchestrator.inputs.joint import Inputs
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, FAILED, PENDING
from orchestrator.store.saved import Saved

if TYPE_CHECKING:
    from orchestrator.campaign.loop import Campaign

_MOST_FACTORS_IN_EMPTY_PAIRS = 50


def summarize(campaign: "Campaign", ending: Ending, by_position: bool = True) -> Results:
    saved, goal, assessment = campaign.saved, campaign.method.goal, campaign.assessment
    ledger, config, estimates = saved.ledger, campaign.setup.config, assessment.estimates
    history = assessment.history()

    doubts = [*campaign.cautions, *warnings.of_failures(saved, campaign.setup.inputs)]
    doubts += warnings.of_outputs(ledger, estimates)
    doubts += [
        f"The model changed by run {change['runs']:,} ({listing(change['what'])}), so the indices "
        "may not be those of the present one. To start afresh, pass --restart."
        for change in saved.changes
    ]
    width = history[-1].half_width if history else None
    if ending.reason == "epsilon" and goal.epsilon and (width is None or width > goal.epsilon):
        size = "undefined" if width is None else f"up to ±{width:.2g}"
        doubts.append(
            f"The indices changed by less than epsilon ({goal.epsilon:g}), but their intervals "
            f"are wider than that: {size}. A small change is not a small error; set "
            "stop.half_width to stop on the error."
        )
    notes = warnings.from_method(
        {
            name: [*found.notes, *(f.text for f in found.findings if f.level == "note")]
            for name, found in estimates.items()
        }
    )
    if history and len(assessment.stages) < len(saved.stages) and ending.status != "running":
        notes.append(f"The indices are those of round {len(history)}: the next is unfinished.")

    assert config.seed is not None
    result = Results(
        name=config.name,
        method=config.method.name,
        seed=config.seed,
        confidence=goal.confidence,
        status=ending.status,
        stop_reason=ending.reason,
        evaluations=ledger.evaluations,
        outputs={
            name: _describe_output(saved, name, estimates.get(name)) for name in ledger.outputs
        },
        indices=list(_indices(assessment, by_position)),
        history=history_entries(assessment),
        warnings=doubts,
        notes=notes,
        message=closing_message(ending, history, campaign.method, ledger, campaign.folder),
    )
    if not history and saved.results.get("history"):  # resumed, and not estimated again yet
        old = stored_result(saved.results)
        result = replace(result, outputs=old.outputs, indices=old.indices, history=old.history)
    return result if ending.status == "running" else with_runs(result, saved, campaign.setup.inputs)


def history_entries(assessment: Assessment) -> list[dict[str, Any]]:
    history, entries, runs = assessment.history(), [], 0
    calls = assessment.saved.ledger.records["calls"].cumsum()
    for number, stage in enumerate(assessment.stages, 1):
        runs = max(runs, int(stage.run_ids.max()) + 1)
        entries.append(
            {
                "round": number,
                "evaluations": int(calls[runs - 1]),
                "change": stopping.change(history[:number]),
                "half_width": history[number - 1].half_width,
            }
        )
    return entries


def with_runs(result: Results, saved: Saved, inputs: Inputs) -> Results:
    """Add what the figures need: the runs, each round's indices and the configuration."""
    ledger = saved.ledger
    state = ledger.records["state"]
    run_ids = np.flatnonzero(state != PENDING)
    rows = run_ids if len(run_ids) < len(state) else slice(None)  # a slice makes no copy
    outputs = {name: table[rows] for name, table in ledger.outputs.items()}
    runs = Runs(
        run_id=run_ids,
        status=np.array(["failed", "completed"], dtype=object)[(state[rows] == COMPLETED) * 1],
        inputs=inputs.columns(ledger.values[rows]),
        outputs={name: y[:, 0] if y.shape[1] == 1 else y for name, y in outputs.items()},
        reasons={i: ledger.failure_of(i).reason for i in ledger.having(FAILED).tolist()},
        fair=np.searchsorted(run_ids, saved.fair_runs()),
    )
    trace = [
        list(_rows_as_indices(watched_rows(stage.summary, saved.names["watched"]), saved))
        for stage in saved.stages[: len(result.history)]
        if stage.summary
    ]
    return replace(result, runs=runs, trace=trace, setup=saved.config)


def write_results(result: Results, folder: Folder) -> None:
    from orchestrator.tables import write_csv

    with replace_atomically(folder.results) as file:
        file.write(result.to_json().encode())
    if result.status == "running":
        return
    rows = result.rows()
    write_csv(folder.indices, {key: [row[key] for row in rows] for key in rows[0]})


def _describe_output(saved: Saved, name: str, found: Estimate | None) -> dict[str, Any]:
    positions = saved.ledger.outputs[name].shape[1]
    mean, variance = (
        [_defined(value) for value in array.tolist()]
        for array in ((found.mean, found.variance) if found else [np.full(positions, np.nan)] * 2)
    )
    summary: dict[str, Any] = {"mean": mean[0], "variance": variance[0]}
    if positions > 1:
        axes = saved.ledger.shapes[0].axes if saved.ledger.settled else {}
        axis = axes.get(name, np.arange(positions))
        summary = {"mean": mean, "variance": variance, "axis": axis.tolist()}
    if found and found.diagnostics:
        summary["diagnostics"] = {key: _defined(v) for key, v in found.diagnostics.items()}
    return summary


def _indices(assessment: Assessment, by_position: bool) -> Iterator[Index]:
    saved = assessment.saved
    summary = assessment.stages[-1].summary if assessment.stages else None
    for number, (output, table) in enumerate(saved.ledger.outputs.items()):
        found = assessment.estimates.get(output)
        if not (summary and found and found.indices):
            yield from _undefined(saved, output, table.shape[1] if found else 1)
            continue
        yield from _rows_as_indices(summary.indices[summary.indices["output"] == number], saved)
        if by_position and table.shape[1] > 1:
            yield from _by_position(saved, output, found)


def _rows_as_indices(table: NDArray[Any], saved: Saved) -> Iterator[Index]:
    factors, method = saved.names["factors"], saved.config["method"]["name"]
    for output, name, first, second, *bounds in table.tolist():
        inputs = (factors[first],) if second < 0 else (factors[first], factors[second])
        yield _index(saved.names["outputs"][output], None, name.decode(), inputs, method, bounds)


def _by_position(saved: Saved, output: str, found: Estimate) -> Iterator[Index]:
    method = saved.config["method"]["name"]
    for name, table in found.by_position.items():
        cube = np.stack([table.estimate, table.low, table.high], axis=-1).tolist()
        for factor, positions in zip(saved.names["factors"], cube, strict=True):
            for position, bounds in enumerate(positions):
                yield _index(output, position, name, (factor,), method, bounds)


def _undefined(saved: Saved, output: str, positions: int) -> Iterator[Index]:
    factors, method = saved.names["factors"], saved.config["method"]["name"]
    for name in dict.fromkeys(["S1", *saved.names["watched"]]):
        is_pair = name in PAIR_INDICES
        if is_pair and len(factors) > _MOST_FACTORS_IN_EMPTY_PAIRS:
            continue
        places = [None] if is_pair or positions == 1 else [None, *range(positions)]
        for inputs in itertools.combinations(factors, 1 + is_pair):
            yield from (Index(output, at, name, inputs, method, None, None, None) for at in places)


def _index(
    output: str, position: int | None, name: str, inputs: tuple[str, ...], method: str, bounds: Any
) -> Index:
    return Index(output, position, name, inputs, method, *map(_defined, bounds))


def _defined(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def stored_result(data: Mapping[str, Any]) -> Results:
    """The inverse of `Results.to_dict`."""
    indices = [Index(**row | {"inputs": tuple(row["inputs"])}) for row in data["indices"]]
    fields = {key: value for key, value in data.items() if key not in ("format", "indices")}
    return Results(indices=indices, **fields)
