"""Drivers written for Dakota and PSUADE."""

import json
import sys

import pytest

from tests.support import trial


def driver(tmp_path, protocol, results, outputs=("lift", "drag")):
    (tmp_path / "driver.py").write_text(
        f"import shutil, sys\nshutil.copy(sys.argv[1], {str(tmp_path / 'seen')!r})\n"
        f"open(sys.argv[2], 'w').write({json.dumps(results)})"
    )
    model = {"command": [sys.executable, "-S", "{{ config_dir }}/driver.py"], "protocol": protocol}
    return trial(tmp_path, model, outputs=list(outputs))


def test_a_dakota_driver_gets_and_gives_dakotas_files(tmp_path):
    outcome = driver(tmp_path, "dakota", "1.5D+01 lift\n-2 drag\n")
    assert outcome.outputs == {"lift": 15, "drag": -2}
    assert [" ".join(line.split()) for line in (tmp_path / "seen").read_text().splitlines()] == [
        *("2 variables", "0.5 x1", "0.5 x2", "2 functions", "1 ASV_1:lift", "1 ASV_2:drag"),
        *("2 derivative_variables", "1 DVV_1:x1", "2 DVV_2:x2"),
        *("0 analysis_components", "1 eval_id", "0 metadata"),
    ]


def test_a_psuade_driver_gets_and_gives_psuades_files(tmp_path):
    assert driver(tmp_path, "psuade", "3\n4\n").outputs == {"lift": 3, "drag": 4}
    assert (tmp_path / "seen").read_text() == "2\n0.5\n0.5\n"


@pytest.mark.parametrize(
    ("protocol", "results", "reason"),
    [
        ("dakota", "FAIL", "reports a failure"),
        ("dakota", "1 lift", "1 values for 2 outputs"),
        ("dakota", "1 drag\n2 lift", "same order"),
        ("psuade", "1,5 lift\n2,5 drag", "not a number"),
        ("psuade", "1\n2\n3", "3 values for 2 outputs"),
        ("psuade", "1\n1e35", "reports a failure"),
    ],
)
def test_a_drivers_failure_is_a_failure(tmp_path, protocol, results, reason):
    assert reason in driver(tmp_path, protocol, results).failure.reason


@pytest.mark.parametrize(
    ("protocol", "results"),
    [
        ("dakota", "3 s[1]\n4 s[2]\n"),
        ("dakota", "3 s[1]\n4 s[2]\n[ 1 2 ]\n[5 6]\n[[ 1 0\n 0 1 ]]\n"),
        ("dakota", "3 4[1 2][5 6]"),
        ("psuade", "3 kg, after 12 steps\n\n4; 0.1\ndone\n"),
        ("psuade", "3 0.1\n4 0.2\n"),
        ("psuade", "3 4\n"),
    ],
)
def test_labels_and_gradients_are_passed_over(tmp_path, protocol, results):
    assert driver(tmp_path, protocol, results, ["s[1]", "s[2]"]).outputs == {"s[1]": 3, "s[2]": 4}


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def test_a_dakota_driver_finds_dakotas_variables_path_and_placeholders(tmp_path):
    script(tmp_path / "first-value", """awk 'NR == 2 {print $1}' "$1" """)
    script(tmp_path / "wing", 'first-value "$DAKOTA_PARAMETERS_FILE" > "${1#--to=}"; echo "$@" >&2')
    model = {"command": "wing --to={RESULTS}", "protocol": "dakota"}
    assert trial(tmp_path, model).outputs["y"] == 0.5
    script(tmp_path / "wing", 'echo "$@" $DAKOTA_RESULTS_FILE; exit 1')
    printed = trial(tmp_path, model).failure.stdout
    assert printed == "--to=results.out params.in results.out results.out"


def test_a_psuade_driver_gets_five_arguments_and_may_use_the_plain_names(tmp_path):
    model = {"command": "./wing", "protocol": "psuade"}
    script(tmp_path / "wing", 'echo "$@"; exit 1')
    assert trial(tmp_path, model).failure.stdout == "psuadeApps.in.1 psuadeApps.out.1 0 0 0"
    script(tmp_path / "wing", "tail -n 1 psuade.in > psuade.out")
    assert trial(tmp_path, model).outputs["y"] == 0.5
