"""Each method's indices for one output."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from orchestrator.checks.doubts import dominant_runs
from orchestrator.core.errors import ConfigError, listing
from orchestrator.given_data.estimators import linear
from orchestrator.given_data.estimators.delta import delta
from orchestrator.given_data.estimators.first_order import Scatter, grid_noise
from orchestrator.given_data.estimators.ordering import Factor, ordered
from orchestrator.given_data.estimators.pairs import BASES, Side, pair_effects
from orchestrator.given_data.estimators.resolution import Resolution
from orchestrator.given_data.estimators.shares import UNDEFINED, Settings, Share, standardised
from orchestrator.given_data.estimators.smoothers import SMOOTHERS
from orchestrator.given_data.options import Options
from orchestrator.given_data.sample import Sample
from orchestrator.methods.shared.outputs import varying_positions

MAX_PAIRED_INPUTS = 100
_LINEAR_ENOUGH = 0.7
_LEVEL_ERROR = 3.0  # over the number of levels: twice the mean S1 of a dummy beside Ishigami's

Key = tuple[str, str, tuple[str, ...]]  # method, index, inputs


@dataclass
class Effects:
    shares: dict[Key, Share]
    diagnostics: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def effects_on(output: str, sample: Sample, options: Options) -> Effects:
    _check_limits(sample, options)
    found = Effects(dict.fromkeys(_keys(list(sample.factors), options), UNDEFINED))
    if not varying_positions(sample.y[:, None])[0]:
        found.warnings.append(
            f"Output {output} is constant up to round-off, so its indices are undefined."
        )
        return found

    factors = {name: factor for name, factor in sample.factors.items() if factor.levels > 1}
    study = _Study(output, sample, factors, options, found)
    if curves := [method for method in options.methods if method in SMOOTHERS]:
        resolutions = study.first_order(curves)
        if options.pairs:
            study.pairs([method for method in curves if method in BASES], resolutions)
    if "linear" in options.methods:
        study.linear()
    if "delta" in options.methods:
        study.delta()
    if sample.levels:  # all rows share the levels' values, so more rows do not shrink their error
        error = _LEVEL_ERROR / sample.levels
        found.shares = {key: share.widened(error) for key, share in found.shares.items()}
    if options.method != "delta" and (dominant := dominant_runs(study.y[:, None])):
        found.warnings.append(
            f"A few rows carry most of the variance of {output}: {dominant[0]:,} of "
            f"{len(study.y):,} carry {dominant[1]:.0%}. With such heavy tails, shares of the "
            "variance and their intervals are unreliable. Check those rows, study the output's "
            "logarithm, or use --method delta."
        )
    return found


def _check_limits(sample: Sample, options: Options) -> None:
    if options.pairs and len(sample.factors) > MAX_PAIRED_INPUTS:
        raise ConfigError(
            f"Pairs are limited to {MAX_PAIRED_INPUTS} inputs, and there are "
            f"{len(sample.factors):,}. Choose the leading ones with --inputs."
        )
    for method in filter(SMOOTHERS.__contains__, options.methods):
        if (options.terms or 0) > (most := SMOOTHERS[method].most(len(sample.y))):
            raise ConfigError(
                f"With {len(sample.y):,} rows, {method} takes at most {most:,} terms. "
                "Lower --terms, or leave it out."
            )


def _keys(names: Sequence[str], options: Options) -> list[Key]:
    keys: list[Key] = []
    for method in options.methods:
        indices = {"linear": ("R2", "SRC"), "delta": ("delta",)}.get(method, ("S1",))
        keys += [(method, index, (name,)) for index in indices for name in names]
        if options.pairs and method in BASES:
            pairs = list(combinations(names, 2))
            keys += [(method, index, pair) for index in ("S2", "S2_closed") for pair in pairs]
    return keys


class _Study:
    """Fills in `found`, a family of methods at a time."""

    def __init__(
        self,
        output: str,
        sample: Sample,
        factors: dict[str, Factor],
        options: Options,
        found: Effects,
    ) -> None:
        self.output, self.sample, self.factors, self.found = output, sample, factors, found
        self.y = standardised(sample.y)
        noise = grid_noise(self.y, list(factors.values())) if sample.full_grid else None
        self.settings = Settings(
            options.confidence, options.terms, options.raw, sample.even, noise, sample.levels
        )

    def first_order(self, methods: Sequence[str]) -> dict[str, Resolution]:
        scatter = Scatter(self.y, list(self.factors.values()), self.settings)
        resolutions, explained = {}, 0.0
        for name, factor in self.factors.items():
            shares, resolutions[name] = scatter.first_order(factor, [SMOOTHERS[m] for m in methods])
            explained += max(shares[0].estimate, 0)
            for method, share in zip(methods, shares, strict=True):
                self.found.shares[method, "S1", (name,)] = share
        rapid = [name for name, found in resolutions.items() if found.hidden > max(explained, 0.1)]
        if rapid and not self.settings.terms:
            self.found.warnings.append(
                f"{self.output} swings with {listing(rapid)} faster than the curves follow, so S1 "
                "may be far too low. Look at the scatter plot, and raise --terms."
            )
        return resolutions

    def pairs(self, methods: Sequence[str], resolutions: dict[str, Resolution]) -> None:
        sides = {name: Side.of(f, self.y, resolutions[name]) for name, f in self.factors.items()}
        undefined = []
        for pair in combinations(sides, 2):
            a, b = (sides[name] for name in sorted(pair, key=str.casefold))
            for method in methods:
                alone, closed = pair_effects(self.y, a, b, method, self.settings)
                self.found.shares[method, "S2", pair] = alone
                self.found.shares[method, "S2_closed", pair] = closed
                if np.isnan(alone.estimate):
                    undefined.append(" & ".join(pair))
        if undefined:
            self.found.warnings.append(
                "These pairs are undefined, since their rows are too few for their classes or "
                f"terms, or one input follows from the other: {listing(dict.fromkeys(undefined))}."
            )

    def linear(self) -> None:
        slopes, explained = linear.regression(self.y, list(self.factors.values()), self.settings)
        for (name, factor), slope in zip(self.factors.items(), slopes, strict=True):
            alone = linear.squared_correlation(self.y, factor, self.settings)
            self.found.shares["linear", "R2", (name,)] = alone
            self.found.shares["linear", "SRC", (name,)] = slope
        if lacking := [n for n, s in zip(self.factors, slopes, strict=True) if s is UNDEFINED]:
            self.found.notes.append(
                f"No SRC for {listing(lacking)}: it needs numbers that the other inputs do not "
                "determine, and more rows than inputs."
            )
        self.found.diagnostics["linear_fit"] = explained
        if explained < _LINEAR_ENOUGH:
            self.found.warnings.append(
                f"A linear fit explains only {max(explained, 0):.0%} of the variance of "
                f"{self.output}, so R2 and SRC may miss inputs that matter. Method dct follows "
                "curves."
            )

    def delta(self) -> None:
        output = ordered(self.sample.y)
        for name, factor in self.factors.items():
            self.found.shares["delta", "delta", (name,)] = delta(output, factor, self.settings)
