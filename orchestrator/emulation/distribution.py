"""An output's distribution under other inputs: its moments, quantiles and events."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from orchestrator.config.events import events_in
from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Bounds, Intervals
from orchestrator.core.events import USUAL_QUANTILES, Event
from orchestrator.core.records import Statistic
from orchestrator.emulation.capital import Emulator
from orchestrator.emulation.moments import SUMS, corrected, sum_error
from orchestrator.emulation.reweighting import Mapped
from orchestrator.emulation.shift import Shift
from orchestrator.methods.statistics.corrected import CorrectedStatistics
from orchestrator.methods.statistics.describing import probability_row, statistic_rows
from orchestrator.surrogates.constants import CELLS
from orchestrator.surrogates.cross_fitting import CrossFit

_MOST_NUMBERS, _MOST_POINTS, _FEWEST_POINTS = 2**20, 4096, 256  # in each sum on the surrogates
_RAREST = 0.005  # a probability; walks on the surrogate seldom meet a rarer event
_ROUNDING = 3 / CELLS  # of the deviation: a surrogate reads a fixed value at its cell's middle
_SIDES = np.array([[0], [-1], [1]])  # an estimate and its bounds


class NewDistribution:
    def __init__(self, emulator: Emulator, shift: Shift, weights: Floats) -> None:
        self._emulator, self._shift, self._weights = emulator, shift, weights
        self._results = shift.capital.results
        width = max(emulator.checked.positions, len(shift.old.uncertain))
        self._size = 2 ** int(
            np.log2(np.clip(_MOST_NUMBERS // width, _FEWEST_POINTS, _MOST_POINTS))
        )
        # The error at a fixed value may be as large as it is nearby, and all one way.
        squares = np.average(emulator.residuals**2, axis=0, weights=weights)
        squares += _ROUNDING**2 * emulator.checked.y.var(axis=0)
        self._lean = np.sqrt(emulator.unchecked**2 + (squares if shift.nearby else 0))

    def moments(self, varies: Mask) -> tuple[Intervals, Intervals]:
        """The mean and the standard deviation at each position, in the output's units."""
        emulator, confidence = self._emulator, self._results.confidence
        found = corrected(emulator, self._points, self._weights, confidence)
        variance_error = np.linalg.norm(
            [
                found.variance_error,
                sum_error(found.variances, confidence),
                self._lean * np.sqrt(found.variance.clip(0)),
            ],
            axis=0,
        )
        mean = found.mean + _SIDES * np.hypot(found.mean_error, self._lean)
        mean = np.where(varies, mean, emulator.checked[:1].y)
        sd = varies * np.sqrt((found.variance + _SIDES * variance_error).clip(0))
        return Intervals(*mean * emulator.unit), Intervals(*sd * emulator.unit)

    def statistics(self, name: str, mean: Intervals, sd: Intervals) -> list[Statistic]:
        """The rows of a scalar output that has these `moments`, and of its events."""
        setup = self._results.setup
        quantiles = {
            level: self._quantile(level) for level in setup.get("quantiles", USUAL_QUANTILES)
        }
        moments = [Bounds(each.estimate[0], each.low[0], each.high[0]) for each in (mean, sd)]
        events = [event for event in events_in(setup) if event.output == name]
        rows = statistic_rows(name, moments[0], moments[1], quantiles)
        return rows + [probability_row(event, self._probability(event)) for event in events]

    def indicator(self, event: Event) -> Emulator | None:
        """Of whether the event happens. None if it is too rare, or too sure, to be taken apart."""
        emulator, scaled = self._emulator, replace(event, limit=event.limit / self._emulator.unit)
        probability = self._probability(event)
        if (
            not _RAREST < probability.estimate < 1 - _RAREST
            or not 0 < probability.low < probability.high < 1
        ):
            return None

        def happens(y: Floats) -> Floats:
            return np.where(np.isnan(y), np.nan, scaled.happens(y))

        fit = emulator.fit
        surrogates = {k: Mapped(each, happens) for k, each in fit.surrogates.items()}
        fit = CrossFit(
            replace(fit.fair, all_y=happens(fit.fair.all_y)), fit.fold, surrogates, fit.learner
        )
        # The surrogate may misjudge the side of the limit more often than any run has shown.
        unchecked = np.sqrt([self._scalar.misjudged(scaled.limit)])
        return Emulator(fit, 1.0, unchecked, emulator.failing)

    def _quantile(self, level: float) -> Bounds:
        found = np.array(self._scalar.quantile(level)) + _SIDES[:, 0] * self._lean
        return Bounds(*found * self._emulator.unit)

    def _probability(self, event: Event) -> Bounds:
        limits = event.limit / self._emulator.unit + _SIDES[:, 0] * self._lean
        found = [self._scalar.probability(replace(event, limit=limit)) for limit in limits]
        low, high = min(each.low for each in found), max(each.high for each in found)
        return Bounds(found[0].estimate, low, high)

    @cached_property
    def _scalar(self) -> CorrectedStatistics:
        emulator, counts = self._emulator, self._weights > 0
        surrogates = list(emulator.fit.surrogates.values())
        samples = [
            surrogates[k % len(surrogates)].predict(self._points(k))[:, 0] for k in range(SUMS)
        ]
        y, weights = emulator.checked[counts].y[:, 0], self._weights[counts]
        held_out = y - emulator.residuals[counts, 0]
        confidence = self._results.confidence
        return CorrectedStatistics(samples, y, held_out, confidence, weights / weights.mean())

    def _points(self, number: int) -> Floats:
        return self._shift.view(self._shift.new.draw(self._size, np.random.default_rng(number)))
