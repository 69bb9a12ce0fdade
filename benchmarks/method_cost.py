"""CPU time and memory of a method's own work, without the model, the store or the dispatch."""

import argparse
import time
import tracemalloc
from functools import partial

import numpy as np

from benchmarks.harness import UNIT
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Group, Inputs
from orchestrator.methods import method_type
from orchestrator.methods.shared.outputs import estimate_output
from orchestrator.stopping import Goal

# Inputs, how many of them form one group, positions and runs.
SHAPES = {
    "100,000 runs, 10 inputs": (10, 0, 1, 100_000),
    "1,000,000 runs, 10 inputs": (10, 0, 1, 1_000_000),
    "20,000 runs, 20 inputs, 1,000 positions": (20, 0, 1000, 20_000),
    "200,000 runs, 100 inputs": (100, 0, 1, 200_000),
    "5,000 runs, 2 inputs and a group of 5,000": (5002, 5000, 1, 5000),
}


def campaign(name, inputs, grouped, positions, runs):
    """CPU seconds in all rounds and in the last analysis. The width asked for is out of reach."""
    names = [f"x{j}" for j in range(inputs)]
    groups = {"field": Group(inputs=names[:grouped])} if grouped else {}
    space = Inputs(dict.fromkeys(names, parse_distribution(UNIT)), groups).space()
    kind = method_type(name)
    method = kind(kind.options_type(), space, 0, Goal(half_width=1e-9, max_evaluations=runs))
    slopes = np.random.default_rng(0).random((inputs, positions))
    rounds, estimates, y, rows, model = [], [], np.empty((runs, positions)), 0, 0.0
    start = time.process_time()
    while new := method.propose(rounds, estimates, runs - rows):
        rounds.append(new)
        proposed = time.process_time()
        y[rows : rows + len(new.points)] = (new.points @ slopes) ** 2
        rows += len(new.points)
        evaluated = time.process_time()
        model += evaluated - proposed
        estimates = [estimate_output(partial(method.estimate, rounds), y[:rows])]
        last = time.process_time() - evaluated
    return (time.process_time() - start - model, last) if rounds else (np.nan, np.nan)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method")
    name = parser.parse_args().method
    campaign(name, 2, 0, 1, 5000)  # pays for the imports
    print(f"{'':42} all rounds  last analysis  peak with points and outputs")
    for label, shape in SHAPES.items():
        whole, last = campaign(name, *shape)
        tracemalloc.start()  # slows the code down, hence a second campaign
        campaign(name, *shape)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{label:42} {whole:8.1f} s {last:12.1f} s {peak:7.0f} MB", flush=True)


if __name__ == "__main__":
    main()
