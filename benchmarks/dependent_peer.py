"""The runs after which the Shapley effects are truly within 0.01: ours, and those of ShapleyX.

    pip install shapleyx
    python -m benchmarks.dependent_peer --seeds 3

ShapleyX has plain Monte Carlo on the model itself, and a sparse polynomial surrogate. The latter
gets the same evenly spread rows as we do, and whichever of its settings is truly the best.
It has no constraints, so the model with one is left out.
"""

import argparse
import contextlib
import io
import warnings
from functools import partial

import numpy as np
import pandas as pd
from shapleyx import rshdmr
from shapleyx.utilities import mc_shapley

from benchmarks.dependent import bounds, campaign
from benchmarks.dependent_cases import EXACT
from orchestrator.config.loading import load_setup

TARGET = 0.01
DEGREES = ([3, 2], [10, 5], [12, 8])  # of main effects and of pairs
DRAWS = 2**17  # on the surrogate for each subset, which leaves an error well under the target


def peer_joint(case, inputs):
    correlation = np.eye(len(case.inputs))
    for tie in inputs.dependence.ties:
        correlation[np.ix_(tie.columns, tie.columns)] = tie.correlation
    specs = list(case.inputs.values())
    if specs[0]["distribution"] == "uniform":
        lows, highs = ([spec[key] for spec in specs] for key in ("low", "high"))
        return mc_shapley.GaussianCopulaUniform(lows, highs, correlation)
    means, sds = (np.array([spec[key] for spec in specs], float) for key in ("mean", "sd"))
    return mc_shapley.MultivariateNormal(means, correlation * np.outer(sds, sds))


def peer_effects(function, joint, draws, seed):
    np.random.seed(seed)
    sampler = mc_shapley.MCShapley(function, joint, predict_batch=function)
    return sampler.compute(N=draws, random_state=seed)["effect"].to_numpy()


def plain(case, inputs, size, seed):
    """The effects, and the runs that they took."""
    calls = []

    def counted(x):
        calls.append(len(x))
        return case.function(*x.T)

    return peer_effects(counted, peer_joint(case, inputs), size, seed), sum(calls)


def with_surrogate(case, inputs, size, seed):
    rng = np.random.default_rng(seed)
    rows, checks = (inputs.values(inputs.draw(count, rng)) for count in (size, 4096))
    table = pd.DataFrame(rows, columns=list(case.inputs)).assign(Y=case.function(*rows.T))
    fits = []
    for degrees in DEGREES:
        fits.append(rshdmr(table.copy(), polys=degrees, resampling=False, n_jobs=1))
        fits[-1].run_all()
    best = min(fits, key=lambda fit: np.var(fit.predict(checks) - case.function(*checks.T)))
    return peer_effects(best.predict, peer_joint(case, inputs), DRAWS, seed), size


def runs_needed(estimator, sizes, truth, seeds):
    for size in sizes:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            effects, runs = zip(*(estimator(size, seed) for seed in seeds), strict=True)
        if np.median(np.abs(np.array(effects) - truth).max(axis=1)) <= TARGET:
            return f"{runs[0]:,}"
    return f"over {runs[0]:,}"


def ours(case, size, seed):
    *_, last = campaign(case, seed, max_evaluations=size)
    return bounds(last)[0, -1], last.runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, 1 + parser.parse_args().seeds)
    few, many = 2 ** np.arange(5, 11), 2 ** np.arange(8, 20)
    print("| Model | auto | ShapleyX, surrogate | ShapleyX, Monte Carlo |\n|---|---:|---:|---:|")
    for name, case in EXACT.items():
        if "constraints" in case.blocks:
            continue
        stated = {"inputs": case.inputs, "execution": {"backend": "manual"}} | case.blocks
        inputs, truth = load_setup(stated).inputs, np.array(case.truth[-1])
        cells = [
            runs_needed(partial(ours, case), few.tolist(), truth, seeds),
            runs_needed(partial(with_surrogate, case, inputs), few.tolist(), truth, seeds),
            runs_needed(partial(plain, case, inputs), many.tolist(), truth, seeds),
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
