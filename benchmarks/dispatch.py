"""What a run costs us, beside `xargs -P2` and Dakota, which all call one compiled driver.

python -m benchmarks.dispatch [--repeats 3]

Needs a C compiler and the `benchmark` extra. It first checks that the driver gives the same
outputs under Dakota and under us.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

import orchestrator
from benchmarks.harness import UNIT
from benchmarks.processes import ORCHESTRATOR, measure

# A Dakota driver for y = x1 + 2 x2 + x3 that waits for MICROSECONDS first.
DRIVER = r"""
#include <stdio.h>
#include <unistd.h>
int main(int count, char **names) {
    double a, b, c;
    FILE *in = fopen(names[1], "r"), *out = fopen(names[2], "w");
    if (MICROSECONDS) usleep(MICROSECONDS);
    if (fscanf(in, "%*d variables %lf x1 %lf x2 %lf x3", &a, &b, &c) != 3) return 1;
    return fprintf(out, "%.17g y\n", a + 2 * b + c) < 0;
}
"""
DAKOTA_INPUT = """
environment tabular_data tabular_data_file 'table.dat' output_precision 16
method {method}
variables uniform_uncertain 3 lower_bounds 0 0 0 upper_bounds 1 1 1 descriptors 'x1' 'x2' 'x3'
interface fork analysis_drivers '{driver}' parameters_file 'params.in' results_file 'results.out'
  {folders} asynchronous evaluation_concurrency 2
responses response_functions 1 descriptors 'y' no_gradients no_hessians
"""
DAKOTA = [Path(sys.executable).with_name("dakota"), "-input", "in"]
IN_PLACE, IN_FOLDERS = "file_tag", "work_directory named 'run' directory_tag"


def compile_driver(home, milliseconds):
    driver = home / f"driver-{milliseconds}"
    command = ["cc", "-O2", f"-DMICROSECONDS={1000 * milliseconds}", "-xc", "-", "-o", driver]
    subprocess.run(command, input=DRIVER, text=True, check=True)
    return driver


def ours(folder, driver, runs, save=None):
    campaign = {
        "seed": 1,
        "inputs": dict.fromkeys(["x1", "x2", "x3"], UNIT),
        "model": {"command": [str(driver)], "protocol": "dakota", "save": save},
        "method": "saltelli",
        "stop": {"max_evaluations": runs},
        "execution": {"workers": 2},
    }
    (folder / "c.yaml").write_text(yaml.safe_dump(campaign))
    return measure([*ORCHESTRATOR, "run", "c.yaml"], folder).seconds


def ours_saving_nothing(folder, driver, runs):
    return ours(folder, driver, runs, save=[])


def xargs(folder, driver, runs):
    (folder / "params.in").write_text("3 variables\n0.5 x1\n0.5 x2\n0.5 x3\n")
    (folder / "list").write_text("".join(f"params.in results.{n}\n" for n in range(runs)))
    return measure(["xargs", "-a", "list", "-P2", "-n2", driver], folder).seconds


def dakota(folder, driver, runs, folders=IN_PLACE, method=None):
    method = method or f"sampling samples {runs} seed 1"
    (folder / "in").write_text(DAKOTA_INPUT.format(method=method, driver=driver, folders=folders))
    return measure(DAKOTA, folder).seconds


def dakota_in_folders(folder, driver, runs):
    return dakota(folder, driver, runs, IN_FOLDERS)


def compare_outputs(home, driver):
    ours(home, driver, 256)
    runs = orchestrator.load(home / "runs/c").runs
    points = " ".join(map(repr, np.column_stack(list(runs.inputs.values())).ravel().tolist()))
    dakota(home, driver, 256, method=f"list_parameter_study list_of_points {points}")
    table = np.loadtxt(home / "table.dat", skiprows=1, usecols=(0, -1))
    theirs = table[table[:, 0].argsort(), 1]
    gap = np.abs(theirs - runs.outputs["y"]).max()
    print(f"One driver at {len(theirs)} points: Dakota's outputs and ours differ by {gap:.1g}")


def median_seconds(home, tools, driver, runs, repeats):
    """The tools take turns, so that a slow spell of the machine is shared."""
    seconds = {tool: [] for tool in tools}
    for tool in tools * repeats:
        folder = Path(tempfile.mkdtemp(dir=home))
        seconds[tool].append(tool(folder, driver, runs))
        shutil.rmtree(folder)
    return {tool: statistics.median(times) for tool, times in seconds.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    tools = [xargs, dakota, dakota_in_folders, ours, ours_saving_nothing]
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        instant, slow = compile_driver(home, 0), compile_driver(home, 20)
        compare_outputs(home, instant)
        helps = [measure([*ORCHESTRATOR, "--help"], home).seconds for _ in range(5)]
        print(f"--help: {statistics.median(helps):.2f} s")

        whole = median_seconds(home, tools, slow, 1600, repeats)
        for tool, seconds in whole.items():
            ratio = seconds / whole[xargs]
            print(f"1,600 runs of 20 ms, {tool.__name__}: {seconds:.1f} s, {ratio:.2f}x")

        # The slope between two sizes leaves out start-up and the report.
        few, many = (median_seconds(home, tools, instant, n, repeats) for n in (2048, 16_384))
        each = {tool: (many[tool] - few[tool]) / (16_384 - 2048) for tool in tools}
        for tool, seconds in each.items():
            ratio = seconds / each[xargs]
            print(f"a run of nothing, {tool.__name__}: {1e3 * seconds:.2f} ms, {ratio:.2f}x")


if __name__ == "__main__":
    main()
