"""Method auto for one output: total effects where the rows can show them, or else the reason."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data.effects import IndexKey, OutputAnalysis
from orchestrator.given_data.estimators.shares import UNDEFINED, IndexValue, standardised
from orchestrator.given_data.request import AnalysisRequest
from orchestrator.given_data.sample import TableSample, varies
from orchestrator.given_data.totals.copula import MAX_DEPENDENT, fit_copula, shapley_effects
from orchestrator.given_data.totals.grids import exact_indices
from orchestrator.given_data.totals.joint_dependence import correlated, depend_jointly
from orchestrator.given_data.totals.surrogate import Shares, sobol_indices

MAX_INPUTS = 100
FEWEST_ROWS = 20  # fewer say too little of the columns' distributions
_POOR_FIT = 0.8  # explained share, below which the intervals are mostly the surrogate's doubt

_UNFAIR_DESIGNS = {
    "one_at_a_time": "the rows move one input at a time",
    "trajectories": "the rows move one input at a time",
    "search_curve": "the rows lie along a few curves",
    "orthogonal_array": "an orthogonal array mixes interactions with other effects",
}


@contextmanager
def _reproducibly() -> Iterator[None]:
    """Threads would change the order of sums with the machine. A fit may overflow, and lose."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield


class TotalEffects:
    """Works out `shares`, `diagnostics` and `findings`, as OutputAnalysis does."""

    def __init__(self, output: str, sample: TableSample, request: AnalysisRequest) -> None:
        if len(sample.columns) > MAX_INPUTS:
            raise ConfigError(
                f"Method auto takes up to {MAX_INPUTS} inputs, and there are "
                f"{len(sample.columns):,}. Rank them with method dct, and choose with --inputs."
            )
        self.shares: dict[IndexKey, IndexValue] = {}
        self.diagnostics: dict[str, float] = {"rows": len(sample.y)}
        self.findings: list[Finding] = []
        self._output, self._sample, self._request = output, sample, request
        self._rng = np.random.default_rng(request.seed)
        # In the order of their names, so that the order of the columns changes nothing.
        self._columns = dict(sorted(sample.varying.items()))
        if not (self._columns and varies(sample.y)):
            self._by_curves()
        elif sample.design == "full_grid":
            self._keep(exact_indices(sample, request.confidence))
        elif reason := self._why_no_fair_sample():
            self._by_curves()
            self._withhold(f"{reason}. S1 comes from method dct")
        else:
            with _reproducibly():
                self._by_surrogate()

    def _by_surrogate(self) -> None:
        sample, columns = self._sample, self._columns
        y, confidence = standardised(sample.y), self._request.confidence
        if linked := list(dict.fromkeys(sample.dependence.linked_inputs + correlated(columns))):
            self._under_a_copula(y, linked, f"the inputs are not independent ({listing(linked)})")
        elif depend_jointly(list(columns.values()), self._rng):
            reason = "the inputs are not independent: together they fill only a part of their space"
            self._under_a_copula(y, list(columns), reason)
        else:
            found = sobol_indices(columns, y, sample.levels or len(y), confidence, self._rng)
            self._keep(found.shares)
            self._describe_fit(found.explained)

    def _under_a_copula(self, y: Floats, linked: list[str], reason: str) -> None:
        copula = fit_copula(self._columns, linked, self._rng)
        if copula is None:
            self._by_curves()
            self._withhold(
                f"{reason}. S1 comes from method dct. Shapley effects take up to {MAX_DEPENDENT} "
                "dependent columns, of numbers or of two classes"
            )
            return
        found = shapley_effects(self._columns, y, copula, self._request.confidence, self._rng)
        shares = found.shares
        if not copula.fits(self._rng):
            self._by_curves()  # whose S1 needs no copula
            shares = {key: share for key, share in shares.items() if key[0] == "shapley"}
            text = (
                f"A Gaussian copula does not fit how {listing(linked)} depend on each other, as "
                "with a curved link, a constraint or a column that follows from others. The "
                f"Shapley effects of {self._output} are those under that copula, and may be wrong "
                "by more than their intervals say. S1 comes from method dct, which assumes none."
            )
            self.findings.append(warning("copula_misfit", text, self._output, linked))
        self._keep(shares)
        self._describe_fit(found.explained)
        self._withhold(
            f"{reason}. Shapley effects stand in for it: they share the variance out among the "
            "inputs, under a Gaussian copula fitted to the columns"
        )

    def _withhold(self, reason: str) -> None:
        text = (
            f"ST is withheld for {self._output}, since {reason}. Total effects need a fair sample "
            "of independent inputs, which `orchestrator run` draws."
        )
        self.findings.append(warning("total_effects_withheld", text, self._output))

    def _why_no_fair_sample(self) -> str | None:
        sample = self._sample
        if sample.design in _UNFAIR_DESIGNS:
            return f"{_UNFAIR_DESIGNS[sample.design]}, which is no fair sample"
        if sample.all_rows and (coarser := sample.all_rows.coarser):
            return f"the rows share a few points of {listing(coarser)}, which is no fair sample"
        if sample.confounded:
            return f"the rows share a few points of {listing(sample.confounded)}"
        if len(sample.y) < FEWEST_ROWS:
            return f"it takes {FEWEST_ROWS} independent rows, and there are {len(sample.y)}"
        for finding in sample.findings:
            if finding.kind == "failure_region" and len(finding.inputs) > 1:
                return f"the gaps leave {listing(finding.inputs)} dependent on each other"
        return None

    def _by_curves(self) -> None:
        found = OutputAnalysis(
            self._output, self._sample, replace(self._request, method="dct", pairs=False)
        )
        self.shares = {key._replace(method="auto"): share for key, share in found.shares.items()}
        self.diagnostics |= found.diagnostics
        self.findings += found.findings

    def _keep(self, found: Shares) -> None:
        """In the table's own order of the columns."""
        for index, size in dict.fromkeys((index, len(inputs)) for index, inputs in found):
            for inputs in combinations(self._sample.columns, size):
                share = found.get((index, frozenset(inputs)))
                if share or size == 1:
                    self.shares[IndexKey("auto", index, inputs)] = share or UNDEFINED

    def _describe_fit(self, explained: float) -> None:
        self.diagnostics["surrogate_r2"] = explained
        share = "over 99.9%" if explained > 0.999 else f"{explained:.1%}"
        text = f"The surrogate explains {share} of the variance of {self._output} on held-out rows"
        if explained >= _POOR_FIT:
            text += (
                ". The intervals allow for the rest, and for the inputs' distributions, which are "
                "known only from the rows."
            )
            self.findings.append(note("surrogate_fit", text, self._output))
        else:
            text += (
                ", so the intervals are wide. The rest may be noise, an input that the table "
                "lacks, or detail that takes more rows; it could belong to any input."
            )
            self.findings.append(warning("poor_surrogate", text, self._output))
