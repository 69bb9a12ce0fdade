"""From the values that a model gave to outcomes: finite, valid and reduced, or failed."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from orchestrator.config.outputs import MAX_POSITIONS, Output, measured
from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.models.outcome import Failure, Outcome

Flaw = tuple[Mask, str]  # the runs that have it, and the reason

_REDUCERS: dict[str, Callable[[Floats], Floats]] = {
    **{name: partial(getattr(np, name), axis=1) for name in ("min", "max", "mean", "sum")},
    "absmax": lambda values: np.abs(values).max(axis=1),
    "first": lambda values: values[:, 0],
    "last": lambda values: values[:, -1],
}


def is_plainly_fine(table: Floats, spec: Output) -> bool:
    """The usual run, told without the cost of array operations."""
    return table.size == 1 and not spec.valid and not spec.reduce and math.isfinite(table.item())


def flaws(name: str, table: Floats, spec: Output) -> Iterator[Flaw]:
    """What is wrong with the values as they were given, (runs, positions)."""
    if not table.size:
        yield np.ones(len(table), dtype=bool), f"output {name} is empty"
    low, high = (spec.valid.low, spec.valid.high) if spec.valid else (None, None)
    if low is not None:
        yield np.any(table < low, axis=1), f"output {name} is below its valid range, from {low:g}"
    if high is not None:
        yield np.any(table > high, axis=1), f"output {name} is above its valid range, to {high:g}"
    missing = ~np.all(np.isfinite(table), axis=1)
    yield missing, f"output {name} is not finite (NaN, infinite or missing)"


def reduced(reduction: str, table: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return _REDUCERS[reduction](table)[:, None]


def too_long(name: str) -> str:
    return f"output {name} has over {MAX_POSITIONS:,} positions: thin or reduce it"


def judge(
    run_ids: Ints,
    values: Mapping[str, Floats],
    specs: Mapping[str, Output],
    seconds: float = 0.0,
    axes: Mapping[str, Floats] | None = None,
) -> list[Outcome]:
    """Part runs into successes and failures. Each of `values` is (runs, positions)."""
    specs = measured(specs)
    if not axes and all(is_plainly_fine(values[name], spec) for name, spec in specs.items()):
        return [Outcome(run_ids, {name: values[name] for name in specs}, seconds=seconds)]
    outcomes: list[Outcome] = []
    outputs = {}
    good = np.ones(len(run_ids), dtype=bool)
    for name, spec in specs.items():
        table, found = _judged(name, values[name], spec)
        for where, reason in found:
            if spec.optional:
                table = np.where(where[:, None], np.nan, table)
            elif (newly := good & where).any():
                failure = Failure(reason, output=name)
                outcomes.append(Outcome(run_ids[newly], failure=failure, seconds=seconds))
                good &= ~newly
        outputs[name] = table
    if good.any():
        kept = {name: table[good] for name, table in outputs.items()} if outcomes else outputs
        outcomes.append(Outcome(run_ids[good], kept, axes or {}, seconds=seconds))
    return outcomes


def _judged(name: str, table: Floats, spec: Output) -> tuple[Floats, list[Flaw]]:
    found = list(flaws(name, table, spec))
    if table.size and spec.reduce:
        table = reduced(spec.reduce, table)
        found.append(
            (~np.isfinite(table[:, 0]), f"the {spec.reduce} of output {name} is not finite")
        )
    elif table.shape[1] > MAX_POSITIONS:
        found.append((np.ones(len(table), dtype=bool), too_long(name)))
    is_usable = 0 < table.shape[1] <= MAX_POSITIONS
    return table if is_usable else np.full((len(table), 1), np.nan), found
