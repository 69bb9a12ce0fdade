from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import orchestrator
from benchmarks.functions import ishigami
from benchmarks.given_cases import TRUTH, bounds
from orchestrator import ConfigError, analyze
from orchestrator.campaign.sheets import export_columns
from orchestrator.tables import write_csv

A, B, C = np.random.default_rng(0).random((3, 500))
X, Y = {"a": A, "b": B}, A + 2 * B
ANGLE = {"distribution": "uniform", "low": -np.pi, "high": np.pi}


def said(sentences, *parts):
    return any(all(part in sentence for part in parts) for sentence in sentences)


def campaign(folder, method, runs, function=None, **more):
    description = {
        "seed": 1,
        "inputs": dict.fromkeys(["x1", "x2", "x3", "x4"], ANGLE),
        "model": {
            "function": function or (lambda x4, **x: ishigami(**x)),
            "vectorized": True,
        },
        "method": method,
        "stop": {"max_evaluations": runs},
    }
    return orchestrator.run(description | more, folder, workers=1)


def test_every_kind_of_container_gives_the_same(tmp_path):
    frame = pd.DataFrame(X | {"y": Y})
    frame.to_csv(tmp_path / "t.csv")
    expected = bounds(analyze(X, Y), "S1")
    for x, y in [
        (np.column_stack([A, B]), Y[:, None]),
        (np.column_stack([A, B]).tolist(), list(Y)),
        (frame[["a", "b"]], frame["y"]),
        (frame, "Y"),
        (frame.to_records(index=False), ["y"]),
        (tmp_path / "t.csv", "y"),
    ]:
        np.testing.assert_array_equal(bounds(analyze(x, y), "S1"), expected)


def test_a_clean_sample_raises_no_doubt():
    result = analyze(X, Y)
    assert result.warnings == []
    assert said(result.notes, "total effects", "campaign")
    assert said(result.notes, "Noise floor")


def test_each_output_has_the_result_that_it_would_have_alone():
    gappy = np.where(C < 0.1, np.nan, A)
    both = analyze(X, {"y": Y, "gappy": gappy, "flat": np.sin(A) ** 2 + np.cos(A) ** 2})
    alone = [*analyze(X, Y).indices, *analyze(X, {"gappy": gappy}).indices]
    assert both.indices[:4] == alone
    assert [row.estimate for row in both.indices[4:]] == [None, None]
    assert said(both.warnings, "flat is constant")


def test_columns_that_are_no_inputs_are_skipped_with_a_note():
    others = {
        "n": np.arange(500),
        "Run ID": 7 * np.arange(500) + 1000,
        "g": np.full(500, 9.81),
        "when": pd.date_range("2020-01-01", periods=500),
        "remark": [None] * 499 + ["odd"],
    }
    result = analyze(X | others, Y)
    assert result.indices == analyze(X, Y).indices
    assert all(said(result.notes, "Skipped", name) for name in others)
    assert analyze(X | others, Y, inputs=["n", "a"]).setup["inputs"] == ["n", "a"]


def test_rows_with_gaps_are_dropped_and_counted():
    a = np.ma.masked_array(A, np.arange(500) < 3)
    y = np.concatenate([Y[:-2], [np.inf, np.nan]])
    result = analyze({"a": a, "b": B}, y)
    assert result.indices == analyze({"a": A[3:-2], "b": B[3:-2]}, Y[3:-2]).indices
    assert result.evaluations == {"completed": 495, "failed": 5}
    assert said(result.warnings, "5 of 500 rows", "y (2), a (3)")
    assert result.runs.run_id.tolist() == list(range(3, 498))


def test_gaps_that_depend_on_an_input_are_named():
    assert said(analyze(X, np.where(B > 0.8, np.nan, Y)).warnings, "depends on an input", "b from")


@pytest.mark.parametrize("other", [A + 0.5 * C, (A - 0.5) ** 2, np.where(A > C, "hi", "lo")])
def test_dependent_inputs_are_named(other):
    assert said(analyze(X | {"c": other}, Y).warnings, "depend on each other", "a and c")


def test_other_doubts():
    assert said(analyze(X, np.exp(30 * Y)).warnings, "A few rows carry")
    assert said(analyze(X, np.cos(2 * np.pi * A), "linear").warnings, "linear fit explains only")
    kinds = np.where(C > 0.5, "steel", np.where(C > 0.1, "brass", "Steel"))
    assert said(analyze(X | {"kind": kinds}, Y).warnings, "'Steel', 'steel'")


def test_a_spreadsheets_totals_and_failed_runs_are_left_out(tmp_path):
    columns = {
        "run": [*range(500), 500, "Total"],
        "a": [*A, 0.5, A.sum()],
        "b": [*B, 0.5, B.sum()],
        "y": [*Y, "failed", Y.sum()],
    }
    write_csv(tmp_path / "t.csv", columns)
    result = analyze(tmp_path / "t.csv", "y")
    assert result.indices == analyze(X, Y).indices
    assert said(result.warnings, "Line 503 ('Total')")


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X, Y[:-1], {}, "a has 500 values and y has 499"),
        ({"a": A[:5]}, Y[:5], {}, "at least 8"),
        ({"a": [*A[1:], "about 3"]}, Y, {}, r"a\[499\] is 'about 3'"),
        ({"a": [f"{a:.3f} mm" for a in A]}, Y, {}, "mm', where a number belongs"),
        ({"g": np.ones(500)}, Y, {}, "No column is left.*constant"),
        (X, Y * 1j, {}, "complex"),
        (X, Y * np.nan, {}, "No row has a number"),
        (pd.DataFrame(X), pd.Series(Y).sort_values(), {}, "different indexes"),
        (X, Y, {"method": "dtc"}, "Did you mean 'dct'"),
        (X, Y, {"method": "delta", "pairs": True}, "no pairs"),
        (X, Y, {"terms": 400}, "at most 125 terms"),
        (X, Y, {"inputs": ["aa"]}, "Did you mean 'a'"),
        (X, Y, {"seed": -1}, "--seed"),
        (X, Y, {"confidence": 95}, "--confidence"),
    ],
)
def test_mistakes(x, y, options, message):
    with pytest.raises(ConfigError, match=message):
        analyze(x, y, **options)


def test_a_campaign_and_its_export_use_only_a_fair_sample(tmp_path):
    ran = campaign(tmp_path / "c", "saltelli", 20_480)
    result = analyze(tmp_path / "c", method="delta")
    assert result.evaluations["completed"] < len(ran.runs.run_id) / 4  # 2 rows in 10 are fair
    assert bounds(result, "delta")[0] == pytest.approx(TRUTH["ishigami"]["delta"], abs=0.05)

    exported = dict(export_columns(ran.runs, ran.setup["inputs"]))
    write_csv(tmp_path / "t.csv", exported)
    assert analyze(tmp_path / "t.csv", "y", "delta").indices == result.indices

    del exported["run_fair"]
    write_csv(tmp_path / "t.csv", exported)
    result = analyze(tmp_path / "t.csv", "y", confidence=0.999)
    _, low, high = bounds(result, "S1")
    assert ((low <= TRUTH["ishigami"]["S1"]) & (TRUTH["ishigami"]["S1"] <= high)).all()
    assert result.evaluations["completed"] < len(ran.runs.run_id) / 4
    assert said(result.warnings, "Saltelli design")


def test_the_lumps_of_a_replicated_campaign_do_not_raise_delta(tmp_path):
    campaign(tmp_path, "rlhs", 6400)
    found = bounds(analyze(tmp_path, method="delta"), "delta")[0]
    assert found == pytest.approx(TRUTH["ishigami"]["delta"], abs=0.05)


def test_a_replicated_campaign_keeps_its_groups_and_names_its_few_levels(tmp_path):
    groups = {"g": {"inputs": ["x1", "x4"]}}
    campaign(tmp_path, "rlhs", 800, lambda x1, x2, **_: np.c_[x1, x2], groups=groups)
    result = analyze(tmp_path, "y[0]")
    found = {row.inputs[0]: row.estimate for row in result.indices}
    assert found == pytest.approx({"g": 1, "x2": 0, "x3": 0}, abs=0.1)
    assert said(result.warnings, "only 16 values each")
    assert list(analyze(tmp_path).outputs) == ["y[0]", "y[1]"]


def test_an_output_that_no_run_has_leaves_the_others_to_analyze(tmp_path):
    outputs = {"y": {}, "never": {"optional": True}}
    campaign(tmp_path, "saltelli", 320, lambda x1, **_: (x1, None), outputs=outputs)
    result = analyze(tmp_path)
    assert list(result.outputs) == ["y"] and said(result.notes, "have a value: never")


def test_a_code_for_no_result_is_named_and_can_be_declared(tmp_path):
    coded = np.where(C > 0.9, -9999, Y)
    assert said(analyze(X, coded).warnings, "exactly -9999", "--missing -9999")
    gappy = analyze({"a": [np.nan, *A[1:]], "b": B}, np.where(C > 0.9, np.nan, Y))
    columns = {"a": ["unknown", *A[1:]], "b": B, "y": coded}
    write_csv(tmp_path / "t.csv", columns)
    for table in (columns, tmp_path / "t.csv"):
        assert analyze(table, "y", missing=[-9999, "unknown"]).indices == gappy.indices
    single = np.where(C > 0.9, -999.9, Y).astype(np.float32)
    assert analyze(X, single, missing=-999.9).evaluations["failed"] == np.sum(C > 0.9)


@pytest.mark.parametrize(("yes", "no"), [(True, False), (1, 0), ("TRUE", "false")])
def test_rows_marked_as_no_fair_sample_are_left_out(tmp_path, yes, no):
    columns = X | {"y": Y, "run_fair": [yes] * 400 + [no] * 100}
    write_csv(tmp_path / "t.csv", columns)
    expected = analyze({"a": A[:400], "b": B[:400]}, Y[:400])
    for table in (columns, tmp_path / "t.csv"):
        result = analyze(table, "y")
        assert (result.indices, result.evaluations) == (expected.indices, expected.evaluations)
        with pytest.raises(ConfigError, match="run_fair"):
            analyze(table, "y", inputs=["a", "run_fair"])


def workbook(path, **columns):
    book = openpyxl.Workbook()
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("mark", [",", "."])
def test_numeric_cells_need_no_decimal_mark(tmp_path, mark):
    a, y = (1 + A[:60]).round(3), Y[:60]
    texts = [repr(value).replace(".", mark) for value in y.tolist()]
    path = workbook(tmp_path / "t.xlsx", a=a.tolist(), remark=["1,234"] * 60, y=texts)
    assert analyze(path, "y", inputs="a").indices == analyze({"a": a}, y).indices


@pytest.mark.parametrize("origin", [datetime(2020, 1, 1), timedelta(0)])
def test_dates_and_durations_that_matter_are_inputs(tmp_path, origin):
    minutes = (5000 * B[:100]).round()
    cells = [origin + timedelta(minutes=each) for each in minutes]
    path = workbook(tmp_path / "t.xlsx", a=A[:100].tolist(), b=cells, y=Y[:100].tolist())
    result = analyze(path, "y")
    expected = analyze({"a": A[:100], "b": minutes}, Y[:100])
    assert bounds(result, "S1") == pytest.approx(bounds(expected, "S1"))
    assert said(result.notes, "b holds dates")
