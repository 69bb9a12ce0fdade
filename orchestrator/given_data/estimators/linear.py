"""The straight line: each input's squared correlation, and the standardised coefficients."""

from collections.abc import Sequence

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.ordering import Factor
from orchestrator.given_data.estimators.shares import (
    UNDEFINED,
    Settings,
    Share,
    compare,
    explained,
    half_width,
    standardised,
)
from orchestrator.given_data.estimators.smoothers import Curve, class_means

_MOST_CLASSES = 50  # text with more is left to the residual


def squared_correlation(y: Floats, factor: Factor, settings: Settings) -> Share:
    """R2. Text has no line through it, so it gets a mean for each class."""
    if factor.text and factor.classes is not None:
        y = y[factor.order]
        curve = class_means(y, factor.classes)
    else:
        x = standardised(factor.values)
        curve = Curve(x * (x @ y / len(y)), (1 + x * x) / len(y))
    share = compare(y, curve, settings)
    return share.showing(explained(y, curve)) if settings.raw else share


def regression(
    y: Floats, factors: Sequence[Factor], settings: Settings
) -> tuple[list[Share], float]:
    """Each factor's SRC in one joint fit, and the share of the variance that the fit explains.

    Text, and an input that the others determine, have no coefficient.
    """
    columns: list[Floats] = []
    places = {}
    for number, factor in enumerate(factors):
        if not factor.text:
            places[number] = len(columns)
            columns.append(factor.values)
        elif factor.levels <= _MOST_CLASSES:
            columns += [1.0 * (factor.values == level) for level in np.unique(factor.values)[1:]]
    shares = [UNDEFINED] * len(factors)
    rows = len(y)
    if not 0 < len(columns) < rows - 2:
        return shares, np.nan

    x = np.array([standardised(column) for column in columns])
    gram = x @ x.T / rows
    inverse = np.linalg.pinv(gram, 1e-10, hermitian=True)
    identified = np.diag(inverse @ gram) > 1 - 1e-6
    weights = inverse @ x
    slopes = weights @ y / rows
    fit = Curve(slopes @ x, (1 + np.einsum("ji,ji->i", weights, x)) / rows)
    residual = (y - fit.values) / np.maximum(1 - fit.leverage, 1e-6)  # as if each were left out
    for number, place in places.items():
        if identified[place]:
            slope = slopes[place]
            influence = weights[place] * residual + slope / 2 * (x[place] ** 2 - y**2)
            error = 1e-12 + half_width(influence, settings.confidence)
            shares[number] = Share(slope, slope - error, slope + error)
    return shares, compare(y, fit, settings).estimate
