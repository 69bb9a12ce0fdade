"""Whether morris finds four active inputs among 300, and what 1,000 inputs cost it.

Two of the four act only in interaction. The others have no effect, or a faint one.
"""

import argparse
import resource
import time

import numpy as np

from benchmarks.harness import UNIT, final

ACTIVE = {"x7", "x90", "x151", "x299"}


def screen(inputs, faint, design, seed):
    """The inputs that ten trajectories keep, and the runs made."""

    def model(**x):
        interaction = 6 * (x["x151"] - 0.5) * (x["x299"] - 0.5)
        return 3 * x["x7"] + x["x90"] ** 2 + interaction + faint * np.sum(list(x.values()), axis=0)

    names = [f"x{j}" for j in range(inputs)]
    method = {"name": "morris", "design": design}
    last = final(model, dict.fromkeys(names, UNIT), method, seed, max_evaluations=10 * inputs + 100)
    (verdict,) = (each for each in last.estimate.findings if each.kind == "screened")
    return set(names) - set(verdict.inputs), last.runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    seeds = parser.parse_args().seeds
    start = time.process_time()
    kept, runs = screen(1000, 0, "trajectories", 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"1,000 inputs: {len(kept)} kept in {runs:,} runs,", end=" ")
    print(f"{time.process_time() - start:.1f} s of CPU, {peak:.0f} MB at the peak")
    for design in ("trajectories", "radial"):
        for faint in (0, 0.01):
            found = [screen(300, faint, design, seed) for seed in range(seeds)]
            print(
                f"{design:12} others' slope {faint:<4}: exactly the four kept in "
                f"{sum(kept == ACTIVE for kept, _ in found)} of {seeds} campaigns, one missed in "
                f"{sum(not kept >= ACTIVE for kept, _ in found)}; "
                f"at most {max(runs for _, runs in found):,} runs",
                flush=True,
            )


if __name__ == "__main__":
    main()
