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
    return LevelError(coordinate, values).squares(np.array([table, table])).sum()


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
    draws = first_values(32, 150, np.random.default_rng(0)).T
    real = np.abs(function(draws).mean(axis=1) - mean)
    expected = np.sqrt([predicted(coordinate, values, function) for values in draws])
    assert (real < 2 * expected).mean() > 0.9
    assert expected.mean() < 2 * np.sqrt((real**2).mean())


def test_a_discrete_input_has_just_the_error_of_its_frequencies():
    coordinate = Coordinate("k", "integer", lambda u: np.ceil(3 * u), np.linspace(0, 1, 4))
    values = np.array([0.1, 0.3, 0.6, 0.9])  # 1, 1, 2, 3
    assert predicted(coordinate, values, coordinate.quantile) == pytest.approx(0.25**2)


def test_noise_is_not_taken_for_roughness():
    rng = np.random.default_rng(0)
    error = LevelError(BOUNDED, first_values(64, 1, rng)[:, 0])
    noise = rng.normal(size=(2, 64, 2000))
    same = error.squares(noise[[0, 0]]).sum()
    assert abs(error.squares(noise).sum()) < 0.03 * same
