"""Each allowance in the intervals, on a model whose truth they miss without it."""

import numpy as np
from scipy import stats

from benchmarks.harness import CASES, UNIT, case, final
from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs
from orchestrator.methods.auto.design import BASE, CrossedDesign, round_of
from orchestrator.methods.auto.estimator import Request, corrected
from orchestrator.surrogates.cross_fitting import CrossFit
from orchestrator.surrogates.ensemble import Ensemble
from orchestrator.surrogates.learners import learn_expansion, learn_networks
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.scales import Scale
from orchestrator.surrogates.variables import Variables

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
LOGNORMAL = {"distribution": "lognormal", "median": 1}
TWO = {"x1": UNIT, "x2": UNIT}
SPACE = Inputs({name: parse_distribution(UNIT) for name in TWO}, {}).space()


def in_one_round(model, inputs, runs, seed=0):
    return final(
        model, inputs, {"name": "auto", "batch": runs}, seed, max_evaluations=runs
    ).estimate


def holds(found, first, index="S1"):
    """Whether the first input's interval holds its true value."""
    return found.indices[index].low[0] <= first <= found.indices[index].high[0]


def checked(surrogates, model, blocks, seed, crossed=0, learner="expansion", is_transferred=False):
    """The estimate from two given surrogates, and a design's runs of `model`."""
    rng, empty = np.random.default_rng(seed), CrossedDesign.of([], SPACE)
    design = CrossedDesign.of([empty.extension(SPACE, 2 * blocks, np.full(2, crossed), rng)], SPACE)
    rows = Rows(design.points, model(*design.points.T)[:, None], design.base)
    fold, by_fold = design.base // 2 % 2, dict(enumerate(surrogates))
    fit = CrossFit(rows, fold, by_fold, learner, is_transferred=is_transferred)
    with np.errstate(all="ignore"):  # as in a campaign
        return corrected(fit, design, Request(0.95), rng)


def plane():
    """x1 + x2, as a surrogate."""
    points = sobol_points(2, 0, 16, np.random.default_rng(0))
    rows = Rows(points, points.sum(axis=1, keepdims=True), np.arange(16))
    return learn_expansion(Variables(SPACE), rows)


def test_the_folds_disagree_on_where_a_step_lies():
    jump = 0.637 * 0.363
    for seed in range(3):
        found = in_one_round(lambda x1, x2: (x1 > 0.637) + x2, TWO, 64, seed)
        assert holds(found, jump / (jump + 1 / 12))


def test_folds_that_share_reused_rows_cannot_disagree_on_a_jump():
    points = sobol_points(2, 0, 1024, np.random.default_rng(0))
    old = (points[:, :1] > 0.79) + points[:, 1:]
    shared = learn_expansion(Variables(SPACE), Rows(points, old, np.arange(len(old))))

    def model(x1, x2):
        return (x1 > 0.8) + x2

    for seed in range(6):
        found = checked([shared] * 2, model, 24, seed, learner="networks", is_transferred=True)
        assert holds(found, 0.16 / (0.16 + 1 / 12))


def test_a_range_in_which_runs_fail_has_no_sharp_border():
    for seed in range(3):
        found = in_one_round(lambda x1, x2: np.where(x2 > 0.7, np.nan, x1 + x2), TWO, 128, seed)
        assert holds(found, 1 / 1.49)


def test_the_indices_of_networks_are_sums_with_errors_of_their_own():
    def corner(features):
        return (features[0] + features[1] > 1.2 * 3**0.5).astype(np.float32)  # x1 + x2 > 1.6

    variables = Variables(SPACE).chosen(np.empty((0, 2)), np.empty((0, 1)))
    area, held = 0.4**2 / 2, []
    for seed in range(4):
        exact = [Ensemble(variables, [corner], Scale(0, 1), 2 * seed + k) for k in range(2)]

        def model(*x, exact=exact):
            return exact[0].predict(np.column_stack(x))[:, 0]

        found = checked(exact, model, 2**15, seed, learner="networks")
        held.append(holds(found, (0.4**3 / 3 - area**2) / (area - area**2)))
    assert sum(held) >= 3


def test_few_large_residuals_are_worth_few_rows():
    """Spikes in 5% of the range of x2 are met about six times."""

    def model(x1, x2):
        return x1 + x2 + 1.0 * (x2 * 997.3 % 1 < 0.05)

    surrogates = [plane()] * 2
    held = [
        holds(checked(surrogates, model, 64, seed), 1 / (2 + 12 * 0.05 * 0.95))
        for seed in range(40)
    ]
    assert np.mean(held) >= 0.93


def test_a_few_huge_residuals_leave_the_variance_itself_in_doubt():
    def model(x1, x2):
        return x1 + x2 + 2.0 * (x2 * 997.3 % 1 < 0.03)

    surrogates = [plane()] * 2
    found = [checked(surrogates, model, 32, seed) for seed in range(30)]
    met_one = [each for each in found if each.diagnostics["surrogate_r2"] < 0.99]
    assert np.mean([holds(each, 1 / (2 + 48 * 0.03 * 0.97)) for each in met_one]) >= 0.9


def test_crossed_rows_may_all_miss_the_large_residuals():
    """The small residual is of x1, and the rare large one of x2."""

    def model(x1, x2):
        return x1 + x2 + 0.1 * (x1 * 991.7 % 1 - 0.5) + 2.0 * (x2 * 997.3 % 1 < 0.01)

    surrogates, truth = [plane()] * 2, 1.01 / (2.01 + 48 * 0.0099)
    held = [holds(checked(surrogates, model, 1024, seed, 32), truth, "ST") for seed in range(10)]
    assert np.mean(held) >= 0.9


def test_a_smooth_fit_errs_more_past_the_outermost_runs_than_between_them():
    for seed in range(3):
        found = in_one_round(*case("borehole"), 52, seed)
        assert all(holds(found, CASES["borehole"][index][0], index) for index in ("S1", "ST"))


def test_a_doubtful_term_is_not_believed_far_beyond_the_runs():
    spread = stats.lognorm(1.3).std()  # of x1**1.3

    def model(x1, x2):
        return np.outer(x1**1.3 + spread * x2, [1, 2])  # a vector, which only an expansion fits

    inputs = {"x1": LOGNORMAL | {"log_sd": 1}, "x2": NORMAL}
    assert all(holds(in_one_round(model, inputs, 64, seed), 0.5) for seed in range(5))


def test_a_tail_may_be_heavier_than_a_surrogate_has_it_and_most_of_all_a_network():
    for seed in range(3):
        found = product_of_lognormals_by_networks(seed)
        first = np.expm1(0.25) / np.expm1(0.75)
        assert holds(found, first) and holds(found, first * np.exp(0.5), "ST")


def product_of_lognormals_by_networks(seed):
    spec, rng = parse_distribution(LOGNORMAL | {"log_sd": 0.5}), np.random.default_rng(seed)
    inputs, points = Inputs(dict.fromkeys("abc", spec), {}), sobol_points(3, 0, 256, rng)
    design = CrossedDesign.of([round_of(points, BASE)], inputs.space())
    rows = Rows(points, inputs.values(points).prod(axis=1, keepdims=True) - 1, design.base)
    fold, variables = design.base // 64, Variables(inputs.space())
    networks = {
        k: learn_networks(learn_expansion(variables, seen), seen, rng, logarithm=False)
        for k, seen in enumerate(rows[fold != k] for k in range(4))
    }
    return corrected(CrossFit(rows, fold, networks, "networks"), design, Request(0.95), rng)


def test_an_event_seen_once_is_no_ground_for_confidence():
    found = in_one_round(lambda x1, x2: 1.0 * (x1 == x1.max()), TWO, 64)
    assert (found.indices["ST"].high - found.indices["ST"].low > 0.9).all()
