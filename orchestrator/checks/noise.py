"""A model that is declared deterministic, and is not."""

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import Finding, warning

_HARMLESS = 1e-3  # standard deviations: the order of a parallel sum can move a result this much
_LEAST_SHARE = 0.01  # of the variance, for noise to be worth a run
_FEWEST_RUNS = 64  # before these, a poor fit is no surprise
_STALLED = 5  # runs times the unexplained share, which a smooth model soon brings below this


def suggests_noise(found: Estimate, runs: int) -> bool:
    """Noise is what no surrogate explains, and it lifts every factor's ST above its S1."""
    if "ST" not in found.indices or "S1" not in found.indices:
        return False
    main, total = found.indices["S1"], found.indices["ST"]
    if "surrogate_r2" not in found.diagnostics:
        return bool(np.min(total.low - main.high) > _LEAST_SHARE)
    share = min(1 - found.diagnostics["surrogate_r2"], np.min(total.high - main.low))
    return bool(runs >= _FEWEST_RUNS and share > max(_LEAST_SHARE, _STALLED / runs))


def noise_finding(name: str, first: Floats, again: Floats, variance: Floats) -> Finding | None:
    """From an output's values in two runs of one point, at each position."""
    gap = np.abs(first - again)
    if not np.linalg.norm(gap) > _HARMLESS * np.sqrt(np.nansum(variance)):
        return None
    at = gap.argmax()
    return warning(
        "undeclared_noise",
        f"The same point gave {name} = {first[at]:.6g} in one run and {again[at]:.6g} in another, "
        "so the model is random, and its noise passes for the effects of inputs. Set "
        "'deterministic: false' under 'model' and pass --restart, or give the model a fixed seed.",
        name,
    )
