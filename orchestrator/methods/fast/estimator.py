"""Indices from the spectra of search curves.

Outputs have the axes (replication, factor, phase of the rest, phase of the factor, step,
position). Each partial variance compares curves of independent phases. That keeps the power
that a single curve folds onto frequency zero, and leaves out the interactions that it folds onto
the factor's harmonics.
"""

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Estimate
from orchestrator.methods.fast.design import SearchCurve
from orchestrator.methods.shared.jackknife import (
    Jackknife,
    effect_intervals,
    effective_count,
    without_round_off,
)
from orchestrator.methods.shared.positions import VarianceWeighted, chunks, joined, moments

_BATCHES = 32  # enough for Student's quantile to be near the normal one


def fourier_indices(y: Floats, curve: SearchCurve, factors: int, confidence: float) -> Estimate:
    """S1 and ST, with the `effective_samples` that they rest on among the diagnostics."""
    mean, variance = moments(y)
    sweeps = y.reshape(-1, factors, 2, 2, curve.length, y.shape[1])
    seen = ~np.isnan(sweeps[..., 0])
    fit = _HarmonicFit(curve, seen)
    parts = np.array_split(np.arange(len(sweeps)), min(len(sweeps), _BATCHES))
    jackknife = Jackknife(np.array([len(part) for part in parts]))
    runs_per_sample = 2 * curve.frequency * factors

    weighted, by_position, summed_squares = VarianceWeighted(), [], np.zeros(len(y))
    for positions in chunks(y.shape[1], len(y)):
        centred = np.where(seen[..., None], sweeps[..., positions] - mean[positions], 0)
        spread = _variance(centred, seen, jackknife)
        effects = {
            "S1": _ratio(*fit.main_variance(centred), jackknife) / spread,
            "ST": _ratio(*_total_variance(centred, seen, curve), jackknife) / spread,
        }
        squares = centred.reshape(len(y), -1) ** 2
        effective = effective_count(squares) / runs_per_sample
        by_position.append(effect_intervals(effects, jackknife, effective, confidence))
        weighted.add(effects, np.nan_to_num(spread).mean(axis=1))
        summed_squares += squares.sum(axis=1)
    effective = effective_count(summed_squares) / runs_per_sample
    return Estimate(
        mean,
        variance,
        weighted.widen(effect_intervals(weighted.means(), jackknife, effective, confidence)),
        by_position=joined(by_position),
        diagnostics={"effective_samples": float(effective)},
    )


def _ratio(sums: Floats, counts: Floats, jackknife: Jackknife) -> Floats:
    return jackknife.mean(sums) / jackknife.mean(counts)


def _variance(y: Floats, seen: Mask, jackknife: Jackknife) -> Floats:
    """From each factor's own curves, so that its error partly cancels that of the numerators."""
    sweep = (2, 3, 4)
    runs = seen.sum(axis=sweep)[..., None]
    square, mean = (_ratio(power.sum(axis=sweep), runs, jackknife) for power in (y * y, y))
    return without_round_off(square - mean**2, mean)


def _total_variance(y: Floats, seen: Mask, curve: SearchCurve) -> tuple[Floats, Floats]:
    """All the power but that at the frequencies of the rest, as a sum and a count.

    By Parseval's theorem it is the spread among the steps at which the rest repeats itself.
    """
    cycles = (*y.shape[:4], curve.period, curve.frequency, -1)
    y, kept = y.reshape(cycles), seen.reshape(cycles)
    runs = kept.sum(axis=4)
    level = y.sum(axis=4) / np.maximum(runs, 1)
    spread = (kept * (y - level[:, :, :, :, None]) ** 2).sum(axis=4) / np.maximum(runs, 1)
    at_zero = (level[:, :, :, 0] - level[:, :, :, 1]) ** 2
    pairs = runs.prod(axis=3)
    return (pairs * (spread.sum(axis=3) + at_zero) / 2).sum(axis=(2, 3)), pairs.sum(axis=(2, 3))


class _HarmonicFit:
    """Least squares over the runs that succeeded, on each two curves that share the rest."""

    def __init__(self, curve: SearchCurve, seen: Mask) -> None:
        own, rest = _harmonics(curve.period, curve), _harmonics(curve.frequency, curve)[:, 1:]
        self._basis = np.hstack([np.kron(np.eye(2), own), np.vstack([rest, rest])])
        self._one_cycle = own[: curve.period]
        self._whole = np.linalg.inv(self._basis.T @ self._basis)
        kept = seen.reshape(*seen.shape[:3], -1)
        self._holed = ~kept.all(axis=-1)
        gram = np.empty((self._holed.sum(), *self._whole.shape))
        for target, rows in zip(gram, kept[self._holed], strict=True):
            target[:] = self._basis[rows].T @ self._basis[rows]
        self._mended = np.linalg.pinv(gram, rtol=1e-10, hermitian=True)
        # Where failure depends on an input, whole stretches of a cycle are not known.
        own_runs = seen.reshape(*seen.shape[:4], -1, curve.period, 1).sum(axis=4)
        rest_runs = seen.reshape(*seen.shape[:3], -1, curve.frequency).sum(axis=3)
        self._known = own_runs.min(axis=2) > 0
        self._rest_known = np.count_nonzero(rest_runs, axis=3)

    def main_variance(self, y: Floats) -> tuple[Floats, Floats]:
        """The cross-power of the factor's harmonics under two phases of the rest: sum, count."""
        projected = self._basis.T @ y.reshape(*y.shape[:3], -1, y.shape[-1])
        amplitudes = self._whole @ projected
        amplitudes[self._holed] = self._mended @ projected[self._holed]
        own = amplitudes[:, :, :, : 2 * len(self._one_cycle)]
        effect = self._one_cycle @ own.reshape(*y.shape[:4], -1, y.shape[-1])

        steps = self._known.sum(axis=3)
        share = self._known / np.maximum(steps, 1)[:, :, :, None]
        level = (effect * share[:, :, None]).sum(axis=4)
        power = ((effect - level[:, :, :, :, None]).prod(axis=2) * share).sum(axis=(2, 3))
        at_zero = (level[:, :, :, 0] - level[:, :, :, 1]).prod(axis=2)
        count = steps.prod(axis=2) * self._rest_known.prod(axis=2)[..., None]
        return count * (power + at_zero) / 2, count


def _harmonics(period: int, curve: SearchCurve) -> Floats:
    """The constant, then the cosines and sines that repeat after `period` steps."""
    angles = np.outer(np.arange(curve.length), np.arange(1, period // 2 + 1)) * 2 * np.pi / period
    return np.hstack([np.ones((curve.length, 1)), np.cos(angles), np.sin(angles)])
