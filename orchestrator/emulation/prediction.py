"""The outputs at new points, with intervals from the surrogate's errors on runs it has not seen.

The intervals are those of conformal prediction: a quantile of the held-out errors, each taken as
a multiple of what is usual at its predicted value.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.estimate import Intervals
from orchestrator.core.findings import Finding, warning
from orchestrator.emulation.capital import Capital, Emulator

MOST_NUMBERS = 100_000_000  # of the estimates; with their bounds they take 2.4 GB
_CHUNK_NUMBERS = 2**16  # which stay in the processor's cache
_MOST_FOLDS = 4  # whose mean is the estimate; more add time, and little else
_PROCESS_ROWS = 300  # a Gaussian process takes time as its rows, so those of all its folds count
_LEAST_USUAL = 0.25  # of the mean error: what is usual at the centre, however the errors grow


@dataclass(frozen=True)
class Prediction:
    outputs: dict[str, Intervals]  # (rows,), or (rows, positions) for a vector
    findings: list[Finding]


def predict(capital: Capital, values: Floats) -> Prediction:
    """`values` has a column for each uncertain input. A row with a NaN gives NaN."""
    shapes = {name: table.shape[1:] for name, table in capital.runs.outputs.items()}
    if (numbers := len(values) * sum(map(math.prod, shapes.values()))) > MOST_NUMBERS:
        raise ConfigError(
            f"{len(values):,} points would give {numbers:,} numbers, and the limit is "
            f"{MOST_NUMBERS:,}: predict them in parts."
        )
    findings = capital.doubts()
    is_complete = np.asarray(np.isfinite(values).all(axis=1))
    if not is_complete.all():
        values = np.where(is_complete[:, None], values, capital.inputs.medians())
        text = f"{_share(~is_complete)} lack a value of an input, and get no prediction."
        findings.append(warning("incomplete_points", text))
    with np.errstate(all="ignore"):
        points, beyond = capital.scales.points(values), capital.scales.beyond(values)
    is_beyond = np.any([*beyond.values(), np.zeros(len(values), dtype=bool)], axis=0)
    if beyond:
        text = (
            f"{_share(is_beyond)} lie outside {listing(beyond, 4)}, where no run has been. They "
            "get no bounds, and a value beyond a range is taken at its end."
        )
        findings.append(warning("beyond_the_runs", text))

    outputs = {}
    for name, shape in shapes.items():
        table = np.full((3, len(points), math.prod(shape)), np.nan)
        if emulator := capital.emulator(name):
            _fill(table, emulator, points, capital.results.confidence)
            is_failing = (region := emulator.failing()).holds(points) & is_complete
            table[1:, is_beyond | is_failing] = table[:, ~is_complete] = np.nan
            if is_failing.any():
                text = (
                    f"{_share(is_failing)} lie where runs gave no {name}, which depends on "
                    f"{listing(region.inputs)}. There the estimate is a guess, and has no bounds."
                )
                findings.append(warning("failure_region", text, name, region.inputs))
        else:
            text = f"Too few runs have given {name} to predict it."
            findings.append(warning("too_few_runs", text, name))
        outputs[name] = Intervals(*table.reshape(3, len(points), *shape))
    if not any(map(capital.emulator, shapes)):
        raise ConfigError(
            f"{capital.results.name} has too few successful runs to predict from: run it further."
        )
    return Prediction(outputs, findings)


def _share(rows: Mask) -> str:
    return f"{rows.sum():,} of the {len(rows):,} points"


def _fill(table: Floats, emulator: Emulator, points: Floats, confidence: float) -> None:
    count = _MOST_FOLDS
    if emulator.fit.learner == "gaussian_process":
        count = int(np.clip(_PROCESS_ROWS // len(emulator.checked), 1, _MOST_FOLDS))
    surrogates = list(islice(emulator.fit.surrogates.values(), count))
    if emulator.fit.refitted:
        surrogates = [emulator.fit.refitted]
    reach = _reach(emulator, confidence)
    normal = special.ndtri((1 + confidence) / 2)
    step = int(np.clip(_CHUNK_NUMBERS // table.shape[2], 64, 4096))
    with threadpool_limits(1):
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            estimate = np.mean([each.predict(points[rows]) for each in surrogates], axis=0)
            half = np.hypot(reach(estimate), normal * emulator.unchecked_at(points[rows]))
            table[:, rows] = emulator.unit * np.array([estimate, estimate - half, estimate + half])


def _reach(emulator: Emulator, confidence: float) -> Callable[[Floats], Floats]:
    """The half-width at each estimate. Errors may grow with its distance from the median."""
    errors, predicted = np.abs(emulator.residuals), emulator.checked.y - emulator.residuals
    centre, count = np.median(predicted, axis=0), len(errors)
    distances = np.abs(predicted - centre)
    mean_error, mean_distance = errors.mean(axis=0), distances.mean(axis=0)
    with np.errstate(all="ignore"):
        slope = np.mean(errors * (distances - mean_distance), axis=0) / distances.var(axis=0)
        slope = np.nan_to_num(slope.clip(0, (1 - _LEAST_USUAL) * mean_error / mean_distance))

    def usual(estimate: Floats) -> Floats:
        return mean_error + slope * (np.abs(estimate - centre) - mean_distance) + 1e-300

    multiples = np.sort(errors / usual(predicted), axis=0)
    multiple = multiples[min(math.ceil(confidence * (count + 1)), count) - 1]
    if confidence * (count + 1) > count:  # even the largest of so few is passed too often
        student = special.stdtrit(count - 1, (1 + confidence) / 2)
        multiple = np.maximum(multiple, student * np.sqrt(np.mean(multiples**2, axis=0)))
    return lambda estimate: multiple * usual(estimate) + np.spacing(np.abs(estimate)) * 16
