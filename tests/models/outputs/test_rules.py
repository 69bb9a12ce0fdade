"""Curves, matches, defaults, optional outputs and expressions."""

import numpy as np
import pytest
import yaml

from orchestrator import ConfigError
from orchestrator.config.loading import load_setup
from orchestrator.config.outputs import Output
from orchestrator.models.outcome import Outcome
from orchestrator.models.outputs import readers, sections
from orchestrator.models.outputs.computed import with_expressions
from orchestrator.models.outputs.corrections import changed_since_format_1
from orchestrator.models.outputs.grids import grid_advice
from orchestrator.models.outputs.judging import judge
from tests.models.outputs.reading_support import read, reason, values

ROWS = ["0 0\n", "1 4\n", "2 -6\n", "6 2\n"]
CURVE = "t v\n" + "".join(ROWS)
ALONG = {"column": "v", "axis": "t"}
NAN = np.nan


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"at": 0.25}, [1]),
        ({"at": [4, 6.000001]}, [-2, 2]),
        ({"at": {"from": 0, "to": 6, "points": 3}}, [0, -4, 2]),
        ({"at": {"from": 2, "to": 4, "points": 3}, "reduce": "integral"}, [-8]),
        ({"crosses": -4}, None),
        ({"crosses": 9, "default": 99}, [99]),
        ({"reduce": "absmax"}, [6]),
        ({"reduce": "argmax"}, [1]),
        ({"reduce": "argmin"}, [2]),
        ({"reduce": "integral"}, [-7]),
        ({"reduce": "axis_mean"}, [-7 / 6]),
    ],
)
def test_a_curve_gives_the_same_whichever_way_its_axis_runs(keys, expected):
    backward = "t v\n" + "".join(reversed(ROWS))
    assert values(CURVE, **ALONG, **keys) == pytest.approx(expected or [1.8])
    assert values(backward, **ALONG, **keys) == pytest.approx(expected or [3])


def test_a_curve_may_start_one_short_step_after_0():
    assert values("t v\n1e-9 5\n1.01e-9 6\n0.5 6\n1 7\n", **ALONG, at=0) == [5]


def test_a_match_without_its_number_gets_no_default():
    assert "not a number" in reason("v=1\nv=\n", regex=r"v=(\d+)?", default=0)


@pytest.mark.parametrize(("how", "line"), [("first", 1), ("max", 2), ("absmax", 3), ("sum", 4)])
def test_the_evidence_is_the_match_that_decides(how, line):
    found = read("v=1\nv=5\nv=-7\nv=2\n", explain=True, regex=r"v=(\S+)", reduce=how)
    assert f"line {line}, 4 matches" in found.evidence["y"]


def test_the_last_line_of_json_is_not_taken_for_the_largest():
    lines = '{"v": 5}\n{"v": 2}\n'
    assert values(lines, key="v") == [2]
    assert "several JSON documents" in reason(lines, key="v", reduce="max")


def test_to_start_on_a_level_is_not_to_cross_it():
    assert values(CURVE, **ALONG, crosses=0) == [1.4]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CURVE, {"at": 6.01}, "asks for 6.01, outside the axis, which runs from 0 to 6"),
        ("t v\n1000 5\n1e6 3\n1e10 1\n", {"at": 10}, "outside the axis"),
        ("t v\n1 5\n1e3 4\n1e6 3\n1e9 1\n", {"at": 0}, "outside the axis"),
        (CURVE, {"crosses": 5}, "never crosses 5"),
        (CURVE + "3 1\n", {"reduce": "integral"}, "both up and down"),
        (CURVE + "7 nan\n", {"crosses": 9, "default": 0}, "not finite"),
        (CURVE, {"reduce": "argmax", "valid": {"low": -5}}, "below its valid range"),
    ],
)
def test_a_curve_that_cannot_answer_fails(text, keys, message):
    assert message in reason(text, **ALONG, **keys)


def test_a_mean_of_uneven_rows_warns():
    (finding,) = read(CURVE, **ALONG, reduce="mean").outcome.findings
    assert (finding.kind, finding.output) == ("uneven_axis", "y") and "axis_mean" in finding.text
    rounded = "t v\n0 1\n0.33 1\n0.67 1\n1 1\n"
    assert read(rounded, **ALONG, reduce="sum").outcome.findings == ()


def test_the_advised_grid_lies_on_every_axis():
    axes = [np.linspace(1 / 3, 2e3 / 3, 80), np.linspace(0, 700, 90)]
    at = yaml.safe_load(grid_advice("y", axes).partition("add to it: ")[2])["at"]
    assert at == {"from": 0.334, "to": 666, "points": 51}


STRESSES = "s = 1\nStep 2\ns = -7\ns = 3\nEnd\ns = 2\n"


@pytest.mark.parametrize("piece_bytes", [9, 16, 1000])
def test_a_regex_reduces_all_of_its_matches(monkeypatch, piece_bytes):
    monkeypatch.setattr(sections, "PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(readers, "_LONGEST_MATCH", 8)
    text, keys = STRESSES.replace("\n", "\r\n"), {"regex": r"^s = (\S+)$"}
    assert values(text, **keys, reduce="sum") == [-1]
    assert values(text, **keys, after="Step", before="End", reduce="mean") == [-2]
    assert values(text, **keys, before="End") == [3]
    assert values(text, regex=r"End\ns = (\S+)", reduce="max") == [2]
    assert values(text, regex=r"q = (\S+)", default=5, reduce="max") == [5]
    assert (
        read(text, explain=True, **keys).evidence["y"]
        == "stdout, line 6, 4 matches, the last: s = 2"
    )


def test_the_rules_whose_meaning_was_corrected_are_known():
    specs = {how: Output(regex="(.)", reduce=how) for how in ("max", "last")}
    assert list(changed_since_format_1(specs | {"plain": Output(regex="(.)")})) == ["max"]


def test_a_pattern_must_match_one_file(tmp_path):
    (tmp_path / "out_7.txt").write_text("7")
    assert values("", tmp_path, file="out_*.txt") == [7]
    (tmp_path / "out_[7].txt").write_text("8")
    assert values("", tmp_path, file="out_[7].txt") == [8]
    assert "matches 2 files" in reason("", tmp_path, file="out_*.txt")


def test_an_optional_output_is_undefined_where_it_would_fail_the_run():
    assert np.isnan(values("", file="absent.txt", optional=True))
    assert np.isnan(values("-9999", valid={"low": 0}, optional=True))
    given = {"a": np.array([[1.0], [2], [NAN]]), "b": np.array([[1, 2], [NAN, 4], [5, 6]])}
    failed, passed = judge(np.arange(3), given, {"a": Output(), "b": Output(optional=True)})
    assert (failed.run_ids.tolist(), failed.failure.output) == ([2], "a")
    np.testing.assert_equal(passed.outputs["b"], [[1, 2], [NAN, NAN]])


def computed(**expressions):
    specs = {name: Output(**keys) for name, keys in expressions.items()} | {"wave": Output()}
    wave = np.array([[1.0, 3], [0, 0], [NAN, NAN]])
    outcome = Outcome(np.arange(3), {"wave": wave}, {"wave": np.array([5.0, 6])})
    return with_expressions(outcome, {"x": np.array([6.0, 1, 1])}, {"c": 2}, specs)


def test_expressions_use_each_other_and_leave_only_themselves_undefined():
    (outcome,) = computed(
        margin={"expression": "x / peak - 1"},
        peak={"expression": "scaled", "reduce": "max"},
        scaled={"expression": "c * wave"},
        beyond={"expression": "wave[2]"},
    )
    assert list(outcome.outputs) == ["margin", "peak", "scaled", "beyond", "wave"]
    np.testing.assert_equal(outcome.outputs["margin"][:, 0], [0, NAN, NAN])
    np.testing.assert_equal(outcome.outputs["peak"][:, 0], [6, 0, NAN])
    assert {name: axis.tolist() for name, axis in outcome.axes.items()} == {
        "wave": [5, 6],
        "scaled": [5, 6],
    }
    assert [(each.kind, each.output) for each in outcome.findings] == [
        ("expression_undefined", "beyond")
    ]


def test_the_valid_range_of_an_expression_fails_runs():
    failed, passed = computed(top={"expression": "max(wave)", "valid": {"low": 1}})
    assert (failed.run_ids.tolist(), failed.failure.output) == ([1], "top")
    assert passed.run_ids.tolist() == [0, 2]


def load(tmp_path, outputs, model="{command: sim}"):
    inputs = "{x: {distribution: uniform, low: 0, high: 1}, kind: steel}"
    (tmp_path / "c.yaml").write_text(f"inputs: {inputs}\nmodel: {model}\noutputs:\n  {outputs}")
    return load_setup(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("a: {expression: b}\n  b: {expression: a + x}", r"line 4.*circle \(a uses b uses a\)"),
        (
            "a: {expression: xx}",
            "line 4: outputs.a.expression: unknown name 'xx'. Did you mean 'x'",
        ),
        ("a: {expression: max(x, 1)}", "a value with a comma needs quotes"),
        ("a: {expression: kind * 2}", "kind is text"),
        ("a: {expression: x, file: f}", "reads nothing"),
        ("a: {row: J1}", "'row' goes with 'column'"),
        ("a: {column: 2, at: 1}", "'at' goes with 'axis'"),
        ("a: {column: 2, reduce: integral}", "needs 'axis'"),
        ("a: {column: 2, default: 0}", "'default' goes with"),
        ("a: {column: 2, axis: 1, at: {from: 0, to: 1}}", "'points' is missing"),
        ("a: {column: 2, axis: 1, at: {from: 0, to: 1, points: 1e9}}", "at.points"),
        ("a: {column: 2, delimiter: ab}", "one character"),
        ("a: {file: a.nc, key: 'T[x]'}", "no valid index"),
    ],
)
def test_a_mistake_is_named_before_the_first_run(tmp_path, outputs, message):
    with pytest.raises(ConfigError, match=message):
        load(tmp_path, outputs)


def test_a_rule_is_stored_as_it_was_written(tmp_path):
    config = load(tmp_path, "a: {column: 2, axis: 1, at: {from: 0, to: 2e-3, points: 5}}").config
    stored = {"column": 2, "axis": 1, "at": {"from": 0, "to": 0.002, "points": 5}}
    assert config.to_data()["outputs"] == {"a": stored}
    assert Output(**stored) == config.outputs["a"]
