"""Which columns are inputs, and which rows can be used."""

import re
import unicodedata
from collections import Counter

import numpy as np

from orchestrator.checks.doubts import failure_regions
from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data.dataset import Column, Dataset, class_numbers, is_text, present
from orchestrator.given_data.estimators.ordering import canonical_order

MAX_INPUTS = 1_000
MAX_CLASSES = 1_000
_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|idx|index|no\.?|nr\.?|#)|run|row|case|sample|trial|column 1|unnamed: 0)"
    r"|.*[a-z]I[dD]"
)


def select_inputs(data: Dataset) -> None:
    """Drop from `data` the columns that cannot be inputs, and note each."""
    has_result = np.any([np.isfinite(y) for y in data.outputs.values()], axis=0)
    if not has_result.any():
        raise ConfigError(f"No row has a number for {listing(data.outputs)}.")
    counters = [name for name, column in data.inputs.items() if _counts_rows(column)]
    skipped: dict[str, list[str]] = {}
    for name, column in list(data.inputs.items()):
        reason = _unusable(column, has_result, data.chosen)
        # Several columns that count the rows are a Latin hypercube, and a lone input is a sweep.
        if not data.chosen and (counters == [name] != list(data.inputs) or _is_id(name, column)):
            reason = "an id"
        if reason:
            skipped.setdefault(reason, []).append(name)
            del data.inputs[name]
        elif is_text(column):
            data.findings += _label_warnings(name, column[present(column)])
    notes = [f"Skipped as {reason}: {listing(names)}." for reason, names in skipped.items()]
    if not data.inputs:
        raise ConfigError(" ".join(["No column is left to be an input.", *notes]))
    if len(data.inputs) > MAX_INPUTS:
        raise ConfigError(
            f"There are {len(data.inputs):,} inputs, and the limit is {MAX_INPUTS:,}. "
            "Choose some with --inputs."
        )
    data.findings += [note("skipped_columns", text) for text in notes]


def _label_warnings(name: str, column: Column) -> list[Finding]:
    rows = Counter(column)
    keys = {label: unicodedata.normalize("NFKC", label).casefold().strip(" .") for label in rows}
    spellings = Counter(keys.values())
    if alike := sorted(repr(label) for label in rows if spellings[keys[label]] > 1):
        text = (
            f"Input {name} has labels that differ only in spelling: {listing(alike)}. "
            "They count as different classes."
        )
        return [warning("similar_labels", text, inputs=[name])]
    lone = sorted(repr(label) for label in rows if rows[label] == 1)
    if lone and len(column) > 10 * len(rows):
        text = f"Input {name} has labels that only one row holds, perhaps slips: {listing(lone)}."
        return [warning("lone_labels", text, inputs=[name])]
    return []


def _unusable(column: Column, has_result: Mask, chosen: bool) -> str | None:
    usable = present(column) & has_result
    values = column if usable.all() else column[usable]
    if not len(values):
        return "empty"
    if 2 * len(values) < np.count_nonzero(has_result) and not chosen:
        return "mostly empty (--inputs takes it all the same)"
    if (values == values[0]).all():
        return "constant"
    if is_text(column) and len(set(values)) > min(len(values) / 2, MAX_CLASSES):
        return "text with too many different values to be classes"
    return None


def _counts_rows(column: Column) -> bool:
    """Whether the values are 0, 1, 2, … or 1, 2, 3, …, in any order."""
    if is_text(column) or (least := column.min()) not in (0, 1):
        return False
    return np.array_equal(np.sort(column), least + np.arange(len(column)))


def _is_id(name: str, column: Column) -> bool:
    if not _ID_NAME.fullmatch(name):
        return False
    values = class_numbers(column[present(column)])
    return not (values % 1).any() and 2 * len(np.unique(values)) > len(values)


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
        warnings += [
            warning(
                "failure_region",
                f"Whether {output} is missing depends on an input: {region}. The indices describe "
                "only the rows that remain, which is another question than the one asked.",
                output,
            )
            for region in failure_regions({n: c[order] for n, c in inputs.items()}, failed[order])
        ]
    return usable, warnings


def in_name_order(inputs: dict[str, Column]) -> list[Floats]:
    """The inputs as numbers, in an order that the order of the columns does not change."""
    return [class_numbers(inputs[name]) for name in sorted(inputs, key=lambda n: (n.casefold(), n))]
