"""Small models with exact answers, and the laws of shift and scale, under every method."""

import numpy as np
import pytest

from benchmarks.coverage import flatten
from benchmarks.harness import UNIT, case, final, steps
from orchestrator.core.indices import INDICES_WITH_UNITS, order_of
from orchestrator.methods import METHODS
from tests.methods.driving import Driven

TWO = {"x1": UNIT, "x2": UNIT}
# Wide intervals, so that one miss among these hundreds of them is a fault and not chance.
CONFIDENCE = 0.9999
TOLERANCE = 0.03
RUNS = {
    "auto": 512,
    "saltelli": 8192,
    "rlhs": 12_800,
    "roa": 51_200,
    "fast": 40_000,
    "rbd": 16_384,
    "morris": 40_000,
}

# Of morris's designs, only the radial one gives a share of the variance.
BLOCKS = {name: {"name": name} for name in METHODS} | {
    "morris": {"name": "morris", "design": "radial"}
}

every_method = pytest.mark.parametrize("method", METHODS)


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def linear(x1, x2):
    return x1 + 2 * x2


def run(function, inputs, method, groups=None):
    stop = {"max_evaluations": RUNS[method], "confidence": CONFIDENCE}
    if method == "auto":  # its rounds depend on its estimates
        groups = {name: {"inputs": members} for name, members in (groups or {}).items()}
        return final(function, inputs, method, groups=groups or None, **stop).estimate
    return Driven(function, inputs, BLOCKS[method], groups=groups, **stop).last()


def assert_near(found, truth, within=TOLERANCE):
    assert found.estimate == pytest.approx(np.array(truth), abs=within, nan_ok=True)
    assert not (found.low > truth).any() and not (found.high < truth).any()
    assert (np.isfinite(found.high - found.low) == np.isfinite(truth)).all()


def assert_effects(found, main, total=None):
    """Whichever of the two a method has. An additive model's `total` is its `main`."""
    truth = {"S1": main, "ST": main if total is None else total}
    assert truth.keys() & found.indices.keys()
    for index in truth.keys() & found.indices.keys():
        assert_near(found.indices[index], truth[index])


@every_method
def test_a_linear_model(method):
    found = run(linear, TWO, method)
    assert_effects(found, [0.2, 0.8])
    assert (found.mean[0], found.variance[0]) == pytest.approx((1.5, 5 / 12), rel=TOLERANCE)


@every_method
@pytest.mark.parametrize("constant", [0, 1])
def test_an_output_constant_up_to_round_off_is_undefined_and_never_converges(method, constant):
    def model(x1, x2):
        return np.sin(x1) ** 2 + np.cos(x1) ** 2 - 1 + constant

    campaign = list(steps(model, TWO, method, epsilon=0.5, half_width=0.5, max_evaluations=2500))
    assert len(campaign) >= 2
    assert not any(step.met or step.estimate.indices for step in campaign)


@every_method
def test_runs_that_fail_at_random_change_nothing(method):
    rng = np.random.default_rng(0)

    def model(x1, x2):
        return np.where(rng.random(len(x1)) < 0.05, np.nan, linear(x1, x2))

    assert_effects(run(model, TWO, method), [0.2, 0.8])


@every_method
def test_when_a_region_fails_the_survivors_answer_another_question(method):
    found = run(lambda x1, x2: np.where(x2 > 0.8, np.nan, linear(x1, x2)), TWO, method)
    assert_effects(found, [25 / 89, 64 / 89])


@every_method
def test_an_integer_input(method):
    inputs = {"k": {"distribution": "integer", "low": 1, "high": 3}, "x": UNIT}
    assert_effects(run(lambda k, x: k + x, inputs, method), [8 / 9, 1 / 9])


@every_method
def test_a_switch(method):
    inputs = {"s": {"distribution": "choice", "values": ["off", "on"]}, "x": UNIT}
    assert_effects(run(lambda s, x: (s == "on") * x, inputs, method), [0.6, 0.2], [0.8, 0.4])


@every_method
def test_a_pure_interaction_is_the_main_effect_of_its_group(method):
    def model(x1, x2, x3):
        return x1 * x2 + x3

    inputs = {name: uniform(-1, 1) for name in ("x1", "x2", "x3")}
    assert_effects(run(model, inputs, method), [0, 0, 0.75], [0.25, 0.25, 0.75])
    grouped = run(model, inputs, method, groups={"pair": ["x1", "x2"]})
    assert_effects(grouped, [0.25, 0.75])


@every_method
def test_a_vector_with_a_constant_position(method):
    def model(x1, x2):
        return np.column_stack([x1, x1 + x2, x1 + 2 * x2, np.full_like(x1, 7)])

    found = run(model, TWO, method)
    assert_effects(found, [3 / 8, 5 / 8])
    assert found.by_position.keys() == {name for name in found.indices if order_of(name) == 1}
    for index in found.by_position.keys() & {"S1", "ST"}:
        assert_near(found.by_position[index], [[1, 0.5, 0.2, np.nan], [0, 0.5, 0.8, np.nan]])
    assert (found.mean[3], found.variance[3]) == (7, 0)
    assert final(model, TWO, method, half_width=0.1).met


@every_method
def test_a_lognormal_given_by_the_mean_and_deviation_of_its_values(method):
    inputs = {"x1": {"distribution": "lognormal", "mean": 5, "sd": 0.4}, "x2": UNIT}
    log_sd = np.log1p((0.4 / 5) ** 2) ** 0.5  # 0.07987
    found = run(lambda x1, x2: np.log(x1) + log_sd * 12**0.5 * (x2 - 0.5), inputs, method)
    # An orthogonal array sees the tails through only a few dozen levels.
    table = found.indices["ST" if method == "morris" else "S1"]
    assert_near(table, [0.5, 0.5], within=0.08 if method == "roa" else TOLERANCE)
    assert found.mean[0] == pytest.approx(1.6062, abs=0.003)


@every_method
def test_a_sum_of_three_ranges(method):
    inputs = {"x1": uniform(0.5, 1.5), "x2": uniform(1.5, 4.5), "x3": uniform(4.5, 13.5)}
    assert_effects(run(lambda x1, x2, x3: x1 + x2 + x3, inputs, method), np.array([1, 9, 81]) / 91)


@every_method
def test_a_square_that_no_straight_line_would_see(method):
    inputs = {name: uniform(-0.5, 0.5) for name in TWO}
    found = run(lambda x1, x2: 4 * x1**2 + 3 * x2, inputs, method)
    assert_effects(found, [16 / 151, 135 / 151])


@pytest.mark.parametrize("method", ["auto", "saltelli", "roa"])
def test_the_pairs_of_tongs_polynomial(method):
    found = run(*case("polynomial"), method)
    assert list(found.pairs) == [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
    assert_near(found.indices["S2"], np.array([7, 0, 0, 0, 0, 108]) / 628)
    assert_near(found.indices["S2_closed"], np.array([112, 168, 408, 105, 345, 516]) / 628)


@every_method
@pytest.mark.parametrize(("shift", "scale"), [(1e6, 1), (0, 1e-12), (0, -3e150), (-5e-200, 1e-200)])
def test_shift_and_scale_change_no_index_and_no_interval(method, shift, scale):
    def model(x1, x2, x3):
        return np.exp(x1 * x2) + np.abs(x3 - 0.3)

    inputs = TWO | {"x3": UNIT}
    plain = next(steps(model, inputs, BLOCKS[method])).estimate
    moved = next(steps(lambda **x: shift + scale * model(**x), inputs, BLOCKS[method])).estimate
    assert moved.mean == pytest.approx(shift + scale * plain.mean, rel=1e-9, abs=0)
    expected = flatten(plain)
    assert flatten(moved).keys() == expected.keys()
    for key, bounds in flatten(moved).items():
        if key[0] not in INDICES_WITH_UNITS:  # which follow the scale
            assert bounds == pytest.approx(expected[key], abs=1e-6)
