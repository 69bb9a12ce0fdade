"""From data to a Results."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import listing
from orchestrator.core.records import Index, Results, Runs
from orchestrator.given_data.data import Data
from orchestrator.given_data.effects import Effects, effects_on
from orchestrator.given_data.options import Options
from orchestrator.given_data.sample import sample_for
from orchestrator.given_data.selection import select_inputs

_TOTALS = (
    "These indices leave out interactions, so a small one does not show that an input can be "
    "fixed. That takes total effects, which need a campaign (`orchestrator run`)."
)
_TOTALS_OTHERWISE = (
    "Total effects, which show what can be fixed, need a campaign (`orchestrator run`)."
)
_RAW = "The estimates are raw, as published: biased, unlike their intervals."


def study(data: Data, options: Options) -> Results:
    select_inputs(data)
    notes, warnings = list(data.notes), list(data.warnings)
    indices: list[Index] = []
    outputs: dict[str, dict[str, Any]] = {}
    used = np.zeros(len(next(iter(data.inputs.values()))), dtype=bool)
    missing = ~used
    for output in data.outputs:
        sample = sample_for(data, output, options.seed)
        found = effects_on(output, sample, options)
        indices += [
            Index(output, None, index, inputs, method, *map(_defined, share[:3]))
            for (method, index, inputs), share in found.shares.items()
        ]
        classes = [name for name, factor in sample.factors.items() if factor.classes is not None]
        floors = _noise_floors(found, classes, options)
        diagnostics = {"rows": len(sample.y)} | floors | found.diagnostics
        outputs[output] = _moments(sample.y) | {
            "diagnostics": {key: v if math.isfinite(v) else None for key, v in diagnostics.items()}
        }
        if classes and options.method != "linear":
            notes.append(f"Treated as classes: {listing(classes)}.")
        notes += sample.notes + found.notes + _floor_note(output, floors, options)
        warnings += sample.warnings + found.warnings
        used[sample.rows] = True
        missing &= sample.missing

    notes += [_RAW] * options.raw
    first_order_only = not options.pairs and options.method not in ("delta", "all")
    notes.append(_TOTALS if first_order_only else _TOTALS_OTHERWISE)
    return Results(
        name=data.name,
        method=options.method,
        seed=options.seed,
        confidence=options.confidence,
        status="analyzed",
        stop_reason=None,
        evaluations={"completed": int(used.sum()), "failed": int(missing.sum())},
        outputs=outputs,
        indices=indices,
        warnings=list(dict.fromkeys(warnings)),
        notes=list(dict.fromkeys(notes)),
        runs=_runs(data, used),
        setup=data.setup
        | {"outputs": list(data.outputs), "inputs": list(data.inputs)}
        | asdict(options),
    )


def _defined(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _moments(y: Floats) -> dict[str, Any]:
    with np.errstate(over="ignore", invalid="ignore"):
        return {"mean": _defined(y.mean()), "variance": _defined(y.var(ddof=1))}


def _noise_floors(found: Effects, classes: Sequence[str], options: Options) -> dict[str, float]:
    """For each method and for its pairs, what an input without effect would stay below."""
    groups: dict[tuple[str, str], dict[tuple[str, ...], float]] = {}
    for (method, index, inputs), share in found.shares.items():
        if index != "S2_closed" and math.isfinite(share.floor):
            groups.setdefault((method, index), {})[inputs] = float(share.floor)
    floors = {}
    for (method, index), each in groups.items():
        key = "noise_floor" + f"_{method}" * (method != options.methods[0])
        if index == "S2":
            floors[f"{key}_S2"] = statistics.median(each.values())
        else:  # an input with an effect gets more terms, and so a higher floor, than one without
            curves = [floor for inputs, floor in each.items() if inputs[0] not in classes]
            floors[key] = min(curves, default=max(each.values()))
    return floors


def _floor_note(output: str, floors: dict[str, float], options: Options) -> list[str]:
    index = {"linear": "R2", "delta": "delta"}.get(options.method, "S1")
    labels = {
        "noise_floor": index + " by dct" * (options.method == "all"),
        "noise_floor_S2": "S2",
        "noise_floor_delta": "delta",
    }
    parts = [
        f"{label} below {floors[key]:.2g}"
        for key, label in labels.items()
        if floors.get(key, 0) > 1e-9
    ]
    if not parts:
        return []
    return [f"Noise floor for {output}: {', or '.join(parts)} may be chance alone."]


def _runs(data: Data, used: Mask) -> Runs:
    rows = slice(None) if used.all() else used  # a slice makes no copy
    outputs = {name: np.where(np.isfinite(y), y, np.nan)[rows] for name, y in data.outputs.items()}
    return Runs(
        run_id=np.flatnonzero(used) if data.run_id is None else data.run_id[rows],
        status=np.array(["completed"], dtype=object).repeat(np.count_nonzero(used)),
        inputs={name: column[rows] for name, column in data.inputs.items()},
        outputs=outputs,
    )
