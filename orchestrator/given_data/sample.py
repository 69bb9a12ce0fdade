"""One output's rows, made ready for the estimators, with the doubts that they raise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.given_data.data import Data, class_numbers, is_text
from orchestrator.given_data.estimators import sampling
from orchestrator.given_data.estimators.ordering import Factor, canonical_order, ordered
from orchestrator.given_data.selection import in_name_order, usable_rows

FEWEST_ROWS = 8
_ENOUGH_ROWS = 100


@dataclass(frozen=True)
class Sample:
    rows: Ints  # of the data, in canonical order
    missing: Mask  # the rows dropped for a missing value
    y: Floats
    factors: dict[str, Factor]
    full_grid: bool
    even: bool
    levels: int | None
    notes: list[str]
    warnings: list[str]


def sample_for(data: Data, output: str, seed: int) -> Sample:
    usable, warnings = usable_rows(data, output)
    rows = np.flatnonzero(usable)
    if len(rows) < FEWEST_ROWS:
        problem = f"analyze needs at least {FEWEST_ROWS} complete rows; {output} has {len(rows)}."
        raise ConfigError(" ".join([problem, *warnings[:1]]))
    inputs = data.inputs if usable.all() else {n: c[rows] for n, c in data.inputs.items()}
    order = canonical_order(data.outputs[output][rows], in_name_order(inputs), seed)
    factors = {
        name: ordered(class_numbers(column)[order], seed, is_text(column))
        for name, column in inputs.items()
    }
    rows, notes = rows[order], []

    full_grid = sampling.is_full_grid(list(factors.values()))
    by_name = [factors[name] for name in sorted(factors, key=str.casefold)]
    if full_grid:
        notes.append(
            "The rows are a full grid, so the estimates are exact for its values, each taken as "
            "equally likely, and the intervals allow only for noise in the output. They say "
            "nothing of the values between."
        )
    elif (kept := sampling.independent_rows(by_name)) is not None:
        (warnings if data.run_id is None else notes).append(
            "Many rows repeat other rows' values, as in a Saltelli design or with replicates, "
            f"and would pass for evidence twice. Only {len(kept):,} of {len(rows):,} rows are "
            "used. A campaign's own results make use of them all."
        )
        rows = rows[kept]
        factors = {name: ordered(f.values[kept], seed, f.text) for name, f in factors.items()}

    found = sampling.dependence(list(factors.values()))
    warnings += _dependence_warning(list(factors), found)
    if len(rows) < _ENOUGH_ROWS and not full_grid:
        warnings.append(
            f"With only {len(rows)} rows, curves are stiff and intervals are rough: an effect "
            "with fine detail is missed."
        )
    y, even = data.outputs[output][rows], found.even and not found.links
    return Sample(rows, ~usable, y, factors, full_grid, even, data.levels, notes, warnings)


def _dependence_warning(names: list[str], found: sampling.Dependence) -> Iterator[str]:
    if found.links:
        pairs = listing((f"{names[i]} and {names[j]} ({r:.2f})" for i, j, r in found.links), 5)
        yield (
            f"Some inputs depend on each other, with a strength from 0 to 1: {pairs}. Each is "
            "credited with the other's effect too, so the indices may sum to more than 1. If one "
            "is really an output, name it with --output or leave it out of --inputs."
        )
