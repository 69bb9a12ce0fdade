"""Which columns are inputs, and which of them repeat together."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data.dataset import (
    FEW_VALUES,
    Column,
    Dataset,
    class_numbers,
    is_text,
    present,
)
from orchestrator.given_data.dates import as_days
from orchestrator.given_data.estimators.dependence import rank_dependence
from orchestrator.given_data.estimators.ordering import canonical_order, ranked
from orchestrator.given_data.repeats import FEWEST_POINTS, RepeatedPoints, repeated_points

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
    stamps = _dates_as_numbers(data)
    counters = [name for name, column in data.inputs.items() if _counts_rows(column)]
    skipped: dict[str, list[str]] = {}
    for name, column in list(data.inputs.items()):
        reason = _unusable(column, has_result, data.chosen)
        # Several columns that count the rows are a Latin hypercube, and a lone input is a sweep.
        if not data.chosen and (counters == [name] != list(data.inputs) or _is_id(name, column)):
            reason = "an id"
        if name in stamps:
            reason = "dates or times (--inputs takes them as a number of days)"
        if reason:
            skipped.setdefault(reason, []).append(name)
            del data.inputs[name]
        elif is_text(column):
            data.findings += _label_warnings(name, column[present(column)])
    if len(data.inputs) <= MAX_INPUTS and not data.is_campaign:
        _find_repeats(data)
    for name in [] if data.chosen else list(_point_labels(data)):
        skipped.setdefault("an id of the design points", []).append(name)
        del data.inputs[name]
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
    if is_text(column) and _too_many_labels(values):
        return "text with too many different values to be classes"
    return None


def _too_many_labels(column: Column) -> bool:
    labels = column[present(column)]
    return len(set(labels)) > min(len(labels) / 2, MAX_CLASSES)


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


def _dates_as_numbers(data: Dataset) -> list[str]:
    """Turn dates that seldom repeat into days. Returns those that look like time stamps.

    A stamp is told by having nothing to do with the outputs, or by following the other inputs, as
    it does in a sweep.
    """
    stamps = []
    for name, column in data.inputs.items():
        if not (is_text(column) and _too_many_labels(column)) or (days := as_days(column)) is None:
            continue
        data.inputs[name] = days
        others = [x for other, x in data.inputs.items() if other != name and not is_text(x)]
        matters = any(_related(days, y) for y in data.outputs.values())
        if data.chosen or (matters and not any(_related(days, x) for x in others)):
            text = f"Input {name} holds dates or times, which count as a number of days."
            data.findings.append(note("dates", text, inputs=[name]))
        else:
            stamps.append(name)
    return stamps


def _related(a: Floats, b: Floats) -> bool:
    both = np.isfinite(a) & np.isfinite(b)
    if np.count_nonzero(both) < FEWEST_POINTS:
        return False
    order = canonical_order(a[both], [b[both]], seed=0)
    return bool(rank_dependence({"a": ranked(a[both][order]), "b": ranked(b[both][order])}).links)


def _find_repeats(data: Dataset) -> None:
    """A lone input of a set of design points shows as one only beside the columns left out."""
    data.repeats = _repeats_among(data.inputs)
    others = {name: column for name, column in data.unlisted.items() if present(column).all()}
    if data.repeats or not 0 < len(others) <= MAX_INPUTS:
        return
    for found in _repeats_among(data.inputs | others):
        if own := tuple(name for name in found.inputs if name in data.inputs):
            data.repeats.append(RepeatedPoints(own, found.point))


def _repeats_among(columns: Mapping[str, Column]) -> list[RepeatedPoints]:
    complete = np.all([present(column) for column in columns.values()], axis=0)
    if len(columns) < 2 or not complete.any():
        return []
    rows = slice(None) if complete.all() else complete  # a slice makes no copy
    repeats = []
    for found in repeated_points({n: class_numbers(c[rows]) for n, c in columns.items()}):
        point = np.full(len(complete), -1)
        point[rows] = found.point
        repeats.append(RepeatedPoints(found.inputs, point))
    return repeats


def _point_labels(data: Dataset) -> Iterator[str]:
    """The columns that only name or number the design points."""
    for repeats in data.repeats:
        _, first = np.unique(repeats.point, return_index=True)
        first = first[repeats.point[first] >= 0]
        at_points = {name: data.inputs[name][first] for name in repeats.inputs}
        counters = [name for name, column in at_points.items() if _counts_rows(column)]
        for name, column in at_points.items():
            names_many = is_text(column) and len(set(column)) == len(column) > FEW_VALUES
            if counters == [name] or names_many or _is_id(name, column):
                yield name
