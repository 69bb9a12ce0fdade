"""How many workers one driver can keep busy, measured with runs that only sleep.

    python -m benchmarks.cluster [--rounds-of N] [--only busy | ceiling | waiting]

The driver, its scheduler and the workers all share this machine, so run it on a quiet one.
"""

import argparse
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.campaign.observer import Observer
from orchestrator.campaign.opening import folder_for, opened
from orchestrator.campaign.resuming.decision import Permissions
from orchestrator.config.loading import load_setup

SLOTS, JOBS = 64, 2
UNIT = {"distribution": "uniform", "low": 0, "high": 1}
RUNS_PER_SAMPLE = 4  # of saltelli's J+2 scheme, with two inputs
WORKERS, RUN_SECONDS = (64, 1024), (1, 60, 3600)


@dataclass
class Span:
    """From the end of the first round, in which the cluster starts, to the end of the last."""

    runs: int
    seconds: float
    driver_cpu: float
    rounds: int

    def __str__(self):
        cost = f"{1000 * self.driver_cpu / self.runs:.1f} ms of driver CPU a run"
        return f"{self.runs:,} runs in {self.rounds} rounds took {self.seconds:.1f} s, and {cost}"


class Stopwatch(Observer):
    def __init__(self):
        self.marks = []

    def round_assessed(self, entry):
        self.marks.append((entry["evaluations"], time.perf_counter(), time.process_time()))


def measure(sleep, first_round):
    """A whole campaign, with its store and its estimates: rounds of 1, 1 and 2 times the first."""
    cluster = {"kind": "local", "jobs": JOBS, "threads_per_worker": SLOTS // JOBS}
    samples = first_round // RUNS_PER_SAMPLE
    setup = load_setup(
        {
            "seed": 1,
            "inputs": {"a": UNIT, "b": UNIT},
            "model": {"command": sleep + "echo {{ a + 3 * a * b }}", "shell": True},
            "method": {"name": "saltelli", "scheme": "J+2", "samples": samples},
            "stop": {"max_evaluations": 4 * first_round, "epsilon": 1e-9},
            "execution": {"backend": "dask", "cluster": cluster},
        }
    )
    watch = Stopwatch()
    with tempfile.TemporaryDirectory() as home:
        with opened(setup, folder_for("", Path(home)), Permissions(), watch) as campaign:
            result = campaign.run()
        assert len(watch.marks) == 3 and not result.evaluations["failed"], result.message
    runs, seconds, cpu = np.subtract(watch.marks[-1], watch.marks[0])
    return Span(int(runs), seconds, cpu, len(watch.marks) - 1)


def busy(first_round):
    span = measure("sleep 1; ", first_round)
    share = span.runs / (SLOTS * span.seconds)
    print(f"Runs of 1 s keep {SLOTS} slots {share:.1%} busy\n  {span}")
    return span


def ceiling(first_round):
    span = measure("", 4 * first_round)
    print(f"Runs of no length reach {span.runs / span.seconds:.0f} a second\n  {span}")
    return span


def feeding(long_runs, quick_runs):
    """Long runs share fewer messages, which costs more, so the lower of two rates counts."""
    rate = min(long_runs.runs / long_runs.driver_cpu, quick_runs.runs / quick_runs.seconds)
    print(f"Slots that one driver can feed, at {rate:.0f} runs/s:")
    for seconds in RUN_SECONDS:
        print(f"  runs of {seconds:>4} s: {rate * seconds:,.0f}")


def waiting(spread, repeats=20):
    """A round ends with its slowest run. Run times are lognormal; each takes the next free slot."""
    random = np.random.default_rng(0)
    print(f"Idle share of a round, with run times that vary by a factor of e^±{spread} (1 sd):")
    for slots in WORKERS:
        shares = []
        for waves in (1, 4, 16):
            idle = []
            for _ in range(repeats):
                durations, free = random.lognormal(0, spread, waves * slots), np.zeros(slots)
                for duration in durations:
                    free[free.argmin()] += duration
                idle.append(1 - free.mean() / free.max())
            shares.append(f"{np.mean(idle):.0%} with {waves} a slot")
        print(f"  {slots:>4} slots: {', '.join(shares)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds-of", type=int, default=512, help="runs in the first round")
    parser.add_argument("--only", choices=["busy", "ceiling", "waiting"])
    options = parser.parse_args()
    print(f"Load before the start: {os.getloadavg()[0]:.1f} on {os.cpu_count()} CPUs")
    parts = [part for part in (busy, ceiling) if options.only in (None, part.__name__)]
    spans = [part(options.rounds_of) for part in parts]
    if options.only is None:
        feeding(*spans)
    if options.only in (None, "waiting"):
        for spread in (0.1, 0.5):
            waiting(spread)


if __name__ == "__main__":
    main()
