"""Campaigns stored before templates, protocols and readers were corrected."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from orchestrator import ConfigError
from orchestrator.store.folder import Folder
from tests.support import campaign, run

MORE = "stop.max_evaluations=32"


@pytest.fixture
def resume(tmp_path):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)
    shutil.unpack_archive(tmp_path / "runs.tar.gz", tmp_path, filter="data")

    def resumed(name, *settings, **keywords):
        return orchestrator.run(
            tmp_path / f"{name}.yaml", tmp_path / name, settings=settings, **keywords
        )

    return resumed


@pytest.mark.parametrize("name", ["peak", "bands"])
def test_what_was_misread_is_read_again_from_kept_folders(resume, tmp_path, name):
    stored = orchestrator.load(tmp_path / name).runs
    assert not np.allclose(stored.outputs["y"], stored.inputs["a"])
    assert resume(name).evaluations == {"completed": 16, "failed": 0}
    shutil.rmtree(tmp_path / name / "work")  # once is enough
    runs = resume(name, MORE).runs
    assert len(runs.run_id) == 32 and np.array_equal(runs.outputs["y"], runs.inputs["a"])


def test_without_the_folders_old_and_new_readings_are_not_mixed(resume, tmp_path):
    for name in ("peak", "bands"):
        shutil.rmtree(tmp_path / name / "work")
    with pytest.raises(ConfigError, match=r"(?s)all matches.*reduce: last"):
        resume("peak", MORE, accept_model_change=True)
    runs = resume("peak", MORE, "outputs.y.reduce=last").runs
    assert len(runs.run_id) == 32 and np.array_equal(runs.outputs["y"], runs.inputs["b"])
    for _ in range(2):
        with pytest.raises(ConfigError, match="an earlier version misread"):
            resume("bands", MORE)
    assert orchestrator.load(tmp_path / "bands").evaluations["completed"] == 16


def test_a_plain_table_goes_on_and_gains_an_expression(resume):
    runs = resume("table", MORE, "outputs.gap={expression: y - a}").runs
    assert len(runs.run_id) == 32 and not runs.outputs["gap"].any()


def test_kept_folders_give_a_new_output(resume):
    runs = resume("peak", "outputs.z={regex: 'load (.+)', reduce: min}").runs
    assert len(runs.run_id) == 16 and np.array_equal(runs.outputs["z"], runs.inputs["b"])


def test_powers_that_now_come_out_otherwise_are_refused_until_bracketed(resume):
    def command(power):
        return f'model.command="./sim peak {{{{ -a**3 }}}} {{{{ {power} }}}}"'

    for power in ("-b**2", "-(b**2)"):
        with pytest.raises(ConfigError, match="as in Python"):
            resume("power", MORE, command(power), accept_model_change=True)
    runs = resume("power", MORE, command("(-b)**2"), accept_model_change=True).runs
    assert len(runs.run_id) == 32 and runs.outputs["y"] == pytest.approx(runs.inputs["b"] ** 2)


def test_psuade_keeps_counting_from_one(resume):
    resume("psuade")
    runs = resume("psuade", MORE).runs
    assert runs.outputs["y"].tolist() == list(range(1, 33))
    runs = resume("psuade", restart=True).runs
    assert runs.outputs["y"].tolist() == list(range(16))


def test_a_command_that_names_no_file_carries_on(tmp_path):
    data = campaign(method={"name": "saltelli", "scheme": "J+2", "samples": 4})
    data["model"] = {"command": ["sh", "-c", "echo {{ x1 + x2 }}"]}
    run(data, tmp_path, settings="stop.max_evaluations=16")
    folder = Folder(tmp_path / "out")
    state = folder.existing()
    state.fingerprint = {}  # as format 1 holds it, since a shell is no part of the model
    folder.save(state, state.results)
    assert run(data, tmp_path, settings=MORE).evaluations["completed"] == 32
