"""From the values that a model gave to outcomes: finite, valid and reduced, or failed."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from orchestrator.config.outputs import Output
from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.models.outcome import Failure, Outcome

MAX_POSITIONS = 100_000
_REDUCERS: dict[str, Callable[[Floats], Floats]] = {
    **{name: partial(getattr(np, name), axis=1) for name in ("min", "max", "mean", "sum")},
    "first": lambda values: values[:, 0],
    "last": lambda values: values[:, -1],
}


def _is_plainly_fine(table: Floats, spec: Output) -> bool:
    """The usual run, told without the cost of array operations."""
    return table.size == 1 and not spec.valid and not spec.reduce and math.isfinite(table.item())


def judge(
    run_ids: Ints,
    values: Mapping[str, Floats],
    specs: Mapping[str, Output],
    seconds: float = 0.0,
    axes: Mapping[str, Floats] | None = None,
) -> list[Outcome]:
    """Part runs into successes and failures. Each of `values` is (runs, positions)."""
    if not axes and all(_is_plainly_fine(values[name], spec) for name, spec in specs.items()):
        return [Outcome(run_ids, {name: values[name] for name in specs}, seconds=seconds)]
    outcomes: list[Outcome] = []
    good = np.ones(len(run_ids), dtype=bool)
    axes = {name: axis for name, axis in (axes or {}).items() if not specs[name].reduce}

    def fail(where: Mask | np.bool_ | bool, reason: str) -> None:
        if (newly := good & where).any():
            outcomes.append(Outcome(run_ids[newly], failure=Failure(reason), seconds=seconds))
            good[newly] = False

    outputs = {}
    for name, spec in specs.items():
        table = values[name]
        if not table.size:
            fail(True, f"output {name} is empty")
            continue
        if spec.valid and spec.valid.low is not None:
            low = spec.valid.low
            fail((table < low).any(axis=1), f"output {name} is below its valid range, from {low:g}")
        if spec.valid and spec.valid.high is not None:
            high = spec.valid.high
            fail((table > high).any(axis=1), f"output {name} is above its valid range, to {high:g}")
        if not (finite := np.isfinite(table)).all():
            fail(~finite.all(axis=1), f"output {name} is not finite (NaN, infinite or missing)")
        if spec.reduce:
            with np.errstate(all="ignore"):
                table = _REDUCERS[spec.reduce](table)[:, None]
            fail(~np.isfinite(table[:, 0]), f"the {spec.reduce} of output {name} is not finite")
        elif table.shape[1] > MAX_POSITIONS:
            fail(True, f"output {name} has over {MAX_POSITIONS:,} positions: thin or reduce it")
        elif name in axes and not np.isfinite(axes[name]).all():
            fail(True, f"the axis of output {name} is not finite")
        outputs[name] = table
    if not outcomes:
        return [Outcome(run_ids, outputs, axes, seconds=seconds)]
    if good.any():
        kept = {name: table[good] for name, table in outputs.items()}
        outcomes.append(Outcome(run_ids[good], kept, axes, seconds=seconds))
    return outcomes
