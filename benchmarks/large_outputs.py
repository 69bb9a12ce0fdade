"""Memory and CPU time of reading one output from a binary file of 2 GB.

python -m benchmarks.large_outputs [SUFFIX ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import h5py
import numpy as np
from scipy.io import netcdf_file

from orchestrator.config.outputs import Output
from orchestrator.models.outputs.reading import read_outputs

STEPS, CELLS = 1000, 250_000  # of doubles
ROW = np.arange(CELLS, dtype=float)
RULES = {
    "one cell's history": ("[:, 4]", "sum", 4 * STEPS + STEPS * (STEPS - 1) / 2),
    "the largest of all": ("", "max", CELLS + STEPS - 2),
}


def write_npy(file):
    header = {"descr": "<f8", "fortran_order": False, "shape": (STEPS, CELLS)}
    np.lib.format.write_array_header_1_0(file, header)
    for step in range(STEPS):
        file.write((ROW + step).tobytes())


def write(path):
    if path.suffix == ".npy":
        with path.open("wb") as file:
            write_npy(file)
    elif path.suffix == ".npz":
        with zipfile.ZipFile(path, "w") as archive, archive.open("T.npy", "w") as file:
            write_npy(file)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            dataset = file.create_dataset("T", (STEPS, CELLS), "f8")
            for step in range(STEPS):
                dataset[step] = ROW + step
    else:  # scipy would hold all records in memory, so it writes one and the rest are appended
        with netcdf_file(path, "w", version=2) as file:
            file.createDimension("time", None)
            file.createDimension("cell", CELLS)
            file.createVariable("T", "d", ("time", "cell"))[0] = ROW
        with path.open("r+b") as file:
            file.seek(4)
            file.write(STEPS.to_bytes(4))
            file.seek(0, 2)
            for step in range(1, STEPS):
                file.write((ROW + step).astype(">f8").tobytes())


def read(path, rule):
    index, reduction, expected = RULES[rule]
    key = index if path.suffix == ".npy" else f"T{index}"
    spec = Output(file=path.name, key=key, reduce=reduction)
    before, started = peak_megabytes(), time.process_time()
    outcome = read_outputs(0, {"y": spec}, str(path.parent), sys.stdin.buffer).outcome
    assert outcome.outputs and outcome.outputs["y"] == expected, outcome
    print(
        f"{path.suffix}, {rule}: {time.process_time() - started:.2f} s, "
        f"peak memory {peak_megabytes():.0f} MB ({before:.0f} MB before reading)"
    )


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(suffixes):
    for suffix in suffixes or (".h5", ".nc", ".npy", ".npz"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"field{suffix}")
            write(path)
            for rule in RULES:  # each in a process of its own, for its own peak
                command = [sys.executable, "-m", "benchmarks.large_outputs", "--read", path, rule]
                subprocess.run(command, check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        read(Path(sys.argv[2]), sys.argv[3])
    else:
        main(sys.argv[1:])
