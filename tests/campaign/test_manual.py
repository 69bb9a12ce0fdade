"""`ask` and `tell`."""

import csv

import pytest
from typer.testing import CliRunner

import orchestrator
from orchestrator import ConfigError
from orchestrator.cli import app
from tests.support import UNIT, campaign, linear, run, write_campaign


class Lab:
    """A manual campaign, driven through the commands."""

    def __init__(self, folder, **blocks):
        data = campaign(execution={"backend": "manual"}, **blocks)
        del data["model"]
        self.file, self.out, self.sheet = (
            write_campaign(folder, data),
            folder / "out",
            folder / "s.csv",
        )

    def command(self, *arguments):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0
        return done.output

    def ask(self, *flags):
        self.command("ask", self.file, "--dir", self.out, "--to", self.sheet, *flags)
        with self.sheet.open() as file:
            return list(csv.DictReader(file))

    def tell(self, rows, encoding="utf-8", **dialect):
        with self.sheet.open("w", newline="", encoding=encoding) as file:
            writer = csv.DictWriter(file, {key: 0 for row in rows for key in row}, **dialect)
            writer.writeheader()
            writer.writerows(rows)
        return self.command("tell", self.out, self.sheet)

    def result(self):
        return orchestrator.load(self.out)


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(orchestrator.Result, "report", lambda *_: None)


def solved(rows):
    return [row | {"y": linear(float(row["x1"]), float(row["x2"]))} for row in rows]


@pytest.mark.parametrize("method", ["auto", "saltelli", "rlhs"])
def test_results_in_parts_and_any_order_equal_a_local_run(tmp_path, method):
    blocks = {"method": method, "stop": {"half_width": 0.1}}
    lab = Lab(tmp_path, **blocks)
    while rows := solved(lab.ask()):
        assert "ask" in lab.tell(rows[::-2])
        assert lab.result().status == "waiting"
        assert solved(lab.ask()) == rows[::-1][1::2][::-1]
        lab.tell([{"RUN_ID": row["run_id"], "Y": row["y"]} for row in rows])
    assert lab.result().to_dict() == run(campaign(**blocks), tmp_path / "local").to_dict()


def test_asking_and_telling_twice_change_nothing(tmp_path):
    lab = Lab(tmp_path, seed=None)
    rows = solved(lab.ask())
    assert solved(lab.ask()) == rows
    rows[3]["y"] = "failed"
    lab.tell(rows)
    once = lab.result()
    assert "0 new results" in lab.tell(rows)
    assert lab.result() == once


def test_a_sheet_saved_by_a_german_spreadsheet(tmp_path):
    lab = Lab(tmp_path)
    rows = solved(lab.ask())
    saved = [{k: f"{float(v):.9g}".replace(".", ",") for k, v in row.items()} for row in rows]
    lab.tell(saved, encoding="utf-16", delimiter=";")
    assert lab.result().runs.outputs["y"] == pytest.approx([row["y"] for row in rows], rel=1e-8)


def test_empty_is_pending_and_a_failure_can_be_told_and_reopened(tmp_path):
    lab = Lab(tmp_path, outputs={"y": {"valid": {"low": 0}}})
    rows = solved(lab.ask())
    changes = [{"y": ""}, {"y": "FAILED"}, {"y": "nan"}, {"status": "failed"}, {"y": -9999}]
    lab.tell([row | change for row, change in zip(rows, changes, strict=False)] + rows[5:])
    assert lab.result().evaluations == {"completed": 91, "failed": 4}
    assert [row["run_id"] for row in lab.ask()] == ["0"]
    with pytest.raises(ConfigError, match="--retry-failed"):
        lab.tell(rows)
    assert [row["run_id"] for row in lab.ask("--retry-failed")] == list("01234")
    lab.tell(rows)
    assert lab.result().evaluations == {"completed": 96, "failed": 4}


@pytest.mark.parametrize(
    ("bad", "says"),
    [
        (lambda rows: rows[9] | {"run_id": 5000}, "unknown run_id 5000"),
        (lambda rows: rows[9] | {"run_id": 9.5}, "unknown run_id 9.5"),
        (lambda rows: rows[9] | {"x1": float(rows[9]["x1"]) + 0.001}, "run 9 was asked with"),
        (lambda rows: rows[0] | {"y": 77}, "conflicts with the stored result of run 0"),
        (lambda rows: rows[0] | {"y": "failed"}, "conflicts with the stored result of run 0"),
        (lambda rows: rows[1] | {"y": 77}, "conflicting result on line 2"),
        (lambda rows: rows[9] | {"y": "about 3"}, "y is 'about 3'"),
        (lambda rows: rows[9] | {"status": "maybe"}, "'maybe' is unclear"),
    ],
)
def test_one_bad_row_refuses_the_whole_table(tmp_path, bad, says):
    lab = Lab(tmp_path)
    rows = solved(lab.ask())
    lab.tell(rows[:1])
    with pytest.raises(ConfigError, match=f"s.csv, line 6: .*{says}"):
        lab.tell([*rows[1:5], bad(rows)])
    assert lab.result().evaluations == {"completed": 1, "failed": 0}


def test_results_for_points_that_were_discarded_are_refused(tmp_path):
    old = solved(Lab(tmp_path).ask())
    lab = Lab(tmp_path, seed=2)
    lab.ask()
    with pytest.raises(ConfigError, match="keep the input columns"):
        lab.tell([{"run_id": row["run_id"], "y": row["y"]} for row in old])
    with pytest.raises(ConfigError, match="was asked with"):
        lab.tell(old)


def test_vectors_text_and_constants_make_the_round_trip(tmp_path):
    inputs = {
        "x1": UNIT,
        "c": {"distribution": "choice", "values": ["=a", "007", True, 2.5]},
        "g": 9.81,
    }
    lab = Lab(tmp_path, inputs=inputs)
    rows = lab.ask()
    assert {row["c"] for row in rows} == {"'=a", "007", "True", "2.5"} and rows[0]["g"] == "9.81"
    lab.tell([row | {"y[0]": row["x1"], "y[1]": len(row["c"])} for row in rows])
    assert lab.result().runs.outputs["y"].shape == (len(rows), 2)


def test_a_row_without_an_optional_output_counts_for_the_others(tmp_path):
    lab = Lab(tmp_path, outputs={"y": {}, "onset": {"optional": True}})
    first, second, third, fourth, *_ = lab.ask()
    lab.tell([first | {"y": 1, "onset": 5}, second | {"y": 2}, third | {"onset": 7}, fourth])
    waiting = {row["run_id"] for row in lab.ask()}
    rows = (first, second, third, fourth)
    assert [row["run_id"] in waiting for row in rows] == [False, False, True, True]
