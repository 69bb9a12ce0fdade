"""The fewest runs at which other tools' estimates of S1 and ST are in fact within a tolerance.

Each tool doubles its runs until its largest error is small enough, in half of the seeds or more.
That takes the true indices, which a user would not have, so it is the most that a tool can claim.
"""

from functools import cache

import numpy as np

from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs

SALIB_SEEDS, CHAOS_SEEDS = 20, 3
CHAOS_DEGREES = (2, 3, 5, 7, 10, 14, 20)
CHAOS_NORMS = (0.6, 1.0)  # of the truncation: 0.6 favours terms of few inputs, 1 favours none
MOST_CHAOS_TERMS, MOST_CHAOS_CELLS = 2000, 2_000_000  # beyond these a study takes hours


def evaluate(function, inputs, unit_points):
    joint = Inputs({name: parse_distribution(spec) for name, spec in inputs.items()}, {})
    return function(**joint.columns(joint.values(unit_points.clip(1e-12, 1 - 1e-12))))


def unit_cube(inputs):
    """As SALib describes a problem."""
    return {"num_vars": len(inputs), "names": list(inputs), "bounds": [[0, 1]] * len(inputs)}


def salib_runs(function, inputs, truth, tolerance, good_seeds):
    """SALib's Sobol' analysis on its cheapest design, until so many of its seeds are within."""
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as design

    cube = unit_cube(inputs)
    for samples in 2 ** np.arange(6, 21):
        errors = []
        for seed in range(SALIB_SEEDS):
            points = design.sample(cube, int(samples), calc_second_order=False, seed=seed)
            y = evaluate(function, inputs, points)
            found = analysis.analyze(cube, y, calc_second_order=False, num_resamples=2)
            errors.append(np.abs([found["S1"], found["ST"]] - truth).max())
        error = sorted(errors)[good_seeds - 1]
        if error <= tolerance:
            break
    return {"runs": len(y), "error": float(error)}


def chaos_runs(function, inputs, truth, tolerance, fewest, most):
    """OpenTURNS' sparse polynomial chaos. An error above the tolerance means that it gave up."""
    for runs in (2**power for power in range(int(np.log2(fewest)), int(np.log2(most)) + 1)):
        errors = []
        for seed in range(CHAOS_SEEDS):
            errors.append(np.abs(chaos_indices(function, inputs, runs, seed) - truth).max())
            if np.count_nonzero(np.array(errors) > tolerance) > CHAOS_SEEDS / 2:
                break  # the median can no longer be within
        error = np.median(errors)
        if error <= tolerance:
            break
    return {"runs": runs, "error": float(error)}


def chaos_indices(function, inputs, runs, seed):
    """Least-angle regression on Sobol' points, in the basis of least leave-one-out error."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    unit = sobol_points(len(inputs), 0, runs, np.random.default_rng(seed))
    marginals = [_marginal(spec) for spec in inputs.values()]
    x = np.hstack([m.computeQuantile(u) for m, u in zip(marginals, unit.T, strict=True)])
    y = evaluate(function, inputs, unit)
    sample = ot.Sample(x), ot.Sample(y[:, None]), ot.JointDistribution(marginals)
    families = [ot.StandardDistributionPolynomialFactory(m) for m in marginals]
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    fits = []
    for norm in CHAOS_NORMS:
        order, sizes = _truncation(len(inputs), norm)
        basis = ot.OrthogonalProductPolynomialFactory(families, order)
        errors = []
        for terms in (size for size in sizes if size * runs <= MOST_CHAOS_CELLS):
            strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
            algorithm = ot.FunctionalChaosAlgorithm(*sample, *strategies)
            algorithm.run()
            fits.append(algorithm.getResult())
            errors.append(_leave_one_out_error(fits[-1]))
            if np.argmin(errors) < len(errors) - 2:
                break  # two higher degrees have brought nothing
    found = ot.FunctionalChaosSobolIndices(min(fits, key=_leave_one_out_error))
    getters = found.getSobolIndex, found.getSobolTotalIndex
    return [[get(j) for j in range(len(inputs))] for get in getters]


@cache
def _truncation(dimension, norm):
    """The order of the terms, and how many each degree has. Listing them is slow."""
    import openturns as ot

    order = ot.HyperbolicAnisotropicEnumerateFunction(dimension, norm)
    if norm == 1:
        order = ot.LinearEnumerateFunction(dimension)
    degrees = [sum(np.array(order(term)) ** norm) ** (1 / norm) for term in range(MOST_CHAOS_TERMS)]
    sizes = np.searchsorted(np.round(degrees, 6), CHAOS_DEGREES, side="right")
    return order, [int(size) for size in sizes if size < MOST_CHAOS_TERMS]


def _leave_one_out_error(fit):
    return min(fit.getErrorHistory())


def _marginal(spec):
    """The distribution whose polynomials suit an input. Only its shape matters."""
    import openturns as ot

    match spec["distribution"]:
        case "normal" | "lognormal":
            return ot.Normal()
        case "triangular":
            return ot.Triangular(spec["low"], spec["mode"], spec["high"])
        case "beta":
            return ot.Beta(spec["alpha"], spec["beta"], 0, 1)
    return ot.Uniform(0, 1)
