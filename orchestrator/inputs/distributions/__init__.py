"""The distributions of single inputs, by the names that a campaign file gives them."""

import difflib
from typing import Any

from orchestrator.core.errors import suggest
from orchestrator.core.scalars import Mistake
from orchestrator.inputs.distributions.base import DISCRETE, Distribution
from orchestrator.inputs.distributions.discrete import Choice, Empirical, Integer
from orchestrator.inputs.distributions.families import Exponential, Gamma, Gumbel, Scipy, Weibull
from orchestrator.inputs.distributions.normal import LogNormal, Normal
from orchestrator.inputs.distributions.ranges import (
    Beta,
    Fraction,
    LogUniform,
    Pert,
    Triangular,
    Uniform,
)

__all__ = ["DISCRETE", "DISTRIBUTIONS", "Choice", "Distribution", "Empirical", "parse_distribution"]

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "lognormal": LogNormal,
    "triangular": Triangular,
    "pert": Pert,
    "beta": Beta,
    "weibull": Weibull,
    "gumbel": Gumbel,
    "gamma": Gamma,
    "exponential": Exponential,
    "integer": Integer,
    "choice": Choice,
    "empirical": Empirical,
    "dirichlet": Fraction,
}


def parse_distribution(raw: dict[str, Any]) -> Distribution:
    if "distribution" not in raw:
        for key in raw:
            if difflib.get_close_matches(str(key).lower(), ["distribution"], cutoff=0.5):
                raise Mistake(f"unknown key '{key}'. Did you mean 'distribution'?", key)
        raise ValueError(
            "the key 'distribution' is missing, as in {distribution: uniform, low: 0, high: 1}"
        )
    name = str(raw["distribution"]).strip().lower()
    if name.startswith("scipy."):
        return Scipy.model_validate(raw | {"distribution": name.replace("scipy.stats.", "scipy.")})
    plain = name.replace("-", "").replace("_", "")
    if plain not in DISTRIBUTIONS:
        raise Mistake(
            f"unknown distribution '{raw['distribution']}'. {_nearest(name)}", "distribution"
        )
    return DISTRIBUTIONS[plain].model_validate(raw | {"distribution": plain})


def _nearest(name: str) -> str:
    if name.startswith("gauss"):
        return "Did you mean 'normal'?"
    in_scipy = difflib.get_close_matches(name, Scipy.families(), n=1, cutoff=0.85)
    ours = difflib.get_close_matches(name, DISTRIBUTIONS, n=1, cutoff=0.75)
    if in_scipy and not ours:
        return f"Did you mean 'scipy.{in_scipy[0]}'?"
    return suggest(name, [*DISTRIBUTIONS, "scipy.NAME"])
