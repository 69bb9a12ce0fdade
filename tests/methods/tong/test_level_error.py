import numpy as np
import pytest
from scipy import special

from orchestrator.inputs.space import Coordinate
from orchestrator.methods.tong.level_error import LevelError
from orchestrator.methods.tong.levels import first_values

BOUNDED = Coordinate("x", "bounded", lambda u: u)
NORMAL = Coordinate("x", "unbounded", special.ndtri)


def predicted(coordinate, values, function):
    table = function(values)[:, None]
    error = LevelError(coordinate, values).of(np.array([table, table]))
    return error.bias[0], np.sqrt(error.variance[0])


@pytest.mark.parametrize(
    ("coordinate", "function", "mean"),
    [
        (BOUNDED, lambda u: np.exp(3 * u), np.expm1(3) / 3),
        (BOUNDED, lambda u: np.sin(20 * u), (1 - np.cos(20)) / 20),
        (BOUNDED, lambda u: 1.0 * (u > 0.33), 0.67),
        (NORMAL, lambda u: special.ndtri(u) ** 2, 1),
        (NORMAL, lambda u: np.exp(special.ndtri(u)), np.exp(0.5)),
    ],
)
def test_the_predicted_error_is_about_the_real_one(coordinate, function, mean):
    draws = first_values(32, 60, np.random.default_rng(0)).T
    real = function(draws).mean(axis=1) - mean
    bias, deviation = np.transpose([predicted(coordinate, values, function) for values in draws])
    assert (np.abs(real - bias) < np.abs(bias) + 2 * deviation).mean() > 0.9
    assert np.hypot(bias, deviation).mean() < 2 * np.sqrt((real**2).mean())


def test_the_error_of_a_squared_lognormal_is_worked_out_from_seven_levels():
    def square(u):
        return np.exp(special.ndtri(u))  # of a lognormal with log_sd 0.5

    values = first_values(7, 1, np.random.default_rng(0))[:, 0]
    bias, deviation = predicted(NORMAL, values, lambda u: (square(u) ** 0.5 - 1) ** 2)
    true_mean = np.exp(0.5) - 2 * np.exp(0.125) + 1
    assert bias == pytest.approx(((square(values) ** 0.5 - 1) ** 2).mean() - true_mean)
    assert deviation < 1e-6


def test_the_values_of_a_seed_count_as_independent_draws():
    seed = Coordinate("seed", "integer", lambda u: np.floor(u * 2**31))
    values = first_values(8, 1, np.random.default_rng(0))[:, 0]
    assert predicted(seed, values, np.asarray) == predicted(None, values, np.asarray)


def test_a_discrete_input_has_just_the_error_of_its_frequencies():
    coordinate = Coordinate("k", "integer", lambda u: np.ceil(3 * u), np.linspace(0, 1, 4))
    values = np.array([0.1, 0.3, 0.6, 0.9])  # 1, 1, 2, 3
    assert predicted(coordinate, values, coordinate.quantile) == pytest.approx((-0.25, 0))


def test_noise_is_not_taken_for_roughness():
    rng = np.random.default_rng(0)
    error = LevelError(BOUNDED, first_values(64, 1, rng)[:, 0])
    noise = rng.normal(size=(2, 64, 2000))
    assert abs(error.of(noise).variance.sum()) < 0.03 * error.of(noise[[0, 0]]).variance.sum()
