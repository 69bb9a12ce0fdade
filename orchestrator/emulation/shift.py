"""From a campaign's inputs to other ones: where their points lie, and how much each run counts.

A run counts by the new density over the old. An input that is now fixed, or that is a record on
either side, has no such ratio. There the runs nearby stand in, within a window of its quantiles.
Inputs that are drawn a row at a time share one window.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from orchestrator.config.loading import Setup
from orchestrator.core.arrays import Floats
from orchestrator.emulation.capital import Capital
from orchestrator.emulation.columns import beyond_range, column_values
from orchestrator.emulation.moments import effective_count
from orchestrator.inputs.distributions import Choice, Distribution, Empirical
from orchestrator.inputs.joint import Inputs

_SAMPLE = 8192  # points of the new inputs, which measure a share of 0.1% well enough
_WINDOWS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0)  # half-widths; the narrowest that will do
_COUNTED = 2048  # points of a sample, by which the share in a window of several inputs is found
_ENOUGH_NEARBY = 30  # runs


class Shift:
    def __init__(self, capital: Capital, after: Setup) -> None:
        self.capital, self.old, self.new = capital, capital.inputs, after.inputs
        old, new = self.old, self.new
        self.changed = [name for name, spec in old.uncertain.items() if new.declared[name] != spec]
        apart = [
            name for name in self.changed if _lacks_ratio(old.uncertain[name], new.declared[name])
        ]
        self._together = _drawn_together(apart, old, new)
        self.nearby = list(dict.fromkeys(apart + self._together))
        self._column = {name: column for column, name in enumerate(old.uncertain)}
        # The density of all other inputs is the same on both sides.
        affected = _affected(self.changed, old, new)
        self._old_part = _part(capital.setup, affected, self._together)
        self._new_part = _part(after, affected, self._together)
        mixed = [group for group in new.groups.values() if group.mixing(new.uncertain)]
        moved = {*self.changed, *(name for group in mixed for name in group.inputs)}
        self._moved = Inputs(
            {name: spec for name, spec in new.declared.items() if name in moved},
            {key: group for key, group in new.groups.items() if group in mixed},
        )

    @cached_property
    def sample(self) -> Floats:
        """Evenly spread points of the new inputs."""
        return self.new.draw(_SAMPLE, np.random.default_rng(0))

    def view(self, points: Floats) -> Floats:
        """Points of the new inputs' cube, on the emulators' scales."""
        new_column = {name: column for column, name in enumerate(self.new.uncertain)}
        found = np.empty((len(points), len(self._column)), order="F")
        found[:, [self._column[name] for name in new_column]] = points
        moved = self._moved.values(points[:, [new_column[name] for name in self._moved.uncertain]])
        values = dict(zip(self._moved.uncertain, moved.T, strict=True))
        for name in self._moved.declared:
            found[:, self._column[name]] = self._place(name, self._as_old(name, values.get(name)))
        for name, column in new_column.items():
            if name not in values and isinstance(spec := self.new.uncertain[name], Empirical):
                found[:, self._column[name]] = self._place(name, spec.quantile(points[:, column]))
        return found

    def new_points(self, values: Floats) -> Floats:
        """Where runs with these old values lie in the new inputs' cube."""
        return self.new.points(self._as_values_of(self.new, values))

    @cached_property
    def outside(self) -> dict[str, float]:
        """The share of the new inputs' probability that the old ones rule out, by its cause."""
        values = self._sample_values
        shares = {
            f"the range of {name}": np.mean(beyond_range(spec, values[:, self._column[name]]))
            for name in self.changed
            if (spec := self.old.uncertain[name]).kind != "unbounded" or name in self.nearby
        }
        if self._together and not any(shares.values()):
            shares = {k: rows.mean() for k, rows in self.capital.scales.beyond(values).items()}
        if not any(shares.values()):
            shares["the valid domain"] = np.mean(
                ~(self._log_density(self._old_part, values) > -np.inf)
            )
        return {cause: float(share) for cause, share in shares.items() if share}

    def weights(self, values: Floats) -> tuple[Floats, Floats]:
        """Those of runs with these values; and of `sample`, to tell how much of it they miss."""
        for window in _WINDOWS if self.nearby else _WINDOWS[:1]:
            found = self._ratio(values, window)
            if effective_count(found) >= _ENOUGH_NEARBY:
                break
        return found, self._ratio(self._sample_values, window)

    def _ratio(self, values: Floats, window: float) -> Floats:
        old, new = (self._log_density(part, values) for part in (self._old_part, self._new_part))
        with np.errstate(all="ignore"):
            ratio = np.where(old > -np.inf, np.exp((new - old).clip(max=300)), 0)
        if self._together:
            ratio *= self._joint_ratio(values, window)
        for name in (name for name in self.nearby if name not in self._together):
            column = self._column[name]
            at, even = self._place(name, values[:, column]), (np.arange(_SAMPLE) + 0.5) / _SAMPLE
            new_share, old_share = (
                _share_within(self._place(name, sample), at, window)
                for sample in (
                    self._sample_values[:, column],
                    self.old.uncertain[name].quantile(even),
                )
            )
            ratio *= new_share / old_share.clip(1 / _SAMPLE)
        for name in self.new.constants.keys() & self._column.keys() - set(self.nearby):
            ratio *= values[:, self._column[name]] == self._as_old(name, None)  # one level
        return ratio

    def _joint_ratio(self, values: Floats, window: float) -> Floats:
        from scipy.spatial import KDTree

        def places(rows: Floats) -> Floats:
            each = [self._place(name, rows[:, self._column[name]]) for name in self._together]
            return np.column_stack(each)

        new, old = (
            KDTree(places(sample[:_COUNTED])).query_ball_point(
                places(values), window, p=np.inf, return_length=True
            )
            for sample in (self._sample_values, self.old.typical)
        )
        return new / old.clip(1)

    def _log_density(self, part: Inputs, values: Floats) -> Floats:
        """At old values, and without the own density of the inputs that are judged from nearby."""
        own = self._as_values_of(part, values)
        is_known = ~np.isnan(own).any(axis=1)
        own = np.nan_to_num(own)
        with np.errstate(all="ignore"):
            found = part.log_density(own)
            for column, (name, spec) in enumerate(part.uncertain.items()):
                if name in self.nearby:
                    found -= spec.log_density(own[:, column])
        return np.where(is_known & ~np.isnan(found), found, -np.inf)

    def _as_values_of(self, inputs: Inputs, values: Floats) -> Floats:
        """Old values as those of `inputs`. One judged from nearby becomes one that occurs."""
        found = np.empty((len(values), len(inputs.uncertain)))
        for column, (name, spec) in enumerate(inputs.uncertain.items()):
            own = _translated(self.old.uncertain[name], spec, values[:, self._column[name]])
            if name in self.nearby:
                own = spec.quantile(spec.rank(np.nan_to_num(own)).clip(1e-6, 1 - 1e-6))
            found[:, column] = own
        return found

    @cached_property
    def _sample_values(self) -> Floats:
        """Those of `sample`, as values of the old inputs."""
        values = dict(zip(self.new.uncertain, self.new.values(self.sample).T, strict=True))
        columns = [self._as_old(name, values.get(name)) for name in self.old.uncertain]
        return np.column_stack([np.broadcast_to(each, _SAMPLE) for each in columns])

    def _as_old(self, name: str, values: Floats | None) -> Floats:
        """`values` is None for an input that is now fixed."""
        if values is None:
            return column_values(self.old.uncertain[name], [self.new.constants[name]])
        return _translated(self.new.uncertain[name], self.old.uncertain[name], values)

    def _place(self, name: str, values: Floats) -> Floats:
        return self.capital.scales.place(self._column[name], np.nan_to_num(values))


def _lacks_ratio(old: Distribution, new: object) -> bool:
    if (
        not isinstance(new, Distribution)
        or isinstance(old, Empirical)
        or isinstance(new, Empirical)
    ):
        return old.kind != "choice"
    return old.is_stepped != new.is_stepped


def _drawn_together(apart: Collection[str], old: Inputs, new: Inputs) -> list[str]:
    """The members of each table or sum of fractions whose joint density gives no ratio."""
    names: set[str] = set()
    for one, other in ((old, new), (new, old)):
        for group in one.groups.values():
            is_new_table = group.paired and group not in other.groups.values()
            if is_new_table or ((group.paired or group.dirichlet) and {*apart} & {*group.inputs}):
                names.update(group.inputs)
    return [name for name in old.uncertain if name in names]


def _translated(source: Distribution, target: Distribution, values: Floats) -> Floats:
    """A choice's value is its place in a list, which the other side may not share."""
    if source is target or not (isinstance(source, Choice) or isinstance(target, Choice)):
        return values
    if not isinstance(source, Choice):
        return column_values(target, values)
    levels = np.append(column_values(target, source.values), np.nan)
    return levels[np.nan_to_num(values, nan=-1).astype(int)]


def _share_within(sample: Floats, at: Floats, window: float) -> Floats:
    below, above = (np.searchsorted(np.sort(sample), at + side) for side in (-window, window))
    return (above - below) / len(sample)


def _affected(changed: Collection[str], old: Inputs, new: Inputs) -> set[str]:
    """The changed inputs, all that depend on others, and the whole of any group among them."""
    names = set(changed)
    for inputs in (old, new):
        every = list(inputs.uncertain)
        names.update(every[column] for tie in inputs.dependence.ties for column in tie.columns)
    for _ in range(2):  # a new group may join parts of old ones
        for one, other in ((old, new), (new, old)):
            for group in one.groups.values():
                if names & set(group.inputs) or group not in other.groups.values():
                    names.update(group.inputs)
    return names


def related_part(setup: Setup, names: Collection[str]) -> Inputs:
    """Enough of the inputs for their density to tell how it changes with these."""
    return _part(setup, _affected(names, setup.inputs, setup.inputs))


def _part(setup: Setup, names: Collection[str], ungrouped: Collection[str] = ()) -> Inputs:
    inputs, grouped = setup.inputs, {*names} - {*ungrouped}
    return Inputs(
        {name: spec for name, spec in inputs.uncertain.items() if name in names} | inputs.constants,
        {key: group for key, group in inputs.groups.items() if group.inputs[0] in grouped},
        setup.config.correlations,
        inputs.constraints,
    )
