import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.coverage import collect, score
from benchmarks.harness import UNIT, final, steps
from orchestrator.methods.fast.method import FastOptions

THREE = dict.fromkeys("abc", UNIT)


def check(function, main, total, harmonics=2, inputs=THREE, within=0.1, **keywords):
    """Each interval holds the truth, and nothing further from it than `within`."""
    method = {"name": "fast", "harmonics": harmonics}
    last = final(function, inputs, method, max_evaluations=60_000, confidence=0.999, **keywords)
    for index, truth in (("S1", main), ("ST", total)):
        found = last.estimate.indices[index]
        assert (found.low <= truth).all() and (truth <= found.high).all()
        assert (np.abs(np.array([found.low, found.high]) - truth) < within).all()


def test_harmonics_are_a_bounded_count():
    assert FastOptions(harmonics="6").harmonics == 6
    for refused in ("0", "2.5", "1e3"):
        with pytest.raises(ValidationError):
            FastOptions(harmonics=refused)


@pytest.mark.parametrize("harmonics", [1, 2, 4])
def test_an_effect_wholly_beyond_the_harmonics_is_not_lost(harmonics):
    # This harmonic is constant along any one curve of its factor.
    def model(a, b, c):
        return np.cos((2 * harmonics + 1) * np.pi * a) + 2 * np.cos(np.pi * b)

    check(model, [0.2, 0.8, 0], [0.2, 0.8, 0], harmonics, within=0.2)  # a lost effect is 0.2 off


def test_an_interaction_that_folds_onto_the_harmonics_is_no_main_effect():
    # The second wave is constant along any one curve of `a`, which alone would give S1 = 1.
    def model(a, b, c):
        return np.cos(np.pi * a) * np.cos(7 * np.pi * b)

    check(model, [0, 0, 0], [1, 1, 0], within=0.5)


def test_a_third_of_the_runs_may_fail():
    rng = np.random.default_rng(0)

    def model(a, b, c):
        return np.where(rng.random(len(a)) < 1 / 3, np.nan, a * b * c)

    check(model, [9 / 37] * 3, [16 / 37] * 3)


def test_least_squares_leave_no_hole_in_an_additive_model():
    def run(failed):
        def model(a, b, c):
            return np.where(np.arange(len(a)) % 9 < failed, np.nan, a + 2 * b)

        found = next(steps(model, THREE, "fast"))
        own_variance = np.nanvar(found.y.reshape(4, 3, -1), axis=(0, 2))
        return found.estimate.indices["S1"].estimate * own_variance

    assert run(failed=2) == pytest.approx(run(failed=0))


def test_when_a_region_fails_the_indices_are_those_of_the_rest():
    check(lambda a, b, c: np.where(b > 0.7, np.nan, a * b), [3 / 7, 3 / 7, 0], [4 / 7, 4 / 7, 0])


def test_a_correlated_group_is_one_factor():
    inputs = {key: {"distribution": "normal", "mean": 0, "sd": 1} for key in "abc"}
    groups = {"pair": {"inputs": ["a", "b"], "correlation": 0.5}}
    check(lambda a, b, c: a + b + c, [0.75, 0.25], [0.75, 0.25], inputs=inputs, groups=groups)


def test_early_intervals_cover():
    stages = collect("threshold", "fast", 30, 2, max_evaluations=7000)
    for stage in (1, 2):
        for covered, _, dummy, _, _ in score("threshold", [t for _, t in stages[stage]]).values():
            assert covered >= 0.9 and dummy == 1
