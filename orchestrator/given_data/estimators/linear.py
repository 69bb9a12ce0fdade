"""The straight line: each input's squared correlation, and the standardised coefficients."""

from collections.abc import Sequence

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.ordering import RankedColumn
from orchestrator.given_data.estimators.shares import (
    UNDEFINED,
    Conditions,
    IndexValue,
    compare,
    explained,
    half_width,
    standardised,
)
from orchestrator.given_data.estimators.smoothers import FittedCurve, class_means

_MOST_CLASSES = 50  # text with more is left to the residual


def squared_correlation(y: Floats, column: RankedColumn, conditions: Conditions) -> IndexValue:
    """R2. Text has no line through it, so it gets a mean for each class."""
    if column.text and column.classes is not None:
        y, conditions = y[column.order], conditions.in_order(column.order)
        curve = class_means(y, column.classes)
    else:
        x = standardised(column.values)
        curve = FittedCurve(x * (x @ y / len(y)), (1 + x * x) / len(y))
    share = compare(y, curve, conditions)
    return share.showing(explained(y, curve)) if conditions.raw else share


def regression(
    y: Floats, columns: Sequence[RankedColumn], conditions: Conditions
) -> tuple[list[IndexValue], float]:
    """Each column's SRC in one joint fit, and the share of the variance that the fit explains.

    Text, and an input that the others determine, have no coefficient.
    """
    regressors: list[Floats] = []
    places = {}
    for number, column in enumerate(columns):
        if not column.text:
            places[number] = len(regressors)
            regressors.append(column.values)
        elif column.levels <= _MOST_CLASSES:
            regressors += [1.0 * (column.values == level) for level in np.unique(column.values)[1:]]
    shares = [UNDEFINED] * len(columns)
    rows = len(y)
    if not 0 < len(regressors) < rows - 2:
        return shares, np.nan

    x = np.array([standardised(each) for each in regressors])
    gram = x @ x.T / rows
    inverse = np.linalg.pinv(gram, 1e-10, hermitian=True)
    identified = np.diag(inverse @ gram) > 1 - 1e-6
    weights = inverse @ x
    slopes = weights @ y / rows
    fit = FittedCurve(slopes @ x, (1 + np.einsum("ji,ji->i", weights, x)) / rows)
    residual = (y - fit.values) / np.maximum(1 - fit.leverage, 1e-6)  # as if each were left out
    for number, place in places.items():
        if identified[place]:
            slope = slopes[place]
            influence = weights[place] * residual + slope / 2 * (x[place] ** 2 - y**2)
            error = 1e-12 + half_width(influence, conditions.confidence)
            shares[number] = IndexValue(slope, slope - error, slope + error)
    return shares, compare(y, fit, conditions).estimate
