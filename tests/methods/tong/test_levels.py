import numpy as np
import pytest

from orchestrator.methods.tong.levels import finer_values, first_values


def refined(first, split, times, coordinates, seed=0):
    rng = np.random.default_rng(seed)
    values = first_values(first, coordinates, rng)
    for _ in range(times):
        values = np.vstack([values, finer_values(values, split, rng)])
    return values


@pytest.mark.parametrize(("first", "split", "times"), [(4, 2, 15), (3, 3, 8), (7, 7, 3)])
def test_every_bin_keeps_one_value_however_fine(first, split, times):
    values = refined(first, split, times, 3)
    bins = np.floor(np.sort(values, axis=0) * len(values))
    assert (np.arange(first * split**times) == bins.T).all()
    assert values.min() > 0 and values.max() < 1


def test_values_are_uniform_within_their_bins():
    offsets = np.sort(refined(4, 2, 3, 4000), axis=0) * 32 % 1
    assert offsets.mean(axis=1) == pytest.approx(1 / 2, abs=0.02)
    assert offsets.var(axis=1) == pytest.approx(1 / 12, abs=0.006)


def test_mirrored_values_give_the_exact_mean_of_a_slope():
    assert refined(4, 2, 2, 5).mean(axis=0) == pytest.approx(0.5, abs=1e-12)


def test_the_members_of_a_group_are_combined_afresh():
    values = refined(4, 2, 6, 2)
    assert len(np.unique(np.floor(values * 8), axis=0)) > 55  # of 64 squares
