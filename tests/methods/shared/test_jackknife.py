import numpy as np
import pytest
from scipy import stats

from orchestrator.methods.shared.jackknife import Jackknife, effective_count, share_intervals


def test_for_a_mean_it_is_students_interval_over_the_batch_means():
    samples = np.random.default_rng(0).normal(size=40)
    batches, means = Jackknife(np.full(8, 5)), samples.reshape(8, 5).mean(axis=1)
    half = batches.half_width(batches.mean(samples), np.array(0.0), 0.9)
    assert half == pytest.approx(stats.t.ppf(0.95, 7) * stats.sem(means))


def test_its_variance_is_unbiased_for_batches_of_unequal_size():
    samples = np.random.default_rng(0).normal(size=(24, 20_000))
    batches = Jackknife(np.array([8, 8, 4, 2, 2]))
    error = batches.half_width(batches.mean(samples), np.array(0.0), 0.95) / stats.t.ppf(0.975, 4)
    assert np.mean(error**2) == pytest.approx(1 / 24, rel=0.03)


def test_batches_that_agree_still_leave_the_rule_of_three():
    half = Jackknife(np.full(8, 5)).half_width(np.full(9, 0.5), np.array(1 / 40), 0.95)
    assert half == pytest.approx(3 / 40, rel=0.01)


def test_the_effective_count_is_that_of_the_samples_with_any_variance():
    assert effective_count(np.array([0, 2.0, 0, 2, 2, 0])) == pytest.approx(3)


def test_an_unknown_error_spans_every_index_and_an_unknown_estimate_stays_undefined():
    error = np.array([np.nan, np.inf, 0.1])
    found = share_intervals(np.array([0.3, -0.2, np.inf]), error, error)
    np.testing.assert_array_equal(found.estimate, [0.3, -0.2, np.nan])
    np.testing.assert_array_equal([found.low, found.high], [[0, -0.2, np.nan], [1, 1, np.nan]])
