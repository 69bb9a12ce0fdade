"""Rows that cannot be used: those that are no fair sample, and those with a value missing."""

from collections.abc import Sequence

import numpy as np

from orchestrator.checks.failures import failure_findings
from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data.dataset import Column, Dataset, class_numbers, present
from orchestrator.given_data.estimators.ordering import canonical_order

FAIR_COLUMN = "run_fair"  # as `export` writes it
_TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def keep_fair_rows(data: Dataset, cells: Sequence[object]) -> None:
    """Leave out the rows that the column run_fair marks as placed on purpose."""
    words = [str(cell).strip().lower() for cell in cells]
    if FAIR_COLUMN in data.inputs | data.outputs:
        raise ConfigError(f"{FAIR_COLUMN} marks the rows to use, and is no input or output.")
    if odd := next((row + 1 for row, word in enumerate(words) if word not in _TRUTHS), None):
        raise ConfigError(
            f"Row {odd} of the data has {words[odd - 1]!r} for {FAIR_COLUMN}. Write true or 1 for "
            "a row that was drawn at random, and false or 0 for one that was placed on purpose."
        )
    fair = np.array([_TRUTHS[word] for word in words])
    if not fair.any():
        raise ConfigError(f"{FAIR_COLUMN} is false in every row, so none is a fair sample.")
    if not fair.all():
        data.run_id = np.flatnonzero(fair)
        data.inputs = {name: column[fair] for name, column in data.inputs.items()}
        data.unlisted = {name: column[fair] for name, column in data.unlisted.items()}
        data.outputs = {name: y[fair] for name, y in data.outputs.items()}
        text = (
            f"{fair.sum():,} of {len(fair):,} rows are used: {FAIR_COLUMN} marks the others as "
            "placed on purpose, so they are no fair sample."
        )
        data.findings.append(note("unfair_rows", text))


def usable_rows(data: Dataset, output: str) -> tuple[Mask, list[Finding]]:
    """The rows that have this output and every input, and warnings about the others."""
    y = data.outputs[output]
    gaps = {name: ~present(column) for name, column in data.inputs.items()}
    has_inputs = ~np.any(list(gaps.values()), axis=0)
    usable = has_inputs & np.isfinite(y)
    if usable.all():
        return usable, []
    counts = {name: gap.sum() for name, gap in [(output, ~np.isfinite(y)), *gaps.items()]}
    dropped = len(y) - np.count_nonzero(usable)
    text = (
        f"{dropped:,} of {len(y):,} rows {'was' if dropped == 1 else 'were'} dropped for a missing "
        f"or infinite value, in {listing(f'{name} ({n:,})' for name, n in counts.items() if n)}."
    )
    warnings = [warning("dropped_rows", text, output)]
    if (failed := ~usable[has_inputs]).any():
        inputs = {name: column[has_inputs] for name, column in data.inputs.items()}
        order = canonical_order(1.0 * failed, in_name_order(inputs), seed=0)
        if data.repeats:  # the rows of a point may fail together, which is one piece of evidence
            _, first = np.unique(data.repeats[0].point[has_inputs][order], return_index=True)
            order = order[np.sort(first)]
        warnings += failure_findings(inputs, failed, order, output)
    return usable, warnings


def in_name_order(inputs: dict[str, Column]) -> list[Floats]:
    """The inputs as numbers, in an order that the order of the columns does not change."""
    return [class_numbers(inputs[name]) for name in sorted(inputs, key=lambda n: (n.casefold(), n))]
