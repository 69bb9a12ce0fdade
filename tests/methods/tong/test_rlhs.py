import numpy as np
import pytest

from benchmarks.harness import UNIT, case
from tests.methods.driving import Driven


def estimates(function, inputs, seeds, runs, **options):
    method = {"name": "rlhs"} | options
    driven = (Driven(function, inputs, method, seed, max_evaluations=runs) for seed in range(seeds))
    return np.array([each.last().indices["S1"].estimate for each in driven])


@pytest.mark.parametrize(
    ("name", "published"),
    [("ishigami", [0.3139, 0.4424, 0]), ("exponential", [0.287] + [0.1057] * 5)],
)
def test_tongs_results_come_back(name, published):
    assert estimates(*case(name), 1, 102_400)[0] == pytest.approx(published, abs=0.008)


def test_four_replications_leave_no_bias():
    """Eq. 8 as printed would give 1/16."""
    assert abs(estimates(*case("ishigami"), 10, 4 * 1024, replications=4)[:, 2].mean()) < 0.015


def test_refinement_credits_nothing_to_a_dummy_and_takes_nothing_from_the_rest():
    """Eq. 8 would give the dummy 0.06, and centring the rounds would take as much from x2."""
    function, inputs = case("ishigami")
    found = estimates(lambda d, **x: function(**x), inputs | {"d": UNIT}, 40, 800).mean(axis=0)
    assert abs(found[3]) < 0.005
    assert found[1] == pytest.approx(0.4424, abs=0.025)


def test_biased_is_eq_9_on_the_same_runs_and_its_interval_still_covers():
    plain, biased = (
        Driven(*case("ishigami"), {"name": "rlhs", "biased": flag}, max_evaluations=12_800)
        for flag in ("no", "true")
    )
    plain.last()
    found = biased.last().indices["S1"]
    assert (plain.y == biased.y).all()
    points, y = np.concatenate([each.points for each in biased.rounds]), biased.y[:, 0]
    means = [y[np.argsort(column)].reshape(256, 50).mean(axis=1) for column in points.T]
    assert found.estimate == pytest.approx(np.var(means, axis=1) / y.var())
    assert found.low[2] <= 0 < 0.015 < found.estimate[2] <= found.high[2]


def test_failures_that_leave_levels_uneven_cause_no_bias():
    rng = np.random.default_rng(0)

    def model(a, b, c):
        return np.where(rng.random(len(a)) < 0.4, np.nan, a + 2 * b)

    found = estimates(model, dict.fromkeys("abc", UNIT), 12, 4096, replications=4)
    assert found.mean(axis=0) == pytest.approx([0.2, 0.8, 0], abs=0.025)
