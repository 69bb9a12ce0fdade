"""The same command carries on; another problem or model is refused."""

from functools import partial

import numpy as np
import pytest

import orchestrator
from orchestrator import ConfigError
from orchestrator.campaign.resuming.differences import problem_changes
from orchestrator.config.loading import load_setup
from orchestrator.models.building import build_model
from orchestrator.models.fingerprint import fingerprint
from tests.support import (
    EVERY_METHOD,
    LINEAR_SCRIPT,
    UNIT,
    calls,
    campaign,
    command_campaign,
    linear,
    run,
    write_campaign,
)


def interrupting(plan):
    """A model that presses Ctrl-C on the calls that `plan` marks."""

    def model(x1, x2):
        if plan and plan.pop(0):
            raise KeyboardInterrupt
        return abs(x1 - 0.3) + 2 * x2 * x1

    return model


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_interruptions_and_workers_change_nothing(tmp_path, method):
    blocks = {"method": method, "stop": {"max_evaluations": 2000}}
    expected = run(campaign(interrupting([]), **blocks), tmp_path / "plain", workers=4)
    data = campaign(interrupting([False, True] * 4), **blocks)
    stops = 0
    while (result := run(data, tmp_path)).status == "interrupted":
        stops += 1
    assert stops >= 2
    assert result.to_dict() == expected.to_dict()


def test_an_interrupted_retry_keeps_the_indices_on_show(tmp_path):
    plan = []

    def model(x1, x2):
        if plan:
            raise KeyboardInterrupt
        return np.where(x1 < 0.05, np.nan, x1 + x2)

    first = run(campaign(model), tmp_path)
    plan.append("interrupt")
    stopped = run(campaign(model), tmp_path, retry_failed=True, settings="stop.max_evaluations=999")
    assert (stopped.status, stopped.indices) == ("interrupted", first.indices)


def test_a_tighter_tolerance_continues_as_if_asked_from_the_start(tmp_path):
    loose = run(campaign(stop={"half_width": 0.1}), tmp_path)
    tight = campaign(stop={"half_width": 0.01})
    continued = run(tight, tmp_path)
    assert continued.history[: len(loose.history)] == loose.history
    assert continued.to_dict() == run(tight, tmp_path / "direct").to_dict()


def test_a_drawn_seed_is_recorded_and_kept(tmp_path):
    first = run(campaign(seed=None), tmp_path)
    assert run(campaign(seed=None), tmp_path).seed == first.seed
    assert run(campaign(seed=first.seed), tmp_path / "again").indices == first.indices
    assert run(campaign(seed=None), tmp_path / "other").seed != first.seed


def test_another_estimator_costs_no_run_and_rewrites_the_history(tmp_path):
    path = command_campaign(tmp_path, stop={"max_evaluations": 192})
    first = run(path, tmp_path)
    settings = ["method.estimator=jansen", "model.timeout=9", "model.keep=none"]
    changed = run(path, tmp_path, settings=settings)
    assert len(calls(tmp_path)) == 192
    assert changed.indices != first.indices
    assert changed.to_dict() == run(path, tmp_path / "direct", settings=settings).to_dict()


def test_a_worse_estimator_costs_a_converged_campaign_no_run_unless_asked_again(tmp_path):
    data = campaign(lambda x1, x2: 5 + x1 + 2 * x2, stop={"half_width": 0.05})
    first = run(data, tmp_path)
    for estimator in ("A2", "A1"):
        worse = run(data, tmp_path, settings=f"method.estimator={estimator}")
        assert worse.evaluations == first.evaluations
    assert worse.stop_reason == "reanalysis" and worse.history[-1]["half_width"] > 0.05
    assert len(run(data, tmp_path, settings="method.estimator=A1").history) > len(first.history)


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({"seed": 2}, "seed: 1 -> 2"),
        ({"inputs": {"x1": UNIT | {"high": 2}, "x2": UNIT}}, "inputs.x1.high: 1.0 -> 2.0"),
        ({"inputs": {"x2": UNIT, "x1": UNIT}}, "order of the inputs"),
        ({"groups": {"g": {"inputs": ["x1"]}}}, "groups.g"),
        ({"method": {"name": "saltelli", "samples": 32}}, "method.samples: 24 -> 32"),
        ({"outputs": ["z"]}, "outputs"),
    ],
)
def test_another_problem_is_refused_until_restart(tmp_path, change, shown):
    first = run(campaign(), tmp_path)
    with pytest.raises(ConfigError, match="--restart") as caught:
        run(campaign(**change), tmp_path, accept_model_change=True)
    assert shown in str(caught.value)
    assert run(campaign(**change), tmp_path, restart=True).status == "budget"
    assert orchestrator.load(tmp_path / "out.old-1").to_dict() == first.to_dict()


@pytest.mark.parametrize(
    "change",
    [{"constraints": ["x1 < x2"]}, {"correlations": [{"inputs": ["x1", "x2"], "rank": 0.5}]}],
)
def test_another_dependence_is_another_problem_but_another_floor_is_not(change):
    before = load_setup(campaign(method="auto"))
    assert (
        problem_changes(before, load_setup(campaign(method="auto", **change))).keys()
        == change.keys()
    )
    assert not problem_changes(before, load_setup(campaign(method={"min_evaluations": 64})))


@pytest.mark.parametrize("name", ["sim", "deck.tmpl", "data/mesh"])
def test_a_changed_file_is_refused_until_accepted(tmp_path, name):
    (tmp_path / "data").mkdir()
    for each in ("deck.tmpl", "data/mesh"):
        (tmp_path / each).write_text("old\n")
    model = {"templates": {"deck": "deck.tmpl"}, "files": ["data"]}
    path = command_campaign(tmp_path, model=model)
    run(path, tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write("# new\n")
    with pytest.raises(ConfigError, match="--accept-model-change") as caught:
        run(path, tmp_path)
    assert ("its content changed" if name == "data/mesh" else "+# new") in str(caught.value)
    run(path, tmp_path, accept_model_change=True)
    assert any(f"changed by run 96 ({name})" in text for text in run(path, tmp_path).warnings)
    assert len(calls(tmp_path)) == 96


def test_a_model_edited_while_it_runs_is_remarked_on(tmp_path):
    script = LINEAR_SCRIPT + '[ $3 = 5 ] && echo more >> "$(dirname "$0")/mesh"; true'
    (tmp_path / "mesh").touch()
    path = command_campaign(tmp_path, script, {"files": "mesh"})
    assert any("changed by run 96 (mesh)" in warning for warning in run(path, tmp_path).warnings)
    (tmp_path / "mesh").write_text("")
    assert any("changed by run 96 (mesh)" in warning for warning in run(path, tmp_path).warnings)


def test_a_module_that_the_function_imports_is_part_of_the_model(tmp_path):
    (tmp_path / "model.py").write_text("import part\ndef f(x1, x2): return x1 + part.K * x2")
    (tmp_path / "part.py").write_text("K = 2")
    path = write_campaign(tmp_path, campaign("model.py:f"))
    run(path, tmp_path)
    (tmp_path / "part.py").write_text("K = 3")
    with pytest.raises(ConfigError, match=r"part.py: \n.*\n *-K = 2\n *\+K = 3"):
        run(path, tmp_path)


def test_a_number_that_a_callable_closes_over_is_part_of_the_model(tmp_path):
    def weighted(k):
        return lambda x1, x2: linear(x1, k * x2)

    assert run(campaign(weighted(2)), tmp_path) == run(campaign(weighted(2)), tmp_path)
    with pytest.raises(ConfigError, match="k = 3"):
        run(campaign(weighted(3)), tmp_path)


@pytest.mark.parametrize(
    ("model", "part"),
    [
        ({"function": "wing.model:f"}, "wing/aero.py"),
        ({"function": "wing/model.py:f"}, "helper.py"),
        ({"command": "true&&echo $(A=1 ./sim)", "shell": True}, "sim"),
        ({"command": "{{ python }} -m wing.model"}, "wing/aero.py"),
    ],
)
def test_the_parts_of_a_model_are_found(tmp_path, model, part):
    (tmp_path / "wing").mkdir()
    (tmp_path / "wing/model.py").write_text("import helper\nfrom wing.aero import K")
    for name in ("wing/__init__.py", "wing/aero.py", "helper.py", "sim"):
        (tmp_path / name).touch(0o755)
    setup = load_setup(write_campaign(tmp_path, campaign() | {"model": model}))
    assert part in fingerprint(setup, build_model(setup))


def test_a_callables_changed_lists_are_never_passed_over(tmp_path):
    def weighted(x1, x2, w):
        return w[0] * x1 + w[1] * x2

    run(campaign(partial(weighted, w=[1, 2])), tmp_path)
    with pytest.raises(ConfigError, match=r"w = \[2, 1\]"):
        run(campaign(partial(weighted, w=[2, 1])), tmp_path)

    weights, tally = {"k": 2}, {"calls": 0}

    def counting(x1, x2):
        tally["calls"] += 1
        return x1 + weights["k"] * x2

    assert not run(campaign(counting), tmp_path, restart=True).warnings
    assert not run(campaign(counting), tmp_path).warnings
    weights["k"] = 3
    assert "lists and dicts" in run(campaign(counting), tmp_path).warnings[0]


def test_outputs_that_come_as_a_tuple_cannot_be_reordered(tmp_path):
    data = campaign(lambda x1, x2: (x1, x2), outputs=["p", "q"])
    run(data, tmp_path)
    with pytest.raises(ConfigError, match="order of the outputs"):
        run(data | {"outputs": ["q", "p"]}, tmp_path)


def test_a_new_valid_range_applies_to_the_stored_runs(tmp_path):
    data = campaign(lambda x1, x2: np.where(x1 < 0.05, -9999, x1 + x2))
    assert run(data, tmp_path).outputs["y"]["mean"] < 0
    judged = run(data, tmp_path, settings="outputs.y.valid.low=0", accept_model_change=True)
    assert judged.evaluations["failed"] == (judged.runs.inputs["x1"] < 0.05).sum()
    assert judged.outputs["y"]["mean"] == pytest.approx(1, abs=0.1)


def test_a_users_own_work_folder_is_left_alone(tmp_path):
    (tmp_path / "out/work/1").mkdir(parents=True)
    with pytest.raises(ConfigError, match="would overwrite"):
        run(command_campaign(tmp_path), tmp_path)


def test_a_campaign_moves_with_its_folder_and_its_checkpoint_is_enough(tmp_path):
    (tmp_path / "here").mkdir()
    first = run(command_campaign(tmp_path / "here"), tmp_path)
    there = (tmp_path / "here").rename(tmp_path / "there")
    (there / "out").mkdir()
    (tmp_path / "out/campaign.h5").rename(there / "out/campaign.h5")
    assert run(there / "campaign.yaml", there).to_dict() == first.to_dict()
    assert len(calls(there)) == 96


@pytest.mark.parametrize(
    ("change", "still_hold"),
    [
        ({}, True),
        ({"outputs": {"y": {}, "z": {"expression": "x1"}}}, False),
        ({"events": {"high": {"output": "y", "above": 2}}}, False),
        ({"stop": {"max_evaluations": 120, "confidence": 0.5}}, False),
    ],
)
def test_old_indices_stand_in_for_new_ones_only_while_they_hold(tmp_path, change, still_hold):
    data = campaign(
        lambda x1, x2: np.where(x1 < 0.95, x1 + 2 * x2, np.nan),
        outputs={"y": {}, "z": {"expression": "y"}},
        stop={"max_evaluations": 96},
    )
    first = run(data, tmp_path)
    data |= {"execution": {"backend": "manual"}, "stop": {"max_evaluations": 120}} | change
    waiting = run(data, tmp_path, retry_failed=True)
    assert waiting.status == "waiting"
    assert waiting.indices == first.indices if still_hold else not waiting.has_estimates


def test_a_higher_min_evaluations_gets_its_runs_at_once(tmp_path):
    data = campaign(method="auto", stop={"half_width": 0.2})
    assert run(data, tmp_path).evaluations["completed"] == 32
    more = run(data | {"method": {"name": "auto", "min_evaluations": 48}}, tmp_path)
    assert more.status == "converged" and more.evaluations["completed"] >= 48
