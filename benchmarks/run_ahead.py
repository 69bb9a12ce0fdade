"""Wall time on 64 workers with uneven run times, beside the same runs all known in advance.

python -m benchmarks.run_ahead [--seconds 10] [--kills 6]
"""

import argparse
import heapq
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

import orchestrator
from benchmarks.faults import started, survivors
from benchmarks.harness import UNIT

WORKERS = 64
# Run time is lognormal with a factor of 1.65, and follows an input, as it often does.
SIMULATOR = """#!/bin/sh
echo $5 >> "$(dirname "$0")/started.log"
sleep $4
awk "BEGIN {printf \\"%.15g\\\\n\\", sqrt(($1 - $2)^2) + $1 * $3}"
"""
CAMPAIGNS = {
    "auto": ("auto", {"half_width": 0.01}),
    "saltelli": ({"name": "saltelli", "samples": 8}, {"epsilon": 1e-9, "max_evaluations": 1290}),
    "rlhs": ({"name": "rlhs", "replications": 20}, {"epsilon": 1e-9, "max_evaluations": 1290}),
}


def write_campaign(folder, name, seconds, run_ahead=True, workers=WORKERS):
    folder.mkdir(parents=True)
    (folder / "sim").write_text(SIMULATOR)
    (folder / "sim").chmod(0o755)
    method, stop = CAMPAIGNS[name]
    lasting = {"distribution": "lognormal", "median": 1, "log_sd": 0.5}
    command = f"./sim {{{{ a }}}} {{{{ b }}}} {{{{ c }}}} {{{{ t * {seconds} }}}} {{{{ run_id }}}}"
    data = {
        "seed": 1,
        "inputs": {"a": UNIT, "b": UNIT, "c": UNIT, "t": lasting},
        "model": {"command": command},
        "method": method,
        "stop": stop,
        "execution": {"workers": workers, "run_ahead": run_ahead},
    }
    (folder / "campaign.yaml").write_text(yaml.safe_dump(data))
    return folder / "campaign.yaml"


def in_advance(durations):
    """The wall time of these runs, each started on the first free worker."""
    free_at = [0.0] * WORKERS
    for duration in durations:
        heapq.heapreplace(free_at, free_at[0] + duration)
    return max(free_at)


def wall_times(home, name, seconds):
    """The baseline is the runs of the campaign that makes none ahead."""
    results, walls = {}, {}
    for run_ahead in (False, True):
        file = write_campaign(home / f"{name}-{run_ahead}", name, seconds, run_ahead)
        began = time.monotonic()
        results[run_ahead] = orchestrator.run(file, file.parent / "out")
        walls[run_ahead] = time.monotonic() - began
    plain, ahead = results[False], results[True]
    ideal = in_advance(seconds * plain.runs.inputs["t"])
    unused = ahead.evaluations["completed"] - plain.evaluations["completed"]
    print(
        f"{name}: {plain.evaluations['completed']} runs in {len(plain.history)} rounds; "
        f"{walls[False] / ideal:.2f}x without running ahead, {walls[True] / ideal:.2f}x with it, "
        f"{unused} unused, same indices: {ahead.indices == plain.indices}",
        flush=True,
    )


def kill_study(home, name, kills, seed=0):
    """kill -9 while runs made ahead are in flight."""
    quick = write_campaign(home / f"{name}-plain", name, 0, workers=2)
    expected = orchestrator.run(quick, quick.parent / "out")
    file = write_campaign(home / f"{name}-killed", name, 1.5)
    folder, rng, stored, lost, orphans = file.parent, random.Random(seed), set(), 0, 0
    for _ in range(kills):
        before = len(started(folder))
        command = [sys.executable, "-m", "orchestrator", "run", file, "--dir", folder / "out"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            after = before + rng.randint(WORKERS, 2 * WORKERS)
            while run.poll() is None and len(started(folder)) < after:
                time.sleep(0.01)
            run.send_signal(signal.SIGKILL)
        orphans += len(survivors(folder))
        now = set(orchestrator.load(folder / "out").runs.run_id.tolist())
        begun = set(started(folder)[before:])
        lost += len(stored - now) + len(stored & begun) + max(0, len(begun - now) - WORKERS)
        stored = now
    before = len(started(folder))
    result = orchestrator.run(file, folder / "out")
    lost += len(stored & set(started(folder)[before:]))
    same = result.indices == expected.indices
    print(
        f"{name}: {kills} kills, {lost} lost or repeated, {orphans} orphans, same indices: {same}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(CAMPAIGNS))
    parser.add_argument("--seconds", type=float, default=10, help="The median run time.")
    parser.add_argument(
        "--kills", type=int, default=0, help="Kill each campaign in place of timing it."
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        for name in given.methods:
            if given.kills:
                kill_study(Path(home), name, given.kills)
            else:
                wall_times(Path(home), name, given.seconds)


if __name__ == "__main__":
    main()
