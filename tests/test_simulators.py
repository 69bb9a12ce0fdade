"""The examples in configs/, on the real programs."""

import json
import os
import shutil

import numpy as np
import pytest

from orchestrator.campaign.observer import Observer
from orchestrator.campaign.trial import trial_runs
from orchestrator.config.loading import load_setup
from orchestrator.models.building import build_model
from tests.support import ROOT, covers, estimates, run

CONFIGS = ROOT / "configs"


def require(program):
    if not shutil.which(program) and not os.environ.get("CI"):
        pytest.skip(f"{program} is not installed")


def reference(case, program):
    require(program)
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


def test_a_transient_on_ngspices_own_time_steps_follows_the_formula(tmp_path):
    require("ngspice")
    settings = ["method={name: saltelli, scheme: J+2, samples: 4}", "stop={max_evaluations: 24}"]
    runs = run(CONFIGS / "discharge/campaign.yaml", tmp_path, settings=settings).runs
    volts, farads, henries, ohms = (runs.inputs[name][:, None] for name in ("V0", "C", "L", "R"))
    decay = ohms / (2 * henries)
    omega = np.sqrt(1 / (henries * farads) - decay**2)

    def current(time):
        return volts / (omega * henries) * np.exp(-decay * time) * np.sin(omega * time)

    rise = np.arctan(omega / decay) / omega
    assert list(runs.status) == ["completed"] * 24
    assert runs.outputs["current"] == pytest.approx(current(np.linspace(2e-5, 4e-4, 20)), abs=0.5)
    assert runs.outputs["peak"] == pytest.approx(current(rise).ravel(), rel=1e-3)
    assert runs.outputs["rise_time"] == pytest.approx(rise.ravel(), abs=1e-6)
    assert runs.outputs["emptied"] == pytest.approx((np.pi / omega - rise).ravel(), rel=1e-3)
    share = np.exp(-2 * decay * rise).ravel()
    assert runs.outputs["energy_in_coil"] == pytest.approx(share, rel=1e-3)


def test_gmsh_and_calculix_in_steps_obey_the_laws_of_elasticity():
    require("gmsh")
    require("ccx")
    setup = load_setup(CONFIGS / "notch/campaign.yaml")
    with trial_runs(setup, build_model(setup), Observer()) as runs:
        slack, taut = (
            runs.at(np.array([[3, 12, 70000, stretch, 275]])).outcome.outputs
            for stretch in (0.02, 0.04)
        )
    assert taut["stress"] == pytest.approx(2 * slack["stress"], rel=1e-5)
    # Between a plain strip as wide as the neck and one as wide as the rest.
    assert 9 < taut["force"] / (70000 * 0.04 / 50) < 12
    # A small notch triples the stress; one that takes a quarter of the width about doubles it.
    assert 2 < taut["concentration"] < 2.5
    assert taut["margin"] == pytest.approx(275 / taut["stress"] - 1)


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
