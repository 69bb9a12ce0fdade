"""Method auto: total effects from a table."""

from itertools import product

import numpy as np
import pytest

from benchmarks import given_designs, given_totals
from benchmarks.given_cases import PROBLEMS, bounds, table_of
from orchestrator import analyze
from orchestrator.given_data.estimators.ordering import ranked
from orchestrator.given_data.totals.joint_dependence import correlated
from orchestrator.given_data.totals.marginals import sampling_errors

UNIT = np.random.default_rng(0).random((400, 3))


def holds(result, index, truth):
    _, low, high = bounds(result, index)
    return ((low <= truth) & (truth <= high)).all()


def withheld(result):
    assert not bounds(result, "ST").size and result.outputs["y"]["fixable"] == []
    return next(each.text for each in result.findings if each.kind == "total_effects_withheld")


def test_ishigamis_total_effects_and_pairs():
    x, y = table_of("ishigami", 500, seed=0)
    x["unused"] = np.random.default_rng(1).random(500)
    result, known = analyze(x, y, "auto", confidence=0.999), PROBLEMS["ishigami"][2]
    assert holds(result, "S1", [*known["S1"], 0]) and holds(result, "ST", [*known["ST"], 0])
    assert holds(result, "S2", [0, 0.2437, 0, 0, 0, 0])
    assert bounds(result, "ST")[0] == pytest.approx([*known["ST"], 0], abs=0.06)
    assert result.outputs["y"]["fixable"] == ["unused"] and result.warnings == []


def test_intervals_hold_the_error_of_the_columns_distributions():
    """The fit is exact here, so that is all that is left. A uniform's kurtosis is 1.8."""
    estimate, low, high = bounds(analyze(UNIT[:, :2], UNIT @ [1, 2, 0], "auto"), "ST")
    assert estimate == pytest.approx(
        np.var(UNIT[:, :2] * [1, 2], axis=0) / (UNIT.var(0) @ [1, 4, 0])
    )
    assert (high - low) / 2 == pytest.approx(1.96 * 0.16 * (2 * 0.8 / 400) ** 0.5, rel=0.2)


def test_the_sampling_error_of_a_product():
    """With y = a·b + c on (−1, 1), ST(c) is 3/4, and its logit has three uniforms' errors."""

    def model(unit):
        a, b, c = 2 * unit.T - 1
        return a * b + c

    errors = sampling_errors(model, 3, 1000, np.random.default_rng(0))
    assert errors.total_variance[2] ** 0.5 == pytest.approx(3 / 16 * (2.4 / 1000) ** 0.5, rel=0.2)


def test_the_order_of_rows_and_columns_and_the_units_change_nothing():
    x = {"a": UNIT[:100, 0], "kind": np.where(UNIT[:100, 1] > 0.5, "p", "q"), "g": np.ones(100)}
    y = x["a"] * (1 + (x["kind"] == "p"))
    order = np.argsort(y)
    moved = {"kind": x["kind"][order], "a": x["a"][order]}
    expected = bounds(analyze(x, y, "auto"), "ST")[:, ::-1]
    assert bounds(analyze(moved, 1e200 * y[order], "auto"), "ST") == pytest.approx(
        expected, abs=1e-4
    )


def test_noise_widens_the_intervals_and_is_named():
    y = UNIT[:120, 0] + np.random.default_rng(1).normal(0, 12**-0.5, 120)
    result = analyze(UNIT[:120, :2], y, "auto")
    assert holds(result, "S1", [0.5, 0]) and result.outputs["y"]["fixable"] == []
    assert "poor_surrogate" in [each.kind for each in result.findings]


def test_a_full_grid_needs_no_surrogate():
    x = np.array(list(product([-1, 0, 1], repeat=3)))
    result = analyze(x, x[:, 0] * x[:, 1] + x[:, 2], "auto")
    assert bounds(result, "ST") == pytest.approx(np.tile([0.4, 0.4, 0.6], (3, 1)), abs=1e-6)
    assert bounds(result, "S2")[0] == pytest.approx([0.4, 0, 0])


def test_designs_that_are_no_fair_sample_have_no_total_effects():
    array = np.array([(a, b, (a + b) % 3) for a, b in product(range(3), repeat=2)])
    result = analyze(array, array @ [2, 1, 0], "auto")
    assert "orthogonal array" in withheld(result)
    assert bounds(result, "S1")[0] == pytest.approx([0.8, 0.2, 0])
    sweeps = np.kron(np.eye(3), np.arange(10)[:, None])
    assert "one input at a time" in withheld(analyze(sweeps, sweeps.sum(axis=1), "auto"))
    x, y, _ = given_designs.sampled_policies(np.random.default_rng(0))
    assert "a few points of u, v" in withheld(analyze(x, y, "auto"))
    assert "20 independent rows" in withheld(analyze(UNIT[:12], UNIT[:12, 0], "auto"))


@pytest.mark.parametrize(
    "x",
    [
        {"a": UNIT[:, 0], "kind": np.array(list("pqr"))[(3 * UNIT[:, 0]).astype(int)]},
        np.c_[UNIT[:, :2], UNIT[:, :2].sum(axis=1) % 1],  # any two of them are independent
        np.random.default_rng(0).dirichlet(np.full(40, 5), 400),  # and here nearly so
    ],
)
def test_dependent_columns_have_no_total_effects(x):
    assert "not independent" in withheld(analyze(x, UNIT[:, 0], "auto"))


@pytest.mark.parametrize("case", [given_totals.correlated_sum, given_totals.correlated_switch])
def test_dependent_columns_get_shapley_effects(case):
    x, y, truth = case(np.random.default_rng(0), 500)
    result = analyze(x, y, "auto", confidence=0.999)
    assert holds(result, "shapley", truth) and "Gaussian copula" in withheld(result)
    assert bounds(result, "shapley")[0] == pytest.approx(truth, abs=0.05)
    assert "copula_misfit" not in [each.kind for each in result.findings]


def test_an_empty_corner_is_found():
    x = UNIT[UNIT.sum(axis=1) < 2.2]
    columns = dict(zip("abc", map(ranked, x.T), strict=True))
    assert not correlated(columns)
    assert "not independent" in withheld(analyze(x, x[:, 0], "auto"))


def test_a_weak_correlation_is_found():
    z = np.random.default_rng(0).normal(size=(20, 3, 500))
    z[:, 1] += 0.25 * z[:, 0]
    found = [correlated(dict(zip("abc", map(ranked, sample), strict=True))) for sample in z]
    assert found.count(["a", "b"]) >= 17


def test_a_curved_link_is_no_gaussian_copula():
    x = np.c_[UNIT[:, 0], (UNIT[:, 0] - 0.5) ** 2 + 0.1 * UNIT[:, 1]]
    result = analyze(x, x[:, 1], "auto")
    assert "copula_misfit" in [each.kind for each in result.findings]
    assert bounds(result, "S1")[0, 0] == pytest.approx(1 / (1 + 180 / 1200), abs=0.05)


def test_the_default_points_to_auto():
    assert any("--method auto" in text for text in analyze(UNIT, UNIT[:, 0]).notes)
