"""Campaigns as each release stored them. Each was killed in its second round, so has a journal."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from tests.store.make_format import contents

FIXTURES = Path(__file__).parent / "formats"
STORED = [
    (int(path.parent.name), method)
    for path in sorted(FIXTURES.glob("*/contents.json"))
    for method in json.loads(path.read_text())
]


@pytest.mark.parametrize(("version", "method"), STORED)
def test_it_opens_with_the_runs_and_indices_that_its_release_saw(version, method):
    home = FIXTURES / str(version)
    stored = orchestrator.load(home / method)
    assert stored.status == "interrupted"
    assert contents(stored) == json.loads((home / "contents.json").read_text())[method]

    x, k = stored.runs.inputs["x"], stored.runs.inputs["k"]
    y = np.where(stored.runs.status == "completed", 9.81 * x + k, np.nan)
    np.testing.assert_array_equal(stored.runs.outputs["y"], y)
    assert [each.text for each in stored.findings] == [*stored.warnings, *stored.notes]
    assert stored.outputs["y"]["fixable"] in ([], ["c"])


@pytest.mark.parametrize(("version", "method"), STORED)
def test_it_carries_on_without_repeating_a_run(tmp_path, version, method):
    home = shutil.copytree(FIXTURES / str(version), tmp_path / "home")
    stored = orchestrator.load(home / method)
    resumed = orchestrator.run(home / f"{method}.yaml", home / method)
    assert resumed.status == "budget"
    kept = np.isin(resumed.runs.run_id, stored.runs.run_id)
    for name, values in stored.runs.outputs.items():
        np.testing.assert_array_equal(resumed.runs.outputs[name][kept], values)
    calls_made = len((home / "calls.log").read_text())
    assert calls_made == np.count_nonzero(~kept) > 0
    assert sum(resumed.evaluations.values()) == len(resumed.runs.run_id)
    assert orchestrator.load(home / method).to_dict() == resumed.to_dict()
