"""Campaigns in memory, for studies that repeat them over many seeds.

The methods and stop rules are the product's own; only the store and the dispatch are left out.
"""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import functions
from orchestrator import stopping
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Group, Inputs
from orchestrator.methods import method_type
from orchestrator.methods.shared.outputs import estimate_output
from orchestrator.stopping import Goal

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


def case(name):
    """The function and the inputs of an entry in functions.json."""
    return getattr(functions, name), CASES[name]["inputs"]


def steps(function, inputs, method, seed=0, groups=None, noisy=False, **stop):
    """Yield a Step per round until a rule holds or the budget is spent.

    `function` is vectorized and fails by returning NaN. `method` is a name or a `method` block,
    and `stop` holds the keys of a `stop` block. Every row counts as a run.
    """
    options = {"name": method} if isinstance(method, str) else dict(method)
    kind, goal = method_type(options.pop("name")), Goal(**stop)
    problem = Inputs(
        {name: parse_distribution(spec) for name, spec in inputs.items()},
        {name: Group(**spec) for name, spec in (groups or {}).items()},
    )
    engine = kind(kind.options_type(**options), problem.space(noisy), seed, goal)
    rounds, outputs, history, estimates, rows = [], [], [], [], 0
    while new := engine.propose(rounds, estimates, goal.max_evaluations - rows):
        rounds = [*rounds, new]
        rows += len(new.points)
        assert rows <= goal.max_evaluations, "the method overran its room"
        values = function(**problem.columns(problem.values(new.points)))
        values = np.array(values, dtype=float).reshape(len(new.points), -1)
        values[~np.isfinite(values).all(axis=1)] = np.nan
        outputs.append(values)
        y = np.concatenate(outputs)
        found = estimate_output(partial(engine.estimate, rounds), y)
        estimates = [found] if found.indices else []
        history.append(stopping.standing({"y": found}, engine.watched, rows, new.refines))
        met = stopping.rule_met(history, goal)
        yield Step(rows, found, met, rounds, y)
        if met:
            return


def final(*args, **keywords):
    """The last Step of a campaign."""
    last = None
    for last in steps(*args, **keywords):  # noqa: B007
        pass
    return last
