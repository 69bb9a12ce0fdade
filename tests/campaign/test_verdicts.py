"""No verdict and no claim of convergence that the runs do not support."""

import numpy as np
import pytest

import orchestrator
from orchestrator import ConfigError
from tests.support import UNIT, campaign, covers, run

THREE = {"a": UNIT, "b": UNIT, "c": UNIT}
LOOSE = {"half_width": 0.05}


def kinds(result):
    return [finding.kind for finding in result.findings if finding.level == "warning"]


def test_an_idle_input_is_fixable_and_the_findings_hold_the_sentences(tmp_path):
    result = run(campaign(lambda a, b, c: a + b, inputs=THREE, method="auto", stop=None), tmp_path)
    data = result.to_dict()
    assert data["outputs"]["y"]["fixable"] == ["c"] and "c can be fixed" in repr(result)
    assert [row["text"] for row in data["findings"]] == data["warnings"] + data["notes"]
    assert data["findings"][0].keys() == {"kind", "level", "output", "inputs", "text"}


@pytest.mark.parametrize("method", ["auto", "saltelli"])
def test_inputs_that_only_decide_what_fails_are_not_fixable(tmp_path, method):
    def model(a, b, c):
        return np.where((a - 0.5) * (b - 0.5) < -0.08, np.nan, c)

    data = campaign(model, inputs=THREE, method=method, stop={"max_evaluations": 1024})
    result = run(data, tmp_path)
    (region,) = [each for each in result.findings if each.kind == "failure_region"]
    assert region.inputs == ("a", "b") and result.outputs["y"]["fixable"] == []


def rare(weight, **blocks):
    level = {"distribution": "choice", "values": [0, 50], "weights": [1 - weight, weight]}
    inputs = {"k": level, "x": UNIT}
    return campaign(lambda k, x: k + x, inputs=inputs, **{"method": "auto", "stop": LOOSE} | blocks)


@pytest.mark.parametrize("method", ["auto", "saltelli", "rlhs"])
def test_a_level_too_rare_to_come_up_is_named_and_nothing_converges(tmp_path, method):
    result = run(rare(1e-7, method=method), tmp_path)
    assert (result.status, result.stop_reason) == ("budget", "untried_level")
    assert any("k = 50" in text for text in result.warnings)
    assert result.outputs["y"]["fixable"] == []


def test_a_count_that_never_moved_is_not_fixable(tmp_path):
    inputs = {"k": {"distribution": "scipy.poisson", "mu": 1e-4}, "x": UNIT}
    result = run(rare(0.5) | {"inputs": inputs}, tmp_path)
    assert result.stop_reason == "untried_level" and result.outputs["y"]["fixable"] == []


def test_a_level_that_the_constraints_rule_out_is_not_waited_for(tmp_path):
    inputs = {"k": {"distribution": "choice", "values": [0, 1, 50]}, "x": UNIT}
    stop = {"half_width": 0.2, "max_evaluations": 200}
    result = run(rare(0.5, stop=stop, constraints=["k < 2"]) | {"inputs": inputs}, tmp_path)
    assert result.status == "converged" and "untried_level" not in kinds(result)


@pytest.mark.parametrize("is_selective", [True, False])
def test_a_screening_clears_no_input_that_may_decide_what_fails(tmp_path, is_selective):
    rng = np.random.default_rng(0)

    def model(a, b, c, d):
        fails = c + d > 1.4 if is_selective else rng.random(len(a)) < 0.1
        return np.where(fails, np.nan, a + b)

    method = {"name": "morris", "trajectories": 40}
    data = campaign(model, inputs=THREE | {"d": UNIT}, method=method, stop={"max_evaluations": 200})
    result = run(data, tmp_path)
    assert result.outputs["y"]["fixable"] == ([] if is_selective else ["c", "d"])


def test_a_level_that_is_in_reach_is_waited_for(tmp_path):
    result = run(rare(0.002, stop=LOOSE | {"max_evaluations": 1500}), tmp_path)
    assert 50 in result.runs.inputs["k"] and "untried_level" not in kinds(result)
    assert covers(result, {"k": 4.99 / (4.99 + 1 / 12)})


@pytest.mark.parametrize(
    ("method", "each"),
    [
        ("auto", {"distribution": "integer", "low": 1, "high": 3}),
        ("rlhs", {"distribution": "integer", "low": 1, "high": 3}),
        ({"name": "roa", "levels": 9, "replications": 10}, UNIT),
        ("auto", UNIT),
        ("saltelli", UNIT),
    ],
)
def test_noise_that_was_not_declared_is_found_by_one_repeat(tmp_path, method, each):
    rng = np.random.default_rng(0)

    def model(a, b):
        return a + b + rng.normal(size=len(a))

    stop = {"half_width": 0.3, "max_evaluations": 1000}
    result = run(campaign(model, inputs={"a": each, "b": each}, method=method, stop=stop), tmp_path)
    assert result.status == "budget" and result.evaluations["completed"] <= 1000
    assert any("deterministic: false" in text for text in result.warnings)
    points = list(zip(*result.runs.inputs.values(), strict=True))
    assert len(points) == len(set(points)) + 1
    assert orchestrator.load(tmp_path / "out").warnings == result.warnings


def test_a_repeat_never_takes_a_run_that_min_evaluations_needs(tmp_path):
    method, stop = {"name": "auto", "min_evaluations": 128}, {"max_evaluations": 128}
    data = campaign(lambda x1, x2: np.sin(1e4 * x1 * x2), method=method, stop=stop)
    assert run(data, tmp_path).history[-1]["evaluations"] == 128


def test_a_code_for_no_result_is_named_with_its_key(tmp_path):
    data = campaign(lambda a, b, c: np.where(c < 0.2, 1e30, a + b), inputs=THREE, method="auto")
    result = run(data, tmp_path)
    assert any("1e+30" in text and "valid: {high" in text for text in result.warnings)
    assert result.outputs["y"]["fixable"] == []


def test_the_forecast_counts_the_runs_that_min_evaluations_needs(tmp_path):
    method, stop = {"name": "auto", "min_evaluations": 300}, LOOSE | {"max_evaluations": 100}
    assert "about 200 more runs" in run(campaign(method=method, stop=stop), tmp_path).message


def test_results_whose_checkpoint_is_gone_are_not_overwritten(tmp_path):
    run(campaign(), tmp_path)
    (tmp_path / "out/campaign.h5").unlink()
    before = (tmp_path / "out/results.json").read_bytes()
    with pytest.raises(ConfigError, match=r"results\.json.*--restart"):
        run(campaign(seed=2), tmp_path)
    assert run(campaign(seed=2), tmp_path, restart=True).seed == 2
    assert (tmp_path / "out.old-1/results.json").read_bytes() == before
