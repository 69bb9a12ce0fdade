"""The examples in configs/, on the real programs."""

import json
import os
import shutil

import pytest

from tests.support import ROOT, covers, estimates, run

CONFIGS = ROOT / "configs"


def reference(case, program):
    if not shutil.which(program) and not os.environ.get("CI"):
        pytest.skip(f"{program} is not installed")
    return json.loads((CONFIGS / case / "reference.json").read_text())["indices"]


@pytest.mark.parametrize(("case", "program"), [("filter", "ngspice"), ("beam", "ccx")])
def test_auto_meets_the_reference_within_512_runs(tmp_path, case, program):
    truths = reference(case, program)
    settings = ["method=auto", "stop={half_width: 0.01, max_evaluations: 512}"]
    result = run(CONFIGS / case / "campaign.yaml", tmp_path, settings=settings)
    assert (result.status, result.evaluations["failed"]) == ("converged", 0)
    for output, indices in truths.items():
        for index, truth in indices.items():
            assert estimates(result, index, output) == pytest.approx(list(truth.values()), abs=0.01)


def test_saltelli_on_ngspice_has_the_reference_inside_its_intervals(tmp_path):
    truths = reference("filter", "ngspice")
    # 24 intervals must all cover, so each is asked for 1 - 0.05 / 24.
    settings = ["stop={max_evaluations: 896, confidence: 0.998}"]
    result = run(CONFIGS / "filter/campaign.yaml", tmp_path, settings=settings)
    for output, indices in truths.items():
        assert all(covers(result, truth, index, output) for index, truth in indices.items())


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("exponential", [0.287] + [0.1057] * 5),
        ("g_function", [0.586781, 0.260792, 0.036674, 0.005868, 0.000059, 0.000059]),
    ],
)
def test_the_papers_functions_give_the_papers_values(tmp_path, name, truth):
    result = run(CONFIGS / f"{name}.yaml", tmp_path)
    assert result.status == "converged"
    assert estimates(result) == pytest.approx(truth, abs=0.01)
