"""The Gaussian process and the decompositions, each against an independent calculation."""

from dataclasses import replace

import numpy as np
import pytest

from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Group, Inputs
from orchestrator.surrogates.cross_fitting import cross_fit
from orchestrator.surrogates.decomposition import Effects
from orchestrator.surrogates.gaussian_process import fit_gaussian_process
from orchestrator.surrogates.kernel import Kernel
from orchestrator.surrogates.variables import Variables

UNIT = {"distribution": "uniform", "low": 0, "high": 1}


def variables(count, groups=None):
    declared = {f"x{j}": parse_distribution(UNIT) for j in range(count)}
    return Variables(Inputs(declared, groups or {}).space())


def points(columns, rows, seed=0):
    return sobol_points(columns, 0, rows, np.random.default_rng(seed))


def fitted(model, columns, rows, groups=None):
    seen = points(columns, rows)
    chosen = variables(columns, groups).chosen(seen, model(seen)[:, None])
    return fit_gaussian_process(chosen, seen, model(seen))


def wave(x):
    return np.sin(4 * x[:, 0] + 2 * x[:, 1]) + x[:, 2]


def test_the_gradient_is_that_of_the_loss():
    fit = fitted(wave, 3, 20).fit
    logs, step = fit.kernel.logs + 1, 1e-5 * np.random.default_rng(0).normal(size=8)
    at, above, below = (
        replace(fit, kernel=Kernel(fit.kernel.variables, logs + move)) for move in (0, step, -step)
    )
    assert at.derivatives()[0] @ step == pytest.approx((above.loss - below.loss) / 2, rel=1e-3)


def test_its_standard_deviation_is_the_size_of_its_error_and_vanishes_at_a_run():
    process, fresh = fitted(wave, 3, 40), points(3, 512, seed=1)
    mean, sd = process.predict(fresh)
    assert 0.3 < np.std((mean - wave(fresh)) / sd) < 3
    assert process.predict(points(3, 40))[1].max() < np.median(sd)
    assert process.surrogate().predict(fresh)[:, 0] == pytest.approx(mean, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_product_is_fitted_on_the_logarithm_and_decomposed_as_itself(sign):
    rates = np.array([3.0, 2.0, 1.0, 1.5])
    process = fitted(lambda x: sign * np.exp(x @ rates), 4, 24, {"g": Group(inputs=["x2", "x3"])})
    assert process.scale.sign == sign

    # Each factor's variance over its squared mean. An interaction's is their product.
    squares = rates / 2 / np.tanh(rates / 2)
    a, b, g = np.array([*squares[:2], squares[2:].prod()]) - 1
    effects = Effects(3, np.array([[0, 2]]), np.array([[0, 1, 2]]))
    parts, whole = process.surrogate().decompose(effects, 24), squares.prod() - 1
    totals = [squares.prod() * each / (1 + each) for each in (a, b, g)]
    truth = np.array([a, b, g, *totals, a * g, a + g + a * g, a * b * g, whole]) / whole
    variances = parts.shares @ parts.variances[:, 0]
    assert variances / parts.variances[0, 0] == pytest.approx(truth, abs=2e-3)
    assert parts.mean[0] == pytest.approx(sign * np.prod(np.expm1(rates) / rates), rel=2e-3)
    sampled = parts.shares @ parts.values(points(4, 2**14, seed=1), None)
    assert sampled.var(axis=1) == pytest.approx(variances, rel=0.03)


def test_a_residual_owes_nothing_to_its_own_row():
    seen = points(2, 13)
    y = (seen @ [1.0, 2.0])[:, None]
    y[3] = np.nan
    y[6] += 5
    fit = cross_fit(variables(2), seen, y, np.random.default_rng(0))
    assert fit.residuals()[6] == pytest.approx(5, abs=0.01)
    assert np.isnan(fit.residuals()[:, 0]).tolist() == [row == 3 for row in range(13)]


def test_training_rows_teach_every_fold_and_judge_none():
    seen = points(3, 60)
    y, rows = (seen[:, :1] * seen[:, 1:2] ** 3 + seen[:, 2:] ** 2), np.arange(60)
    fit = cross_fit(variables(3), seen, y, np.random.default_rng(0), rows[:8], rows[8:])
    assert len(fit.residuals()) == 8 and np.abs(fit.residuals()).max() < 0.01
    assert fit.predict(seen) == pytest.approx(y, abs=0.01)
