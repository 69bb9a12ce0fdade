"""The report's effect curves, and what halving an input's spread would gain.

Every `run` writes a report, so these rest on a quick surrogate. Held-out runs correct it, so a
poor one only widens the bands.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Intervals
from orchestrator.core.outlook import Bounded, EffectCurve
from orchestrator.core.records import Results
from orchestrator.core.sobol import sobol_points
from orchestrator.emulation.capital import Capital, Emulator
from orchestrator.emulation.moments import SUMS, corrected, effective_count, margin, sum_error
from orchestrator.emulation.shift import related_part
from orchestrator.methods.shared.outputs import varying_positions

_NUMBERS = 2**17  # in all the sums' samples together, which bounds the time with many inputs
_MOST_POINTS, _FEWEST_POINTS = 512, 32  # in one sum
_GRID, _OTHERS = 41, 32  # values on a curve, and points for the other inputs at each, in each sum
_FEWEST_NEARBY, _FEWEST_EFFECTIVE = 16, 8  # runs
_ALIKE = 0.04  # of a sample, to each side of a value: they show its partners in a group
_MOST_IMPOSSIBLE = 0.01  # of the halved points; with more, the factor's spread cannot be halved


class QuickOutlook:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._emulator = cache(self._fitted)

    def effect(self, output: str, position: int, name: str) -> EffectCurve | None:
        inputs = self._capital.inputs
        if inputs.uncertain[name].kind == "choice":
            return None
        if self._capital.levels or (emulator := self._emulator(output, position)) is None:
            return None
        with threadpool_limits(1), np.errstate(all="ignore"):
            return self._curve(emulator, list(inputs.uncertain).index(name))

    def halved(self, output: str, position: int, factors: Sequence[str]) -> dict[str, Bounded]:
        emulator = self._emulator(output, position)
        if emulator is None:
            return {}
        factor_of = np.array(list(self._capital.inputs.factor_of.values()))
        with threadpool_limits(1), np.errstate(all="ignore"):
            found = {name: self._fall(emulator, factor_of == name) for name in factors}
        return {name: fall for name, fall in found.items() if fall}

    @cached_property
    def _capital(self) -> Capital:
        return Capital(self._results)

    @cached_property
    def _samples(self) -> list[Floats]:
        """Values of the inputs for each sum."""
        inputs = self._capital.inputs
        size = np.clip(_NUMBERS // SUMS // len(inputs.uncertain), _FEWEST_POINTS, _MOST_POINTS)
        draws = [
            inputs.draw(2 ** int(np.log2(size)), np.random.default_rng(k)) for k in range(SUMS)
        ]
        return np.split(inputs.values(np.vstack(draws)), SUMS)

    @cached_property
    def _points(self) -> list[Floats]:
        """The same on the emulators' scales."""
        return np.split(self._capital.scales.points(np.vstack(self._samples)), SUMS)

    def _fitted(self, output: str, position: int) -> Emulator | None:
        """None too where runs fail in a region: a curve would pass through it unchecked."""
        with threadpool_limits(1), np.errstate(all="ignore"):
            emulator = self._capital.quick_emulator(output, position)
        is_usable = emulator and varying_positions(emulator.checked.y).any()
        return emulator if emulator and is_usable and not emulator.failing().inputs else None

    def _curve(self, emulator: Emulator, column: int) -> EffectCurve:
        """E[f | x] is E[g | x], which is summed, plus E[r | x], which is a mean of nearby runs."""
        runs, confidence = emulator.checked, self._results.confidence
        places, values = (
            runs.all_points[runs.numbers, column],
            self._capital.values[runs.numbers, column],
        )
        # The grid is even in the values, and each of its points is one that a run took.
        order = np.argsort(values, kind="stable")
        low, high = np.quantile(values, [0.002, 0.998], method="nearest")
        even = np.linspace(low, high, _GRID)
        by_rank = np.quantile(values, np.linspace(0.02, 0.98, _GRID // 2), method="nearest")
        grid = order[
            np.unique(
                np.searchsorted(values[order], np.append(even, by_rank)).clip(max=len(order) - 1)
            )
        ]

        surrogates = list(emulator.fit.surrogates.values())
        sums = []
        for k, points in enumerate(self._points):
            surrogate = surrogates[k % len(surrogates)]
            given = self._given(
                points[:_OTHERS], runs[grid].points, column, np.random.default_rng(k)
            )
            at_grid = surrogate.predict(given).reshape(len(grid), -1).mean(axis=1)
            plain = surrogate.predict(points)
            sums.append(at_grid - plain[:_OTHERS].mean() + plain.mean())

        reach = max(_FEWEST_NEARBY / len(runs), 0.4 * len(runs) ** -0.3)
        offsets, errors = np.zeros((2, len(grid)))
        for at, place in enumerate(places[grid]):
            distances = np.abs(places - place)
            wide = max(reach, 1.5 * np.partition(distances, _FEWEST_EFFECTIVE)[_FEWEST_EFFECTIVE])
            near = distances < wide
            weights, residuals = 1 - (distances[near] / wide) ** 2, emulator.residuals[near]
            offsets[at] = np.average(residuals[:, 0], weights=weights)
            errors[at] = margin(residuals, weights, confidence)[0]
        mean = np.mean(sums, axis=0) + offsets
        half = np.hypot(errors, sum_error(np.array(sums), confidence))
        return EffectCurve(
            values[grid], Intervals(*emulator.unit * np.array([mean, mean - half, mean + half]))
        )

    def _given(self, others: Floats, grid: Floats, column: int, rng: np.random.Generator) -> Floats:
        """For each point of the grid, the `others` with its value, and its partners to suit."""
        found = np.tile(others, (len(grid), 1))
        starts = np.repeat(grid, len(others), axis=0)
        found[:, column] = starts[:, column]
        dependence = self._capital.inputs.dependence
        tie = next((tie for tie in dependence.ties if column in tie.columns), None)
        partners = tie.columns if tie else self._mixed.get(column, [])
        if any(each in self._mixed for each in partners):
            found[:, partners] = self._like(starts[:, column], column, rng)[:, partners]
        elif tie:
            kept = np.broadcast_to(np.arange(found.shape[1]) == column, (1, *found.shape))
            free = np.tile(sobol_points(found.shape[1], 0, len(others), rng), (len(grid), 1))
            found[:, partners] = dependence.given(starts, kept, free, rng)[0][:, partners]
        return found

    @cached_property
    def _mixed(self) -> dict[int, list[int]]:
        """For the column of each input that hangs together with its group, all of the group's."""
        inputs, found = self._capital.inputs, dict[int, list[int]]()
        for group in inputs.groups.values():
            if group.mixing(inputs.uncertain):
                columns = [at for at, name in enumerate(inputs.uncertain) if name in group.inputs]
                found |= dict.fromkeys(columns, columns)
        return found

    def _like(self, places: Floats, column: int, rng: np.random.Generator) -> Floats:
        """Points of the samples that have these places in the column, or nearly so."""
        points = np.vstack(self._points)
        points = points[np.argsort(points[:, column], kind="stable")]
        first, last = (
            np.searchsorted(points[:, column], places, side) for side in ("left", "right")
        )
        # As far to both sides, lest the ends be drawn towards the middle.
        reach = np.minimum(first, len(points) - last).clip(max=_ALIKE * len(points))
        # Evenly over the others, and alike along the grid, so that the curve stays smooth.
        shares = np.resize((np.arange(_OTHERS) + rng.random()) / _OTHERS, len(places))
        rows = first - reach + shares * (last - first + 2 * reach)
        return points[rows.astype(int).clip(max=len(points) - 1)]

    def _fall(self, emulator: Emulator, columns: Mask) -> Bounded | None:
        """Each value moves halfway to its median."""
        capital, confidence = self._capital, self._results.confidence
        inputs, numbers = capital.inputs, np.flatnonzero(columns).tolist()
        specs = [list(inputs.uncertain.values())[column] for column in numbers]
        group = inputs.groups.get(inputs.factor_of[list(inputs.uncertain)[numbers[0]]])
        if any(spec.is_stepped for spec in specs) or (group and group.dirichlet):
            return None
        centre = np.array([spec.quantile(np.array([0.5]))[0] for spec in specs])

        def stretched(values: Floats, factor: float) -> Floats:
            values = values.copy()
            values[:, numbers] = centre + factor * (values[:, numbers] - centre)
            return values

        narrow = stretched(np.vstack(self._samples), 0.5)
        if np.mean(~inputs.allows(narrow)) > _MOST_IMPOSSIBLE:
            return None
        points = np.vstack(self._points)
        for column in numbers:
            points[:, column] = capital.scales.place(column, narrow[:, column])
        part = related_part(capital.setup, [list(inputs.uncertain)[column] for column in numbers])
        own = np.isin(list(inputs.uncertain), list(part.uncertain))
        values = capital.values[emulator.checked.numbers]
        ratio = part.log_density(stretched(values, 2)[:, own]) - part.log_density(values[:, own])
        weights = np.nan_to_num(np.exp(ratio), posinf=0)
        if effective_count(weights) < _FEWEST_EFFECTIVE:
            return None

        old = corrected(emulator, self._points.__getitem__, np.ones(len(values)), confidence)
        new = corrected(emulator, np.split(points, SUMS).__getitem__, weights, confidence)
        left = float(new.variance[0] / old.variance[0])
        from_runs = np.hypot(new.variance_error, left * old.variance_error)
        from_sums = sum_error(new.variances - left * old.variances, confidence)
        error = float(np.hypot(from_runs, from_sums)[0] / old.variance[0])
        error = float(np.hypot(error, emulator.unchecked[0] / np.sqrt(old.variance[0])))
        if not (left >= 0 and 0 <= error < np.inf):
            return None
        return Bounded(*(1 - max(left + side * error, 0) ** 0.5 for side in (0, 1, -1)))
