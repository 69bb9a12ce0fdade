"""The best statistics that an output's runs and surrogates give."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Bounds, Estimate, HeldOut
from orchestrator.core.events import Event
from orchestrator.core.records import Statistic, defined
from orchestrator.inputs.dependence import Dependence
from orchestrator.inputs.space import Space
from orchestrator.methods.statistics.corrected import CorrectedStatistics
from orchestrator.methods.statistics.plain import PlainStatistics
from orchestrator.methods.statistics.samples import Sample

_SCRAMBLES = 8  # whose spread gives the error of the sums over a surrogate
_POINTS = (256, 2048)  # of a scramble: the fewest and the most
_MOST_NUMBERS = 4_000_000  # coordinates that are looked up, over all outputs
_MOSTLY_DISTINCT = 0.9  # of the runs; with more ties, a smooth surrogate misplaces the quantiles


class Describer:
    """Of the outputs of one design."""

    def __init__(
        self,
        space: Space,
        sample: Sample,
        rounds: Sequence[Floats],
        confidence: float,
        rng: np.random.Generator,
        outputs: int = 1,
    ) -> None:
        """`rounds` holds the points of each round."""
        self._space, self._sample, self._rounds = space, sample, rounds
        self._confidence, self._rng = confidence, rng
        affordable = _MOST_NUMBERS / (_SCRAMBLES * len(space.coordinates) * max(outputs, 1))
        self._size = 2 ** int(np.log2(np.clip(affordable, *_POINTS)))

    def rows(
        self, name: str, y: Floats, found: Estimate, levels: Sequence[float]
    ) -> list[Statistic]:
        """`y` is the scalar output's value at each row, and `found` the method's estimate."""
        unit = _unit_of(y)
        plain = PlainStatistics(self._sample, y / unit, self._confidence)
        is_few = (
            len(self._sample.rows) <= _SCRAMBLES * self._size
        )  # or the runs are the better sample
        best = self.corrected(y, found.held_out if is_few else (), unit) or plain
        has_ties = len(np.unique(plain.y[:10_000])) < _MOSTLY_DISTINCT * len(plain.y[:10_000])
        with np.errstate(all="ignore"):
            mean = _centred_on(found.mean[0] / unit, best.mean())
            sd = _centred_on(np.sqrt(found.variance[0]) / unit, best.sd())
            quantiles = [(plain if has_ties else best).quantile(level) for level in levels]
        return statistic_rows(name, mean, sd, dict(zip(levels, quantiles, strict=True)), unit)

    def corrected(
        self, y: Floats, folds: Sequence[HeldOut], unit: float = 1.0
    ) -> CorrectedStatistics | None:
        """None if there is no surrogate."""
        if not folds:
            return None
        in_turn = list(folds) * max(_SCRAMBLES // len(folds), 1)
        samples = [
            fold.predict(points)[:, 0] / unit
            for fold, points in zip(in_turn, self._scrambles, strict=False)
        ]
        runs = np.concatenate([y[fold.rows] for fold in folds])
        held_out = np.concatenate([fold.predict(self._points[fold.rows])[:, 0] for fold in folds])
        second = folds[-1].predict(self._scrambles[0])[:, 0] / unit
        latest = np.flatnonzero(~np.isnan(y))[-self._size :]
        predicted = folds[0].predict(self._points[latest])[:, 0]
        return CorrectedStatistics(
            samples,
            runs / unit,
            held_out / unit,
            self._confidence,
            second_opinion=second,
            anywhere=(np.r_[runs, y[latest]] / unit, np.r_[held_out, predicted] / unit),
        )

    @cached_property
    def _points(self) -> Floats:
        return np.concatenate(self._rounds)

    @cached_property
    def _scrambles(self) -> list[Floats]:
        joint = self._space.dependence or Dependence(len(self._space.coordinates))
        return [joint.sample(0, self._size, rng) for rng in self._rng.spawn(_SCRAMBLES)]


def statistic_rows(
    name: str, mean: Bounds, sd: Bounds, quantiles: dict[float, Bounds], unit: float = 1.0
) -> list[Statistic]:
    """The rows of an output, whose statistics were worked out in multiples of `unit`."""
    named = [("mean", None, mean), ("sd", None, sd)]
    return [
        Statistic(name, statistic, level, *(defined(unit * each) for each in bounds))
        for statistic, level, bounds in [*named, *(("quantile", *q) for q in quantiles.items())]
    ]


def probability_row(event: Event, probability: Bounds) -> Statistic:
    return Statistic(event.name, "probability", None, *map(defined, probability))


def _centred_on(estimate: float, own: Bounds) -> Bounds:
    """The results state one mean and one variance, the method's, so the interval must hold it."""
    if not np.isfinite(estimate):
        return own
    return Bounds(estimate, np.minimum(own.low, estimate), np.maximum(own.high, estimate))


def _unit_of(y: Floats) -> float:
    """A power of two, in multiples of which the output's cubes are safe."""
    largest = np.fmax.reduce(np.abs(y), initial=0)
    return float(np.ldexp(0.5, np.frexp(largest)[1]))
