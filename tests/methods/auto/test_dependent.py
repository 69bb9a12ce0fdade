"""S1, ST and Shapley effects of dependent inputs, against exact values."""

from types import SimpleNamespace

import numpy as np
import pytest

import orchestrator
from orchestrator.config.loading import load_setup
from orchestrator.core.errors import ConfigError
from orchestrator.methods.auto.dependent import estimator
from orchestrator.methods.auto.dependent.design import WalkDesign
from orchestrator.methods.auto.dependent.folds import Fold, Folds
from orchestrator.stopping import Goal
from orchestrator.surrogates.variables import Variables
from tests.support import UNIT, campaign, covers, estimates, run

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
INDICES = ("S1", "ST", "shapley")
QUICK = {"method": "auto", "stop": {"max_evaluations": 32}}


def assert_near(result, truth, **where):
    for index, values in zip(INDICES, truth, strict=True):
        assert estimates(result, index, **where) == pytest.approx(values, abs=0.01)


def pair(rho):
    return [{"inputs": ["x1", "x2"], "normal": rho}]


def test_an_unused_partner_carries_variance_and_cannot_be_fixed(tmp_path):
    inputs = dict.fromkeys(["x1", "x2", "idle"], NORMAL)
    data = campaign(lambda x1, x2, idle: x1, inputs=inputs, correlations=pair(0.8), **QUICK)
    result = run(data, tmp_path)
    assert_near(result, [[1, 0.64, 0], [0.36, 0, 0], [0.68, 0.32, 0]])
    assert sum(estimates(result, "shapley")) == pytest.approx(1)
    assert result.outputs["y"]["fixable"] == ["idle"]
    text = " ".join(str(orchestrator.load(tmp_path / "out")).split())
    assert "x2 adds next to nothing by itself" in text and "S1 comes out above" not in text


def test_a_vector_under_a_constraint_is_described_on_the_valid_domain(tmp_path):
    def model(x1, x2):
        return 5 + np.outer(x2, np.ones(12)) - np.outer(x1, np.linspace(0, 1, 12))

    result = run(campaign(model, constraints="x1 < x2", **QUICK), tmp_path)
    assert (result.runs.inputs["x1"] < result.runs.inputs["x2"]).all()
    assert result.outputs["y"]["mean"][-1] == pytest.approx(5 + 1 / 3, abs=0.005)
    assert result.outputs["y"]["variance"][-1] == pytest.approx(1 / 18, rel=0.02)
    assert_near(result, [[0.25, 1], [0, 0.75], [0.125, 0.875]], position=0)
    assert_near(result, [[0.25, 0.25], [0.75, 0.75], [0.5, 0.5]], position=11)


def test_shapley_effects_join_a_finished_campaign_without_a_run(tmp_path):
    inputs = dict.fromkeys(["x1", "x2"], NORMAL)
    data = campaign(lambda x1, x2: x1 + x1 * x2, inputs=inputs, **QUICK)
    run(data, tmp_path)
    result = run(data | {"method": {"name": "auto", "shapley": True}}, tmp_path)
    assert result.evaluations["completed"] == 32
    assert covers(result, {"x1": 0.75, "x2": 0.25}, "shapley")
    assert estimates(result, "S2") == pytest.approx([0.5], abs=0.03)


def test_the_rows_of_a_table_are_learned_as_quickly_as_plain_inputs(tmp_path):
    a, noise = np.random.default_rng(1).normal(size=(2, 200))
    table = {"a": a, "b": a + noise}
    inputs = {name: {"distribution": "empirical", "values": x} for name, x in table.items()}
    groups = {"posterior": {"inputs": ["a", "b"], "paired": True}}
    data = campaign(
        lambda a, b, x: b - a + x, inputs=inputs | {"x": NORMAL}, groups=groups, **QUICK
    )
    result, share = run(data, tmp_path), noise.var() / (noise.var() + 1)
    assert {row.index for row in result.indices} == {"S1", "ST", "S2", "S2_closed"}
    assert estimates(result, "ST") == pytest.approx([share, 1 - share], abs=0.01)
    assert result.history[-1]["half_width"] < 0.01


@pytest.mark.parametrize("walks", [0, 1000])
def test_runs_make_up_for_a_surrogate_that_is_wrong(monkeypatch, walks):
    """The model is x1 + x2 and the surrogate x1 / 2: all that x2 does itself is residual."""
    stated = campaign(inputs={"x1": NORMAL, "x2": NORMAL}, correlations=pair(0.5), method="auto")
    inputs, rng = load_setup(stated).inputs, np.random.default_rng(0)
    space = inputs.space()
    empty = WalkDesign.of([], space)
    design = WalkDesign.of([empty.extension(space, 4000, empty.counts + walks, rng)], space)
    wrong = SimpleNamespace(predict=lambda points: inputs.values(points)[:, :1] / 2)
    each = [Fold(rows, wrong) for rows in np.split(design.base, 2)]
    folds = Folds(each, np.zeros(1), np.eye(1), "expansion", 1.0, Variables(space))
    monkeypatch.setattr(estimator, "fit_folds", lambda *_: folds)
    y = inputs.values(design.points).sum(axis=1, keepdims=True)
    found = estimator.shapley_estimate(design, y, Variables(space), Goal(0.999), 1, rng)
    for index, truth in zip(INDICES, [0.75, 0.25, 0.5], strict=True):
        table = found.indices[index]
        assert (table.low < truth).all() and (truth < table.high).all()
        assert (table.high - table.low < (0.3 if walks else 0.8)).all()


def test_too_many_inputs_for_shapley_effects_are_refused():
    inputs = {f"x{j}": UNIT for j in range(201)}
    with pytest.raises(ConfigError, match="limit of 200"):
        load_setup(campaign(inputs=inputs, method={"name": "auto", "shapley": True}))
