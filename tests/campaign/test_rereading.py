"""Outputs change on resume, with no new run."""

import numpy as np
import pytest

import orchestrator
from orchestrator import ConfigError
from orchestrator.store import saved_files
from tests.support import calls, campaign, command_campaign, run, start, wait_until

# It prints x1 and x2, writes both to a table, and reports `rare` only where x1 is 0.5 or more.
SCRIPT = """#!/bin/sh
echo "$3" >> "${0%/*}/calls.log"
echo "p = $1"; echo "q = $2"
case $1 in 0.[5-9]*) echo "rare = $2";; esac
printf 't v\\n0 %s\\n1 %s\\n' $1 $2 > table.txt
"""
P, Q, RARE = ({"regex": rf"^{name} = (\S+)"} for name in ("p", "q", "rare"))
COLUMN = {"file": "table.txt", "column": "v"}
SMALL = {"method": {"name": "saltelli", "scheme": "J+2", "samples": 4}}


def study(folder, outputs, model=None, script=SCRIPT, runs=16, **keywords):
    blocks = SMALL | {"stop": {"max_evaluations": runs}, "outputs": outputs}
    return run(command_campaign(folder, script, model, **blocks), folder, **keywords)


@pytest.mark.parametrize("model", [{}, {"save": [], "keep": "all"}])
def test_changed_outputs_equal_those_of_a_fresh_campaign(tmp_path, model):
    study(tmp_path, {"p": P, "old": COLUMN | {"reduce": "min"}}, model)
    outputs = {
        "sum": {"expression": "p + 2 * q"},
        "q": Q,
        "old": COLUMN | {"reduce": "max"},
        "curve": COLUMN | {"axis": "t", "at": [0.25, 1]},
        "p": P,
    }
    changed = study(tmp_path, outputs, model)
    assert len(calls(tmp_path)) == 16
    assert orchestrator.load(tmp_path / "out").to_dict() == changed.to_dict()
    (tmp_path / "fresh").mkdir()
    fresh = study(tmp_path / "fresh", outputs, model, runs=32)
    assert study(tmp_path, outputs, model, runs=32).to_dict() == fresh.to_dict()
    assert len(calls(tmp_path)) == 32


def test_without_files_only_what_is_stored_can_serve(tmp_path):
    none = {"save": []}
    study(tmp_path, {"p": P, "v": COLUMN}, none)
    assert not (tmp_path / "out/saved_files.bin").exists()
    for outputs in ({"p": P, "q": Q}, {"p": Q}):
        with pytest.raises(ConfigError, match="gone for 16 completed runs"):
            study(tmp_path, outputs, none, accept_model_change=True)
    runs = study(tmp_path, {"renamed": P, "v": COLUMN | {"reduce": "last"}}, none).runs
    assert np.array_equal(runs.outputs["renamed"], runs.inputs["x1"])
    assert np.array_equal(runs.outputs["v"], runs.inputs["x2"])


def test_a_file_that_was_not_saved_is_not_taken_for_one_never_written(tmp_path):
    model = {"save": "tab*"}
    study(tmp_path, {"p": P}, model)
    with pytest.raises(ConfigError, match=r"stdout\.txt, which is gone"):
        study(tmp_path, {"q": Q | {"optional": True}}, model)
    outputs = {"v": COLUMN | {"reduce": "last"}, "w": {"file": "tab.log", "optional": True}}
    runs = study(tmp_path, outputs, model).runs
    assert (
        np.array_equal(runs.outputs["v"], runs.inputs["x2"]) and np.isnan(runs.outputs["w"]).all()
    )


def test_a_stdout_that_was_removed_is_not_taken_for_an_empty_one(tmp_path):
    script = SCRIPT + "rm stdout.txt"
    study(tmp_path, {"p": P}, script=script)
    with pytest.raises(ConfigError, match=r"stdout\.txt, which is gone"):
        study(tmp_path, {"p": P, "q": Q | {"default": 0}}, script=script)


def test_runs_that_a_new_output_failed_come_back_without_it(tmp_path):
    study(tmp_path, {"p": P})
    strict = {"p": P, "q": Q | {"valid": {"low": 0.5}}}
    assert study(tmp_path, strict, accept_model_change=True).evaluations["failed"]
    assert study(tmp_path, {"p": P}).evaluations == {"completed": 16, "failed": 0}


def test_a_rule_that_would_fail_completed_runs_is_refused_and_nothing_is_lost(tmp_path):
    first = study(tmp_path, {"p": P})
    with pytest.raises(ConfigError, match=r"(?s)completed runs would fail.*'default'"):
        study(tmp_path, {"p": P, "rare": RARE}, accept_model_change=True)
    assert study(tmp_path, {"p": P}).to_dict() == first.to_dict()


def test_a_new_vector_on_differing_grids_is_refused_with_the_line_to_paste(tmp_path):
    study(tmp_path, {"p": COLUMN | {"reduce": "first"}})
    with pytest.raises(ConfigError, match="other positions on its axis"):
        study(tmp_path, {"t": {"file": "table.txt", "column": "t", "axis": "v"}})


@pytest.mark.parametrize(
    "mended", [{"rare": RARE | {"default": 0}}, {"rare": RARE | {"optional": True}}, {}]
)
def test_runs_that_failed_only_in_the_reading_become_successes(tmp_path, mended):
    assert study(tmp_path, {"p": P, "rare": RARE}, {"keep": "none"}).evaluations["failed"]
    result = study(tmp_path, {"p": P} | mended, {"keep": "none"})
    assert result.evaluations == {"completed": 16, "failed": 0} and len(calls(tmp_path)) == 16
    assert np.array_equal(result.runs.outputs["p"], result.runs.inputs["x1"])


def test_a_campaign_whose_every_run_was_misread_keeps_them(tmp_path):
    assert study(tmp_path, {"p": {"regex": "^P: (.+)"}}).status == "failed"
    with pytest.raises(ConfigError, match="16 stored runs still cannot be read"):
        study(tmp_path, {"p": {"regex": "^p: (.+)"}})
    assert study(tmp_path, {"p": P}).evaluations == {"completed": 16, "failed": 0}
    assert sorted(map(int, calls(tmp_path))) == list(range(16))


@pytest.mark.parametrize("ending", ["exit 1", "echo DIVERGED"])
def test_a_run_that_itself_failed_stays_failed(tmp_path, ending):
    script = SCRIPT + f"case $1 in 0.[5-9]*) {ending};; esac"
    model = {"keep": "all", "fail_on": "DIVERGED"}
    first = study(tmp_path, {"p": P}, model, script)
    assert 0 < first.evaluations["failed"] < 16
    assert study(tmp_path, {"q": Q}, model, script).runs.reasons == first.runs.reasons


def test_a_simulator_that_prints_differently_keeps_its_numbers_and_their_warning(tmp_path):
    study(tmp_path, {"y": P})
    swapped = SCRIPT.replace('"p = $1"; echo "q = $2"', '"q = $1"; echo "p = $2"')
    with pytest.raises(ConfigError, match="from before the model changed"):
        study(tmp_path, {"y": Q, "z": P}, script=swapped, accept_model_change=True)
    study(tmp_path, {"y": Q}, script=swapped, accept_model_change=True)
    result = study(tmp_path, {"y": Q}, script=swapped, runs=32)
    assert np.array_equal(result.runs.outputs["y"], result.runs.inputs["x1"])
    assert any("outputs.y.regex" in text for text in result.warnings)
    # In the first runs' files, p is another quantity.
    with pytest.raises(ConfigError, match="gone for 16 completed runs"):
        study(tmp_path, {"y": Q, "z": P}, script=swapped, runs=32)


def test_what_only_a_changed_model_prints_is_not_given_its_default_in_older_runs(tmp_path):
    study(tmp_path, {"p": P})
    outputs = {"p": P, "new": {"regex": "^new (.+)", "default": 0}}
    with pytest.raises(ConfigError, match="never have printed it"):
        study(tmp_path, outputs, script=SCRIPT + "echo new 5", accept_model_change=True)


@pytest.mark.parametrize("rule", [COLUMN | {"reduce": "max"}, COLUMN])
def test_a_changed_model_excuses_no_other_reduction_or_shape(tmp_path, rule):
    study(tmp_path, {"y": COLUMN | {"reduce": "min"}}, {"save": []})
    with pytest.raises(ConfigError, match="gone"):
        study(tmp_path, {"y": rule}, {"save": []}, SCRIPT + "# new", accept_model_change=True)


def test_a_new_valid_is_held_against_the_values_before_reduction(tmp_path):
    total = COLUMN | {"reduce": "sum"}
    study(tmp_path, {"y": total})
    bounded = {"y": total | {"valid": {"high": 0.8}}}
    with pytest.raises(ConfigError, match="--accept-model-change"):
        study(tmp_path, bounded)
    runs = study(tmp_path, bounded, accept_model_change=True).runs
    assert np.array_equal(runs.status == "failed", np.maximum(*runs.inputs.values()) > 0.8)
    assert study(tmp_path, {"y": total}).evaluations["failed"] == 0


def test_an_output_that_misses_the_tolerance_stops_for_reanalysis_and_then_goes_on(tmp_path):
    data = campaign(stop={"half_width": 0.1, "max_evaluations": 3000})
    first = run(data, tmp_path)
    data["outputs"] = {"y": {}, "spike": {"expression": "exp(6 * y)"}}
    added = run(data, tmp_path)
    assert (added.stop_reason, added.evaluations) == ("reanalysis", first.evaluations)
    assert added.runs.outputs["spike"] == pytest.approx(np.exp(6 * added.runs.outputs["y"]))
    assert len(run(data, tmp_path).history) > len(first.history)


def test_reaching_a_limit_gives_a_note_and_no_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(saved_files, "DEFAULT_LIMIT", 2000)
    monkeypatch.setattr("orchestrator.models.command.saving.DEFAULT_LIMIT", 300)
    script = SCRIPT + "od -An -tu8 -w16 -N800 /dev/urandom >> table.txt"
    outputs = {"p": P, "v": COLUMN | {"reduce": "first"}}
    study(tmp_path, outputs, script=script)
    result = study(tmp_path, outputs, script=script)
    assert result.evaluations["failed"] == 0
    notes = {each.kind for each in result.findings if each.level == "note"}
    assert notes >= {"saved_files_limit", "saved_files_full"}
    assert (tmp_path / "out/saved_files.bin").stat().st_size <= 2000


def test_saved_files_survive_a_kill_and_a_torn_record(tmp_path):
    script = SCRIPT + '[ $3 -lt 10 ] || [ -e "${0%/*}/go" ] || sleep 300'
    blocks = SMALL | {"stop": {"max_evaluations": 16}, "outputs": {"p": P}}
    process = start(tmp_path, "run", command_campaign(tmp_path, script, **blocks), "--dir", "out")
    wait_until(lambda: len(calls(tmp_path)) == 12)
    process.kill()
    process.communicate()
    archive = tmp_path / "out/saved_files.bin"
    archive.write_bytes(archive.read_bytes() + archive.read_bytes()[:40])
    (tmp_path / "go").touch()
    study(tmp_path, {"p": P, "q": Q}, script=script)
    runs = study(
        tmp_path, {"q": Q, "both": {"regex": r"^[pq] = (\S+)", "reduce": "sum"}}, script=script
    ).runs
    assert runs.outputs["both"] == pytest.approx(runs.inputs["x1"] + runs.inputs["x2"])
    assert np.array_equal(runs.outputs["q"], runs.inputs["x2"]) and len(calls(tmp_path)) == 18


def test_a_drivers_values_never_slip_to_another_name(tmp_path):
    script, model = '#!/bin/sh\ntail -n 2 "$1" > "$2"', {"command": "./sim", "protocol": "psuade"}
    assert study(tmp_path, ["p"], model, script).status == "failed"
    assert study(tmp_path, ["p", "q"], model, script).evaluations["completed"] == 16
    for moved in (["q"], ["q", "p"]):
        with pytest.raises(ConfigError, match="order of the outputs"):
            study(tmp_path, moved, model, script)
    with pytest.raises(ConfigError, match="gone"):
        study(tmp_path, ["q", "r"], model, script, accept_model_change=True)
    runs = study(tmp_path, ["p", "renamed"], model, script).runs
    assert np.array_equal(runs.outputs["renamed"], runs.inputs["x2"])
