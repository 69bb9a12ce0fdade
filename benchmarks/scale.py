"""Time and memory of whole campaigns of cheap runs, and of a simulator that prints 1 GB.

python -m benchmarks.scale [METHOD ...]
"""

import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.harness import CASES, UNIT
from benchmarks.processes import ORCHESTRATOR, measure


def run(home, name, **campaign):
    (home / f"{name}.yaml").write_text(yaml.safe_dump({"seed": 1} | campaign))
    return measure([*ORCHESTRATOR, "run", f"{name}.yaml"], home)


def many_runs(home, method):
    function = f"{Path(__file__).with_name('functions.py')}:wing"
    blocks = {
        "inputs": CASES["wing"]["inputs"],
        "model": {"function": function, "vectorized": True},
        "method": method,
    }
    small, large, resumed = (
        run(home, f"{method}-{runs}", stop={"max_evaluations": runs}, **blocks)
        for runs in (100_000, 1_000_000, 1_000_000)
    )
    print(
        f"{method}: 100,000 runs {small.seconds:.1f} s; 1,000,000 runs {large.seconds:.1f} s "
        f"({large.seconds / small.seconds:.1f}x), {large.megabytes:.0f} MB; "
        f"resuming {resumed.seconds:.1f} s"
    )


def much_output(home):
    for size in (1000, 10**9):
        # One run prints its result first, so that the whole flood must be searched.
        flood = f"[ {{{{ run_id }}}} != 0 ] || yes 'iteration 12, residual 1e-3' | head -c {size}"
        cost = run(
            home,
            f"flood-{size}",
            inputs={"x": UNIT},
            model={"command": f"echo y = {{{{ x }}}}; {flood}", "shell": True, "fail_on": "ERROR"},
            outputs={"y": {"regex": r"y = (\S+)"}},
            stop={"max_evaluations": 64},
        )
        print(f"a run prints {size:,} bytes: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    for method in sys.argv[1:] or ["saltelli", "rlhs", "auto"]:
        with tempfile.TemporaryDirectory() as home:
            many_runs(Path(home), method)
    with tempfile.TemporaryDirectory() as home:
        much_output(Path(home))
