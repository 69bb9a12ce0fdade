"""Whole campaigns: what they spend, why they stop, and what they say."""

import csv
import json

import numpy as np
import pytest

import orchestrator
from orchestrator import ConfigError
from tests.support import (
    EVERY_METHOD,
    UNIT,
    calls,
    campaign,
    command_campaign,
    covers,
    estimates,
    run,
)

DIE = {"distribution": "integer", "low": 1, "high": 3}


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_every_method_converges_and_stores_one_shape(tmp_path, method):
    result = run(campaign(method=method, stop={"half_width": 0.05}), tmp_path)
    assert (result.status, result.stop_reason) == ("converged", "half_width")
    assert covers(result, {"x1": 0.2, "x2": 0.8})
    assert result.history[-1]["half_width"] <= 0.05
    assert result.history[-1]["evaluations"] == result.evaluations["completed"]
    assert result.outputs["y"]["mean"] == pytest.approx(1.5, abs=0.05)
    assert len(result.trace) == len(result.history)

    stored = json.loads((tmp_path / "out/results.json").read_text())
    assert stored == result.to_dict() == orchestrator.load(tmp_path / "out").to_dict()
    with (tmp_path / "out/indices.csv").open() as file:
        assert [float(row["estimate"]) for row in csv.DictReader(file)] == [
            row.estimate for row in result.indices
        ]


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_a_budget_is_spent_but_never_exceeded_and_no_point_runs_twice(tmp_path, method):
    seen = []

    def logged(x1, x2, x3, x4):
        seen.extend(zip(x1, x2, x3, x4, strict=True))
        return x1 + 2 * x2 * x3 * x4

    data = campaign(logged, method=method, inputs={f"x{n}": UNIT for n in (1, 2, 3, 4)})
    for budget in (3000, 5000):
        result = run(data | {"stop": {"max_evaluations": budget}}, tmp_path)
        assert (result.status, result.stop_reason) == ("budget", "max_evaluations")
        assert (
            0.8 * budget <= len(seen) == len(set(seen)) == result.evaluations["completed"] <= budget
        )


@pytest.mark.parametrize("method", ["saltelli", "auto"])
def test_the_fair_rows_of_a_crossed_design_repeat_no_value(tmp_path, method):
    data = campaign(
        lambda x1, x2: np.sin(1e4 * x1 * x2), method=method, stop={"max_evaluations": 600}
    )
    runs = run(data, tmp_path).runs
    assert len(set(runs.inputs["x1"])) == len(set(runs.inputs["x1"][runs.fair])) == len(runs.fair)
    assert len(runs.fair) < len(runs.run_id)


def test_epsilon_says_when_the_intervals_are_wider(tmp_path):
    result = run(campaign(method="rlhs", stop={"epsilon": 0.02}), tmp_path)
    last = result.history[-1]
    assert (result.stop_reason, result.history[0]["change"]) == ("epsilon", None)
    assert last["change"] < 0.02 < last["half_width"]
    assert any("wider than that" in warning for warning in result.warnings)


def test_with_both_tolerances_both_must_hold(tmp_path):
    last = run(campaign(stop={"epsilon": 0.2, "half_width": 0.02}), tmp_path).history[-1]
    assert last["change"] < 0.2 and last["half_width"] <= 0.02


def test_a_top_up_never_satisfies_epsilon(tmp_path):
    data = campaign(
        method={"name": "rlhs", "levels": 64, "replications": 10},
        stop={"epsilon": 0.5, "max_evaluations": 1100},
    )
    result = run(data, tmp_path)
    assert result.status == "budget" and len(result.history) > 1


def test_a_campaign_short_of_its_tolerance_forecasts_the_rest(tmp_path):
    data = campaign(method={"name": "saltelli", "sampling": "random"})
    short = run(data | {"stop": {"half_width": 0.02, "max_evaluations": 3000}}, tmp_path)
    forecast = int(short.message.split("about ")[1].split()[0].replace(",", ""))
    more = run(data | {"stop": {"half_width": 0.02}}, tmp_path).evaluations["completed"] - 3000
    assert more / 3 < forecast < more * 3


def test_a_budget_below_the_first_round_says_what_would_fit(tmp_path):
    with pytest.raises(ConfigError, match=r"raise it to 200, or set 'replications: 25'"):
        run(campaign(method="rlhs", stop={"max_evaluations": 100}), tmp_path)
    assert not (tmp_path / "out").exists()


def test_a_design_past_the_limit_is_refused(tmp_path):
    method = {"name": "saltelli", "samples": 10**9}
    with pytest.raises(ConfigError, match="limit of 4,000,000"):
        run(campaign(method=method, stop={"max_evaluations": 10**12}), tmp_path)


def test_no_run_starts_after_max_time_and_running_ones_finish(tmp_path):
    script = '#!/bin/sh\nsleep 0.3; echo $1; echo $3 >> "$(dirname "$0")/calls.log"'
    result = run(command_campaign(tmp_path, script, stop={"max_time": 3}), tmp_path)
    assert (result.status, result.stop_reason) == ("budget", "max_time")
    assert 0 < result.evaluations["completed"] == len(calls(tmp_path)) <= 2 * 10


def test_identical_points_share_a_run_unless_the_model_is_noisy(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.campaign.growth.MAX_SHARED_ROWS", 5000)
    data = campaign(inputs={"x1": DIE, "x2": DIE})
    result = run(data, tmp_path)
    assert (result.evaluations["completed"], result.stop_reason) == (9 + 1, "design_size")
    assert not result.warnings  # the one repeat showed no noise
    assert estimates(result) == pytest.approx([0.2, 0.8], abs=0.02)
    data["model"]["deterministic"] = False
    assert run(data, tmp_path / "noisy").evaluations["completed"] == 192


@pytest.mark.parametrize("method", EVERY_METHOD)
@pytest.mark.parametrize("offset", [0, 1])
def test_round_off_is_undefined_and_never_converges(tmp_path, method, offset):
    def one(x1, x2):
        return np.sin(x1) ** 2 + np.cos(x1) ** 2 - offset

    result = run(campaign(one, method=method, stop={"epsilon": 0.1}), tmp_path)
    assert (result.status, len(result.history)) == ("failed", 2)
    assert {row.estimate for row in result.indices} == {None}
    assert "reach the model" in result.message


def test_a_constant_output_or_position_blocks_nothing(tmp_path):
    def model(x1, x2):
        return {"flat": 0 * x1, "y": np.stack([x1, x1 + x2, x1 + 2 * x2, 0 * x1 + 7], axis=1)}

    result = run(campaign(model, outputs=["flat", "y"], stop={"half_width": 0.01}), tmp_path)
    assert result.status == "converged"
    assert estimates(result, output="flat") == estimates(result, position=3) == [None, None]
    along = [estimates(result, position=at)[0] for at in (0, 1, 2, None)]
    assert along == pytest.approx([1, 0.5, 0.2, 3 / 8], abs=0.02)
    assert (result.outputs["y"]["axis"], result.outputs["y"]["mean"][3]) == ([0, 1, 2, 3], 7)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_magnitudes_have_the_same_indices(tmp_path, scale):
    scaled = run(campaign(lambda x1, x2: scale * (x1 + 2 * x2)), tmp_path / "scaled")
    assert estimates(scaled) == pytest.approx(estimates(run(campaign(), tmp_path)), abs=1e-9)


def test_the_checkpoint_holds_what_a_coarse_format_gave_the_model(tmp_path):
    path = command_campaign(tmp_path, inputs={"x1": UNIT | {"format": ".1f"}, "x2": UNIT})
    result = run(path, tmp_path)
    x1, x2 = result.runs.inputs.values()
    assert x1.tolist() == x1.round(1).tolist()
    assert result.runs.outputs["y"] == pytest.approx(x1 + 2 * x2, rel=1e-14)
    assert any("too coarse for the spread of x1" in warning for warning in result.warnings)
