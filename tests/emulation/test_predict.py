"""Predictions against the models themselves, at points that no run took."""

import csv
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from orchestrator.cli.questioning import predict
from tests.support import UNIT, campaign, run

RNG = np.random.default_rng(5)
AUTO = {"method": "auto", "stop": {"max_evaluations": 32, "half_width": 0.1}}


def mixed(x1, x2, kind, scale):
    y = scale * x1**2 + np.where(kind == "steel", x2, -1.0)
    return {"y": y, "wave": np.column_stack([y, 0 * y + 7, x2])}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("predict")
    kind = {"distribution": "choice", "values": ["steel", "oak"]}
    inputs = {"x1": UNIT, "x2": UNIT, "kind": kind, "scale": 3.0}
    run(campaign(mixed, inputs=inputs, outputs=["y", "wave"]), folder)
    return folder / "out"


def held(found, truth):
    return np.mean((found["low"] <= truth) & (truth <= found["high"]))


def test_scalars_and_vectors_from_a_stored_saltelli_campaign(stored):
    points = {"x1": RNG.random(500), "x2": RNG.random(500), "kind": ["steel", "oak"] * 250}
    result = orchestrator.load(stored)
    found, truth = (
        result.predict(points),
        mixed(**points | {"kind": np.array(points["kind"])}, scale=3),
    )
    for name in ("y", "wave"):
        assert found[name]["estimate"] == pytest.approx(truth[name], abs=0.01)
        assert held(found[name], truth[name]) > 0.85
    alone = result.predict({"x1": points["x1"][7], "x2": points["x2"][7], "kind": "oak"})
    assert alone["y"]["high"] == pytest.approx(found["y"]["high"][7:8], abs=1e-12)
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_intervals_of_a_noisy_model_hold_its_noise(tmp_path):
    noise = np.random.default_rng(0).normal
    data = campaign(lambda x1, x2: x1 + noise(0, 0.1, len(x1)), model={"deterministic": False})
    x = RNG.random(2000)
    found = run(data, tmp_path).predict({"x1": x, "x2": x[::-1]})["y"]
    assert 0.9 < held(found, x + noise(0, 0.1, 2000)) < 0.995


def test_the_command_keeps_the_table_and_withholds_bounds_beyond_the_ranges(
    stored, tmp_path, capsys
):
    table, target = tmp_path / "new.csv", tmp_path / "out.csv"
    table.write_text("id;X1;x2;kind;y\n007;0,5;0,25;Steel;-1,5\n=b;1,5;0,5;oak;2\nc;;0,5;oak;3\n")
    predict(stored, table, target)
    inside, beyond, empty = csv.DictReader(target.open())
    assert (inside["id"], inside["y_given"], beyond["id"]) == ("007", "-1.5", "'=b")
    assert float(inside["y_low"]) < float(inside["y"]) == pytest.approx(1.0, abs=0.01)
    assert float(inside["wave[1]"]) == pytest.approx(7)
    assert beyond["y"] and not beyond["y_low"] and not beyond["wave[0]_high"] and not empty["y"]
    assert "1 of the 3 points lie outside the range of x1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"x1": [0.5], "x_2": [0.5], "kind": ["oak"]}, "no 'x2'.*Did you mean 'x_2'"),
        ({"x1": [0.5], "x2": [0.5], "kind": ["ash"]}, "unknown level 'ash'.*steel, oak"),
        ({"x1": ["a"], "x2": [0.5], "kind": ["oak"]}, r"x1\[0\]: 'a' is not a number"),
        ({"x1": [0, 1], "x2": [0, 1, 0], "kind": "oak"}, "x1 has 2, x2 has 3"),
        ({"x1": 0, "x2": 0, "kind": "oak", "scale": 4}, "scale is 4, but it was 3.0"),
    ],
)
def test_bad_points_are_named(stored, points, message):
    with pytest.raises(orchestrator.ConfigError, match=message):
        orchestrator.load(stored).predict(points)


def test_no_bounds_where_an_optional_output_is_missing(tmp_path):
    def model(x1, x2):
        return {"y": x1 + x2, "late": np.where(x2 > 0.7, np.nan, x1)}

    result = run(campaign(model, outputs={"y": {}, "late": {"optional": True}}), tmp_path)
    with pytest.warns(UserWarning, match="1 of the 2 points lie where runs gave no late"):
        found = result.predict({"x1": 0.5, "x2": [0.3, 0.9]})
    assert np.isnan(found["late"]["low"]).tolist() == [False, True]
    assert np.isfinite(found["y"]["low"]).all()


def test_between_the_values_of_a_record_and_outside_a_constraint(tmp_path):
    record = {"distribution": "empirical", "values": [0.0, 0.1, 0.3, 0.45, 0.7, 0.8, 1.0]}
    data = campaign(inputs={"x1": record, "x2": UNIT}, constraints=["x1 + x2 < 1.5"], **AUTO)
    with pytest.warns(UserWarning, match="outside the constraints"):
        found = run(data, tmp_path).predict({"x1": [0.6, 0.9], "x2": [0.2, 0.9]})["y"]
    assert found["estimate"][0] == pytest.approx(1.0, abs=0.002)
    assert np.isnan(found["high"]).tolist() == [False, True]


def test_between_the_levels_of_a_design(tmp_path):
    def model(x1, x2):
        return np.sin(3 * x1) * x2 + np.abs(x2 - 0.4)

    result = run(campaign(model, method="rlhs", stop={"max_evaluations": 400}), tmp_path)
    points = {"x1": RNG.random(500), "x2": RNG.random(500)}
    with pytest.warns(UserWarning, match="lie on paths or levels"):
        found = result.predict(points)["y"]
    assert held(found, model(**points)) > 0.9
    assert np.std(found["estimate"] - model(**points)) < 0.02


def test_in_the_wide_gaps_and_tails_of_a_few_levels(tmp_path):
    normal = {"distribution": "normal", "mean": 0, "sd": 1}
    data = campaign(lambda x1, x2: x1**2 + x2, inputs={"x1": normal, "x2": normal}, method="roa")
    data["stop"] = {"max_evaluations": 200}
    x1 = np.linspace(-3, 3, 61)
    with pytest.warns(UserWarning, match="lie on paths or levels"):
        found = run(data, tmp_path).predict({"x1": x1, "x2": 0})["y"]
    assert held(found, x1**2) > 0.95


def test_campaigns_of_the_first_format_predict_their_own_runs():
    folders = sorted(Path(__file__).parents[1].glob("store/formats/1/**/campaign.h5"))
    results = [r for r in map(orchestrator.load, folders) if r.evaluations["completed"] >= 48]
    assert results
    for result in results[:2]:
        rows = np.flatnonzero(result.runs.status == "completed")
        with warnings.catch_warnings(action="ignore"):
            found = result.predict({k: v[rows] for k, v in result.runs.inputs.items()})
        for name, y in result.runs.outputs.items():
            assert np.abs(found[name]["estimate"] - y[rows]).mean() <= 0.2 * y[rows].std()
