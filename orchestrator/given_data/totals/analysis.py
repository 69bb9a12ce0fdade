"""Method auto for one output: total effects where the rows can show them, or else the reason."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.given_data.effects import IndexKey, OutputAnalysis
from orchestrator.given_data.estimators.shares import UNDEFINED, Share, standardised
from orchestrator.given_data.request import Request
from orchestrator.given_data.sample import Sample
from orchestrator.given_data.totals.grids import exact_indices
from orchestrator.given_data.totals.joint_dependence import depend_jointly
from orchestrator.given_data.totals.surrogate import Shares, sobol_indices
from orchestrator.methods.shared.outputs import varying_positions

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

    def __init__(self, output: str, sample: Sample, request: Request) -> None:
        if len(sample.columns) > MAX_INPUTS:
            raise ConfigError(
                f"Method auto takes up to {MAX_INPUTS} inputs, and there are "
                f"{len(sample.columns):,}. Rank them with method dct, and choose with --inputs."
            )
        self.shares: dict[IndexKey, Share] = {}
        self.diagnostics: dict[str, float] = {"rows": len(sample.y)}
        self.findings: list[Finding] = []
        self._output, self._sample, self._request = output, sample, request
        self._rng = np.random.default_rng(request.seed)
        # In the order of their names, so that the order of the columns changes nothing.
        self._columns = dict(sorted(sample.varying.items()))
        if not (self._columns and varying_positions(sample.y[:, None])[0]):
            self._by_curves()
        elif sample.design == "full_grid":
            self._keep(exact_indices(sample, request.confidence))
        elif reason := self._why_no_fair_sample() or self._why_dependent():
            self._by_curves()
            text = (
                f"ST is withheld for {output}, since {reason}. S1 comes from method dct. Total "
                "effects need a fair sample of independent inputs, which `orchestrator run` draws."
            )
            self.findings.append(warning("total_effects_withheld", text, output))
        else:
            draws = sample.levels or len(sample.y)
            with _reproducibly():
                found = sobol_indices(
                    self._columns, standardised(sample.y), draws, request.confidence, self._rng
                )
            self._keep(found.shares)
            self._describe_fit(found.explained)

    def _why_no_fair_sample(self) -> str | None:
        sample = self._sample
        if sample.design in _UNFAIR_DESIGNS:
            return f"{_UNFAIR_DESIGNS[sample.design]}, which is no fair sample"
        if sample.all_rows and (coarser := sample.all_rows.coarser):
            return f"the rows share a few points of {listing(coarser)}, which is no fair sample"
        if len(sample.y) < FEWEST_ROWS:
            return f"it takes {FEWEST_ROWS} independent rows, and there are {len(sample.y)}"
        for finding in sample.findings:
            if finding.kind == "failure_region" and len(finding.inputs) > 1:
                return f"the gaps leave {listing(finding.inputs)} dependent on each other"
        return None

    def _why_dependent(self) -> str | None:
        if linked := self._sample.dependence.linked_inputs:
            return f"the inputs are not independent ({listing(linked)})"
        if depend_jointly(list(self._columns.values()), self._rng):
            return "the inputs are not independent: together they fill only a part of their space"
        return None

    def _by_curves(self) -> None:
        found = OutputAnalysis(
            self._output, self._sample, replace(self._request, method="dct", pairs=False)
        )
        self.shares = {key._replace(method="auto"): share for key, share in found.shares.items()}
        self.diagnostics, self.findings = found.diagnostics, found.findings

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
