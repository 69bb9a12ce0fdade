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

_MOST_BESIDE_A_TABLE = 40  # inputs; with more, walks take too long to be made unasked


def gains_from_walks(space: Space) -> bool:
    """Whether to use walks even if no Shapley effects are wanted. They let the surrogates see a
    table's columns on their own scales, which saves most of the runs."""
    return space.own_scales is not None and len(space.coordinates) <= _MOST_BESIDE_A_TABLE


def without_shapley(found: Estimate) -> Estimate:
    indices, by_position = (
        {name: table for name, table in tables.items() if name != "shapley"}
        for tables in (found.indices, found.by_position)
    )
    return replace(found, indices=indices, by_position=by_position)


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
        return replace(found, mean=mean, variance=variance, findings=findings, held_out=())

    plain = estimate(design.without_walks, y, variables, request, deepcopy(rng))
    if left.cut:
        design = replace(design, points=left.points)
        variables = Variables(replace(left.space, own_scales=None))
    walked = shapley_estimate(design, y, variables, goal, least, rng, (), left.border_width)
    # The better surrogate is the one that the narrower intervals rest on.
    better = max(plain, walked, key=lambda each: each.diagnostics.get("surrogate_r2", 0))
    findings = [each for each in better.findings if each.kind == "surrogate_fit"]
    findings += [each for each in plain.findings if each.kind != "surrogate_fit"]
    findings += [each for each in walked.findings if each.kind == "coarse_integration"]
    # The statistics rest on the same surrogate as the mean, unless failures rule out any.
    basis = better if plain.held_out else plain
    return replace(
        plain,
        mean=basis.mean,
        variance=basis.variance,
        indices=_joined(plain.indices, walked.indices),
        by_position=_joined(plain.by_position, walked.by_position),
        findings=findings,
        diagnostics={**plain.diagnostics, **better.diagnostics},
        advice=walked.advice,
        held_out=basis.held_out,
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
