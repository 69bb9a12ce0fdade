"""Write the fixtures of the current format: `python -m tests.store.make_format`.

Run it once when the format's number goes up. Older folders never change.
"""

import hashlib
import json
import os
from pathlib import Path

import yaml

import orchestrator
from orchestrator.campaign.opening import build_method
from orchestrator.config.loading import load_setup
from orchestrator.store.state import FORMAT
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
    "saltelli": {"samples": 16},
    "rlhs": {"levels": 16, "replications": 4},
    "roa": {"levels": 5, "replications": 4},
    "fast": {"harmonics": 1},
    "morris": {"design": "radial"},
    "rbd": {},
    "auto": {},
}
# Keys whose stored form only these campaigns show.
FURTHER = {
    "auto": {"reuse": ["rlhs"], "events": {"high": {"output": "y", "above": 10}}},
    "saltelli": {"quantiles": [0.9]},
}
INPUTS = {
    "x": UNIT,
    "k": {"distribution": "integer", "low": 1, "high": 3},
    "c": {"distribution": "choice", "values": ["a", "b"]},
    "g": 9.81,
}


def contents(result):
    """What a stored campaign holds, in a few lines. The digests cover every run and index."""

    def digest(data):
        return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]

    runs = result.runs
    columns = [runs.run_id, runs.status, runs.fair, *runs.inputs.values(), *runs.outputs.values()]
    return {
        "evaluations": result.evaluations,
        "first index": result.indices[0].to_dict(),
        "indices": digest([row.to_dict() for row in result.indices]),
        "trace": digest([[row.to_dict() for row in rows] for rows in result.trace]),
        "runs": digest([[column.tolist() for column in columns], runs.reasons]),
        "history": result.history,
        "warnings": digest(result.warnings),
    }


def make(home):
    home.mkdir()
    (home / "model.py").write_text(MODEL)
    held = {}
    for method, options in METHODS.items():
        campaign = {
            "seed": 1,
            "inputs": INPUTS,
            "model": {"function": "model.py:f", "deterministic": False},
            "outputs": ["y", "curve"],
            "method": {"name": method} | options,
            "stop": {"max_evaluations": 2500 if method == "fast" else 400},
            "execution": {"workers": 1},
        } | FURTHER.get(method, {})
        (home / f"{method}.yaml").write_text(yaml.safe_dump(campaign, sort_keys=False))
        first = next(build_method(load_setup(campaign)).schedule())
        env = os.environ | {"KILL_AT": str(first + 10)}
        cli(home, "run", f"{method}.yaml", "--dir", method, env=env)
        held[method] = contents(orchestrator.load(home / method))
        for leftover in ("calls.log", f"{method}/.lock", f"{method}/results.json"):
            (home / leftover).unlink()
    (home / "contents.json").write_text(json.dumps(held, indent=1) + "\n")


if __name__ == "__main__":
    make(Path(__file__).parent / "formats" / str(FORMAT))
