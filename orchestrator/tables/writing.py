"""CSV files that read back exactly, and that a spreadsheet opens without running anything."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.files import replace_atomically
from orchestrator.tables.cells import FORMULA

_BLOCK = 10_000
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[#%!/]')


def write_csv(path: Path, columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> None:
    """Replace `path` with these columns. None and NaN become empty cells."""
    rows = max(map(len, columns.values()), default=0)
    with replace_atomically(path) as file:
        file.write((",".join(map(_cell, columns)) + "\n").encode())
        for start in range(0, rows, _BLOCK):
            block = [_cells(values[start : start + _BLOCK]) for values in columns.values()]
            file.write(("\n".join(map(",".join, zip(*block, strict=True))) + "\n").encode())


def _cells(values: Sequence[Any] | NDArray[Any]) -> list[str]:
    if not isinstance(values, np.ndarray):
        return list(map(_cell, values))
    plain = values.dtype.kind in "iuf" and not np.isnan(values).any()
    return list(map(repr if plain else _cell, values.tolist()))


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None or value != value else str(value)
    text = "'" + value if FORMULA.match(value.lstrip(" ")) else value
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
