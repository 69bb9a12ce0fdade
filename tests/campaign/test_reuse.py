"""Old rows may save runs, and can never spoil the answer."""

import shutil

import numpy as np
import pytest
from scipy.special import eval_legendre

import orchestrator
from orchestrator.campaign.reuse.sources import read_sources
from orchestrator.config.loading import load_setup
from orchestrator.tables import write_csv
from tests.support import UNIT, campaign, covers

INPUTS = {"x1": UNIT, "x2": UNIT, "x3": UNIT}
# The three terms are orthogonal, and have the variances 1/7, 1/5 and 1/35.
TOTALS = {"x1": 6 / 13, "x2": 8 / 13, "x3": 0.0}


def waves(x1, x2, x3):
    first, second = eval_legendre(3, 2 * x1 - 1), eval_legendre(2, 2 * x2 - 1)
    return first + second + first * second


def auto(function=waves, runs=16, **blocks):
    blocks = {"inputs": INPUTS, "method": "auto", "stop": {"max_evaluations": runs}} | blocks
    return campaign(function, **blocks)


def table(path, function, rows=150):
    x = dict(zip(INPUTS, np.random.default_rng(0).random((3, rows)), strict=True))
    write_csv(path, x | {"y": function(**x)})
    return str(path)


def widest(result):
    return max(row.high - row.low for row in result.indices)


def notes(result, kind):
    return " ".join(each.text for each in result.findings if each.kind == kind)


def test_a_coarser_model_helps_and_stays_after_its_table_is_gone(tmp_path):
    source = table(tmp_path / "old.csv", lambda **x: 0.8 * waves(**x) + x["x3"])
    alone = orchestrator.run(auto(), tmp_path / "out")
    helped = orchestrator.run(auto(reuse=source), tmp_path / "out")  # added on resume
    assert widest(helped) < widest(alone) / 5 and covers(helped, TOTALS, "ST", slack=1e-3)
    assert "Reusing 150 rows" in notes(helped, "reused_rows")
    assert "helped" in notes(helped, "reuse_gain")
    assert helped.evaluations == alone.evaluations and len(helped.runs.run_id) == 16

    (tmp_path / "old.csv").unlink()
    assert orchestrator.run(auto(reuse=source), tmp_path / "out").indices == helped.indices
    found = orchestrator.load(tmp_path / "out").predict({"x1": 0.25, "x2": 0.5, "x3": 0.5})
    assert found["y"]["estimate"] == pytest.approx(waves(0.25, 0.5, 0.5), abs=0.05)


def test_rows_between_the_values_of_a_record_move_there_and_codes_are_left_out(tmp_path):
    def old(x1, x2, x3):
        return np.where(x3 < 0.05, -9999, 3 * x1 + x2)

    inputs = INPUTS | {"x1": {"distribution": "empirical", "values": [0, 0.4, 1]}}
    (rows,) = read_sources(load_setup(auto(inputs=inputs, reuse=table(tmp_path / "old.csv", old))))
    x1, x2, x3 = rows.values.T
    assert set(x1) == {0, 0.4, 1} and x3.min() > 0.05
    assert rows.outputs["y"][:, 0] == pytest.approx(3 * x1 + x2, abs=0.01)


def test_unrelated_rows_change_nothing(tmp_path):
    source = table(tmp_path / "old.csv", lambda x1, x2, x3: np.cos(5 * x3) * x2)
    data = auto(lambda x1, x2, x3: np.exp(x1) + x2)
    alone = orchestrator.run(data, tmp_path / "out")
    misled = orchestrator.run(data | {"reuse": [source]}, tmp_path / "out")
    assert misled.indices == alone.indices and "did not help" in notes(misled, "reuse_gain")


def test_a_copy_of_the_own_runs_cannot_vouch_for_the_surrogate(tmp_path):
    alone = orchestrator.run(auto(), tmp_path / "out")
    shutil.copytree(tmp_path / "out", tmp_path / "copy")
    again = orchestrator.run(auto(reuse=str(tmp_path / "copy")), tmp_path / "out")
    assert again.indices == alone.indices
    # A campaign that begins with them runs other points, though it has the same seed.
    new = orchestrator.run(auto(reuse=str(tmp_path / "copy")), tmp_path / "new")
    assert not np.isin(new.runs.inputs["x1"], alone.runs.inputs["x1"]).any()


def test_old_constants_take_their_value_and_rows_beyond_the_ranges_are_left_out(tmp_path):
    def model(x1, x2, x3):
        return x1 + x2 + x3

    old = {"x1": UNIT, "x2": UNIT, "x3": 0.25}
    orchestrator.run(auto(model, inputs=old), tmp_path / "old")
    new = {"x1": UNIT | {"high": 0.5}, "x2": 0.5, "x3": UNIT}
    result = orchestrator.run(
        auto(model, inputs=new, reuse=str(tmp_path / "old")), tmp_path / "new"
    )
    (rows,) = result.runs.reused
    assert rows.values.shape == (8, 2) and (rows.values[:, 1] == 0.25).all()
    assert "beyond this campaign's x1: 8 rows" in notes(result, "reused_rows")
    assert covers(result, {"x1": 0.2, "x3": 0.8}, slack=1e-3)
    with pytest.raises(orchestrator.ConfigError, match=r"add `reuse: \[.*old\]`"):
        orchestrator.run(auto(model, inputs=new), tmp_path / "old")


@pytest.mark.parametrize(
    ("text", "blocks", "message"),
    [
        (None, {}, r"reuse\[0\]: there is no .*old.csv"),
        ("x1,x2,y\n0,0,0\n", {}, "has no column 'x3'"),
        ("x1,x2,x3,z\n0,0,0,0\n", {}, r"none of this campaign's outputs \(y\)"),
        ("x1,x2,x3,y\n0,0,0,0\n", {"method": "saltelli"}, "use method auto"),
    ],
)
def test_a_bad_source_is_refused_before_any_run(tmp_path, text, blocks, message):
    if text:
        (tmp_path / "old.csv").write_text(text)
    with pytest.raises(orchestrator.ConfigError, match=message):
        orchestrator.run(auto(reuse=str(tmp_path / "old.csv"), **blocks), tmp_path / "out")
    assert not (tmp_path / "out").exists()
