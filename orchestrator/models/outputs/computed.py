"""The outputs that are an `expression` of inputs, constants and other outputs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.config.outputs import Output, ordered_expressions
from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.findings import warning
from orchestrator.core.scalars import Value
from orchestrator.expressions import Expression, ExpressionError
from orchestrator.models.outcome import Failure, Outcome
from orchestrator.models.outputs.judging import flaws, reduced


def with_expressions(
    outcome: Outcome,
    columns: Mapping[str, NDArray[Any]],
    constants: Mapping[str, Value],
    specs: Mapping[str, Output],
) -> list[Outcome]:
    """The outcome with every output. `columns` holds the uncertain inputs of its runs.

    What cannot be computed is a row of NaN. Only an expression's `valid` fails a run.
    """
    if outcome.failure or all(spec.expression is None for spec in specs.values()):
        return [outcome]
    runs, inputs = len(outcome.run_ids), {**constants, **columns}
    outputs, axes, findings = dict(outcome.outputs), dict(outcome.axes), list(outcome.findings)
    failed: list[Outcome] = []
    good = np.ones(runs, dtype=bool)
    for name, expression in _parsed(tuple(specs.items()), tuple(inputs)).items():
        spec = specs[name]
        try:
            table = expression.evaluate(outputs | inputs, runs)
            axis = _shared_axis(expression, axes, table.shape[1])
        except ExpressionError as error:
            table, axis = np.full((runs, 1), np.nan), None
            text = f"Output {name} is undefined where its expression cannot be computed: {error}."
            findings.append(warning("expression_undefined", text, name))
        undefined = np.any(np.isnan(table), axis=1)
        for where, reason in flaws(name, table, spec):
            if spec.optional:
                undefined |= where
            elif (newly := good & where & ~undefined).any():
                failure = Failure(reason, output=name)
                failed.append(
                    Outcome(outcome.run_ids[newly], failure=failure, seconds=outcome.seconds)
                )
                good &= ~newly
        table = reduced(spec.reduce, table) if spec.reduce else table
        outputs[name] = np.where(undefined[:, None] | ~np.isfinite(table), np.nan, table)
        axes.pop(name, None)
        if axis is not None and not spec.reduce:
            axes[name] = axis
    complete = replace(
        outcome,
        outputs={name: outputs[name] for name in specs},
        axes=axes,
        findings=tuple(dict.fromkeys(findings)),
    )
    return [*failed, _only(complete, good)] if good.any() else failed


@lru_cache(maxsize=8)
def _parsed(
    specs: tuple[tuple[str, Output], ...], inputs: tuple[str, ...]
) -> dict[str, Expression]:
    return ordered_expressions(dict(specs), set(inputs))


def _shared_axis(expression: Expression, axes: Mapping[str, Floats], length: int) -> Floats | None:
    """That of the vectors which it computes with position by position."""
    used = [axes[name] for name in expression.names if len(axes.get(name, ())) == length > 1]
    if not used or "[::-" in expression.text.replace(" ", ""):
        return None
    if any(np.abs(axis - used[0]).max() > 1e-6 * np.ptp(used[0]) for axis in used):
        raise ExpressionError("its vectors lie on different axes: give them one grid with 'at'")
    return used[0]


def _only(outcome: Outcome, runs: Mask) -> Outcome:
    outputs = {name: table[runs] for name, table in outcome.outputs.items()}
    return replace(outcome, run_ids=outcome.run_ids[runs], outputs=outputs)
