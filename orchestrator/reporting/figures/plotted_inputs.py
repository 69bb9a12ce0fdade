"""An input's column, made fit to plot: numbers or named categories, and classes of rows."""

from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.records import Results
from orchestrator.reporting.figures.canvas import short_names
from orchestrator.reporting.figures.scales import AxisScale, spans_decades

_MOST_CATEGORIES = 10
_JITTER = 0.25
_LETTERS_ACROSS = 32  # of a panel; labels that need more are slanted
_SLANTED_INCHES = 0.5


def subsample(rows: Ints, most: int) -> Ints:
    """A random sample, always the same. Every n-th row could fall in step with the design."""
    if len(rows) <= most:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), most, replace=False))]


@dataclass(frozen=True)
class PlottedInput:
    name: str
    values: Floats  # a category is its place in `categories`
    scale: AxisScale
    categories: list[str]

    @classmethod
    def of(cls, result: Results, name: str, rows: Ints, y: Floats) -> Self:
        """Of many categories, those are kept apart in which `y` differs most from its mean."""
        assert result.runs
        column, inputs = result.runs.inputs[name][rows], result.setup.get("inputs")
        declared = inputs[name] if isinstance(inputs, dict) else {}
        if column.dtype.kind not in "iuf" or declared.get("distribution") == "choice":
            return cls._categorical(name, column.tolist(), declared.get("values", []), y)
        values = column.astype(float)
        log = declared.get("distribution") == "loguniform" and values.max() > 10 * values.min()
        scale = AxisScale.around(values, log or spans_decades(values), not (values % 1).any())
        return cls(name, values, scale, [])

    @classmethod
    def _categorical(
        cls, name: str, column: list[object], declared: list[object], y: Floats
    ) -> Self:
        keys = list(map(repr, column))  # tells 1 from "1" and from True
        originals = dict(zip(keys, column, strict=True))
        order = [key for key in dict.fromkeys(map(repr, declared)) if key in originals]
        order += sorted(originals.keys() - set(order))
        if len(order) > _MOST_CATEGORIES:
            numbers = {key: number for number, key in enumerate(order)}
            classes, y = np.array([numbers[key] for key in keys]), y / (np.abs(y).max() or 1)
            departure = np.abs(class_means(classes, y) - y.mean()) * np.bincount(classes) ** 0.5
            kept = np.argsort(-departure, kind="stable")[: _MOST_CATEGORIES - 1]
            order = [order[number] for number in sorted(kept)]
        labels = [str(originals[key]) for key in order]
        labels = labels if len(set(labels)) == len(labels) else list(order)
        if len(order) < len(originals):
            labels.append("(rest)")
        places = {key: place for place, key in enumerate(order)}
        values = np.array([places.get(key, len(order)) for key in keys], dtype=float)
        return cls(name, values, AxisScale(-0.5, len(labels) - 0.5), labels)

    def classes(self, count: int) -> Ints:
        """Each row's class: one for each value if they are few, or about `count` of equal size."""
        levels, classes = np.unique(self.values, return_inverse=True)
        if self.categories or len(levels) <= min(1.6 * count, max(count, len(classes) / 10)):
            return classes
        edges = np.quantile(self.values, np.arange(1, count) / count, method="lower")
        return np.unique(np.searchsorted(edges, self.values), return_inverse=True)[1]

    def centres(self, classes: Ints) -> Floats:
        if self.scale.log:
            return np.exp(class_means(classes, np.log(self.values)))
        return class_means(classes, self.values)

    def places(self, rows: Ints) -> Floats:
        """Where to plot these rows. Those of a category are spread sideways."""
        shifts = np.random.default_rng(list(self.name.encode(errors="replace")))
        spread = _JITTER if self.categories else 0
        return self.values[rows] + shifts.uniform(-spread, spread, len(rows))

    def apply(self, axis: Axis) -> None:
        self.scale.apply(axis, self.name, ticks=4)
        if self.categories:
            labels = short_names(self.categories, 13)
            axis.set_ticks(range(len(labels)), labels)
            if axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > _LETTERS_ACROSS:
                axis.set_ticklabels(labels, rotation=45, ha="right", rotation_mode="anchor")
                figure = cast(Figure, axis.figure)
                figure.set_figheight(figure.get_figheight() + _SLANTED_INCHES)


def class_means(classes: Ints, values: Floats) -> Floats:
    return np.bincount(classes, values / np.bincount(classes)[classes]).astype(float)


def correlation_ratio(classes: Ints, y: Floats) -> float:
    """The share of the variance that the class means explain, less what chance would."""
    y = y / (np.abs(y).max() or 1)
    return float(class_means(classes, y)[classes].var() / (y.var() or 1) - classes.max() / len(y))
