"""The product's loop, driven in memory, for studies that repeat a campaign over many seeds."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import functions
from orchestrator.campaign.endings import Ending
from orchestrator.campaign.opening import new_loop
from orchestrator.config.loading import load_setup
from orchestrator.models.outputs.judging import judge

CASES = json.loads(Path(__file__).with_name("functions.json").read_text())
UNIT = {"distribution": "uniform", "low": 0, "high": 1}


@dataclass
class Step:
    """A campaign after one of its rounds."""

    rows: int
    estimate: object
    met: str | None  # the stop rule that holds
    rounds: list
    y: np.ndarray
    runs: int  # fewer than the rows where identical points share one


def case(name):
    """The function and the inputs of an entry in functions.json."""
    return getattr(functions, name), CASES[name]["inputs"]


def steps(function, inputs, method, seed=0, groups=None, noisy=False, blocks=None, **stop):
    """Yield a Step per round until the campaign stops.

    `function` is vectorized and fails by returning NaN. `method` is a name or a `method` block,
    `stop` holds the keys of a `stop` block, and `blocks` any further keys of a campaign.
    """
    campaign = {
        "seed": seed,
        "inputs": inputs,
        "groups": groups,
        "model": {"function": function, "vectorized": True, "deterministic": not noisy},
        "method": method,
        "stop": {"max_evaluations": 100_000} | stop,
    }
    loop = new_loop(load_setup(campaign | (blocks or {})))
    ledger, assessment, shown = loop.state.ledger, loop.assessment, 0
    while True:
        due = loop.next_step()
        has_ended = isinstance(due, Ending)
        met = due.reason if has_ended and due.status == "converged" else None
        if len(assessment.rounds) > shown or met:
            shown = len(assessment.rounds)
            run_ids = np.concatenate([each.run_ids for each in assessment.rounds])
            designs = [each.design for each in assessment.rounds]
            y = ledger.outputs["y"][run_ids]
            yield Step(len(run_ids), assessment.estimates["y"], met, designs, y, ledger.calls)
        if has_ended:
            return
        values = function(**loop.setup.inputs.columns(ledger.values[due]))
        table = np.array(values, dtype=float).reshape(len(due), -1)
        loop.record(loop.entries(judge(due, {"y": table}, loop.setup.config.outputs)))


def final(*args, **keywords):
    """The last Step of a campaign."""
    last = None
    for last in steps(*args, **keywords):  # noqa: B007
        pass
    return last
