"""Named columns, from a table or from Python, as the values of a campaign's inputs."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.text import parse_number
from orchestrator.inputs.distributions import Choice, Distribution
from orchestrator.inputs.joint import Inputs
from orchestrator.tables import Table
from orchestrator.tables.table import folded, matching

NumberReader = Callable[[str], float | None]

FAR_TAIL = 1e-6  # the probability beyond which an unbounded input counts as out of its range
_ROUNDING = 1e-5  # of an input's spread: a table with six digits may pass a bound by so much


def table_column(table: Table, name: str, others: Iterable[str]) -> int | None:
    """The column called `name`, in any letter case unless that makes it one of the `others`."""
    taken = set(others) - {name}
    found = [at for at in matching(name, table.names) if table.names[at] not in taken]
    return table.find(table.names[found[0]]) if found else None


def table_values(table: Table, inputs: Inputs) -> Floats:
    """As (rows, uncertain inputs), with NaN for an empty cell and for an unknown level."""
    values = np.empty((len(table), len(inputs.uncertain)), order="F")
    for place, (name, spec) in enumerate(inputs.uncertain.items()):
        if (column := table_column(table, name, inputs.declared)) is None:
            spare = [other for other in table.names if other not in inputs.declared]
            raise ConfigError(
                f"{table.source} has no column '{name}', and each uncertain input needs one."
                + (f" Its other columns: {listing(spare)}." if spare and table.header_line else "")
            )
        if isinstance(spec, Choice):
            values[:, place] = level_numbers(spec, table.texts(column), table.number)
        else:
            values[:, place] = table.numbers(column)
    return values


def column_values(spec: Distribution, cells: Any) -> Floats:
    """Cells of any type as the values of an input; NaN where one is no number, or no level."""
    if isinstance(spec, Choice):
        return level_numbers(spec, np.asarray(cells, dtype=object).tolist())
    array = np.asarray(cells)
    if array.dtype.kind in "biuf":
        return array.astype(float)
    return np.array([parse_number(str(cell).strip()) for cell in array.tolist()], dtype=float)


def level_numbers(
    spec: Choice, cells: Iterable[Any], number: NumberReader = parse_number
) -> Floats:
    """Each cell's place among the levels. A spreadsheet turns 007 into 7, and true into TRUE."""
    texts, levels = [str(cell) for cell in cells], [str(level) for level in spec.values]
    sizes = [parse_number(level) for level in levels]

    def place(text: str) -> float:
        size = number(text)
        for fitting in (
            [level == text for level in levels],
            [folded(level) == folded(text) for level in levels],
            [size is not None and each == size for each in sizes],
            [isinstance(level, bool) and level == size for level in spec.values],
        ):
            if sum(fitting) == 1:
                return fitting.index(True)
        return np.nan

    places = {text: place(text) for text in set(texts)}
    return np.array([places[text] for text in texts], dtype=float)


def named_values(inputs: Inputs, columns: Mapping[str, Any]) -> Floats:
    """The inverse of `Inputs.columns`."""
    each = [column_values(spec, columns[name]) for name, spec in inputs.uncertain.items()]
    return np.column_stack(each)


def beyond_range(spec: Distribution, values: Floats) -> Mask:
    """Which values the input never takes. Those between the values of a record count as taken."""
    if spec.kind in ("integer", "choice"):
        return ~(spec.log_density(np.nan_to_num(values, nan=0.5)) > -np.inf)
    slack = _ROUNDING * np.ptp(spec.quantile(np.array([0.1, 0.9])))
    low, high = input_range(spec)
    return ~((values >= low - slack) & (values <= high + slack))


def input_range(spec: Distribution) -> Floats:
    tail = FAR_TAIL if spec.kind == "unbounded" else 0.0
    return spec.quantile(np.array([tail, 1 - tail]))
