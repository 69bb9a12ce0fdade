"""The commands, as a user meets them."""

import csv
import json
import os
import pty
import subprocess
import sys

import jsonschema
import pytest
import yaml

import orchestrator
from orchestrator.config.schema import json_schema
from tests.support import CLI, ROOT, UNIT, campaign, cli, command_campaign, run


def test_help_imports_nothing_heavy():
    code = "import sys, orchestrator.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "h5py", "joblib", "matplotlib"} & set(loaded)


def test_init_check_run_status_export_and_report(tmp_path):
    assert cli(tmp_path, "init").returncode == 0
    assert cli(tmp_path, "init").returncode == 2

    checked = cli(tmp_path, "check", "campaign.yaml")
    assert checked.returncode == 0 and "Warning" not in checked.stderr
    assert "model.py 20.0 35.0" in checked.stdout and "distance = 40.7" in checked.stdout
    assert not (tmp_path / "runs").exists()

    done = cli(tmp_path, "run", "campaign.yaml")
    assert done.returncode == 0
    assert "height can be fixed" in done.stdout and "round 1" not in done.stdout
    assert "round 1" in done.stderr and "Converged" in done.stderr and "\x1b" not in done.stderr
    folder = tmp_path / "runs/throw"
    assert {"campaign.h5", "results.json", "indices.csv", "report.html"} <= set(os.listdir(folder))

    status = json.loads(cli(tmp_path, "status", folder, "--json").stdout)
    assert status == json.loads((folder / "results.json").read_text())

    assert cli(tmp_path, "export", folder, "--to", "runs.csv").returncode == 0
    with (tmp_path / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == [
        "run_id",
        "status",
        "speed",
        "angle",
        "height",
        "g",
        "distance",
        "run_fair",
    ]
    stored = orchestrator.load(folder).runs.outputs["distance"]
    assert [float(row["distance"]) for row in rows] == stored.tolist()

    (folder / "report.html").unlink()
    assert cli(tmp_path, "report", folder).returncode == 0 and (folder / "report.html").exists()


def test_a_terminal_gets_a_progress_bar(tmp_path):
    path = command_campaign(tmp_path, "#!/bin/sh\nsleep 0.02; echo $1")
    screen, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = [*CLI, "run", path, "--json"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal, env=env
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Stopped after" not in shown:
            shown += os.read(screen, 65536)
        assert json.loads(process.communicate()[0])["status"] == "budget"
    os.close(screen)
    assert "━" in shown.decode(errors="ignore") and b"/96 runs, 0 failed, 0:00:0" in shown


def test_check_warns_of_an_unused_input_and_shows_a_failure(tmp_path):
    (tmp_path / "deck.tmpl").write_text("title\nx = {{ x1 }}\n")
    model = {"command": "./sim", "templates": {"deck": "deck.tmpl"}}
    path = command_campaign(tmp_path, "#!/bin/sh\ncat mesh", model)
    checked = cli(tmp_path, "check", path, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert checked.returncode == 1
    assert "2  x = 0.5" in checked.stdout
    assert "nothing uses x2." in checked.stderr and "model.files" in checked.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "says"),
    [
        (["run", "missing.yaml"], 2, "missing.yaml"),
        (["run", "campaign.yaml", "--set", "stop.epsilom=1"], 2, "Did you mean 'epsilon'"),
        (["run", "campaign.yaml", "--dir", "sim/inside"], 2, "cannot write"),
        (["run", "campaign.yaml", "--set", "model.command=false"], 1, "all failed"),
        (["status", "."], 2, "holds no campaign"),
    ],
)
def test_exit_codes_and_no_traceback(tmp_path, arguments, code, says):
    command_campaign(tmp_path)
    done = cli(tmp_path, *arguments)
    assert (done.returncode, done.stdout) == (code, "")
    assert says in done.stderr and "Traceback" not in done.stderr


def test_a_report_that_cannot_be_written_does_not_fail_the_campaign(tmp_path):
    (tmp_path / "out/report.html").mkdir(parents=True)
    done = cli(tmp_path, "run", command_campaign(tmp_path), "--dir", "out")
    assert done.returncode == 0 and "could not be written" in done.stderr


def test_names_stay_text_in_the_terminal_and_in_csv(tmp_path):
    inputs = {"[bold]x[/bold]": UNIT, "=1+1": {"distribution": "choice", "values": ["@a", "-b"]}}
    result = run(
        campaign(lambda **x: x["[bold]x[/bold]"], inputs=inputs, outputs=[":smile:"]), tmp_path
    )
    assert "[bold]x[/bold] matters most" in repr(result) and ":smile:" in repr(result)
    cli(tmp_path, "export", "out", "--to", "runs.csv")
    for name in ("runs.csv", "out/indices.csv"):
        with (tmp_path / name).open() as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert "'=1+1" in cells and not cells & {"=1+1", "@a", "-b"}


def test_the_table_explains_itself(tmp_path):
    def model(x1, x2, x3):
        return (x1 - 0.5) * (x2 - 0.5)

    inputs = dict.fromkeys(["x1", "x2", "x3"], UNIT)
    result = run(
        campaign(model, inputs=inputs, method="saltelli", stop={"half_width": 0.02}), tmp_path
    )
    text = repr(result)
    assert "cannot be told from zero" in text and "x1 & x2" in text and "x3 can be fixed" in text
    share = float(text.split("Interactions make up about ")[1].split("%")[0])
    assert share == pytest.approx(100, abs=4)


def test_the_schema_accepts_the_examples_and_rejects_a_typo(tmp_path):
    schema = json.loads(cli(tmp_path, "schema").stdout)
    assert schema == json_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    for path in (ROOT / "configs").rglob("*.yaml"):
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(
            {"inputs": {"x": {"distribution": "normal", "mean": 0, "std": 1}}}, schema
        )
