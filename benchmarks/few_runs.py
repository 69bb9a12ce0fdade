"""`auto` on budgets of tens of runs, beside scikit-learn's Gaussian process.

    python -m benchmarks.few_runs [budgets] [loose] [tight] [--seeds 5] [--set held-out]

budgets  For each budget: the median over seeds of the largest true error in S1 and ST, ours and
         the peer's; the median half-width that we state; and the share of intervals that cover.
loose    The runs to a stated ±0.05.
tight    Whether a stated ±0.01 is reached within 256 runs, on rough functions too.

The peer has a length for each input, a Latin hypercube, normal scores for unbounded inputs, and
whichever of the squared exponential and Matérn 5/2 kernels is likelier. Its error is the difference
of its mean's indices from the model's on the same Sobol' points, so that summing adds almost none.
"""

import argparse
import warnings

import numpy as np
from scipy import special, stats

from benchmarks.auto import PROBLEMS, bounds, reference
from benchmarks.harness import final
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs

SMOOTH = {
    "development": "borehole wing exponential piston friedman sulfur oscillator welch",
    "held-out": "otl_circuit flood damped_pair dette shaft linkletter corner_peak bratley",
}
OTHERS = {
    "development": "ishigami polynomial g6 g20 robot_arm waves",
    "held-out": "neighbours genz_kinks genz_jumps",
}
BUDGETS = (20, 30, 60, 100)
COMPARED = (30, 60, 100)


def peer(name, runs, seed):
    """The errors in S1 and ST of scikit-learn's Gaussian process."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

    function, specs = PROBLEMS[name]
    inputs = Inputs({key: parse_distribution(spec) for key, spec in specs.items()}, {})
    unbounded = [each.kind == "unbounded" for each in inputs.space().coordinates]

    def model(unit):
        return function(**inputs.columns(inputs.values(unit.clip(1e-12))))

    def features(unit):
        return np.where(unbounded, special.ndtri(unit.clip(1e-12)) / 12**0.5, unit)

    unit = stats.qmc.LatinHypercube(len(specs), rng=seed).random(runs)
    y = model(unit)
    lengths = {"length_scale": np.ones(len(specs)), "length_scale_bounds": (1e-2, 1e3)}
    fits = []
    for shape in (RBF(**lengths), Matern(**lengths, nu=2.5)):
        kernel = ConstantKernel() * shape + WhiteKernel(1e-4, (1e-9, 1))
        with warnings.catch_warnings(action="ignore"):  # idle inputs reach the longest length
            fits.append(GaussianProcessRegressor(kernel, normalize_y=True).fit(features(unit), y))
    best = max(fits, key=lambda fit: fit.log_marginal_likelihood_value_)

    def summed(f):
        cube = [stats.uniform()] * len(specs)
        found = stats.sobol_indices(func=lambda u: f(u.T), n=2048, dists=cube, rng=seed)
        return np.array([found.first_order, found.total_order])

    return summed(lambda unit: best.predict(features(unit))) - summed(model)


def ours(name, seeds, **stop):
    """For each seed: the last step, its largest error, its half-width, and the share covered."""
    truth, slack = reference(name)
    # With a budget alone, earlier rounds change nothing, so one round saves their analysis.
    method = {"name": "auto", "batch": 16 if "half_width" in stop else stop["max_evaluations"]}
    ends = [final(*PROBLEMS[name], method, seed, **stop) for seed in seeds]
    estimate, low, high = np.stack([bounds(end.estimate) for end in ends], axis=1)
    error = np.abs(estimate - truth).max(axis=(1, 2))
    stated = np.maximum(high - estimate, estimate - low).max(axis=(1, 2))
    covered = ((low - slack <= truth) & (truth <= high + slack)).mean(axis=(1, 2))
    return ends, error, stated, covered


def budgets(names, seeds):
    print("runs function       error    peer  stated covered")
    for runs in BUDGETS:
        ratios, shares = [], []
        for name in names:
            _, error, stated, covered = ours(name, seeds, max_evaluations=runs)
            theirs = np.nan
            if runs in COMPARED:
                theirs = np.median([np.abs(peer(name, runs, seed)).max() for seed in seeds])
            ratios.append(np.median(error) / theirs)
            shares.append(covered.mean())
            figures = f"{np.median(error):7.4f} {theirs:7.4f} {np.median(stated):7.4f}"
            print(f"{runs:4} {name:12} {figures} {covered.mean():7.1%}", flush=True)
        ratio = np.exp(np.mean(np.log(ratios)))
        print(f"{runs:4} in all: {ratio:.2f} of the peer's error, {np.mean(shares):.1%} covered")


def to_tolerance(names, seeds, half_width, most):
    print(f"To ±{half_width} within {most:,} runs\nfunction      runs   met   error covered")
    budget = most + 1  # the one run that may be repeated, to look for noise, adds no row
    for name in names:
        ends, error, _, covered = ours(name, seeds, half_width=half_width, max_evaluations=budget)
        runs = np.median([end.rows for end in ends])
        met = np.mean([bool(end.met) and end.rows <= most for end in ends])
        figures = f"{runs:5.0f} {met:5.0%} {np.median(error):7.4f} {covered.mean():7.1%}"
        print(f"{name:12} {figures}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", default=["budgets", "loose", "tight"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--set", nargs="+", default=list(SMOOTH), choices=SMOOTH)
    given = parser.parse_args()
    for which in given.set:
        smooth, seeds = SMOOTH[which].split(), range(given.seeds)
        print(f"\n{which}")
        if "budgets" in given.studies:
            budgets(smooth, seeds)
        if "loose" in given.studies:
            to_tolerance(smooth, seeds, 0.05, 1000)
        if "tight" in given.studies:
            to_tolerance(smooth + OTHERS[which].split(), seeds, 0.01, 256)


if __name__ == "__main__":
    main()
