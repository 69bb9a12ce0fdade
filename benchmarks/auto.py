"""`auto` beside `saltelli`, SALib and OpenTURNS' sparse polynomial chaos, all asked for ±0.01.

    python -m benchmarks.auto [--seeds 5] [--functions g6 kinks] [--tools auto chaos]

    runs      the median at the stop, and the most
    error     the median of each campaign's largest true error in S1 and ST
    missed    the share of campaigns in which that error is above the tolerance
    covered   the share of 95% intervals that hold the truth, and that of the worst index

SALib doubles its cheapest design until its intervals say ±0.01. The chaos fit has no intervals,
so it is given the runs that `auto` took, on Sobol' points: least-angle regression, at the degree
with the best corrected leave-one-out error. Coverage allows for three standard errors of the
reference and its rounding.
"""

import argparse
import json
import time

import numpy as np

from benchmarks import hard_functions, held_out_functions, literature
from benchmarks.harness import CASES, case, final
from benchmarks.salib_runs import on_unit_cube
from orchestrator.core.sobol import sobol_points

TOLERANCE = 0.01
KINDS = ("S1", "ST")
HARD = json.loads(hard_functions.REFERENCES.read_text())
HELD_OUT = json.loads(held_out_functions.REFERENCES.read_text())
LITERATURE = json.loads(literature.REFERENCES.read_text())
TRUTH = CASES | HARD | HELD_OUT | LITERATURE
_WRITTEN = (
    hard_functions.INPUTS | held_out_functions.INPUTS | literature.DEVELOPMENT | literature.HELD_OUT
)
PROBLEMS = {name: case(name) for name in CASES} | {
    function.__name__: (function, inputs) for function, inputs in _WRITTEN.items()
}
COSTLY = {"threshold", "disc", "rare_jump", "robot_arm", "fifty", "seeded", "noisy"}
COSTLY |= {"plume", "orders", "rupture"}
MOST_CHAOS_TERMS = 2000


def campaign(name, method, seed):
    """Runs, and the estimates, lower and upper bounds of S1 and ST."""
    stop = {"half_width": TOLERANCE, "max_evaluations": 1_000_000}
    last = final(*PROBLEMS[name], method, seed, noisy=name == "noisy", **stop)
    return last.rows, bounds(last.estimate)


def bounds(estimate):
    tables = [estimate.indices[kind] for kind in KINDS]
    return np.stack([(t.estimate, t.low, t.high) for t in tables], axis=1)


def salib(name, seed):
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as design

    model, problem = on_unit_cube(name)
    for samples in 2 ** np.arange(13, 24):
        y = model(design.sample(problem, int(samples), calc_second_order=False, seed=seed))
        found = analysis.analyze(problem, y, calc_second_order=False, seed=seed + 1)
        estimate, half = (np.array([found[kind + end] for kind in KINDS]) for end in ("", "_conf"))
        if half.max() <= TOLERANCE:
            break
    return len(y), np.array([estimate, estimate - half, estimate + half])


def chaos(name, seed, runs):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    model, specs = on_unit_cube(name)[0], CASES[name]["inputs"].values()
    unit = sobol_points(len(specs), 0, runs, np.random.default_rng(seed))
    marginals = [ot.Uniform(0, 1) if "low" in spec else ot.Normal() for spec in specs]
    x = np.hstack([m.computeQuantile(u) for m, u in zip(marginals, unit.T, strict=True)])
    samples = ot.Sample(x), ot.Sample(model(unit)[:, None]), ot.JointDistribution(marginals)
    order = ot.HyperbolicAnisotropicEnumerateFunction(len(specs), 0.6)
    families = [ot.StandardDistributionPolynomialFactory(m) for m in marginals]
    basis = ot.OrthogonalProductPolynomialFactory(families, order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    fits = []
    for degree in (3, 5, 7, 10, 14):
        terms = order.getBasisSizeFromTotalDegree(degree)
        if fits and (terms > MOST_CHAOS_TERMS or terms * runs > 2e6):
            break
        strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(*samples, *strategies)
        algorithm.run()
        fits.append(algorithm.getResult())
    found = ot.FunctionalChaosSobolIndices(min(fits, key=lambda fit: min(fit.getErrorHistory())))
    getters = found.getSobolIndex, found.getSobolTotalIndex
    estimate = np.array([[get(j) for j in range(len(specs))] for get in getters])
    return runs, np.array([estimate, np.nan * estimate, np.nan * estimate])


def reference(name):
    """The true S1 and ST, and how far they may be off."""
    known = TRUTH[name]
    slack = 3 * np.array(known["standard_error"]) + (5e-6 if name in CASES else 5e-7)
    return np.array([known[kind] for kind in KINDS]), slack


def summary(name, results):
    truth, slack = reference(name)
    runs = [count for count, _ in results]
    estimate, low, high = np.stack([table for _, table in results], axis=1)
    error = np.abs(estimate - truth).max(axis=(1, 2))
    covered = ((low - slack <= truth) & (truth <= high + slack)).mean(axis=0)
    coverage = " " * 14 if np.isnan(low).all() else f"{covered.mean():8.1%} {covered.min():5.0%}"
    return (
        f"{len(runs):5} {np.median(runs):9,.0f} {max(runs):9,} {np.median(error):7.4f} "
        f"{np.mean(error > TOLERANCE):7.0%} {coverage}"
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    tools = ["auto", "saltelli", "SALib", "chaos"]
    parser.add_argument("--functions", nargs="+", default=list(PROBLEMS), choices=PROBLEMS)
    parser.add_argument("--tools", nargs="+", default=tools, choices=tools)
    parser.add_argument("--seeds", type=int, help="for auto: 50, or 20 on the costly functions")
    parser.add_argument("--other-seeds", type=int, default=3, help="for saltelli and chaos")
    parser.add_argument("--salib-seeds", type=int, default=1, help="its widths vary little")
    given = parser.parse_args()
    if "chaos" in given.tools and "auto" not in given.tools:
        parser.error("chaos is given the runs that auto took, so it needs auto too")
    print("function      tool     seeds      runs      most   error  missed  covered worst  CPU s")
    for name in given.functions:
        for tool in (tool for tool in tools if tool in given.tools):
            start, seeds = time.process_time(), range(given.other_seeds)
            if tool == "auto":
                seeds = range(given.seeds or (20 if name in COSTLY else 50))
                results = [campaign(name, tool, seed) for seed in seeds]
                runs = int(np.median([count for count, _ in results]))
            elif tool == "saltelli":
                results = [campaign(name, tool, seed) for seed in seeds]
            elif name in CASES and tool == "SALib":
                results = [salib(name, seed) for seed in range(given.salib_seeds)]
            elif name in CASES:
                results = [chaos(name, seed, runs) for seed in seeds]
            else:
                continue
            seconds = (time.process_time() - start) / len(results)
            print(f"{name:13} {tool:8} {summary(name, results)} {seconds:6.1f}", flush=True)


if __name__ == "__main__":
    main()
