"""One output's rows, made ready for the estimators, with the doubts that they raise."""

from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data.dataset import Dataset, class_numbers, is_text
from orchestrator.given_data.estimators import sampling
from orchestrator.given_data.estimators.ordering import RankedColumn, canonical_order, ranked
from orchestrator.given_data.selection import in_name_order, usable_rows

FEWEST_ROWS = 8
_ENOUGH_ROWS = 100


@dataclass(frozen=True)
class Sample:
    rows: Ints  # of the data, in canonical order
    missing: Mask  # the rows dropped for a missing value
    y: Floats
    columns: dict[str, RankedColumn]
    full_grid: bool
    low_discrepancy: bool
    levels: int | None
    findings: list[Finding]


def sample_for(data: Dataset, output: str, seed: int) -> Sample:
    usable, findings = usable_rows(data, output)
    rows = np.flatnonzero(usable)
    if len(rows) < FEWEST_ROWS:
        problem = f"analyze needs at least {FEWEST_ROWS} complete rows; {output} has {len(rows)}."
        raise ConfigError(" ".join([problem, *(each.text for each in findings[:1])]))
    inputs = data.inputs if usable.all() else {n: c[rows] for n, c in data.inputs.items()}
    order = canonical_order(data.outputs[output][rows], in_name_order(inputs), seed)
    columns = {
        name: ranked(class_numbers(column)[order], seed, is_text(column))
        for name, column in inputs.items()
    }
    rows = rows[order]

    full_grid = sampling.is_full_grid(list(columns.values()))
    by_name = [columns[name] for name in sorted(columns, key=str.casefold)]
    if full_grid:
        text = (
            "The rows are a full grid, so the estimates are exact for its values, each taken as "
            "equally likely, and the intervals allow only for noise in the output. They say "
            "nothing of the values between."
        )
        findings.append(note("full_grid", text))
    elif (kept := sampling.independent_rows(by_name)) is not None:
        text = (
            "Many rows repeat other rows' values, as in a Saltelli design or with replicates, "
            f"and would pass for evidence twice. Only {len(kept):,} of {len(rows):,} rows are "
            "used. A campaign's own results make use of them all."
        )
        findings.append((warning if data.run_id is None else note)("repeated_points", text))
        rows = rows[kept]
        columns = {name: ranked(f.values[kept], seed, f.text) for name, f in columns.items()}

    found = sampling.rank_dependence(columns)
    if found.links:
        pairs = listing((f"{k.first} and {k.second} ({k.strength:.2f})" for k in found.links), 5)
        text = (
            f"Some inputs depend on each other, with a strength from 0 to 1: {pairs}. Each is "
            "credited with the other's effect too, so the indices may sum to more than 1. If one "
            "is really an output, name it with --output or leave it out of --inputs."
        )
        findings.append(warning("dependent_inputs", text, inputs=found.linked_inputs))
    if len(rows) < _ENOUGH_ROWS and not full_grid:
        text = (
            f"With only {len(rows)} rows, curves are stiff and intervals are rough: an effect "
            "with fine detail is missed."
        )
        findings.append(warning("few_rows", text))
    y = data.outputs[output][rows]
    return Sample(
        rows, ~usable, y, columns, full_grid, found.low_discrepancy, data.levels, findings
    )
