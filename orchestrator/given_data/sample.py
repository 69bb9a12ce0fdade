"""One output's rows, made ready for the estimators, with the doubts that they raise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data import designs
from orchestrator.given_data.dataset import Dataset, class_numbers, is_text
from orchestrator.given_data.estimators.clustered import Clusters
from orchestrator.given_data.estimators.dependence import RankDependence, rank_dependence
from orchestrator.given_data.estimators.ordering import RankedColumn, canonical_order, ranked
from orchestrator.given_data.gaps import in_name_order, usable_rows
from orchestrator.methods.shared.outputs import varying_positions

FEWEST_ROWS = 8
_ENOUGH_ROWS = 100

Design = Literal[
    "random",
    "full_grid",
    "orthogonal_array",
    "repeated_points",
    "one_at_a_time",
    "trajectories",
    "search_curve",
]


@dataclass(frozen=True)
class AllRows:
    """Every usable row, where design points repeat."""

    y: Floats
    columns: dict[str, RankedColumn]
    points: Clusters  # of the set of inputs that has the most
    own_points: dict[str, Clusters]  # for each input that is constant at points of some set

    @property
    def coarser(self) -> list[str]:
        """The inputs that have fewer points, such as the policies' beside the scenarios'."""
        return [name for name, own in self.own_points.items() if own is not self.points]


@dataclass(frozen=True)
class TableSample:
    """`y` and `columns` hold rows that are independent of each other, in canonical order."""

    rows: Ints  # of the dataset: all that are used
    missing: Mask  # the rows dropped for a missing value
    y: Floats
    columns: dict[str, RankedColumn]
    levels: int | None
    findings: list[Finding]
    design: Design = "random"
    dependence: RankDependence = field(default_factory=lambda: RankDependence([], False))
    all_rows: AllRows | None = None
    confounded: tuple[str, ...] = ()  # inputs whose effects the rows cannot tell apart

    @property
    def every_y(self) -> Floats:
        return self.all_rows.y if self.all_rows else self.y

    @property
    def is_orthogonal(self) -> bool:
        return self.design in ("full_grid", "orthogonal_array")

    @property
    def varying(self) -> dict[str, RankedColumn]:
        return {name: column for name, column in self.columns.items() if column.levels > 1}

    def thinned(self, kept: Ints, seed: int) -> "TableSample":
        columns = {name: ranked(c.values[kept], seed, c.text) for name, c in self.columns.items()}
        return replace(self, y=self.y[kept], columns=columns)

    def taken_as(self, design: Design, finding: Finding) -> "TableSample":
        return replace(self, design=design, findings=[*self.findings, finding])


def varies(y: Floats) -> bool:
    """By more than round-off."""
    return bool(varying_positions(y[:, None])[0])


def sample_for(data: Dataset, output: str, seed: int) -> TableSample:
    usable, findings = usable_rows(data, output)
    rows = np.flatnonzero(usable)
    too_few = ConfigError(
        f"analyze needs at least {FEWEST_ROWS} complete rows; {output} has {len(rows)}."
        + "".join(f" {each.text}" for each in findings[:1])
    )
    if len(rows) < 3:
        raise too_few
    inputs = data.inputs if usable.all() else {n: c[rows] for n, c in data.inputs.items()}
    order = canonical_order(data.outputs[output][rows], in_name_order(inputs), seed)
    columns = {
        name: ranked(class_numbers(column)[order], seed, is_text(column))
        for name, column in inputs.items()
    }
    rows = rows[order]
    sample = TableSample(rows, ~usable, data.outputs[output][rows], columns, data.levels, findings)
    sample = _by_its_design(sample, data, output, seed)
    if sample.is_orthogonal or sample.design == "one_at_a_time":
        return sample
    if len(rows) < FEWEST_ROWS:
        raise too_few
    coarser = sample.all_rows.coarser if sample.all_rows else []
    dependence = rank_dependence({n: c for n, c in sample.columns.items() if n not in coarser})
    findings = [*sample.findings, *_doubts(dependence, len(sample.y))]
    every = sample.all_rows.columns if sample.all_rows else sample.columns
    pairs = [(link.first, link.second) for link in dependence.links]
    mixed = {n for a, b in pairs if designs.confounded(every[a], every[b]) for n in (a, b)}
    if confounded := tuple(name for name in every if name in mixed):
        text = (
            f"{listing(confounded)} repeat a few design points together, too few to tell their "
            "effects apart, so their indices are undefined. For their joint effect, keep just "
            "one of them in --inputs."
        )
        findings.append(warning("confounded_inputs", text, inputs=confounded))
    return replace(sample, dependence=dependence, findings=findings, confounded=confounded)


def _by_its_design(sample: TableSample, data: Dataset, output: str, seed: int) -> TableSample:
    by_name = [sample.columns[name] for name in sorted(sample.varying, key=str.casefold)]
    values = {name: column.values for name, column in sample.varying.items()}
    if any(finding.kind == "search_curve_sample" for finding in data.findings):
        sample = replace(sample, design="search_curve")
    if len(by_name) < 2 and not data.repeats:
        return sample
    if by_name and not data.levels and designs.has_strength(by_name, 2):
        return _orthogonal(sample)
    if not data.is_campaign and (sweeps := designs.sweeps(values)):
        return sample.taken_as("one_at_a_time", _one_at_a_time(sample.y, sweeps, output))
    if data.repeats:
        return _with_repeated_points(sample, data, output, seed)
    if (kept := designs.independent_rows(by_name)) is not None:
        text = (
            "Many rows repeat other rows' values, as in a Saltelli design or with replicates, "
            f"and would pass for evidence twice. Only {len(kept):,} of {len(sample.y):,} rows are "
            "used. A campaign's own results make use of them all."
        )
        finding = (note if data.is_campaign else warning)("repeated_points", text)
        return replace(sample.thinned(kept, seed), rows=sample.rows[kept]).taken_as(
            sample.design, finding
        )
    if not data.is_campaign and designs.has_trajectories(values):
        text = (
            "The rows move one input at a time, from several baselines or along Morris's "
            "trajectories, so they are no fair sample: each repeats most of another, and the "
            "intervals are too narrow."
        )
        return sample.taken_as("trajectories", warning("one_at_a_time", text))
    return sample


def _orthogonal(sample: TableSample) -> TableSample:
    columns = {name: replace(column, discrete=True) for name, column in sample.columns.items()}
    sample = replace(sample, columns=columns)
    exact = (
        "so the estimates are exact for its values, each as likely as it is in the table, and the "
        "intervals allow only for noise in the output. They say nothing of the values between."
    )
    if designs.has_strength(list(sample.varying.values()), len(columns)):
        return sample.taken_as("full_grid", note("full_grid", f"The rows are a full grid, {exact}"))
    text = (
        f"The rows are an orthogonal array, {exact} An array cannot tell an input's own effect "
        "from some interactions of the others, and credits the input with both."
    )
    return sample.taken_as("orthogonal_array", note("orthogonal_array", text))


def _one_at_a_time(y: Floats, sweeps: Mapping[str, Mask], output: str) -> Finding:
    moves = np.sum(list(sweeps.values()), axis=0)
    ranges = {}
    for name, moved in sweeps.items():
        if (along := moves == moved).any():  # the baseline, and the rows that move this input alone
            ranges[name] = np.ptp(y[along])
    widest = sorted(ranges, key=lambda name: -ranges[name])
    text = (
        "The rows move one input at a time from a baseline, so they are no fair sample and the "
        f"indices of {output} are undefined: what the inputs do together, or away from the "
        f"baseline, was never run. Along each sweep, {output} changes by: "
        f"{listing(f'{name} {ranges[name]:.3g}' for name in widest)}. For indices, vary all inputs "
        "at once, as `orchestrator run` does."
    )
    return warning("one_at_a_time", text, output, sweeps)


def _with_repeated_points(
    sample: TableSample, data: Dataset, output: str, seed: int
) -> TableSample:
    clusters = [Clusters.of(each.point[sample.rows]) for each in data.repeats]
    if (fewest := min(len(each.sizes) for each in clusters)) < FEWEST_ROWS / 2:
        raise ConfigError(
            f"The design points repeat, and only {fewest} of them have a value of {output}. "
            f"analyze needs at least {FEWEST_ROWS}."
        )
    own_points: dict[str, Clusters] = {}
    sets = []
    for repeats, own in zip(data.repeats, clusters, strict=True):
        own_points |= {name: own for name in repeats.inputs if name in sample.columns}
        if repeats.inputs:
            sets.append(f"{len(own.sizes):,} of {listing(repeats.inputs)}")
    text = (
        f"The {len(sample.y):,} rows repeat fewer design points: {'; '.join(sets)}. The points, "
        "not the rows, are the sample, and the intervals are as wide as their number makes them."
    )
    all_rows = AllRows(sample.y, sample.columns, clusters[0], own_points)
    sample = replace(sample.thinned(np.sort(clusters[0].first), seed), all_rows=all_rows)
    return sample.taken_as("repeated_points", warning("repeated_points", text, inputs=own_points))


def _doubts(dependence: RankDependence, rows: int) -> Iterator[Finding]:
    if links := dependence.links:
        pairs = listing((f"{k.first} and {k.second} ({k.strength:.2f})" for k in links), 5)
        text = (
            f"Some inputs depend on each other, with a strength from 0 to 1: {pairs}. Each is "
            "credited with the other's effect too, so their S1 may sum to more than 1. If one "
            "is really an output, name it with --output or leave it out of --inputs."
        )
        yield warning("dependent_inputs", text, inputs=dependence.linked_inputs)
    if rows < _ENOUGH_ROWS:
        text = (
            f"With only {rows} rows that are independent of each other, curves are stiff and "
            "intervals are rough: an effect with fine detail is missed."
        )
        yield warning("few_rows", text)
