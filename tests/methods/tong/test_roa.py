import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.harness import UNIT, case, final
from orchestrator.core.errors import ConfigError
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs
from orchestrator.methods.tong.roa import OrthogonalOptions, ReplicatedOrthogonalArray
from orchestrator.stopping import Goal
from tests.methods.driving import Driven


def build(inputs, goal=None, **options):
    space = Inputs({f"x{j}": parse_distribution(UNIT) for j in range(inputs)}, {}).space()
    return ReplicatedOrthogonalArray(OrthogonalOptions(**options), space, 0, goal or Goal())


def sizes(function, inputs, method, most=5, **stop):
    driven, estimates, found = Driven(function, inputs, method, **stop), [], []
    while len(found) < most and driven.grow(estimates):
        estimates = [driven.estimate()]
        found.append((estimates[0].diagnostics["levels"], estimates[0].diagnostics["replications"]))
    return found


def test_the_first_levels_are_the_least_that_fit():
    assert [build(j).first_levels for j in range(1, 13)] == [2, 2, 2, 3, 4, 5, 7, 7, 8, 9, 11, 11]


def test_levels_that_have_no_array_get_the_fix():
    with pytest.raises(ValidationError, match="write 7"):
        OrthogonalOptions(levels="6")
    with pytest.raises(ValidationError, match="far fewer"):
        OrthogonalOptions(levels=2**127 - 1)
    with pytest.raises(ConfigError, match=r"at most 3 inputs.*`levels: 3`"):
        build(4, levels=2)


def test_from_seven_inputs_a_caution_points_to_other_methods():
    assert build(6).cautions() == []
    (caution,) = build(7, Goal(epsilon=0.01)).cautions()
    for words in ("120,050", "saltelli or auto", "replications: 41", "`epsilon` cannot be met"):
        assert words in caution.text
    assert build(7, replications=41).cautions() == []
    assert "only 3 values" in build(4, refine="Replications").cautions()[0].text


def test_the_modes_of_refinement():
    def grown(refine, **stop):
        method = {"name": "roa", "refine": refine}
        return sizes(*case("polynomial"), method, max_evaluations=4050, **stop)

    assert grown("levels") == grown("auto") == grown("auto", epsilon=0.01) == [(3, 50), (9, 50)]
    assert grown("replications", epsilon=2) == [(3, r) for r in (50, 100, 200, 400, 450)]


def test_auto_adds_replications_where_the_noise_is_what_matters():
    rng = np.random.default_rng(0)

    def model(a, b, c):
        return a + b * c + rng.normal(0, 2, len(a))

    inputs, method = dict.fromkeys("abc", UNIT), {"name": "roa", "levels": 8, "replications": 10}
    assert sizes(model, inputs, method, 2, half_width=0.01) == [(8, 10), (8, 20)]
    assert sizes(model, inputs, method, 2, max_evaluations=50_000) == [(8, 10), (64, 10)]
    assert sizes(model, inputs, method, 2, epsilon=0.01) == [(8, 10), (64, 10)]


def test_with_two_inputs_the_rule_watches_the_main_effects():
    """Their closed index is 1 from the start."""
    last = final(lambda a, b: a * b, dict.fromkeys("ab", UNIT), "roa", half_width=0.02)
    assert last.met
    assert last.estimate.indices["S1"].estimate == pytest.approx([3 / 7] * 2, abs=0.02)
    assert last.estimate.indices["S2_closed"].estimate == pytest.approx([1], abs=1e-5)


def test_refinement_invents_no_interaction():
    found = [Driven(*case("ishigami"), "roa", seed, max_evaluations=12_800) for seed in range(12)]
    pairs = np.array([each.last().indices["S2"].estimate for each in found])
    assert np.abs(pairs[:, [0, 2]].mean(axis=0)).max() < 0.004
    assert pairs[:, 1].mean() == pytest.approx(0.2437, abs=0.02)


def test_few_replications_leave_no_bias():
    method = {"name": "roa", "levels": 32, "replications": 3}
    found = [Driven(*case("polynomial"), method, seed).first() for seed in range(20)]
    main, pairs = (np.mean([f.indices[i].estimate for f in found], axis=0) for i in ("S1", "S2"))
    assert main == pytest.approx(np.array([84, 21, 84, 324]) / 628, abs=0.005)
    assert pairs == pytest.approx(np.array([7, 0, 0, 0, 0, 108]) / 628, abs=0.005)
