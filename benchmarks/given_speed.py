"""The time and memory of `analyze`, beside SALib's given-data methods.

    python -m benchmarks.given_speed [--rows 100000]

Each line is a process of its own. Times are CPU seconds without the imports, the best of a few
repeats where one is short; the command's time is that of the whole process.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.functions import ishigami
from orchestrator import analyze
from orchestrator.tables import write_csv


def sample(rows, inputs):
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (rows, inputs))
    return x, ishigami(*x.T[:3])


def in_memory(tool, method, rows, inputs):
    x, y = sample(rows, inputs)
    problem = {"num_vars": inputs, "names": [f"x{j}" for j in range(inputs)]}
    if tool == "SALib":
        from SALib.analyze import delta, rbd_fast
    calls = {
        ("SALib", "delta"): lambda: delta.analyze(problem, x, y, seed=1),
        ("SALib", "rbd_fast"): lambda: rbd_fast.analyze(problem, x, y, seed=1),
    }
    call = calls.get((tool, method), lambda: analyze(x, y, method))
    times = []
    while sum(times) < 8 and len(times) < 5:
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def write_table(path, rows, inputs):
    x, y = sample(rows, inputs)
    write_csv(path, {f"x{j}": column for j, column in enumerate(x.T)} | {"y": y})


def from_file(path):
    command = [sys.executable, "-m", "orchestrator", "analyze", path, "--output", "y"]
    subprocess.run(command, check=True, capture_output=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def show(label, rows, inputs, measured):
    seconds, kibibytes = measured
    print(f"{label:28}{rows:>10,} × {inputs:<3}{seconds:8.3f} s{kibibytes * 1024 / 1e9:7.2f} GB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the largest table")
    most = parser.parse_args().rows
    for tool, method, rows, inputs in [
        *(("orchestrator", "dct", most // part, 20) for part in (100, 10, 1)),
        ("SALib", "rbd_fast", most // 10, 20),
        *(("orchestrator", "delta", most // part, 4) for part in (100, 10, 1)),
        ("SALib", "delta", most // 100, 4),
    ]:
        show(f"{tool} {method}", rows, inputs, apart(in_memory, tool, method, rows, inputs))
    with tempfile.TemporaryDirectory() as folder:
        for rows in (most // 10, most):
            path = Path(folder, "table.csv")
            apart(write_table, path, rows, 20)
            label = f"the command, {path.stat().st_size / 1e6:.0f} MB CSV"
            show(label, rows, 20, apart(from_file, path))


if __name__ == "__main__":
    main()
