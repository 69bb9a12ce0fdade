import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.inputs.space import Coordinate, Factor, Space
from orchestrator.methods.auto.allocation import ErrorBudget, Plan, cheapest, narrowest, toward
from orchestrator.methods.auto.design import CrossedDesign
from orchestrator.surrogates.cross_fitting import folds

SPACE = Space(
    tuple(Coordinate(name, "bounded", lambda u: u) for name in "abc"),
    (Factor("group", (0, 2)), Factor("b", (1,))),
)
NOW = Plan(1000, np.zeros(2, dtype=int))


def grown(rounds):
    made = []
    for base, *wanted in rounds:
        design = CrossedDesign.of(made, SPACE)
        crossed = np.minimum(wanted, (len(design.base) + base) // 2 - design.counts)
        made.append(design.extension(SPACE, base, crossed, np.random.default_rng(1)))
    return CrossedDesign.of(made, SPACE)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 9)] * 3), min_size=1, max_size=4))
def test_however_it_grows_a_crossed_row_is_a_with_one_factor_from_b(rounds):
    design = grown(rounds)
    base = design.points[design.base]
    assert np.array_equal(base, grown([(len(base), 0, 0)]).points)
    for factor, rows in zip(SPACE.factors, design.crossed, strict=True):
        a, b = base[0 : 2 * len(rows) : 2], base[1 : 2 * len(rows) : 2]
        assert np.array_equal(
            design.points[rows], np.where(np.isin(range(3), factor.columns), b, a)
        )


def test_folds_are_even_and_keep_a_block_together():
    for rows in (16, 256, 2048):
        fold = folds(rows, 8, np.random.default_rng(0))
        assert (np.bincount(fold) == rows // 8).all()
        assert np.array_equal(fold[::2], fold[1::2])


def budget(unexplained, crossing=(1, 1)):
    noise = np.full((2, 2), 0.03 * unexplained**0.5)
    return ErrorBudget(
        1000, noise, unexplained, 2 * unexplained * np.tile(crossing, (2, 1)), unexplained
    )


def test_a_good_fit_needs_no_crossed_rows():
    plan = cheapest(NOW, [budget(0.01)], 0.01)
    assert plan.base == NOW.base and not plan.crossed.any()


def test_a_poor_fit_crosses_most_the_factor_that_is_most_in_doubt():
    plan = cheapest(NOW, [budget(1e-4), budget(0.5, crossing=(0.3, 1))], 0.01)
    assert 0 < plan.crossed[0] < plan.crossed[1] <= plan.base / 2


def test_a_budget_is_shared_out_exactly_with_base_rows_first():
    plan = narrowest(NOW, [budget(0.5)], 5001)
    assert plan.rows == 5001 and plan.crossed.all()
    assert not toward(NOW, plan, 100)[1].any()
    base, crossed = toward(NOW, plan, 4001)
    assert NOW.base + base == plan.base and np.array_equal(crossed, plan.crossed)
