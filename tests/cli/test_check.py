"""What `check` finds by its second and third run."""

import pytest

from orchestrator.cli.checking import check
from tests.support import UNIT, campaign, write_campaign


@pytest.fixture
def checked(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def printed(line, outputs=("y",), exits=False, inputs=None, **model):
        data = campaign(outputs=outputs) | {"model": {"command": line, "shell": True} | model}
        path = write_campaign(tmp_path, data | {"inputs": inputs or {"x1": UNIT}})
        if exits:
            with pytest.raises(SystemExit):
                check(path)
        else:
            check(path)
        return " ".join("".join(capsys.readouterr()).split())

    return printed


def test_each_output_shows_its_line_and_its_matches(checked):
    outputs = {"y": {"regex": r"load (\S+)"}, "z": {"expression": "y * k"}}
    text = checked("echo load 1; echo load {{ x1 }} kN", outputs, inputs={"x1": UNIT, "k": 4})
    assert "2 matches" in text and "load 0.5 kN" in text and "z = 2 " in text
    assert "Warning" not in text


def test_a_random_model_is_told_to_say_so(checked):
    line = "echo {{ x1 + run_id }}"
    assert "deterministic: false" in checked(line)
    assert "Warning" not in checked(line, deterministic=False)


def test_an_output_that_does_not_move_is_named(checked):
    outputs = {name: {"regex": rf"{name} (\S+)"} for name in ("steps", "value")}
    outputs["typo"] = {"regex": r"valeu (\S+)", "optional": True}
    text = checked("echo steps 12 value {{ x1 }}", outputs)
    assert "steps is the same at both points" in text and "value is the same" not in text
    assert "typo is undefined at both points" in text


@pytest.mark.parametrize("weights", [[9, 1], [1, 1]])
def test_the_second_point_moves_a_choice_where_it_can(checked, weights):
    inputs = {"k": {"distribution": "choice", "values": [1, 2], "weights": weights}}
    assert "Warning" not in checked("echo {{ k }}", inputs=inputs)


def test_a_differing_grid_gives_the_line_to_paste(checked):
    line, curve = r"printf 't v\n0 1\n{{ x1 }} 2\n2 3\n'", {"column": "v", "axis": "t"}
    assert "at: {from: 0, to: 2, points: 3}" in checked(line, {"y": curve}, exits=True)
    assert "is ready" in checked(line, {"y": curve | {"at": {"from": 0, "to": 2, "points": 3}}})


def test_a_slow_run_is_made_once(checked, monkeypatch):
    monkeypatch.setattr("orchestrator.campaign.trial.QUICK_TRIAL", 0)
    assert "another point" not in checked("echo {{ x1 }}")
