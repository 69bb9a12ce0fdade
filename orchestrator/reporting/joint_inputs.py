"""What `orchestrator check` shows of inputs that depend on each other."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from orchestrator.core.arrays import Floats
from orchestrator.inputs.distributions import Choice
from orchestrator.inputs.joint import Inputs

_MOST_PAIRS = 20
_MOST_MEMBERS = 60  # of a group, whose pairs are looked at
_LEAST_SHOWN = 0.02  # a correlation that the sample can tell from none


def quantiles_of(inputs: Inputs, name: str, shares: Sequence[float]) -> Floats:
    """Within the constraints, if there are any."""
    column = list(inputs.uncertain).index(name)
    if any(tie.allows and column in tie.columns for tie in inputs.dependence.ties):
        return np.quantile(inputs.typical[:, column], shares, method="inverted_cdf")
    return inputs.uncertain[name].quantile(np.array(shares))


def dependence(inputs: Inputs) -> Iterator[RenderableType]:
    """The constraints, and the correlations that result from all that was stated."""
    for constraint in inputs.constraints:
        yield Text(f"  constraint: {constraint.text}")
    if inputs.constraints:
        share = inputs.dependence.valid_share
        shown = f"{share:.0%}" if 0.1 < share < 0.99 else f"{share:.2%}"
        yield Text(f"  About {shown} of the input space is valid; the quantiles are of that part.")
    pairs = sorted(_correlations(inputs), key=lambda pair: -abs(round(pair[2], 2)))
    pairs = [pair for pair in pairs if max(map(abs, pair[2:])) >= _LEAST_SHOWN]
    if not pairs:
        return
    yield Text("\nCorrelations that result", "bold")
    table = Table("inputs", "rank", "linear", box=None, padding=(0, 0, 0, 2), header_style="dim")
    for a, b, *found in pairs[:_MOST_PAIRS]:
        table.add_row(Text(f"{a} & {b}"), *(f"{x:z5.2f}" if np.isfinite(x) else "" for x in found))
    yield table
    if len(pairs) > _MOST_PAIRS:
        yield Text(f"  and {len(pairs) - _MOST_PAIRS:,} pairs whose correlation is no stronger")


def _correlations(inputs: Inputs) -> Iterator[tuple[str, str, float, float]]:
    """Two names, their rank correlation and their linear one, which is NaN if there is none."""
    names = list(inputs.uncertain)
    for tie in inputs.dependence.ties:
        members = [names[column] for column in tie.columns]
        if tie.allows:
            yield from _measured(inputs, members)
            continue
        for (i, a), (j, b) in combinations(enumerate(members), 2):
            rank, linear = (
                inputs.correlations.pair(a, b, measure).stated(tie.correlation[i, j])
                for measure in ("rank", "linear")
            )
            yield a, b, rank, linear if _has_linear(inputs, a, b) else np.nan
    tied = {names[column] for tie in inputs.dependence.ties for column in tie.columns}
    for group in inputs.groups.values():
        if group.mixing(inputs.uncertain) and group.inputs[0] not in tied:
            yield from _measured(inputs, group.inputs[:_MOST_MEMBERS])


def _measured(inputs: Inputs, members: Sequence[str]) -> Iterator[tuple[str, str, float, float]]:
    from scipy.stats import rankdata

    values = inputs.typical[:, [list(inputs.uncertain).index(name) for name in members]]
    with np.errstate(all="ignore"):  # a constraint may leave an input one value
        rank, linear = (np.atleast_2d(np.corrcoef(x.T)) for x in (rankdata(values, axis=0), values))
    for (i, a), (j, b) in combinations(enumerate(members), 2):
        if np.isfinite(rank[i, j]):
            yield a, b, rank[i, j], linear[i, j] if _has_linear(inputs, a, b) else np.nan


def _has_linear(inputs: Inputs, *names: str) -> bool:
    specs = [inputs.uncertain[name] for name in names]
    return not any(isinstance(spec, Choice) or spec.has_infinite_variance for spec in specs)
