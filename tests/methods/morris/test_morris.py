import numpy as np
import pytest
import yaml
from pydantic import ValidationError

import orchestrator
from benchmarks.harness import UNIT, case
from orchestrator.core.errors import ConfigError
from orchestrator.methods.morris.suggestion import suggest_screening
from tests.methods.driving import Driven, kinds, units
from tests.support import campaign, run, write_campaign

INDICES = ("mu_star", "mu", "sigma")
designs = pytest.mark.parametrize("design", ["trajectories", "radial"])


def morris(**options):
    return {"name": "morris"} | options


def cleared(found):
    return next(each.inputs for each in found.findings if each.kind == "screened")


@pytest.mark.parametrize("levels", [4, 8])
def test_on_the_same_points_it_equals_salib(levels):
    driven = Driven(*case("wing"), morris(levels=levels), max_evaluations=300)
    found = driven.last()
    salib = pytest.importorskip("SALib.analyze.morris")
    problem = {"num_vars": 10, "names": list(driven.inputs.uncertain)}
    theirs = salib.analyze(problem, driven.values, driven.y[:, 0], 2, num_levels=levels)
    for index in INDICES:
        assert found.indices[index].estimate == pytest.approx(np.array(theirs[index]), abs=1e-10)


def test_a_group_has_salibs_mu_star_and_no_signed_effect():
    driven = Driven(*case("polynomial"), "morris", groups={"pair": ["x2", "x3"]})
    found = driven.first()
    salib = pytest.importorskip("SALib.analyze.morris")
    problem = {"num_vars": 4, "names": list(units(4)), "groups": ["x1", "pair", "pair", "x4"]}
    theirs = salib.analyze(problem, driven.values, driven.y[:, 0], 2)
    assert len(driven.y) == 40
    assert found.indices["mu_star"].estimate == pytest.approx(np.array(theirs["mu_star"]))
    for index in ("mu", "sigma"):
        assert np.isnan(found.indices[index].estimate).tolist() == [False, True, False]


def test_ishigami_has_its_known_effects_and_radial_steps_see_what_a_fine_grid_hides():
    def first(**options):
        return Driven(*case("ishigami"), morris(trajectories=2000, **options), confidence=0.999)

    coarse = first().first().indices["mu_star"]
    assert (coarse.low < [7.704, 7.875, 6.249]).all() and (
        coarse.high > [7.704, 7.875, 6.249]
    ).all()
    assert (coarse.high - coarse.low < 1).all()
    fine, radial = first(levels=64), first(design="radial")
    assert fine.first().indices["mu_star"].estimate[1] < 0.5
    assert [each.kind for each in fine.method.cautions()] == ["blind_steps"]
    total = radial.first().indices["ST"]
    assert (total.low < [0.5576, 0.4424, 0.2437]).all()
    assert (total.high > [0.5576, 0.4424, 0.2437]).all() and (total.high - total.low < 0.3).all()


@designs
@pytest.mark.parametrize("scale", [1, -3e150, 1e-200])
def test_effects_are_slopes_in_the_outputs_units_per_quantile_range(design, scale):
    inputs = {"a": {"distribution": "uniform", "low": 5, "high": 15}, "b": UNIT}
    found = Driven(lambda a, b: scale * (7 + a - 2 * b), inputs, morris(design=design)).first()
    assert found.indices["mu"].estimate / scale == pytest.approx([10, -2])
    assert found.indices["mu_star"].estimate / abs(scale) == pytest.approx([10, 2])
    assert (found.indices["sigma"].estimate / abs(scale) < 1e-9).all()
    assert (found.indices["mu_star"].high / abs(scale) < [14, 3]).all()


@pytest.mark.parametrize("bounds", [{}, {"low": -50, "high": 50}])
def test_an_input_without_near_bounds_takes_the_middles_of_its_cells(bounds):
    inputs = {"a": {"distribution": "normal", "mean": 0, "sd": 1} | bounds}
    driven = Driven(lambda a: a, inputs, "morris")
    assert driven.first().indices["mu_star"].estimate == pytest.approx([(1.15035 + 0.31864) * 2])
    assert set(driven.rounds[0].points[:, 0]) == {0.125, 0.375, 0.625, 0.875}


@designs
def test_every_value_of_a_discrete_input_can_show_its_effect(design):
    inputs = {
        "k": {"distribution": "integer", "low": 1, "high": 3},
        "wood": {"distribution": "choice", "values": list("abcdefgh")},
        "rare": {"distribution": "choice", "values": [0, 1], "weights": [9, 1]},
        "idle": {"distribution": "choice", "values": [0, 1]},
    }

    def model(k, wood, rare, idle):
        return k + 3 * (wood == "b") + rare

    found = Driven(model, inputs, morris(design=design, trajectories=80)).first()
    assert found.indices["mu"].estimate[[0, 2, 3]] == pytest.approx([3, 2, 0])
    assert cleared(found) == ("idle",)


@designs
def test_a_failed_run_costs_only_the_steps_that_touch_it(design):
    def model(x1, x2, x3):
        return np.where(np.arange(len(x1)) == 5, np.nan, x1 + 2 * x2 + 3 * x3)

    driven = Driven(model, units(3), morris(design=design))
    found = driven.first()
    touched = (driven.rounds[0].layout["before"][1] == 1) | (
        driven.rounds[0].layout["after"][1] == 1
    )
    assert touched.sum() == (1 if design == "radial" else 2)
    assert found.indices["mu"].estimate == pytest.approx([1, 2, 3])
    allowance = found.indices["mu"].high / [1, 2, 3] - 1
    assert allowance == pytest.approx(1 - 0.05 ** (1 / (10 - touched)))


def test_an_input_whose_steps_all_fail_is_undefined_and_is_kept():
    found = Driven(lambda x1, x2: np.where(x2 > 0.5, np.nan, x1), units(2), "morris").first()
    assert np.isnan(found.indices["mu_star"].estimate[1])
    assert not found.conclusive and not cleared(found) and "few_steps" in kinds(found)


def test_failure_that_one_of_many_inputs_decides_is_named_and_random_failure_is_not():
    def blamed(where):
        def model(**x):
            return np.where(where(x["x7"]), np.nan, x["x1"])

        found = Driven(model, units(60), "morris").first()
        return [each.inputs for each in found.findings if each.kind == "failure_region"]

    assert blamed(lambda x7: x7 > 0.8) == [("x7",)]
    assert blamed(lambda x7: np.random.default_rng(0).random(len(x7)) < 0.1) == []


def test_an_input_that_never_moved_the_output_is_bounded_by_the_count_of_its_steps():
    def high(trajectories):
        driven = Driven(lambda x1, x2: 4 * x1, units(2), morris(trajectories=trajectories))
        return driven.first().indices["mu_star"].high[1]

    assert high(10) == pytest.approx(4 * (1 - 0.05**0.1))
    assert high(300) == pytest.approx(4 * 3 / 300, rel=0.01)


def test_a_vector_has_effects_at_each_position_and_keeps_what_any_of_them_needs():
    def model(x1, x2, x3):
        return np.column_stack([x1, 3 * x1, 0.5 * x2, np.full_like(x1, 7)])

    found = Driven(model, units(3), "morris").first()
    table = found.by_position["mu_star"].estimate
    assert table[:2] == pytest.approx(
        np.array([[1, 3, 0, np.nan], [0, 0, 0.5, np.nan]]), nan_ok=True
    )
    overall = np.average(table[:, :3], axis=1, weights=found.variance[:3])
    assert found.indices["mu_star"].estimate == pytest.approx(overall)
    assert cleared(found) == ("x3",)


def test_small_inputs_that_matter_together_are_not_all_cleared():
    found = Driven(lambda x1, **rest: x1 + 0.03 * sum(rest.values()), units(200), "morris").first()
    assert 0 < len(cleared(found)) * 0.03**2 < 0.05 * (1 + 199 * 0.03**2)


def test_a_short_radial_step_across_a_jump_clears_no_input_that_matters():
    method = morris(design="radial", trajectories=3000)
    found = Driven(lambda x1, x2, x3: (x1 > 0.5) + 0.2 * x2, units(3), method).first()
    assert cleared(found) == ("x3",)


@pytest.mark.parametrize(("levels", "fix"), [(5, "write 6"), (0, "from 2"), (1e30, "from 2")])
def test_levels_that_make_no_grid_are_refused_with_the_fix(levels, fix):
    with pytest.raises(ValidationError, match=fix):
        Driven(None, units(2), morris(levels=levels))


def test_a_first_round_past_the_budget_is_refused_with_the_fix(tmp_path):
    data = campaign(inputs=units(2), method="morris", stop={"max_evaluations": 20})
    with pytest.raises(ConfigError, match="trajectories: 6"):
        run(data, tmp_path)


def test_screening_is_suggested_only_where_the_inputs_are_many_for_the_budget():
    def suggested(inputs, method, budget):
        return suggest_screening(Driven(None, units(inputs), method, max_evaluations=budget).method)

    assert "3,010 runs" in suggested(300, "auto", 5000)[0].text
    assert suggested(30, "saltelli", 5000)
    assert not suggested(30, "auto", 5000)
    assert not suggested(8, "auto", 64)
    assert not suggested(300, "morris", 5000)


MODEL = """
def f(**x):
    return 3 * x["x1"] + x["x50"] ** 2 + 6 * (x["x120"] - 0.5) * (x["x299"] - 0.5) + 1e-3 * x["x9"]
"""


def test_four_of_300_inputs_are_kept_and_the_printed_lines_make_the_next_campaign(tmp_path):
    (tmp_path / "sim.py").write_text(MODEL)
    inputs = units(300) | {"x8": {"distribution": "choice", "values": ["on", "007", "off"]}}
    blocks = {"inputs": inputs, "groups": {"idle": {"inputs": ["x2", "x3"]}}, "method": "morris"}
    data = campaign("sim.py:f", **blocks, stop={"max_evaluations": 3100})
    result = run(write_campaign(tmp_path, data), tmp_path)
    active = {"x1", "x50", "x120", "x299"}
    assert set(result.outputs["y"]["fixable"]) == set(inputs) - active - {"x2", "x3"} | {"idle"}
    assert "The other 295 can be fixed" in repr(result)

    (lines,) = [each.text for each in result.findings if each.kind == "next_campaign"]
    keys = yaml.safe_load(lines.split("\n\n")[1])
    assert {name for name, spec in keys["inputs"].items() if isinstance(spec, dict)} == active
    assert list(keys["inputs"]) == list(inputs)
    assert (keys["inputs"]["x2"], keys["inputs"]["x8"]) == (0.5, "007")
    assert keys["reuse"] == [str(tmp_path / "out")]
    points = orchestrator.Study(data | keys | {"model": None}).ask()
    assert all(point["x9"] == 0.5 for point in points.values())


@designs
def test_a_rare_switch_does_not_dwarf_an_input_that_matters(design):
    """x1 has 17% of the variance, though its steps are under 5% of the switch's."""
    switch = {"distribution": "choice", "values": [0, 1], "weights": [0.999, 0.001]}
    method = morris(design=design, trajectories=5000 if design == "radial" else 10)
    found = Driven(lambda x1, x2, on: x1 + 20 * on, units(2) | {"on": switch}, method).first()
    assert found.indices["mu_star"].estimate[2] == pytest.approx(40)
    assert cleared(found) == ("x2",)


def test_the_next_campaign_keeps_the_confidence_and_tells_of_a_lost_format(tmp_path):
    (tmp_path / "sim.py").write_text("def f(x1, k): return x1")
    k = {"distribution": "loguniform", "low": 1e-9, "high": 1e-7, "format": ".3e"}
    stop = {"max_evaluations": 30, "confidence": 0.9, "epsilon": 0.1}
    data = campaign("sim.py:f", inputs=units(1) | {"k": k}, method="morris", stop=stop)
    result = run(write_campaign(tmp_path, data), tmp_path)
    (text,) = [each.text for each in result.findings if each.kind == "next_campaign"]
    assert 'k: "1.000e-08"' in text and "k: 1e-08" in text
    stop = yaml.safe_load(text.split("\n\n")[1])["stop"]
    assert stop == {"half_width": 0.01, "confidence": 0.9, "max_evaluations": 30}
