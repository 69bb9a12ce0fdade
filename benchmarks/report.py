"""How long a report takes to write, and how large it is.

    python -m benchmarks.report [--runs 1000000]

Each case is a real campaign. Its report is then written by a fresh process, as `orchestrator
report` does. "Writing" is the CPU time of the report alone, once matplotlib is imported; the
other times are those of the whole process, with its start and the loading of the campaign.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import orchestrator

UNIT = {"distribution": "uniform", "low": 0, "high": 1}
_WRITE = """
import sys, time, matplotlib.figure, orchestrator
result = orchestrator.load(sys.argv[1])
start = time.process_time()
result.report(sys.argv[2])
print(time.process_time() - start)
"""


def scalar(**x):
    return np.prod([(abs(4 * v - 2) + i) / (1 + i) for i, v in enumerate(x.values())], axis=0)


def vector(x0, x1, x2):
    t = np.linspace(0, 10, 1000)
    return (1 + x0[:, None]) * np.exp(-x1[:, None] * t / 4) * np.sin((2 + x2[:, None]) * t)


def many(x0, x1, x2):
    return {f"y{n}": x0 + n / 30 * x1 + x0 * x2 for n in range(100)}


def measure(title, function, inputs, runs, method="saltelli", outputs=("y",)):
    config = {
        "seed": 1,
        "inputs": {f"x{n}": UNIT for n in range(inputs)},
        "model": {"function": function, "vectorized": True},
        "outputs": list(outputs),
        "method": method,
        "stop": {"max_evaluations": runs},
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder, page = Path(scratch, "run"), Path(scratch, "report.html")
        made = orchestrator.run(config, folder, workers=1).evaluations["completed"]
        start, before = time.perf_counter(), _children_cpu()
        writing = float(subprocess.check_output([sys.executable, "-c", _WRITE, folder, page]))
        wall, cpu = time.perf_counter() - start, _children_cpu() - before
        assert b"could not be drawn" not in page.read_bytes()
        size = page.stat().st_size / 1e6
    print(f"{title:<28}{made:>10,}{writing:>9.2f} s{cpu:>7.1f} s{wall:>7.1f} s{size:>7.2f} MB")


def _children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1_000_000, help="of the largest campaign")
    runs = parser.parse_args().runs
    print(f"{'':<28}{'runs':>10}{'writing':>11}{'CPU':>9}{'wall':>9}{'size':>10}")
    measure("3 inputs", scalar, 3, 4096)
    measure("9 inputs, many runs", scalar, 9, runs)
    measure("9 inputs, many runs, rlhs", scalar, 9, runs, "rlhs")
    measure("a vector of 1,000 positions", vector, 3, 2048)
    measure("100 outputs", many, 3, 1024, outputs=[f"y{n}" for n in range(100)])


if __name__ == "__main__":
    main()
