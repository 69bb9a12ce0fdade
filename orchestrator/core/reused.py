"""Rows that came from outside a campaign, through `reuse`. They train surrogates, and no more."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats


@dataclass(frozen=True)
class Reused:
    source: str  # as the campaign file names it
    values: Floats  # (rows, uncertain inputs), all within this campaign's ranges
    outputs: Mapping[str, Floats]  # (rows, positions), with NaN where one is undefined
    remarks: Sequence[str] = ()  # what was left out or filled in, as sentences


def reuse_line(source: object) -> str:
    """The line of a campaign file that reuses `source`."""
    name = str(source)
    is_plain = re.fullmatch(r"[\w./][\w./-]*", name) and name.lower() != "null"
    return f"reuse: [{name if is_plain else json.dumps(name, ensure_ascii=False)}]"


def rows_for(
    sources: Sequence[Reused], output: str, positions: int
) -> tuple[Floats, Floats] | None:
    """The values and the output of all rows that have this output, at so many positions."""
    parts = [
        (each.values, y)
        for each in sources
        if (y := each.outputs.get(output)) is not None and y.shape[1] == positions
    ]
    if not parts:
        return None
    values, y = (np.concatenate(part) for part in zip(*parts, strict=True))
    is_defined = np.isfinite(y).all(axis=1)
    return (values[is_defined], y[is_defined]) if is_defined.any() else None
