"""From what a reader found to the output: checked, put on its grid, and reduced."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from orchestrator.config.outputs import AXIS_REDUCTIONS, MAX_POSITIONS, Output
from orchestrator.core.arrays import Floats
from orchestrator.core.findings import Finding, warning
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs import curves
from orchestrator.models.outputs.found import Found
from orchestrator.models.outputs.judging import flaws, is_plainly_fine, reduced, too_long


class Unusable(RunFailed):
    """The values were found and will not do. The reason names the output already."""


@dataclass(frozen=True)
class Finished:
    values: Floats  # (positions,)
    axis: Floats | None = None
    findings: tuple[Finding, ...] = ()


def finish(name: str, found: Found, spec: Output) -> Finished:
    blocks = _checked(name, found.blocks, spec)
    if found.axis is not None:
        finished = _on_axis(name, np.concatenate(list(blocks)), found.axis, spec)
    elif spec.reduce:
        finished = Finished(_reduced_in_blocks(spec.reduce, blocks))
    else:
        return Finished(_gathered(name, blocks))
    if not np.isfinite(finished.values).all():
        raise Unusable(f"the {spec.reduce or 'interpolation'} of output {name} is not finite")
    return finished


def _checked(name: str, blocks: Iterable[Floats], spec: Output) -> Iterator[Floats]:
    for block in blocks:
        if not is_plainly_fine(block, spec):
            for where, reason in flaws(name, block[None], spec):
                if where.any():
                    raise Unusable(reason)
        yield block


def _gathered(name: str, blocks: Iterable[Floats]) -> Floats:
    kept: list[Floats] = []
    for block in blocks:
        kept.append(block)
        if sum(map(len, kept)) > MAX_POSITIONS:
            raise Unusable(too_long(name))
    return np.concatenate(kept)


def _reduced_in_blocks(reduction: str, blocks: Iterable[Floats]) -> Floats:
    """The largest of the blocks' largest, and so on; a mean goes by way of the sum."""
    by_block = "sum" if reduction == "mean" else reduction
    parts, count = [], 0
    for block in blocks:
        parts.append(reduced(by_block, block[None]))
        count += len(block)
    result = reduced(by_block, np.hstack(parts))[0]
    return result / count if reduction == "mean" else result


def _on_axis(name: str, values: Floats, axis: Floats, spec: Output) -> Finished:
    if len(axis) != len(values):
        raise RunFailed(
            f"it has {len(values):,} values, and its axis '{spec.axis}' has {len(axis):,} "
            "positions. Index both, so that one dimension of the same length is left"
        )
    positions = spec.positions
    uses_axis = positions is not None or spec.reduce in (None, *AXIS_REDUCTIONS)
    if uses_axis and not np.isfinite(axis).all():
        raise Unusable(f"the axis of output {name} is not finite")
    if positions is not None:
        values, axis = curves.interpolated(values, axis, positions), positions
    if spec.crosses is not None:
        return Finished(np.array([curves.crossing(values, axis, spec.crosses)]))
    if spec.reduce and spec.reduce in AXIS_REDUCTIONS:
        return Finished(np.array([curves.along_axis(spec.reduce, values, axis)]))
    if spec.reduce:
        is_misleading = spec.reduce in ("mean", "sum") and curves.is_uneven(axis)
        findings = (_uneven_axis(name, spec.reduce),) if is_misleading else ()
        return Finished(reduced(spec.reduce, values[None])[0], findings=findings)
    if len(values) > MAX_POSITIONS:
        raise Unusable(too_long(name))
    is_one_position = positions is not None and len(positions) == 1
    return Finished(values, None if is_one_position else axis)


def _uneven_axis(name: str, reduction: str) -> Finding:
    instead = "axis_mean" if reduction == "mean" else "integral"
    return warning(
        "uneven_axis",
        f"Output {name} is the {reduction} of rows that are unevenly spaced on its axis, so it "
        f"counts most where the steps are short. To weigh each row by its step, write "
        f"'reduce: {instead}'.",
        name,
    )
