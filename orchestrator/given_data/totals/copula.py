"""Shapley effects of columns that depend on each other, under a Gaussian copula fitted to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.dependence import rank_dependence
from orchestrator.given_data.estimators.ordering import RankedColumn, ranked
from orchestrator.given_data.estimators.shares import t_quantile
from orchestrator.given_data.totals.joint_dependence import depend_jointly
from orchestrator.given_data.totals.marginals import empirical_space
from orchestrator.given_data.totals.surrogate import Shares, SurrogateIndices, widened
from orchestrator.inputs.dependence import Dependence, Tie, to_scores, to_unit
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.methods.auto.dependent.entries import table_estimate

MAX_DEPENDENT = 30  # columns; the sums over the surrogate grow with their square
_ALL_TOGETHER = 12  # so few columns all join the copula, in case a weak link was missed
_SWEEPS = 60  # of the Gibbs sampler; two switches that mostly agree need about half of them
_REFITS = 16  # to resampled rows; they give the copula's error to within a fifth
_LEAST_EIGENVALUE = 1e-3  # keeps a column that follows from the others from breaking the copula
_WIDE_STEP = 0.01  # a value that this share of the rows hold hides much of their normal scores


@dataclass(frozen=True)
class FittedCopula:
    names: list[str]
    scores: Floats  # each row's normal scores, drawn within its step where values are tied

    @property
    def correlation(self) -> Floats:
        return _correlation(self.scores)

    def fits(self, rng: np.random.Generator) -> bool:
        """Whether the scores are independent once their correlation is taken out."""
        if np.linalg.eigvalsh(self.correlation)[0] < 2 * _LEAST_EIGENVALUE:
            return False  # one column follows from the others
        apart = np.linalg.solve(np.linalg.cholesky(self.correlation), self.scores.T)
        columns = dict(zip(self.names, map(ranked, apart), strict=True))
        return not (rank_dependence(columns).links or depend_jointly([*columns.values()], rng))


def fit_copula(
    columns: Mapping[str, RankedColumn], linked: Sequence[str], rng: np.random.Generator
) -> FittedCopula | None:
    """None if the `linked` columns are too many, or if one is text, whose classes have no order."""
    ordered = [name for name, column in columns.items() if not column.text or column.levels == 2]
    if not set(linked) <= set(ordered) or len(linked) > MAX_DEPENDENT:
        return None
    names = ordered if len(ordered) <= _ALL_TOGETHER else [n for n in ordered if n in linked]
    return FittedCopula(names, _scores([columns[name] for name in names], rng))


def _scores(columns: Sequence[RankedColumn], rng: np.random.Generator) -> Floats:
    """Tied values leave their scores open, so those and the correlation are drawn in turn.

    This is stochastic EM. The middles of the steps would understate the correlation.
    """
    rows = len(columns[0].order)
    scores = to_scores(np.column_stack([(np.argsort(each.order) + 0.5) / rows for each in columns]))
    steps = {}
    for j, column in enumerate(columns):
        if _is_stepped(column):
            level, sizes = column.bins(column.levels)
            edges = to_scores(np.append(0, np.cumsum(sizes)) / rows)
            steps[j] = np.array([edges[level], edges[level + 1]])
    for _ in range(_SWEEPS if steps else 0):
        precision = np.linalg.inv(_correlation(scores))
        for j, bounds in steps.items():
            sd = precision[j, j] ** -0.5
            mean = scores[:, j] - scores @ precision[j] * sd**2
            start, end = special.ndtr((bounds - mean) / sd)
            drawn = mean + sd * to_scores(start + (end - start) * rng.random(rows))
            scores[:, j] = drawn.clip(bounds[0] + 1e-9, bounds[1] - 1e-9)
    return scores


def _is_stepped(column: RankedColumn) -> bool:
    return column.ties is not None and column.ties.max() > _WIDE_STEP * len(column.order)


def _correlation(scores: Floats) -> Floats:
    matrix = np.atleast_2d(np.corrcoef(scores.T))
    lacking = max(_LEAST_EIGENVALUE - np.linalg.eigvalsh(matrix)[0], 0)
    return (matrix + lacking * np.eye(len(matrix))) / (1 + lacking)


def shapley_effects(
    columns: Mapping[str, RankedColumn],
    y: Floats,
    copula: FittedCopula,
    confidence: float,
    rng: np.random.Generator,
) -> SurrogateIndices:
    """S1 and the Shapley effects of a standardised `y`."""
    names, (space, points) = list(columns), empirical_space(columns)
    places, rows = np.array([names.index(name) for name in copula.names]), len(y)
    points[:, places] = to_unit(copula.scores)
    stepped = {
        at: parse_distribution({"distribution": "empirical", "values": column.values.tolist()})
        for at, column in enumerate(columns[name] for name in copula.names)
        if _is_stepped(column)
    }

    def fitted_to(scores: Floats) -> Dependence:
        return Dependence(len(names), [Tie(places, _correlation(scores), stepped=stepped)])

    refits = [fitted_to(rng.choice(copula.scores, rows)) for _ in range(_REFITS)]
    space = replace(space, dependence=fitted_to(copula.scores))
    found = table_estimate(space, points, y[:, None], confidence, rng, refits)

    # The columns' own distributions are estimated too. That moves a share as if it and the rest
    # were two variances, each found from these rows, with the output's kurtosis or a normal's.
    kurtosis = max(float(np.mean(y**4)), 3)
    logit_margin = t_quantile(y * y - 1, confidence) * np.sqrt(2 * (kurtosis - 1) / rows)
    shares: Shares = {}
    for index in ("S1", "shapley"):
        table = found.indices[index]
        each = widened(table, logit_margin * table.estimate * (1 - table.estimate))
        shares |= {(index, frozenset([n])): share for n, share in zip(names, each, strict=True)}
    return SurrogateIndices(shares, found.diagnostics["surrogate_r2"])
