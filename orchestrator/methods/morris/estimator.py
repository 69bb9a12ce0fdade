"""Statistics of elementary effects: μ and σ (Morris 1991), and μ* (Campolongo et al. 2007).

Tables have the axes (path, factor, position). A step that touches a failed run is NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.estimate import Intervals
from orchestrator.methods.morris.design import Steps
from orchestrator.methods.shared.jackknife import ROUND_OFF
from orchestrator.methods.shared.positions import chunks, joined, moments

_NO_CHANGE = 32 * np.finfo(float).eps  # of the output: less is round-off


@dataclass(frozen=True)
class Screening:
    mean: Floats
    variance: Floats
    overall: Mapping[str, Intervals]
    by_position: Mapping[str, Intervals]
    squares: Floats  # (path, factor): the squared changes of the output, summed over the positions


def screen(
    steps: Steps, is_group: Mask, y: Floats, confidence: float, with_totals: bool
) -> Screening:
    mean, variance = moments(y)
    paths = y.reshape(len(steps.length), -1, y.shape[1])
    path = np.arange(len(paths))[:, None]
    length = np.where(steps.length == 0, np.nan, steps.length)  # no input changed: no effect
    parts, squares = [], np.where(np.isnan(length), np.nan, 0)
    for positions in chunks(y.shape[1], len(y)):
        outputs = paths[:, :, positions]
        changes = outputs[path, steps.after] - outputs[path, steps.before]
        moved = (np.abs(changes) > _NO_CHANGE * np.nanmax(np.abs(outputs), axis=(0, 1))).any(axis=0)
        squares += (changes**2).sum(axis=2)
        tables = _statistics(changes / length[:, :, None], moved, is_group, confidence)
        if with_totals:
            tables["ST"] = _total_effects(changes, outputs - mean[positions], moved, confidence)
        parts.append(tables)
    by_position, weights = joined(parts), variance / variance.sum()
    # The errors of the positions go together, so their bounds are averaged too.
    overall = {
        name: Intervals(table.estimate @ weights, table.low @ weights, table.high @ weights)
        for name, table in by_position.items()
    }
    return Screening(mean, variance, overall, by_position, squares)


def unseen_share(steps: Ints, confidence: float) -> Floats:
    """The largest share of the input space that so many steps may all have missed."""
    return 1 - (1 - confidence) ** (1 / steps)


def mean_interval(samples: Floats, unseen: Floats, confidence: float) -> Intervals:
    """Student's interval for the mean over the paths.

    A few steps can agree by chance. So it also allows for a part of the space that none has
    visited, where the samples differ by `unseen`.
    """
    mean = _mean(samples)
    half = np.hypot(_student(samples, confidence), _allowance(samples, unseen, confidence))
    return Intervals(mean, mean - half, mean + half)


def size_interval(
    samples: Floats, unseen: Floats, confidence: float, influence: Floats | None = None
) -> Intervals:
    """Likewise for samples that are never negative, whose `influence` may give the spread.

    Their error grows with their true mean, so a mean that came out low also looks too sure.
    """
    mean, allowance = _mean(samples), _allowance(samples, unseen, confidence)
    student = _student(samples if influence is None else influence, confidence)
    at_upper_bound = student * (1 + np.where(mean > 0, student / mean, 0))
    low, high = mean - np.hypot(student, allowance), mean + np.hypot(at_upper_bound, allowance)
    return Intervals(mean, low.clip(0), high)


def _student(samples: Floats, confidence: float) -> Floats:
    freedom = _count(samples) - 1
    error = np.sqrt(_mean((samples - _mean(samples)) ** 2) / freedom)
    return special.stdtrit(freedom, (1 + confidence) / 2) * error


def _allowance(samples: Floats, unseen: Floats, confidence: float) -> Floats:
    return unseen_share(_count(samples), confidence) * unseen


def _statistics(
    effects: Floats, moved: Mask, is_group: Mask, confidence: float
) -> dict[str, Intervals]:
    sizes, count = np.abs(effects), _count(effects)
    # An unseen effect is taken to be as large as the factor's largest. For a factor that has
    # shown none, it is as large as the leading factor's mean.
    unseen = np.where(moved, largest(sizes), largest(_mean(sizes)))
    # A group's members step up and down at once, so its effects have no sign.
    signed = np.where(is_group[:, None], np.nan, effects)
    mu = mean_interval(signed, unseen, confidence)
    deviations = (signed - mu.estimate) ** 2 * count / (count - 1)
    # In an exponential tail, the next record lies one standard deviation beyond the last.
    variance = size_interval(deviations, (unseen + np.sqrt(_mean(deviations))) ** 2, confidence)
    sigma = Intervals(*np.sqrt([variance.estimate, variance.low, variance.high]))
    return {
        "mu_star": size_interval(sizes, unseen, confidence),
        "mu": _without_round_off(mu, unseen),
        "sigma": _without_round_off(sigma, unseen),
    }


def _without_round_off(found: Intervals, size: Floats) -> Intervals:
    """Effects that cancel, or are all alike, leave exactly 0."""
    estimate = np.where(np.abs(found.estimate) < ROUND_OFF * size, 0, found.estimate)
    return Intervals(estimate, np.minimum(found.low, estimate), found.high)


def _total_effects(changes: Floats, centred: Floats, moved: Mask, confidence: float) -> Intervals:
    """Jansen's ST, from radial steps and the (path, row, position) outputs less their mean.

    The runs of one path share most inputs, so the variance is only as sure as the paths are many.
    """
    by_row = np.swapaxes(centred, 0, 1)
    means = _mean(by_row)
    # The second term gives back what centring on the sample's own mean has taken.
    squares = _mean(by_row**2) + means**2 / (_count(means) - 1)
    variance = _mean(squares)
    shares = changes**2 / (2 * variance)
    total = _mean(shares)
    influence = shares - total * (squares / variance)[:, None]
    unseen = np.where(moved, largest(shares), largest(total))
    return size_interval(shares, unseen, confidence, influence)


def largest(samples: Floats) -> Floats:
    """Along the first axis, passing over NaN."""
    return np.asarray(np.fmax.reduce(samples))


def _count(samples: Floats) -> Ints:
    return np.isfinite(samples).sum(axis=0)


def _mean(samples: Floats) -> Floats:
    return np.nansum(samples, axis=0) / _count(samples)
