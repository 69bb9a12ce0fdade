"""Whether the intervals of `predict` and `what-if` hold the truth, and how fast `predict` is.

    python -m benchmarks.emulation predict [--seeds 3] [--runs 256] [--method auto] [--functions …]
    python -m benchmarks.emulation what-if [--seeds 3] [--runs 256] [--functions …]
    python -m benchmarks.emulation speed

`predict` is tried at 4,000 random points. Each campaign gets three what-ifs, drawn at random:
two inputs narrowed, one input fixed, and one narrowed beside one fixed. Their truth is from
pick-and-freeze sums on the model itself, as a very long campaign would have it. Coverage allows
for three standard errors of those sums.
"""

import argparse
import resource
import tempfile
import time
import warnings

import numpy as np

import orchestrator
from benchmarks.auto import PROBLEMS
from orchestrator.config.loading import load_setup
from orchestrator.core.sobol import sobol_points

DEVELOPMENT = ["ishigami", "borehole", "g6", "exponential", "threshold", "disc"]
HELD_OUT = ["resonance", "epidemic", "reactor", "pipe", "plume", "orders", "rupture"]
REFERENCE_ROWS = 2**15


def campaign(name, seed, runs, method="auto"):
    function, inputs = PROBLEMS[name]
    data = {
        "seed": seed,
        "inputs": inputs,
        "model": {"function": function, "vectorized": True},
        "method": method,
        "stop": {"max_evaluations": runs, "half_width": 1e-6},
        "execution": {"workers": 1},
    }
    with tempfile.TemporaryDirectory() as folder:
        return orchestrator.run(data, folder)


def inputs_of(declared):
    return load_setup({"inputs": declared, "execution": {"backend": "manual"}}).inputs


def random_points(declared, count, rng):
    inputs = inputs_of(declared)
    return inputs.columns(inputs.values(rng.random((count, len(inputs.uncertain)))))


def predictions(name, asked):
    function, declared = PROBLEMS[name]
    covered, widths = [], []
    for seed in range(asked.seeds):
        points = random_points(declared, 4000, np.random.default_rng(seed))
        result, y = campaign(name, seed, asked.runs, asked.method), function(**points)
        with warnings.catch_warnings(action="ignore"):
            found = result.predict(points)["y"]
        covered.append(np.mean((found["low"] <= y) & (y <= found["high"])))
        widths.append(np.nanmean(found["high"] - found["low"]) / 2 / y.std())
    return (
        f"covered {np.mean(covered):6.1%} ({min(covered):.1%} to {max(covered):.1%})  "
        f"half-width {np.median(widths):.2g} sd"
    )


def random_changes(declared, rng):
    specs = {k: v for k, v in inputs_of(declared).uncertain.items() if not v.is_stepped}

    def narrowed(name):
        start = rng.uniform(0.01, 0.49)
        low, high = specs[name].quantile(np.array([start, start + 0.5])).tolist()
        return {name: {"distribution": "uniform", "low": low, "high": high}}

    def fixed(name):
        return {name: float(specs[name].quantile(rng.uniform(0.05, 0.95, 1))[0])}

    for kinds in ((narrowed, narrowed), (fixed,), (narrowed, fixed)):
        names = rng.permutation(list(specs)[:5]).tolist()
        yield {
            k: v for kind, name in zip(kinds, names, strict=False) for k, v in kind(name).items()
        }


def declared_columns(inputs, points):
    columns = inputs.columns(inputs.values(points))
    for name, spec in inputs.declared.items():
        yield name, columns[name] if name in columns else np.full(len(points), spec)


def reference(function, declared):
    """The mean, the standard deviation and each index, with their standard errors."""
    inputs, tables = inputs_of(declared), []

    def at(points):
        return function(**dict(declared_columns(inputs, points)))

    for seed in range(4):
        count = len(inputs.uncertain)
        a, b = np.hsplit(sobol_points(2 * count, 0, REFERENCE_ROWS, np.random.default_rng(seed)), 2)
        f_a, f_b = at(a), at(b)
        mean, variance = np.mean([f_a, f_b]), np.var([f_a, f_b])
        found = {("mean",): mean, ("sd",): variance**0.5}
        for column, name in enumerate(inputs.uncertain):
            change = at(np.where(np.arange(count) == column, b, a)) - f_a
            found["S1", name] = np.mean((f_b - mean) * change) / variance
            found["ST", name] = np.mean(change**2) / 2 / variance
        tables.append(found)
    columns = {key: [table[key] for table in tables] for key in tables[0]}
    return {key: (np.mean(each), np.std(each, ddof=1) / 2) for key, each in columns.items()}


def what_ifs(name, asked):
    function, declared = PROBLEMS[name]
    hits, widths, unanswered = {"indices": [], "moments": []}, [], 0
    for seed in range(asked.seeds):
        result = campaign(name, seed, asked.runs, asked.method)
        for changes in random_changes(declared, np.random.default_rng(seed)):
            try:
                after = result.what_if(changes)
            except orchestrator.ConfigError:
                unanswered += 1
                continue
            with np.errstate(all="ignore"):
                truth = reference(function, declared | changes)
            rows = [("indices", (row.index, *row.inputs), row) for row in after.indices]
            rows += [("moments", (row.statistic,), row) for row in after.statistics]
            unanswered += after.indices[0].estimate is None
            for kind, key, row in rows:
                if key in truth and row.low is not None and np.isfinite(truth[key][0]):
                    value, error = truth[key]
                    slack = 3 * error + 1e-5 * (kind == "indices")
                    hits[kind].append(row.low - slack <= value <= row.high + slack)
            if after.indices[0].estimate is not None:
                widths.append(max(row.high - row.low for row in after.indices) / 2)
    covered = "  ".join(f"{kind} {sum(each)}/{len(each)}" for kind, each in hits.items())
    return f"{covered}  widest ±{np.median(widths):.3f}  unanswered {unanswered}/{3 * asked.seeds}"


def speed(name, asked):
    result = campaign(name, 0, asked.runs)
    points = random_points(PROBLEMS[name][1], 1_000_000, np.random.default_rng(0))
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result.predict(points)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return f"{len(points)} inputs  {time.process_time() - began:.1f} s  peak {peak:.0f} MB"


def main():
    studies = {"predict": predictions, "what-if": what_ifs, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--runs", type=int, default=256)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--functions", nargs="+")
    asked = parser.parse_args()
    for name in asked.functions or (["wing"] if asked.study == "speed" else DEVELOPMENT + HELD_OUT):
        print(f"{name:12} {studies[asked.study](name, asked)}", flush=True)


if __name__ == "__main__":
    main()
