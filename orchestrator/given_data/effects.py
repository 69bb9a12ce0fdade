"""Each method's indices for one output, with what there is to say about them."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data.designs import has_strength
from orchestrator.given_data.estimators import linear
from orchestrator.given_data.estimators.clustered import between_points, within_points
from orchestrator.given_data.estimators.delta import delta
from orchestrator.given_data.estimators.first_order import FirstOrderCurves, grid_noise
from orchestrator.given_data.estimators.ordering import RankedColumn, ranked
from orchestrator.given_data.estimators.pairs import BASES, PairMember, pair_effects
from orchestrator.given_data.estimators.resolution import Resolution
from orchestrator.given_data.estimators.shares import (
    UNDEFINED,
    Conditions,
    IndexValue,
    standardised,
)
from orchestrator.given_data.estimators.smoothers import SMOOTHERS
from orchestrator.given_data.request import AnalysisRequest
from orchestrator.given_data.sample import AllRows, TableSample, varies

MAX_PAIRED_INPUTS = 100
_LINEAR_ENOUGH = 0.7  # the usual rule for trusting regression coefficients
_LEVEL_ERROR = 3.0  # over the number of levels: twice the mean S1 of a dummy beside Ishigami's
_SINGLE_INDICES = {"linear": ("R2", "SRC"), "delta": ("delta",)}  # the other methods give S1


class IndexKey(NamedTuple):
    method: str
    name: str
    inputs: tuple[str, ...]


class OutputAnalysis:
    """Works out `shares`, `diagnostics` and `findings`, a family of methods at a time."""

    def __init__(self, output: str, sample: TableSample, request: AnalysisRequest) -> None:
        _check_limits(sample, request)
        self.shares = dict.fromkeys(_keys(list(sample.columns), request), UNDEFINED)
        self.diagnostics: dict[str, float] = {"rows": len(sample.y)}
        self.findings: list[Finding] = []
        self._output, self._sample, self._request = output, sample, request
        self._columns = sample.varying
        if sample.design == "one_at_a_time":
            return
        if varies(sample.every_y):
            self._estimate()
            self._noise_floors()
        else:
            text = f"Output {output} is constant up to round-off, so its indices are undefined."
            self._warn("constant_output", text)

    def _warn(self, kind: str, text: str, inputs: Sequence[str] = ()) -> None:
        self.findings.append(warning(kind, text, self._output, inputs))

    def _estimate(self) -> None:
        sample, request = self._sample, self._request
        y, columns = sample.y, list(self._columns.values())
        self._conditions = Conditions(
            request.confidence,
            request.terms,
            request.raw,
            sample.dependence.low_discrepancy,
            grid_noise(standardised(y), columns) if sample.is_orthogonal else None,
            sample.levels,
        )
        if varies(y):  # one row of each point may not
            self._from_independent_rows()
        if sample.all_rows:
            self._from_all_rows(sample.all_rows)
        self._undefine(sample.confounded)
        if sample.levels:  # all rows share the levels' values, so more rows do not shrink this
            error = _LEVEL_ERROR / sample.levels
            self.shares = {key: share.widened(error) for key, share in self.shares.items()}

    def _undefine(self, inputs: Sequence[str]) -> list[IndexKey]:
        keys = [key for key in self.shares if any(name in inputs for name in key.inputs)]
        self.shares |= dict.fromkeys(keys, UNDEFINED)
        return keys

    def _from_independent_rows(self) -> None:
        sample, request = self._sample, self._request
        self._y = standardised(sample.y)
        if curves := [method for method in request.methods if method in SMOOTHERS]:
            resolutions = self._first_order(curves)
            if request.pairs:
                self._pairs([method for method in curves if method in BASES], resolutions)
        if "linear" in request.methods:
            self._linear()
        if "delta" in request.methods:
            output, conditions = ranked(sample.y), self._conditions
            if sample.is_orthogonal:
                conditions = replace(conditions, low_discrepancy=True)
            if sample.design == "orthogonal_array":  # it balances means, not whole distributions
                conditions = replace(conditions, grid_noise=None)
            for name, column in self._columns.items():
                found = delta(output, column, conditions)
                self.shares[IndexKey("delta", "delta", (name,))] = found

    def _first_order(self, methods: Sequence[str]) -> dict[str, Resolution]:
        effects = FirstOrderCurves(self._y, list(self._columns.values()), self._conditions)
        resolutions, explained = {}, 0.0
        for name, column in self._columns.items():
            shares, resolutions[name] = effects.of(column, [SMOOTHERS[m] for m in methods])
            explained += max(shares[0].estimate, 0)
            for method, share in zip(methods, shares, strict=True):
                self.shares[IndexKey(method, "S1", (name,))] = share
        rapid = [name for name, found in resolutions.items() if found.hidden > max(explained, 0.1)]
        if rapid and not self._request.terms:
            self._warn(
                "rapid_swings",
                f"{self._output} swings with {listing(rapid)} faster than the curves follow, so S1 "
                "may be far too low. Look at the scatter plot, and raise --terms.",
                rapid,
            )
        return resolutions

    def _pairs(self, methods: Sequence[str], resolutions: dict[str, Resolution]) -> None:
        if not _separates_pairs(self._sample):
            text = (
                "The pairs are undefined: this array mixes their interactions with other effects."
            )
            self._warn("undefined_pairs", text)
            return
        members = {n: PairMember.of(c, self._y, resolutions[n]) for n, c in self._columns.items()}
        undefined = []
        for pair in combinations(members, 2):
            a, b = (members[name] for name in sorted(pair, key=str.casefold))
            for method in methods:
                alone, closed = pair_effects(self._y, a, b, method, self._conditions)
                self.shares[IndexKey(method, "S2", pair)] = alone
                self.shares[IndexKey(method, "S2_closed", pair)] = closed
                if np.isnan(alone.estimate):
                    undefined.append(" & ".join(pair))
        if undefined:
            self._warn(
                "undefined_pairs",
                "These pairs are undefined, since their rows are too few for their classes or "
                f"terms, or one input follows from the other: {listing(dict.fromkeys(undefined))}.",
            )

    def _linear(self) -> None:
        columns, conditions = self._columns, self._conditions
        slopes, explained = linear.regression(self._y, list(columns.values()), conditions)
        for (name, column), slope in zip(columns.items(), slopes, strict=True):
            alone = linear.squared_correlation(self._y, column, conditions)
            self.shares[IndexKey("linear", "R2", (name,))] = alone
            self.shares[IndexKey("linear", "SRC", (name,))] = slope
        if lacking := [n for n, slope in zip(columns, slopes, strict=True) if slope is UNDEFINED]:
            text = (
                f"No SRC for {listing(lacking)}: it needs numbers that the other inputs do not "
                "determine, and more rows than inputs."
            )
            self.findings.append(note("no_coefficient", text, self._output, lacking))
        self.diagnostics["linear_fit"] = explained
        if explained < _LINEAR_ENOUGH:
            self._warn(
                "poor_linear_fit",
                f"A linear fit explains only {max(explained, 0):.0%} of the variance of "
                f"{self._output}, so R2 and SRC may miss inputs that matter. Method dct follows "
                "curves.",
            )

    def _from_all_rows(self, all_rows: AllRows) -> None:
        """S1 and R2 once more, since they can use every row of a point and not only one."""
        coarser = all_rows.coarser
        undefined = self._undefine(coarser)
        if others := dict.fromkeys(key.name for key in undefined if key.name not in ("S1", "R2")):
            text = f"The points of {listing(coarser)} are too few for {listing(others)}."
            self._warn("few_points", text, coarser)
        methods = [method for method in self._request.methods if method != "delta"]
        estimate, y = partial(_first_order_by, methods), standardised(all_rows.y)
        for name in self._columns if methods else ():
            column = all_rows.columns[name]
            if own := all_rows.own_points.get(name):
                shares = between_points(y, column, own, self._conditions, estimate)
            else:
                shares = within_points(y, column, all_rows.points, self._conditions, estimate)
            for method, share in zip(methods, shares, strict=True):
                self.shares[IndexKey(method, "R2" if method == "linear" else "S1", (name,))] = share

    def _noise_floors(self) -> None:
        """For each method and for its pairs, what an input without effect would stay below."""
        groups: dict[tuple[str, str], dict[str, float]] = {}
        for key, share in self.shares.items():
            if key.name != "S2_closed" and np.isfinite(share.floor):
                groups.setdefault((key.method, key.name), {})[" ".join(key.inputs)] = share.floor
        said = []
        for (method, index), floors in groups.items():
            leads = method == self._request.methods[0]
            name = "noise_floor" if leads else f"noise_floor_{method}"
            if index == "S2":
                name, floor = f"{name}_S2", statistics.median(floors.values())
            else:  # an input with an effect gets more terms, and so a higher floor
                curves = [f for n, f in floors.items() if self._columns[n].classes is None]
                floor = min(curves, default=max(floors.values()))
            self.diagnostics[name] = float(floor)
            if floor > 1e-9 and (leads or method == "delta"):
                label = "S1 by dct" if (self._request.method, index) == ("all", "S1") else index
                said.append(f"{label} below {floor:.2g}")
        if said:
            text = f"Noise floor for {self._output}: {', or '.join(said)} may be chance alone."
            self.findings.append(note("noise_floor", text, self._output))


def _first_order_by(
    methods: Sequence[str],
    y: Floats,
    column: RankedColumn,
    conditions: Conditions,
    balanced: Floats | None,
) -> list[IndexValue]:
    smoothers = [SMOOTHERS[method] for method in methods if method != "linear"]
    shares, _ = FirstOrderCurves(y, [column], conditions, balanced).of(column, smoothers)
    if "linear" in methods:
        shares.append(linear.squared_correlation(y, column, conditions))
    return shares


def _separates_pairs(sample: TableSample) -> bool:
    """An array tells each pair's interaction from the other pairs' only with strength 4."""
    return sample.design != "orthogonal_array" or has_strength(list(sample.varying.values()), 4)


def _check_limits(sample: TableSample, request: AnalysisRequest) -> None:
    if request.pairs and len(sample.columns) > MAX_PAIRED_INPUTS:
        raise ConfigError(
            f"Pairs are limited to {MAX_PAIRED_INPUTS} inputs, and there are "
            f"{len(sample.columns):,}. Choose the leading ones with --inputs."
        )
    for method in filter(SMOOTHERS.__contains__, request.methods):
        if (request.terms or 0) > (most := SMOOTHERS[method].most(len(sample.y))):
            raise ConfigError(
                f"With {len(sample.y):,} rows, {method} takes at most {most:,} terms. "
                "Lower --terms, or leave it out."
            )


def _keys(names: Sequence[str], request: AnalysisRequest) -> list[IndexKey]:
    keys = []
    for method in request.methods:
        for index in _SINGLE_INDICES.get(method, ("S1",)):
            keys += [IndexKey(method, index, (name,)) for name in names]
        if request.pairs and method in BASES:
            for index in ("S2", "S2_closed"):
                keys += [IndexKey(method, index, pair) for pair in combinations(names, 2)]
    return keys
