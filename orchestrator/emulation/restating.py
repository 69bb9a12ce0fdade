"""The same distribution in other keys, so that a what-if can change one that was never stated."""

import math
from typing import Any

from orchestrator.inputs.distributions import Distribution, Empirical
from orchestrator.inputs.distributions.families import Gumbel
from orchestrator.inputs.distributions.normal import LogNormal, Normal
from orchestrator.inputs.distributions.ranges import Triangular, Uniform

Keys = dict[str, Any]


def restated(spec: Distribution, wanted: set[str]) -> Keys:
    """In a form that the `wanted` keys can join. If there is none, as it was stated."""
    stated, forms = spec.to_data(), _forms(spec)
    exclusive = {key for form in forms for key in form}
    common = {key: value for key, value in stated.items() if key not in exclusive}
    fitting = [form for form in forms if wanted & exclusive <= form.keys()]
    # Percentiles hold after truncation, so beside them a new bound would move all the rest.
    is_cut = bool(wanted & {"low", "high"})
    own = [f for f in fitting if f.keys() <= stated.keys() and not (is_cut and "percentiles" in f)]
    return common | (own or fitting)[0] if fitting else stated


def _forms(spec: Distribution) -> list[Keys]:
    """The ways to state it that exclude each other. What was stated keeps its very digits."""
    stated = spec.model_dump(exclude_none=True)
    forms = [{key: stated.get(key, value) for key, value in form.items()} for form in _ways(spec)]
    if isinstance(spec, Normal | LogNormal):
        given = (spec.percentiles or {}).items()
        forms.append({"percentiles": {f"{percent:.15g}": value for percent, value in given}})
    return forms


def _ways(spec: Distribution) -> list[Keys]:
    match spec:
        case Uniform() | Triangular():
            ends = {key: getattr(spec, key) for key in spec.range_keys}
            middle, reach = (spec.low + spec.high) / 2, (spec.high - spec.low) / 2
            is_even = abs(ends.get("mode", middle) - middle) < 1e-9 * reach
            return [ends, {"nominal": middle, "tolerance": reach}] if is_even else [ends]
        case Normal():
            return [dict(zip(("mean", "sd"), spec.moments, strict=True))]
        case LogNormal():
            log_mean, log_sd = spec.moments
            mean = math.exp(log_mean + log_sd**2 / 2)
            return [
                {"median": math.exp(log_mean), "log_sd": log_sd},
                {"log_mean": log_mean, "log_sd": log_sd},
                {"mean": mean, "sd": mean * math.sqrt(math.expm1(log_sd**2))},
            ]
        case Gumbel():
            loc, scale = map(float, spec.frozen.args)
            moments = {"mean": float(spec.frozen.mean()), "sd": float(spec.frozen.std())}
            return [moments, {"loc": loc, "scale": scale}]
        case Empirical():
            return [{"values": spec.values}, {"file": None}]
    return []
