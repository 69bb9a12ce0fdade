"""Kill campaigns at random moments, and run one whose simulator crashes and hangs.

python -m benchmarks.faults [--kills 100]
"""

import argparse
import math
import random
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
import yaml

import orchestrator
from benchmarks.harness import UNIT

WORKERS = 2
METHODS = ("auto", "saltelli", "rlhs")
TRUTH = {"x1": 0.2, "x2": 0.8}
# Logs its start, and works in a child of its own, which a careless driver would orphan.
SIMULATOR = """#!/bin/sh
echo $3 >> "$(dirname "$0")/started.log"
TROUBLE
awk "BEGIN {printf \\"%.15g\\\\n\\", $1 + 2 * $2}" & wait
"""
STEADY = "sleep 0.005"
# Run ids are shuffled, so these strike at random in the space of inputs.
FLAKY = "case $(($3 % 50)) in 7) kill -SEGV $$;; 31) sleep 600;; esac"
# The first try of every 50th run hangs, so that many kills find a simulator at work.
STICKY = 'if [ $(($3 % 50)) = 9 ] && mkdir "$(dirname "$0")/hung-$3"; then sleep 600; fi'


@dataclass
class Tally:
    kills: int = 0
    campaigns: int = 0
    lost: int = 0  # finished runs that were gone, or were started again
    in_flight: int = 0  # runs that a kill cut short
    unreadable: int = 0
    orphans: int = 0
    different: int = 0  # campaigns that ended unlike the undisturbed one


def write_campaign(folder, trouble, runs, method, **model):
    folder.mkdir(parents=True)
    (folder / "sim").write_text(SIMULATOR.replace("TROUBLE", trouble))
    (folder / "sim").chmod(0o755)
    data = {
        "seed": 1,
        "inputs": dict.fromkeys(TRUTH, UNIT),
        "model": {"command": "./sim {{ x1 }} {{ x2 }} {{ run_id }}", **model},
        "method": method,
        "stop": {"max_evaluations": runs},
        "execution": {"workers": WORKERS},
    }
    (folder / "faults.yaml").write_text(yaml.safe_dump(data))
    return folder / "faults.yaml"


def started(folder):
    log = folder / "started.log"
    return list(map(int, log.read_text().split())) if log.exists() else []


def survivors(folder):
    """Processes that still work in `folder` after two seconds."""
    deadline = time.monotonic() + 2
    while True:
        found = [p for p in psutil.process_iter(["cwd"]) if str(folder) in (p.info["cwd"] or "")]
        if not found or time.monotonic() > deadline:
            return found
        time.sleep(0.05)


def kill_once(file, rng, runs):
    """Start the campaign and kill it, in a run or a checkpoint. False if it had finished."""
    folder = file.parent
    before, leftovers = len(started(folder)), set(folder.glob("out/.*.tmp"))
    command = [sys.executable, "-m", "orchestrator", "run", file, "--dir", folder / "out"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        after = before + rng.randint(1, max(2, runs // 20))
        patience, in_checkpoint = time.monotonic() + 60, rng.random() < 0.3
        seen, changed = before, time.monotonic()
        while driver.poll() is None and time.monotonic() < patience:
            if (now := len(started(folder))) != seen:
                seen, changed = now, time.monotonic()
            if set(folder.glob("out/.*.tmp")) - leftovers if in_checkpoint else seen >= after:
                break
            if seen > before and time.monotonic() - changed > 0.5:  # it waits for a hung run
                break
            time.sleep(0.0005)
        driver.send_signal(rng.choice([signal.SIGKILL] * 3 + [signal.SIGTERM, signal.SIGINT]))
    return driver.returncode != 0


def kill_study(home, kills, runs, methods=("saltelli",), seed=0):
    rng, tally = random.Random(seed), Tally()
    while tally.kills < kills:
        method = methods[tally.campaigns % len(methods)]
        quota = min(kills, tally.kills + math.ceil(kills / len(methods)))
        folder = home / str(tally.campaigns)
        plain = write_campaign(folder / "plain", STEADY, runs, method)
        expected = orchestrator.run(plain, plain.parent / "out")
        file = write_campaign(folder / "killed", f"{STEADY}; {STICKY}", runs, method)
        folder, stored = file.parent, set()
        while tally.kills < quota:
            before = len(started(folder))
            if not kill_once(file, rng, runs):
                break
            tally.kills += 1
            tally.orphans += len(survivors(folder))
            begun = started(folder)[before:]
            try:
                now = set(orchestrator.load(folder / "out").runs.run_id.tolist())
            except orchestrator.ConfigError:
                tally.unreadable += (folder / "out/campaign.h5").exists() or bool(begun)
                continue
            cut_short = len(set(begun) - now)
            tally.in_flight += cut_short
            tally.lost += len(stored - now) + len(stored & set(begun)) + max(0, cut_short - WORKERS)
            stored = now
        for run_id in range(9, runs, 50):
            (folder / f"hung-{run_id}").mkdir(exist_ok=True)
        before = len(started(folder))
        result = orchestrator.run(file, folder / "out")
        tally.lost += len(stored & set(started(folder)[before:]))
        tally.different += result.to_dict() != expected.to_dict()
        tally.campaigns += 1
    return tally


def flaky_study(home, runs, method="auto"):
    """2% of the runs crash and 2% hang."""
    file = write_campaign(home / method, FLAKY, runs, method, timeout=0.5)
    return orchestrator.run(file, file.parent / "out")


def largest_error(result):
    return max(
        abs(row.estimate - TRUTH[row.inputs[0]]) for row in result.indices if len(row.inputs) == 1
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        print(kill_study(Path(home, "kills"), arguments.kills, 2000, METHODS))
        for method in METHODS:
            result = flaky_study(Path(home, "flaky"), 2000, method)
            print(
                f"{method}: {result.evaluations}, largest error {largest_error(result):.2g}, "
                f"widest interval ±{result.history[-1]['half_width']:.2g}, "
                f"orphans {len(survivors(Path(home)))}"
            )


if __name__ == "__main__":
    main()
