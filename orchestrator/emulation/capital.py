"""A campaign's runs as something to learn from: their points, and a surrogate of each output."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.config.document import Document
from orchestrator.config.loading import Setup, validate
from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.errors import ConfigError
from orchestrator.core.findings import Finding, warning
from orchestrator.core.records import Results
from orchestrator.core.reused import rows_for
from orchestrator.emulation.columns import named_values
from orchestrator.emulation.failing import FailingRegion
from orchestrator.emulation.levels import OnLevels, between_levels
from orchestrator.emulation.scales import Scales
from orchestrator.emulation.twins import twins
from orchestrator.methods.auto.outside import fit_with_outside
from orchestrator.surrogates.constants import FEWEST_ROWS
from orchestrator.surrogates.cross_fitting import CrossFit, folds
from orchestrator.surrogates.learners import learn_expansion
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.variables import Variables

INPUT_BLOCKS = ("inputs", "groups", "correlations", "constraints")

_FEWEST_FAIR = 20  # runs; with fewer, the others must stand in for them
_MOST_RUNS, _MOST_NUMBERS = 16_384, 8_000_000  # more would improve no surrogate
# A quick fit has few folds of few runs. Of more runs it has one, which all the others check.
_QUICK_FOLDS, _QUICK_RUNS = 3, 400
_IN_PATHS = ("fast", "morris")  # their neighbouring runs are alike, and must share a fold
_AT_RANDOM = ("auto", "saltelli")  # their values repeat only where a format rounds them
_MOST_LEVELS = 64  # of an input; a surrogate can do little harm between more
_STILL_TRUE = ("model_changed", "sentinel_value", "undeclared_noise", "untried_level")


def setup_of(document: Document) -> Setup:
    """Of the inputs alone."""
    document.data |= {"execution": {"backend": "manual"}}
    return validate(document, Path.cwd())


def input_blocks(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: config[key] for key in INPUT_BLOCKS if key in config}


@dataclass(frozen=True)
class Emulator:
    """Of one output, divided by `unit` so that its squares are safe."""

    fit: CrossFit
    unit: float
    unchecked: Floats  # at each position, the likely size of an error that no run can show
    failing: Callable[[], FailingRegion]

    @cached_property
    def checked(self) -> Rows:
        """The runs that check it."""
        return self.fit.fair[self.fit.fair.succeeded]

    @cached_property
    def fold(self) -> Ints:
        return self.fit.fold[self.fit.fair.succeeded]

    @cached_property
    def residuals(self) -> Floats:
        return self.fit.residuals_of(self.checked, self.fold)

    def unchecked_at(self, points: Floats) -> Floats:
        """On a design's levels, `unchecked` is larger at some points than on average."""
        first = next(iter(self.fit.surrogates.values()))
        local = first.error_at(points) if isinstance(first, OnLevels) else 0
        return np.maximum(self.unchecked[None], local)


class Capital:
    def __init__(self, results: Results) -> None:
        if results.status == "analyzed" or results.runs is None:
            raise ConfigError(
                "This takes a campaign's own result, with its runs and its inputs' distributions: "
                "one from `run`, `load` or a `Study`."
            )
        self.results, self.runs = results, results.runs
        self.setup = setup_of(Document(results.name, input_blocks(results.setup)))
        self.inputs = self.setup.inputs
        self.scales = Scales(self.inputs)
        self.variables = Variables(self.scales.space)

        every = np.arange(len(self.runs.run_id))
        fair = every if self.runs.fair is None else self.runs.fair
        self._is_fair = len(fair) >= min(_FEWEST_FAIR, len(every))
        self.rows = self._sample(fair if self._is_fair else every)
        self.values = self._values(self.rows)
        self.points = self.scales.points(self.values)
        self._emulators: dict[str, Emulator | None] = {}

    def emulator(self, output: str) -> Emulator | None:
        """The best that `auto` can fit. None if too few runs have this output."""
        if output not in self._emulators:
            with threadpool_limits(1), np.errstate(all="ignore"):
                self._emulators[output] = self._fitted(output)
        return self._emulators[output]

    def quick_emulator(self, output: str, position: int) -> Emulator | None:
        """Of one position, in a fraction of a second. Its errors are larger, but as well known."""
        y = self._table(output)[self.rows, position, None]
        usable, unit = np.flatnonzero(~np.isnan(y[:, 0])), _unit_of(y)
        if len(usable) < 2 * FEWEST_ROWS or not self._is_fair:
            return None
        rows = Rows(self.points, y / unit, usable)
        if len(rows) > 2 * _QUICK_RUNS:
            seen, rows = [rows[:_QUICK_RUNS]], rows[_QUICK_RUNS:]
            fold = np.zeros(len(rows), dtype=int)
        else:
            fold = folds(len(rows), _QUICK_FOLDS, np.random.default_rng(0))
            seen = [rows[fold != k][:_QUICK_RUNS] for k in range(_QUICK_FOLDS)]
        surrogates = {k: learn_expansion(self.variables, each) for k, each in enumerate(seen)}
        return self._emulator(CrossFit(rows, fold, surrogates, "expansion"), unit, y)

    def doubts(self) -> list[Finding]:
        """Those that bear on any answer from these runs."""
        found = [each for each in self.results.findings if each.kind in _STILL_TRUE]
        if not self._is_fair or self.results.method in _IN_PATHS or self.levels:
            text = (
                f"The runs of {self.results.method} lie on paths or levels, and cannot check the "
                "surrogate between those, so the intervals are a judgement. A campaign with "
                "method auto can `reuse` these runs."
            )
            found.append(warning("patterned_runs", text))
        return found

    @cached_property
    def levels(self) -> dict[int, Floats]:
        """By column, those of each real input that the design gave only a few values."""
        if self.results.method in _AT_RANDOM:
            return {}
        real = [at for at, spec in enumerate(self.inputs.uncertain.values()) if not spec.is_stepped]
        found = {column: np.unique(self.points[:, column]) for column in real}
        most = min(_MOST_LEVELS, len(self.points) / 2)
        return {column: levels for column, levels in found.items() if 2 <= len(levels) <= most}

    def _fitted(self, output: str) -> Emulator | None:
        table = self._table(output)
        own = table[self.rows]
        placed = np.arange(0) if self.runs.placed is None else self.runs.placed
        points, y = [self.points, self.scales.points(self._values(placed))], [own, table[placed]]
        if reused := rows_for(self.runs.reused, output, table.shape[1]):
            old = self.scales.points(reused[0])
            is_new = ~twins(self.inputs, old, self.points)
            points, y = [*points, old[is_new]], [*y, reused[1][is_new]]
        unit, rng = _unit_of(own), np.random.default_rng(self.results.seed)
        numbers = np.split(np.arange(sum(map(len, y))), np.cumsum([len(own), len(placed)]))
        fit, _ = fit_with_outside(
            self.variables, np.vstack(points), np.vstack(y) / unit, rng, *numbers
        )
        return self._emulator(fit, unit, own) if fit else None

    def _emulator(self, fit: CrossFit, unit: float, y: Floats) -> Emulator:
        names, missing = list(self.inputs.uncertain), np.isnan(y[:, 0])
        unchecked = np.zeros(y.shape[1])
        if self.levels:
            fit, unchecked = between_levels(fit, self.scales.space, self.levels)
        return Emulator(fit, unit, unchecked, lambda: FailingRegion(names, self.points, missing))

    def _table(self, output: str) -> Floats:
        values = self.runs.outputs[output]
        return values if values.ndim == 2 else values[:, None]

    def _values(self, rows: Ints) -> Floats:
        return named_values(self.inputs, {k: v[rows] for k, v in self.runs.inputs.items()})

    def _sample(self, rows: Ints) -> Ints:
        """Any stretch of them is a fair sample, as a fold must be."""
        positions = max(self._table(name).shape[1] for name in self.runs.outputs)
        most = min(_MOST_RUNS, max(_MOST_NUMBERS // max(positions, len(self.runs.inputs)), 1024))
        if self.results.method not in ("auto", *_IN_PATHS):
            rows = np.random.default_rng(0).permutation(rows)
        return rows[:most]


def _unit_of(y: Floats) -> float:
    """A power of two, so that dividing by it loses nothing."""
    largest = np.fmax.reduce(np.abs(y), axis=None, initial=0.0)
    return float(np.ldexp(1.0, np.frexp(largest)[1] - 1))
