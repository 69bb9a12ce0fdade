"""A method by itself, for tests that choose which rows of its design fail."""

from functools import partial

import numpy as np

from benchmarks.harness import UNIT
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Group, Inputs
from orchestrator.methods import method_type
from orchestrator.methods.shared.outputs import estimate_output
from orchestrator.stopping import Goal


def units(count):
    return {f"x{j}": UNIT for j in range(1, count + 1)}


class Driven:
    """Every row counts as a run, and `function` sees a round's rows in the design's order."""

    def __init__(self, function, inputs, method, seed=0, groups=None, noisy=False, **stop):
        options = {"name": method} if isinstance(method, str) else dict(method)
        kind = method_type(options.pop("name"))
        self.inputs = Inputs(
            {name: parse_distribution(spec) for name, spec in inputs.items()},
            {name: Group(inputs=members) for name, members in (groups or {}).items()},
        )
        space = self.inputs.space(noisy)
        self.method = kind(kind.options_type(**options), space, seed, Goal(**stop))
        self.function, self.rounds, self.outputs = function, [], []

    @property
    def y(self):
        return np.concatenate(self.outputs)

    @property
    def values(self):
        return self.inputs.values(np.concatenate([each.points for each in self.rounds]))

    def estimate(self):
        return estimate_output(partial(self.method.estimate, self.rounds), self.y)

    def grow(self, estimates=()):
        """Run one more round, if the budget holds one."""
        room = self.method.goal.max_evaluations - sum(map(len, self.outputs))
        if new := self.method.propose(self.rounds, estimates, room):
            y = self.function(**self.inputs.columns(self.inputs.values(new.points)))
            self.rounds.append(new)
            self.outputs.append(np.array(y, dtype=float).reshape(len(new.points), -1))
        return new

    def first(self):
        self.grow()
        return self.estimate()

    def last(self):
        while self.grow():
            pass
        return self.estimate()


def kinds(found):
    return [finding.kind for finding in found.findings]
