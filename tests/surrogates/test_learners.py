"""The parts of a surrogate, each against an independent calculation."""

import numpy as np
import pytest

from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs
from orchestrator.surrogates.constants import SMALL
from orchestrator.surrogates.cross_fitting import cross_fit
from orchestrator.surrogates.network import train
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.shapes import fit_expansion
from orchestrator.surrogates.stepwise import select
from orchestrator.surrogates.transfer import fit_related
from orchestrator.surrogates.variables import Variables

UNIT = {"distribution": "uniform", "low": 0, "high": 1}


def variables(*specs):
    inputs = Inputs({f"x{j}": parse_distribution(spec) for j, spec in enumerate(specs)}, {})
    return Variables(inputs.space()).chosen(np.empty((0, len(specs))), np.empty((0, 1)))


def points(columns, rows, seed=0):
    return sobol_points(columns, 0, rows, np.random.default_rng(seed))


@pytest.mark.parametrize(
    "spec",
    [
        UNIT,
        {"distribution": "normal", "mean": 1e9, "sd": 3},
        {"distribution": "loguniform", "low": 1e-3, "high": 1},
        {"distribution": "integer", "low": 1, "high": 4},
        {"distribution": "choice", "values": ["a", "b", "c"], "weights": [5, 1, 2]},
    ],
)
def test_atoms_are_centred_under_their_distribution(spec):
    (variable,) = variables(spec)
    unit = (np.arange(200_000) + 0.5) / 200_000
    cells = variable.cells_at(unit)
    assert (variable.edges[cells] <= unit + 1e-15).all() and (
        unit < variable.edges[cells + 1]
    ).all()
    assert variable.atoms[:, cells].mean(axis=1) == pytest.approx(0, abs=3e-3)
    assert variable.features[:, cells].var(axis=1) == pytest.approx(1, abs=3e-3)


def test_stepwise_drops_a_bad_start_and_agrees_with_least_squares():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(30, 100))
    columns[1] = columns[0]
    y = columns[[7, 20]].T @ [[2.0], [-1.0]] + rng.normal(0, 0.1, (100, 1))
    found = select(columns, y, np.full(30, 20.0), start=5, most=10)
    assert found.chosen.tolist() == [7, 20]
    assert found.coefficients == pytest.approx(np.linalg.lstsq(columns[[7, 20]].T, y)[0])


@pytest.mark.parametrize("shape", [lambda u: np.abs(u - 0.31), lambda u: np.sin(37 * u)])
def test_a_shape_is_learned_and_its_variance_is_known_exactly(shape):
    def model(x):
        return 5 * shape(x[:, :1]) * (0.5 + x[:, 1:])

    seen, fresh = points(2, 200), points(2, 2**14, seed=1)
    fit = fit_expansion(
        variables(UNIT, UNIT), seen, model(seen) - model(seen).mean(), step_place=0.5
    )
    assert np.var(fit.predict(fresh) - model(fresh)) < 1e-3 * model(fresh).var()
    assert fit.variances.sum() == pytest.approx(fit.predict(fresh).var(), rel=1e-3)


def test_the_jacobian_of_a_network_is_its_derivative():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.normal(size=(2, 40)), np.ones(40)], dtype=np.float32)
    net = train(x, np.sin(x[0] * x[1]), SMALL, rng)
    step = 1e-3 * rng.normal(size=len(net.weights)).astype(np.float32)
    change = (net.moved(step)(x) - net.moved(-step)(x)) / 2
    assert step @ net.jacobian(x) == pytest.approx(change, abs=0.01 * float(np.abs(change).max()))


def test_reused_rows_get_larger_networks_where_small_ones_fit_poorly():
    x = np.random.default_rng(0).random((2000, 3))
    ripples = np.cos(16 * np.linalg.norm(x - [0.3, 0.4, 0.6], axis=1, keepdims=True))
    old, fresh = (Rows(x, ripples, half) for half in np.split(np.arange(len(x)), 2))
    space = Inputs({name: parse_distribution(UNIT) for name in "abc"}, {}).space()
    own = cross_fit(Variables(space), old.points, old.y, np.random.default_rng(0))
    related = fit_related(Variables(space), old).surrogate
    assert fresh.residuals(related).var() < fresh.residuals(own).var() / 2
