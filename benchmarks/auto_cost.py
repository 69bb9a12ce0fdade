"""CPU time and peak memory of the analysis in `auto`, on models that make it work hard.

Each line is a process of its own. Its memory includes the points, the outputs and the imports.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.harness import UNIT, final
from orchestrator.core.sobol import sobol_points


def rough(**inputs):
    """A jump keeps the fit from ever being good enough, so that every learner runs."""
    x = np.array(list(inputs.values()))
    jump = x[3] + x[4] * x[5] > 0.8
    return np.sin(3 * x[0] + x[1] * x[2]) + jump + np.sqrt(1 + x[0] * x[6:].sum(axis=0))


def curve(**inputs):
    x, t = np.array(list(inputs.values())), np.linspace(0, 1, 1000)
    y = np.sin(x[2:].T) @ np.cos(np.outer(np.arange(len(x) - 2), 3 * t)) / 4
    y += np.outer(x[0] * np.exp(x[1]), np.sin(5 * t))
    return y


def field(x0, x1, **members):
    return x0 * x1 + sum(members.values()) / 100


# The model, its inputs, the runs, and the fewest runs in a round.
JOBS = {
    "1,000 runs, 10 inputs": (rough, 10, 1000, 1000),
    "30,000 runs, 10 inputs": (rough, 10, 30_000, 30_000),
    "1,000 runs, 100 inputs": (rough, 100, 1000, 1000),
    "30,000 runs, 100 inputs": (rough, 100, 30_000, 30_000),
    "20,000 runs, 20 inputs, 1,000 positions": (curve, 20, 20_000, 20_000),
    "2,000 runs, 2 inputs and a group of 5,000": (field, 5002, 2000, 2000),
    "every round up to 100,000 runs, 10 inputs": (rough, 10, 100_000, 1),
    "every round up to 1,000,000 runs, 10 inputs": (rough, 10, 1_000_000, 1),
}


def measure(model, count, runs, batch):
    inputs = {f"x{j}": UNIT for j in range(count)}
    groups = {"field": {"inputs": list(inputs)[2:]}} if model is field else None
    sobol_points(1, 0, 1, np.random.default_rng(0))  # pays for the imports
    start = time.process_time()
    final(model, inputs, {"name": "auto", "batch": batch}, 0, groups, max_evaluations=runs)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main():
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for label, job in JOBS.items():
            seconds, megabytes = pool.submit(measure, *job).result()
            print(f"{label:45} {seconds:5.1f} s {megabytes:5.0f} MB", flush=True)


if __name__ == "__main__":
    main()
