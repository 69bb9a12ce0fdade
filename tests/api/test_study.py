"""`Study`: the same campaign as `run`, with the caller making the runs."""

import numpy as np
import pytest

import orchestrator
from orchestrator import ConfigError, Study
from orchestrator.methods import METHODS
from tests.support import UNIT, campaign, command_campaign, linear, run


def without_model(**blocks):
    data = campaign(**blocks)
    del data["model"]
    return data


def finish(study, function=linear):
    calls = 0
    while points := study.ask():
        for run_id, inputs in reversed(points.items()):
            study.tell(run_id, function(**inputs))
            calls += 1
    return calls


@pytest.mark.parametrize("method", METHODS)
def test_it_gives_the_results_of_run_and_touches_no_file(tmp_path, monkeypatch, method):
    monkeypatch.chdir(tmp_path)
    blocks = {"method": method, "stop": {"half_width": 0.2, "max_evaluations": 1500}}
    study = Study(without_model(**blocks))
    finish(study)
    result = study.result()
    assert not list(tmp_path.iterdir())
    assert result.to_dict() == run(campaign(**blocks), tmp_path).to_dict()


def test_a_stored_study_resumes_in_the_middle_of_a_round(tmp_path):
    first = Study(without_model(), tmp_path / "out")
    points = first.ask()
    for run_id in list(points)[:40]:
        first.tell(run_id, linear(**points[run_id]))
    stored = orchestrator.load(tmp_path / "out")
    assert stored.evaluations["completed"] == 40 and "of 56 runs" in stored.message
    assert first.result().directory == tmp_path / "out"

    second = Study(without_model(), tmp_path / "out")
    assert second.ask() == dict(list(points.items())[40:])
    assert finish(second) == 192 - 40
    assert first.ask() == {}  # it sees what the other has done
    expected = run(campaign(), tmp_path / "other")
    assert first.result().indices == orchestrator.load(tmp_path / "out").indices == expected.indices


def test_points_hold_constants_and_outputs_take_any_form_that_a_function_returns():
    inputs = {"x1": UNIT, "x2": UNIT, "unit": "mm"}
    study = Study(without_model(inputs=inputs, outputs=["a", "b"]))
    points = study.ask()
    assert points[0]["unit"] == "mm"
    study.tell(0, (1.0, [1, 2]))
    study.tell(1, {"b": np.array([3, 4]), "a": 2})
    study.tell(2, (np.nan, [1, 2]))
    with pytest.raises(ConfigError, match="Nothing was stored"):
        study.tell(3, {"A": 1.0, "b": [1, 2]})
    study.fail(3, "no mesh")
    runs = study.result().runs
    assert runs.outputs["b"][:2].tolist() == [[1, 2], [3, 4]]
    assert runs.reasons[3] == "no mesh" and "not finite" in runs.reasons[2]
    assert list(study.ask()) == list(points)[4:]


def test_a_result_never_changes_and_an_id_must_be_known():
    study = Study(without_model())
    study.ask()
    study.tell(0, 1.0)
    with pytest.raises(ConfigError, match="already"):
        study.tell(0, 2.0)
    for run_id in (-1, 96, "0", True):
        with pytest.raises(ConfigError, match="no run"):
            study.tell(run_id, 2.0)
    assert study.result().runs.outputs["y"].tolist() == [1.0]


def test_results_for_points_of_an_earlier_version_of_the_campaign_are_refused(tmp_path):
    old = Study(without_model(), tmp_path)
    old.ask()
    new = Study(without_model(inputs={"x1": UNIT | {"high": 100}, "x2": UNIT}), tmp_path)
    with pytest.raises(ConfigError, match="began again"):
        new.tell(0, 1.0)
    with pytest.raises(ConfigError, match="another campaign"):
        old.tell(0, 1.0)
    assert finish(new) == 192


def test_opening_a_finished_study_changes_nothing(tmp_path):
    finished = run(campaign(), tmp_path)
    Study(campaign(), tmp_path / "out")
    assert orchestrator.load(tmp_path / "out").to_dict() == finished.to_dict()


def test_changing_the_arrays_of_a_result_changes_no_run():
    study = Study(without_model())
    finish(study)
    runs = study.result().runs
    runs.outputs["y"].sort()
    runs.inputs["x1"][:] = 0
    again = study.result().runs
    np.testing.assert_allclose(again.outputs["y"], linear(**again.inputs))


def test_a_study_that_runs_out_of_time_gives_provisional_indices(monkeypatch):
    study = Study(without_model(stop={"max_time": "1h"}))
    for run_id, inputs in list(study.ask().items())[:90]:
        study.tell(run_id, linear(**inputs))
    monkeypatch.setattr("time.monotonic", lambda: np.inf)
    result = study.result()
    assert (result.stop_reason, result.provisional) == ("max_time", True)


def test_a_study_whose_runs_all_failed_names_the_way_on(tmp_path):
    study = Study(without_model(), tmp_path)
    for run_id in study.ask():
        study.fail(run_id, "no licence")
    assert "--retry-failed" in study.result().message
    by_hand = "execution={backend: manual}"
    orchestrator.run(without_model(), tmp_path, retry_failed=True, settings=by_hand)
    assert len(study.ask()) == 96


def test_it_asks_for_no_point_that_a_command_has_run(tmp_path):
    # So few runs only add replications on the same levels, which share most of their points.
    blocks = {"method": {"name": "rlhs", "levels": 4, "replications": 4}}
    path = command_campaign(tmp_path, stop={"max_evaluations": 16}, **blocks)
    study = Study(
        without_model(stop={"max_evaluations": 24}, **blocks), run(path, tmp_path).directory
    )
    finish(study)
    points = np.column_stack(list(study.result().runs.inputs.values()))
    assert len(points) - len(np.unique(points.round(9), axis=0)) <= 1  # the check for noise


def test_a_study_may_declare_noise_and_name_no_model(tmp_path):
    switch = {"distribution": "integer", "low": 0, "high": 1}
    data = {
        "inputs": {"a": switch, "b": switch},
        "model": {"deterministic": False},
        "outputs": ["y", "z"],
    }
    for directory in (None, tmp_path / "kept", tmp_path / "kept"):
        assert len(orchestrator.Study(data, directory).ask()) == 32  # and not the 4 distinct points
    with pytest.raises(orchestrator.ConfigError, match="'function' or 'command'"):
        orchestrator.run(data, tmp_path / "out")


def test_a_noisy_campaign_stays_noisy_when_its_model_is_left_out(tmp_path):
    blocks = {"method": {"name": "rlhs", "levels": 4, "replications": 4}}
    noisy = campaign(model={"deterministic": False}, **blocks)
    run(noisy, tmp_path, settings="stop.max_evaluations=16")
    study = Study(without_model(stop={"max_evaluations": 24}, **blocks), tmp_path / "out")
    finish(study)
    expected = run(noisy, tmp_path / "whole", settings="stop.max_evaluations=24")
    assert study.result().indices == expected.indices
