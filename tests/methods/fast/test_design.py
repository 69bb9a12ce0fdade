import numpy as np
import pytest

from orchestrator.methods.fast.design import SearchCurve


@pytest.mark.parametrize("harmonics", [1, 2, 3, 4, 7, 17])
def test_the_factor_and_the_rest_share_no_frequency(harmonics):
    curve = SearchCurve(harmonics)
    points = curve.sweep((1, 3), 6, np.random.default_rng(0))[0, 0]
    own, rest = np.exp(points[:, 1] * points[:, 3]), np.exp(points[:, [0, 2, 4, 5]].prod(axis=1))
    own_at, rest_at = (set(np.flatnonzero(np.abs(np.fft.rfft(y)) > 1e-9)) for y in (own, rest))
    assert own_at == {p * curve.frequency for p in range(harmonics + 1)}
    assert own_at & rest_at == {0}


def test_a_sweep_crosses_two_phases_of_the_factor_with_two_of_the_rest():
    points = SearchCurve(2).sweep((0,), 3, np.random.default_rng(0))
    own, rest = points[..., 0], points[..., 1:]
    assert (own[0] == own[1]).all() and (own[:, 0] != own[:, 1]).all()
    assert (rest[:, 0] == rest[:, 1]).all() and (rest[0] != rest[1]).all()


def test_each_point_is_uniform_on_the_cube():
    rng = np.random.default_rng(0)
    points = np.array([SearchCurve(2).sweep((0,), 3, rng)[1, 0, 11] for _ in range(1600)])
    counts, _ = np.histogramdd(points, bins=2, range=[(0, 1)] * 3)
    assert np.abs(counts - 200).max() < 4 * np.sqrt(200)
    quarters = np.histogram(points, bins=4, range=(0, 1))[0]
    assert np.abs(quarters - 1200).max() < 4 * np.sqrt(1200)
