"""What the tests of whole campaigns share."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml

import orchestrator
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.trial import trial_runs
from orchestrator.config.loading import load_setup
from orchestrator.methods import METHODS
from orchestrator.models.building import build_model

# A grid of a few inputs has only a few points, and gives no share of the variance.
EVERY_METHOD = [
    pytest.param({"name": name, "design": "radial"} if name == "morris" else name, id=name)
    for name in METHODS
]
ROOT = Path(__file__).parents[1]
CLI = [sys.executable, "-m", "orchestrator"]
UNIT = {"distribution": "uniform", "low": 0, "high": 1}
# y = x1 + 2 x2, whose indices are 0.2 and 0.8. It logs each call beside the campaign file.
LINEAR_SCRIPT = """#!/bin/sh
awk "BEGIN {printf \\"%.15g\\\\n\\", $1 + 2 * $2}"
echo "$3" >> "$(dirname "$0")/calls.log"
"""


def linear(x1, x2):
    return x1 + 2 * x2


def campaign(function=linear, vectorized=True, model=None, **blocks):
    """A small campaign as a dict; each keyword replaces a block."""
    return {
        "seed": 1,
        "inputs": {"x1": UNIT, "x2": UNIT},
        "model": {"function": function, "vectorized": vectorized} | (model or {}),
        "method": {"name": "saltelli", "scheme": "J+2", "samples": 24},  # 96 runs a round
        "stop": {"max_evaluations": 192},
        "execution": {"workers": 1},
    } | blocks


def command_campaign(folder, script=LINEAR_SCRIPT, model=None, **blocks):
    """Write a campaign file that runs `script` with x1, x2 and the run's id."""
    program = folder / "sim"
    program.write_text(script)
    program.chmod(0o755)
    command = {"command": "./sim {{ x1 }} {{ x2 }} {{ run_id }}"} | (model or {})
    blocks = {"execution": {"workers": 2}, "stop": {"max_evaluations": 96}} | blocks
    return write_campaign(folder, campaign(**blocks) | {"model": command})


def write_campaign(folder, data):
    path = folder / "campaign.yaml"
    path.write_text(yaml.safe_dump(data, sort_keys=False, allow_unicode=True))
    return path


def run(data, folder, **keywords):
    return orchestrator.run(data, folder / "out", **keywords)


def trial(folder, model, **blocks):
    """The outcome of one run at the medians."""
    setup = load_setup(write_campaign(folder, campaign(**blocks) | {"model": model}))
    with trial_runs(setup, build_model(setup), Observer()) as runs:
        tried = runs.at(setup.inputs.medians())
    if tried.folder:
        subprocess.run(["rm", "-rf", tried.folder.parents[2]], check=True)
    return tried.outcome


def cli(folder, *arguments, **keywords):
    command = [*CLI, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, **keywords)


class Process(subprocess.Popen):
    """One that a failing test kills, since waiting for it would hang the suite."""

    def __exit__(self, kind, *rest):
        if kind:
            self.kill()
        return super().__exit__(kind, *rest)


def start(folder, *arguments):
    command = [*CLI, *map(str, arguments)]
    return Process(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def calls(folder):
    """The run ids that the script has logged."""
    log = folder / "calls.log"
    return log.read_text().split() if log.exists() else []


def estimates(result, index="S1", output="y", position=None):
    return [
        row.estimate
        for row in result.indices
        if (row.index, row.output, row.position) == (index, output, position)
    ]


def covers(result, truth, index=None, output="y", slack=0.0):
    """Whether each input of `truth` has its true value inside its interval."""
    index = index or ("ST" if result.method == "morris" else "S1")
    rows = {
        row.inputs[0]: row
        for row in result.indices
        if (row.index, row.output, row.position) == (index, output, None)
    }
    return all(rows[k].low - slack <= value <= rows[k].high + slack for k, value in truth.items())


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def is_alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
