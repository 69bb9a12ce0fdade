"""Data from Python: mappings, arrays and data frames."""

import contextlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from orchestrator.core.errors import ConfigError
from orchestrator.core.text import parse_number
from orchestrator.given_data.dataset import (
    Column,
    Dataset,
    MissingCodes,
    as_input,
    as_output,
    find_names,
)
from orchestrator.given_data.gaps import FAIR_COLUMN, keep_fair_rows
from orchestrator.tables.cells import is_missing


def data_from_arrays(
    x: Any, y: Any, inputs: Sequence[str] | None, missing: MissingCodes
) -> Dataset:
    if y is None:
        raise ConfigError("analyze needs the outputs too: pass y.")
    given = _columns(x, "x")
    names = [y] if isinstance(y, str) else y
    if isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names):
        outputs = {name: given.pop(name) for name in find_names(names, list(given), "column")}
    else:
        _check_alignment(x, y)
        outputs = _columns(y, "y")
    fair = given.pop(FAIR_COLUMN, None)
    listed = list(given) if inputs is None else find_names(inputs, list(given), "input")

    data = Dataset(
        "analysis",
        {name: _convert(name, given[name], as_input, missing) for name in listed},
        {name: _convert(name, column, as_output, missing) for name, column in outputs.items()},
        chosen=inputs is not None,
    )
    if not data.outputs:
        raise ConfigError("y holds no output.")
    marks = {} if fair is None else {FAIR_COLUMN: fair}
    columns = [*data.outputs.items(), *data.inputs.items(), *marks.items()]
    (first, rows), *others = [(name, len(column)) for name, column in columns]
    for name, length in others:
        if length != rows:
            raise ConfigError(
                f"{name} has {length:,} values and {first} has {rows:,}. Each needs one for every "
                "run; in a 2-D array the runs are the rows."
            )
    for name in [name for name in given if name not in listed]:
        with contextlib.suppress(ConfigError):
            if len(column := _convert(name, given[name], as_input, missing)) == rows:
                data.unlisted[name] = column
    if fair is not None:
        keep_fair_rows(data, list(fair))
    return data


def _columns(table: Any, letter: str) -> dict[str, Any]:
    if isinstance(table, Mapping):
        keys = list(table)
    else:
        fields = getattr(getattr(table, "dtype", None), "names", None)
        keys = list(fields or getattr(table, "columns", ()))
    if keys or isinstance(table, Mapping):
        name, times = max(Counter(map(str, keys)).items(), key=lambda p: p[1], default=("", 0))
        if times > 1:
            raise ConfigError(f"{letter} has {times} columns called '{name}'. Rename them.")
        return {str(key): table[key] for key in keys}

    array = _array(table, letter)
    if array.ndim not in (1, 2):
        raise ConfigError(f"{letter} needs a row for each run, but its shape is {array.shape}.")
    columns = [array] if array.ndim == 1 else list(np.ascontiguousarray(array.T))
    if isinstance(label := getattr(table, "name", None), str):
        return {label: array}
    if letter == "y" and len(columns) == 1:
        return {"y": columns[0]}
    return {f"{letter}{number}": column for number, column in enumerate(columns, 1)}


def _check_alignment(x: Any, y: Any) -> None:
    left, right = (getattr(table, "index", None) for table in (x, y))
    if left is None or right is None or callable(left) or callable(right):
        return
    if len(left) == len(right) and not left.equals(right):
        raise ConfigError(
            "x and y have different indexes, so their rows may not belong together. "
            "Pass y.loc[x.index] to match them by index, or y.to_numpy() by position."
        )


def _array(values: Any, name: str) -> np.ndarray:
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.astype(object))
    try:
        array = np.asarray(values)
    except ValueError:
        raise ConfigError(f"The rows of {name} differ in length.") from None
    # Among text, NumPy would turn None and NaN into words.
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def _convert(
    name: str, values: Any, interpret: Callable[..., Column], missing: MissingCodes
) -> Column:
    array = _array(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ConfigError(f"{name} needs one value for each run, but its shape is {array.shape}.")
    if array.dtype.kind in "biuf":
        return missing.blanked(array.astype(float, copy=False))
    if array.dtype.kind == "c":
        raise ConfigError(f"{name} is complex. Pass its real part, or its magnitude and phase.")

    texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in array]
    texts = [str(cell).strip() for cell in texts]
    numbers = [_number(cell, text) for cell, text in zip(array, texts, strict=True)]
    return interpret(
        texts,
        [np.nan if missing.holds(text, x) else x for text, x in zip(texts, numbers, strict=True)],
        lambda row: ConfigError(f"{name}[{row}] is {texts[row]!r}, where a number belongs."),
    )


def _number(cell: object, text: str) -> float | None:
    if isinstance(cell, Real) and not isinstance(cell, np.timedelta64):
        return float(cell)
    return np.nan if cell is None or is_missing(text) or text == "NaT" else parse_number(text)
