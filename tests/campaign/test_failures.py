"""Failures are data: counted, explained, retried on request, and never turned into numbers."""

import numpy as np
import pytest

from tests.support import (
    EVERY_METHOD,
    LINEAR_SCRIPT,
    UNIT,
    calls,
    campaign,
    command_campaign,
    covers,
    linear,
    run,
)

ENOUGH = {"max_evaluations": 6000}


def failing(where):
    return lambda x1, x2: np.where(where(x1, x2), np.nan, x1 + 2 * x2)


def script_that(line):
    """The linear script, with `line` before it computes."""
    return LINEAR_SCRIPT.replace("\n", f'\nhere="$(dirname "$0")"\n{line}\n', 1)


def about_failure(result):
    return [warning for warning in result.warnings if "Failure depends" in warning]


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_random_failures_are_counted_and_blame_no_input(tmp_path, method):
    model = failing(lambda x1, x2: (1e6 * np.sin(37 * x1 + 91 * x2)) % 1 < 0.05)
    result = run(campaign(model, method=method, stop=ENOUGH), tmp_path)
    assert result.evaluations["failed"] == np.isnan(result.runs.outputs["y"]).sum() > 100
    assert covers(result, {"x1": 0.2, "x2": 0.8})
    assert not about_failure(result)


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_failure_in_a_range_names_the_input_and_the_range(tmp_path, method):
    result = run(campaign(failing(lambda _, x2: x2 > 0.8), method=method, stop=ENOUGH), tmp_path)
    (warning,) = about_failure(result)
    assert "x2 from 0.8" in warning and "x1" not in warning
    assert result.status == "budget"


def test_failure_for_one_choice_names_it(tmp_path):
    inputs = {"x1": UNIT, "x2": {"distribution": "choice", "values": ["oak", "ash", "elm"]}}
    data = campaign(lambda x1, x2: np.where(x2 == "ash", np.nan, x1), inputs=inputs, stop=ENOUGH)
    result = run(data, tmp_path)
    assert "x2 = ash" in about_failure(result)[0]
    assert "x2 can be fixed" not in repr(result)


def test_vectors_that_never_line_up_stop_the_campaign_at_once(tmp_path):
    path = command_campaign(
        tmp_path, "#!/bin/sh\nseq $((2 + $3 % 7))", outputs={"y": {"column": 1}}
    )
    result = run(path, tmp_path, settings=["stop.max_evaluations=1000"], workers=1)
    assert (result.stop_reason, sum(result.evaluations.values())) == ("output_shape", 3)
    assert "'at'" in result.message


def test_an_old_result_among_the_files_gets_a_warning(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out").write_text("1")
    script, outputs = "#!/bin/sh\necho $1 > case/out", {"y": {"file": "case/out"}}
    result = run(command_campaign(tmp_path, script, {"files": "case"}, outputs=outputs), tmp_path)
    assert any("old value" in warning for warning in result.warnings)


def test_heavy_tails_get_a_warning(tmp_path):
    def warned(function, name):
        warnings = run(campaign(function, stop=ENOUGH), tmp_path / name).warnings
        return any("few runs carry most" in warning for warning in warnings)

    assert warned(lambda x1, x2: 1 / (x1 * x2), "heavy")
    assert not warned(linear, "light")


def test_when_the_first_runs_all_fail_it_stops_and_later_starts_afresh(tmp_path):
    path = command_campaign(tmp_path, "#!/bin/sh\necho 'no licence left' >&2; exit 7")
    result = run(path, tmp_path)
    assert (result.status, result.evaluations["completed"]) == ("failed", 0)
    assert result.evaluations["failed"] <= 16 + 2
    for evidence in ("code 7", "no licence left", "licence server", "work/failed/"):
        assert evidence in result.message
    mended = run(command_campaign(tmp_path, seed=2), tmp_path)
    assert mended.evaluations == {"completed": 96, "failed": 0}
    assert not (tmp_path / "out/work/failed").exists()


def test_a_streak_stops_the_campaign_and_retry_failed_mends_it(tmp_path):
    script = script_that('[ -e "$here/down" ] && [ $3 -ge 30 ] && exit 1')
    path = command_campaign(tmp_path, script, stop={"half_width": 0.1})
    expected = run(path, tmp_path / "undisturbed")
    (tmp_path / "down").touch()
    stopped = run(path, tmp_path)
    assert stopped.status == "failed" and "--retry-failed" in stopped.message
    assert 25 <= stopped.evaluations["failed"] <= 30
    (tmp_path / "down").unlink()
    mended = run(path, tmp_path, retry_failed=True)
    assert mended.indices == expected.indices
    assert mended.evaluations == expected.evaluations | {"failed": stopped.evaluations["failed"]}


def test_retries_do_not_burn_the_budget_when_the_server_dies_late_in_a_round(tmp_path):
    path = command_campaign(tmp_path, script_that("[ $3 -ge 86 ] && exit 1"), {"retries": 50})
    result = run(path, tmp_path, settings="stop.max_evaluations=1000", workers=1)
    assert (result.status, result.evaluations["failed"]) == ("failed", 25)


def test_retries_follow_the_first_tries_in_order_and_within_the_budget(tmp_path):
    script = script_that('[ $(($3 % 10)) = 5 ] && { echo $3 >> "$here/calls.log"; exit 1; }')
    path = command_campaign(tmp_path, script, {"retries": 2}, stop={"max_evaluations": 110})
    result = run(path, tmp_path, workers=1)
    assert list(map(int, calls(tmp_path))) == [*range(96), *range(5, 96, 10), 5, 15, 25, 35]
    assert result.evaluations == {"completed": 86, "failed": 24}
    again = run(path, tmp_path, retry_failed=True)
    assert len(calls(tmp_path)) == 110
    assert any("yet to reach 10 failed runs" in warning for warning in again.warnings)


@pytest.mark.parametrize(("keep", "folders"), [("failed", 3), ("all", 96), ("none", 0)])
def test_which_folders_are_kept(tmp_path, monkeypatch, keep, folders):
    monkeypatch.setattr("orchestrator.models.command.folders.MAX_KEPT_FAILURES", 3)
    script = script_that("[ $(($3 % 10)) = 5 ] && exit 1")
    run(command_campaign(tmp_path, script, {"keep": keep}), tmp_path, workers=1)
    assert len(list((tmp_path / "out/work").rglob("inputs.json"))) == folders


@pytest.mark.parametrize(
    ("odd", "reason"),
    [("0 1\\n", "wrong length: 1, where most runs have 2"), ("0 1\\n9 1\\n", "axis")],
)
def test_a_vector_of_another_shape_fails_even_if_it_comes_first(tmp_path, odd, reason):
    script = f'#!/bin/sh\n[ $(($3 % 100)) = 0 ] && printf "{odd}" || printf "0 $1\\n5 $2\\n"'
    outputs = {"y": {"column": 2, "axis": 1}}
    path = command_campaign(tmp_path, script, outputs=outputs, stop={"max_evaluations": 192})
    result = run(path, tmp_path, workers=1)
    assert list(result.runs.reasons) == [0, 100]
    assert all(reason in text for text in result.runs.reasons.values())
    assert result.outputs["y"]["axis"] == [0, 5]
