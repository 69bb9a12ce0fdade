"""The rules for `groups`, `correlations` and `constraints`, which all refer to the inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

from orchestrator.core.errors import listing, suggest
from orchestrator.core.findings import Finding, warning
from orchestrator.core.scalars import Mistake, to_real
from orchestrator.expressions import Expression, ExpressionError, parse
from orchestrator.inputs.correlations import Correlation
from orchestrator.inputs.distributions import DISCRETE, Choice, Distribution, Empirical
from orchestrator.inputs.groups import Group
from orchestrator.inputs.joint import Inputs

MAX_DEPENDENT = 60  # a pattern of kept columns must fit in the bits of one integer
MAX_WITH_SHAPLEY = 200  # uncertain inputs: the work grows as their square
LEAST_VALID_SHARE = 0.001  # valid points are found by trial, many thousands in each round


def with_fractions(raw: dict[str, Any]) -> dict[str, Any]:
    """Declare the members of each `dirichlet` group among the inputs."""
    inputs, groups = raw.get("inputs") or {}, raw.get("groups")
    if not isinstance(inputs, dict) or not isinstance(groups, dict):
        return raw
    for key, group in groups.items():
        if not isinstance(group, dict) or group.get("dirichlet") is None:
            continue
        weights = _weights(group["dirichlet"], key)
        if list(group.get("inputs") or weights) != list(weights):
            raise Mistake("dirichlet names the members: remove this", "groups", key, "inputs")
        for name, weight in weights.items():
            declared = inputs.get(name, {"distribution": "dirichlet"})
            is_fraction = isinstance(declared, dict) and declared.get("distribution") == "dirichlet"
            if not is_fraction:
                raise Mistake(f"the group '{key}' declares it too: remove it here", "inputs", name)
            own = {"alpha": weight, "beta": sum(weights.values()) - weight, "low": 0, "high": 1}
            if own.keys() & declared.keys():
                fix = f"another group, or its own keys, shape '{name}' too: keep one"
                raise Mistake(fix, "groups", key, "dirichlet", name)
            inputs = inputs | {name: declared | own}
        groups = groups | {key: group | {"inputs": list(weights)}}
        raw = raw | {"inputs": inputs, "groups": groups}
    return raw


def _weights(raw: Any, group: str) -> dict[str, float]:
    try:
        if not isinstance(raw, dict) or len(raw) < 2:
            raise ValueError("give two or more fractions their weights, as in {sand: 4, clay: 2}")
        weights = {name: to_real(weight) for name, weight in raw.items()}
        if min(weights.values()) <= 0:
            raise ValueError("each weight must be above 0")
    except ValueError as error:
        raise Mistake(str(error), "groups", group, "dirichlet") from None
    return weights


def check_groups(groups: Mapping[str, Group], inputs: Mapping[str, Any]) -> None:
    owner: dict[str, str] = {}
    for key, group in groups.items():
        for at, name in enumerate(group.inputs):
            place = ("groups", key, "inputs", at)
            _check_uncertain(name, inputs, *place)
            if name in owner:
                raise Mistake(f"'{name}' is already in '{owner[name]}': list it once", *place)
            owner[name] = key
        if key in inputs and key not in group.inputs:
            raise Mistake("an input has this name too: rename the group", "groups", key)
        members = [inputs[name] for name in group.inputs]
        lengths = {len(each.values) if isinstance(each, Empirical) else 0 for each in members}
        if group.paired and (len(lengths) > 1 or 0 in lengths):
            message = "paired members must all be empirical, with as many values each"
            raise Mistake(message, "groups", key, "paired")


def check_correlations(
    entries: Sequence[Correlation], groups: Mapping[str, Group], inputs: Mapping[str, Any]
) -> None:
    group_of = {name: key for key, group in groups.items() for name in group.inputs}
    for number, entry in enumerate(entries):
        for at, name in enumerate(entry.inputs):
            place = ("correlations", number, "inputs", at)
            _check_uncertain(name, inputs, *place)
            if name in group_of:
                raise Mistake(
                    f"'{name}' is also in the group '{group_of[name]}'. Take it out of the group "
                    "to get its own indices, or put its partners in too, with the group's "
                    "'correlation', to get one index for them all",
                    *place,
                )
            if problem := _why_not_correlated(inputs[name], entry):
                raise Mistake(f"'{name}' {problem}", *place)


def _why_not_correlated(spec: Distribution, entry: Correlation) -> str | None:
    if spec.edges is not None and len(spec.edges) < 3:
        return "takes only one value: take it out"
    if entry.measure == "linear" and spec.has_infinite_variance:
        return "has infinite variance, and so no linear correlation: state it as 'rank'"
    if not isinstance(spec, Choice):
        return None
    if entry.measure == "linear":
        return "is a choice, which has only an order: state the correlation as 'rank'"
    numbers = [value for value in spec.values if not isinstance(value, str)]
    if numbers != sorted(numbers):
        return "is correlated in the order of its values: list them in rising order"
    return None


def _check_uncertain(name: str, inputs: Mapping[str, Any], *place: str | int) -> None:
    if name not in inputs:
        raise Mistake(f"no input '{name}'. {suggest(name, inputs)}", *place)
    if not isinstance(inputs[name], Distribution):
        raise Mistake(f"'{name}' is a constant: take it out, or give it a distribution", *place)


def parse_constraints(texts: Sequence[str], inputs: Mapping[str, Any]) -> list[Expression]:
    levels = {name: spec.values for name, spec in inputs.items() if isinstance(spec, Choice)}
    levels |= {name: (value,) for name, value in inputs.items() if isinstance(value, str)}
    constraints = []
    for number, text in enumerate(texts):
        try:
            constraint = parse(text, inputs, levels)
            if not constraint.is_condition:
                raise ExpressionError("write a comparison, such as 'lo < hi'")
            if not any(isinstance(inputs[name], Distribution) for name in constraint.names):
                raise ExpressionError("it names no uncertain input: remove it")
        except ExpressionError as error:
            raise Mistake(str(error), "constraints", number) from None
        constraints.append(constraint)
    return constraints


def check_shapley(inputs: Mapping[str, Any], method: str, key: str) -> None:
    """`key` is the one that calls for Shapley effects."""
    if method != "auto":
        raise Mistake(
            f"{method} needs independent inputs, and cannot have '{key}'. Use method auto, or "
            "make the inputs that depend on each other one of the 'groups'",
            "method",
        )
    count = sum(isinstance(spec, Distribution) for spec in inputs.values())
    if count > MAX_WITH_SHAPLEY:
        raise Mistake(
            f"{count:,} uncertain inputs are over the limit of {MAX_WITH_SHAPLEY} for Shapley "
            "effects: do without them, and put inputs that depend on each other in 'groups'",
            key,
        )


def check_joint(inputs: Inputs) -> None:
    """Raise Mistake unless points can be drawn from the joint distribution."""
    if not inputs.is_dependent:
        return
    key = "constraints" if inputs.constraints else "correlations"
    _check_count(len(inputs.correlations.names), "correlations")
    _check_count(sum(len(tie.columns) for tie in inputs.dependence.ties), key)
    try:
        share = inputs.dependence.valid_share
    except ExpressionError as error:
        raise Mistake(str(error), "constraints") from None
    if share < LEAST_VALID_SHARE:
        texts = listing((f"'{each.text}'" for each in inputs.constraints), 4)
        left = f"only about {100 * share:.2g}%" if share else "none"
        raise Mistake(
            f"{left} of the input space meets {texts}, and the limit is "
            f"{LEAST_VALID_SHARE:.1%}. Narrow the inputs' ranges. For an equality, compute one "
            "input from the others in the model, or use a dirichlet group for fractions that sum "
            "to one",
            "constraints",
        )


def rounding_cautions(inputs: Inputs) -> list[Finding]:
    """For a model that reads its values as text: whether their formats break a constraint."""
    named = {name for constraint in inputs.constraints for name in constraint.names}
    formats = {
        name: spec.format
        for name, spec in inputs.uncertain.items()
        if name in named and spec.format and spec.kind not in DISCRETE
    }
    if not formats:
        return []
    rounded = inputs.typical.copy()
    for column, name in enumerate(inputs.uncertain):
        if name in formats:
            rounded[:, column] = [float(format(x, formats[name])) for x in rounded[:, column]]
    if not (broken := 1 - inputs.allows(rounded).mean()):
        return []
    text = (
        f"The format of {listing(formats)} rounds about {100 * broken:.2g}% of the points to "
        "values that break a constraint. Give it more digits, or constrain the rounded values."
    )
    return [warning("rounded_past_constraint", text, inputs=formats)]


def _check_count(count: int, key: str) -> None:
    if count > MAX_DEPENDENT:
        raise Mistake(
            f"{count:,} dependent inputs are over the limit of {MAX_DEPENDENT}: make some of them "
            "a group, whose 'correlation' has no such limit",
            key,
        )
