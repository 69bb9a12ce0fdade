"""Write the fixtures of the current format: `python -m tests.store.make_format`.

Run it once when the format's number goes up. Older folders never change.
"""

import json
import os
from pathlib import Path

import yaml

import orchestrator
from orchestrator.campaign.opening import build_method
from orchestrator.config.loading import load_setup
from orchestrator.store.checkpoint import FORMAT
from tests.support import UNIT, cli

MODEL = """import os, pathlib, signal

def f(x, k, c, g):
    log = pathlib.Path(__file__).with_name("calls.log")
    with log.open("a") as file:
        file.write(".")
    if log.stat().st_size == int(os.environ.get("KILL_AT", 0)):
        os.kill(os.getppid(), signal.SIGKILL)
    if int(x * 1e6) % 4 == k and c == "b" and x < 0.6:
        print("no solution")
        x = float("nan")
    return {"y": g * x + k, "curve": [x, x * k, x + (c == "a")]}
"""
METHODS = {
    "auto": {},
    "saltelli": {"samples": 16},
    "rlhs": {"levels": 16, "replications": 4},
    "roa": {"levels": 5, "replications": 4},
    "fast": {"harmonics": 1},
}
INPUTS = {
    "x": UNIT,
    "k": {"distribution": "integer", "low": 1, "high": 3},
    "c": {"distribution": "choice", "values": ["a", "b"]},
    "g": 9.81,
}


def make(home):
    home.mkdir()
    (home / "model.py").write_text(MODEL)
    evaluations = {}
    for method, options in METHODS.items():
        campaign = {
            "seed": 1,
            "inputs": INPUTS,
            "model": {"function": "model.py:f", "deterministic": False},
            "outputs": ["y", "curve"],
            "method": {"name": method} | options,
            "stop": {"max_evaluations": 2500 if method == "fast" else 400},
            "execution": {"workers": 1},
        }
        (home / f"{method}.yaml").write_text(yaml.safe_dump(campaign, sort_keys=False))
        first = next(build_method(load_setup(campaign)).schedule())
        env = os.environ | {"KILL_AT": str(first + 10)}
        cli(home, "run", f"{method}.yaml", "--dir", method, env=env)
        evaluations[method] = orchestrator.load(home / method).evaluations
        for leftover in ("calls.log", f"{method}/.lock", f"{method}/results.json"):
            (home / leftover).unlink()
    (home / "evaluations.json").write_text(json.dumps(evaluations, indent=1) + "\n")


if __name__ == "__main__":
    make(Path(__file__).parent / "formats" / str(FORMAT))
