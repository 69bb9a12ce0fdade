"""The two ways to Shapley effects: a campaign's rounds, and a table."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.inputs.dependence import Dependence
from orchestrator.inputs.space import Space
from orchestrator.methods.auto import remarks
from orchestrator.methods.auto.constants import MOST_SCANNED_FOR_FAILURES
from orchestrator.methods.auto.dependent.design import WalkDesign
from orchestrator.methods.auto.dependent.estimator import shapley_estimate
from orchestrator.methods.auto.design import BASE, round_of
from orchestrator.methods.auto.estimator import Request, estimate
from orchestrator.methods.auto.failures import survivors
from orchestrator.methods.shared import positions
from orchestrator.stopping import Goal
from orchestrator.surrogates.variables import Variables

Tables = Mapping[str, Intervals]


def with_shapley(
    design: WalkDesign,
    y: Floats,
    variables: Variables,
    request: Request,
    goal: Goal,
    rng: np.random.Generator,
) -> Estimate:
    """A campaign's indices, with the Shapley effects among them."""
    scanned, least = design.base[:MOST_SCANNED_FOR_FAILURES], request.min_evaluations
    left = survivors(
        variables.space, design.points, design.points[scanned], np.isnan(y[scanned, 0])
    )
    if variables.space.dependence:
        found = shapley_estimate(design, y, variables, goal, least, rng)
        # To cut a range out of one input would change its partners too, so none is cut.
        if not (deciding := list(dict.fromkeys(left.cut + left.deciding))):
            return found
        mean, variance = positions.moments(y[design.base])
        findings = [*found.findings, remarks.extrapolated(deciding)]
        return replace(found, mean=mean, variance=variance, findings=findings)

    plain = estimate(design.without_walks, y, variables, request, deepcopy(rng))
    if left.cut:
        design, variables = replace(design, points=left.points), Variables(left.space)
    walked = shapley_estimate(design, y, variables, goal, least, rng, (), left.border_width)
    coarse = [each for each in walked.findings if each.kind == "coarse_integration"]
    return replace(
        plain,
        indices=_joined(plain.indices, walked.indices),
        by_position=_joined(plain.by_position, walked.by_position),
        findings=[*plain.findings, *coarse],
        advice=walked.advice,
    )


def table_estimate(
    space: Space,
    points: Floats,
    y: Floats,
    confidence: float,
    rng: np.random.Generator,
    other_copulas: Sequence[Dependence] = (),
) -> Estimate:
    """From rows that are a fair sample of `space`, with `y` as (rows, positions).

    If its copula was fitted, `other_copulas` are refits to resampled rows. The spread of the
    indices over those is added to the intervals.
    """
    design, goal = WalkDesign.of([round_of(points, BASE)], space), Goal(confidence)
    return shapley_estimate(design, y, Variables(space), goal, 1, rng, other_copulas)


def _joined(plain: Tables, walked: Tables) -> Tables:
    """Both have S1 and ST. Each of those comes from the estimate that has it narrower."""
    both = {name: _narrower(plain[name], walked[name]) for name in plain.keys() & walked}
    return {**plain, **walked, **both}


def _narrower(first: Intervals, second: Intervals) -> Intervals:
    tables = np.array([(each.estimate, each.low, each.high) for each in (first, second)])
    reach = np.abs(tables[:, 1:] - tables[:, :1]).max(axis=1)
    return Intervals(*np.where(reach[1] < reach[0], tables[1], tables[0]))
