"""True μ*, μ and σ of the benchmark functions, from many steps that share no code with morris."""

import numpy as np
from scipy.stats import qmc

from benchmarks.harness import case
from orchestrator.inputs.distributions import parse_distribution

STEPS = 2**16


def elementary_effects(name, design="trajectories", levels=4):
    """By (index, factor numbers). One further factor is a dummy."""
    function, inputs = case(name)
    specs = [parse_distribution(spec) for spec in inputs.values()]
    start, end = np.hsplit(qmc.Sobol(2 * len(specs), rng=0).random(STEPS) + 2.0**-31, 2)
    if design == "trajectories":
        level, bounded = np.floor(start * int(levels)), [spec.kind == "bounded" for spec in specs]
        start, end = (
            np.where(bounded, at / (int(levels) - 1), (at + 0.5) / int(levels))
            for at in (level, (level + int(levels) // 2) % int(levels))
        )
    before, after = (
        {key: spec.quantile(u) for key, spec, u in zip(inputs, specs, unit.T, strict=True)}
        for unit in (start.clip(1e-16, 1 - 1e-16), end.clip(1e-16, 1 - 1e-16))
    )
    truth = {(index, (len(specs),)): 0.0 for index in ("mu_star", "mu", "sigma")}
    for j, key in enumerate(inputs):
        change = function(**before | {key: after[key]}) - function(**before)
        effects = change / (end - start)[:, j]
        truth["mu_star", (j,)] = np.abs(effects).mean()
        truth["mu", (j,)], truth["sigma", (j,)] = effects.mean(), effects.std()
    return truth
