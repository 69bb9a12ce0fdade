import json

import numpy as np
import pytest
from scipy.stats import qmc

from benchmarks.given_cases import CASES, TRUTH, bounds, sample
from orchestrator import analyze

CURVES = ["dct", "easi", "cr", "haar", "moving-average", "hdmr", "search-curve"]


def holds(result, index, truth, method=None):
    _, low, high = bounds(result, index, method)
    return ((low <= truth) & (truth <= high)).all()


def mixed_sample(rows=300):
    """With ties in the inputs and in the output."""
    rng = np.random.default_rng(0)
    x = {
        "a": rng.random(rows).round(2),
        "b": np.maximum(rng.normal(size=rows), 0),
        "kind": rng.choice(["p", "q", "r"], rows),
    }
    return x, (x["a"] + x["b"] * (x["kind"] == "p")).round(1)


@pytest.fixture(scope="module")
def ishigami():
    return analyze(*sample("ishigami", 8000, 0), "all", pairs=True, confidence=0.999)


@pytest.mark.parametrize(
    ("index", "method"),
    [
        *(("S1", method) for method in CURVES),
        *(("S2", method) for method in ("dct", "hdmr", "search-curve")),
        ("R2", "linear"),
        ("delta", "delta"),
    ],
)
def test_each_method_finds_ishigamis_indices(ishigami, index, method):
    truth = TRUTH["ishigami"][index]
    assert holds(ishigami, index, truth, method)
    assert bounds(ishigami, index, method)[0] == pytest.approx(truth, abs=3 / 8000**0.5)


def test_a_closed_pair_is_both_effects_and_their_interaction(ishigami):
    assert holds(ishigami, "S2_closed", [0.7563, 0.5576, 0.3139, 0.4424, 0.4424, 0], "hdmr")


@pytest.mark.parametrize("index", ["S1", "R2", "SRC", "delta"])
def test_the_linear_gaussian_case(index):
    method = {"S1": "dct", "delta": "delta"}.get(index, "linear")
    result = analyze(*sample("gaussian", 10_000, 0), method, confidence=0.999)
    assert holds(result, index, TRUTH["gaussian"][index])
    assert bounds(result, index)[0] == pytest.approx(TRUTH["gaussian"][index], abs=0.03)


def test_the_default_is_unbiased_and_covers_where_the_raw_value_is_biased():
    samples = [sample("ishigami", 400, seed) for seed in range(100)]
    results = [analyze(x, y) for x, y in samples]
    estimate, low, high = np.stack([bounds(result, "S1") for result in results], axis=1)
    truth = TRUTH["ishigami"]["S1"]
    assert abs(estimate[:, 3].mean()) < 0.005
    assert ((low <= truth) & (truth <= high)).mean(axis=0).min() >= 0.9
    floors = [result.outputs["y"]["diagnostics"]["noise_floor"] for result in results]
    assert 0 < (estimate[:, 3] > floors).sum() <= 12
    raw = [bounds(analyze(x[:, 3], y, raw=True), "S1")[0] for x, y in samples]
    assert np.mean(raw) == pytest.approx(8 / 400, abs=0.005)


def test_raw_dct_is_the_papers_formula():
    x, y = sample("ishigami", 250, 0)
    i, j = np.arange(1, 251), np.arange(1, 7)[:, None]
    c = np.sqrt(2 / 250) * np.cos(np.pi * (2 * i - 1) * j / 500) @ y[np.argsort(x[:, 1])]
    found = bounds(analyze(x, y, raw=True, terms=6), "S1")[0, 1]
    assert found == pytest.approx(c @ c / (249 * y.var(ddof=1)))


def test_too_few_terms_lower_the_estimate_but_not_the_upper_bound():
    estimate, _, high = bounds(analyze(*sample("ishigami", 2000, 0), terms=2), "S1")[:, 1]
    assert estimate < 0.05 < 0.4424 < high


def test_the_terms_grow_with_the_curve_or_a_warning_says_so():
    x = np.random.default_rng(0).random((2000, 2))
    assert bounds(analyze(x, np.sin(120 * x[:, 0])), "S1")[0, 0] > 0.9
    assert "swings with x1" in analyze(x, np.sin(900 * x[:, 0])).warnings[0]


def test_sobol_points_lend_no_effect_to_a_dummy():
    for seed in range(10):
        result = analyze(*CASES["ishigami"](qmc.Sobol(4, rng=seed).random(1024)))
        assert bounds(result, "S1")[0] == pytest.approx(TRUTH["ishigami"]["S1"], abs=0.02)


def test_very_many_rows_are_smoothed_in_runs():
    result = analyze(*sample("ishigami", 70_001, 0), confidence=0.999)
    assert holds(result, "S1", TRUTH["ishigami"]["S1"])


def test_row_order_changes_nothing():
    x, y = mixed_sample()
    order = np.argsort(y, kind="stable")
    first = analyze(x, y, "all", pairs=True)
    second = analyze({name: x[name][order] for name in x}, y[order], "all", pairs=True)
    assert first.to_dict() == second.to_dict()
    assert json.loads(first.to_json())["status"] == "analyzed"


def test_column_order_changes_no_estimate():
    x, y = mixed_sample()
    forward, backward = analyze(x, y), analyze(dict(reversed(x.items())), y)
    assert bounds(forward, "S1") == pytest.approx(bounds(backward, "S1")[:, ::-1])


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e6)])
def test_units_change_nothing(scale, shift):
    x, y = sample("ishigami", 200, 0)
    plain, moved = analyze(x, y, "all"), analyze(scale * x + shift, scale * y + shift, "all")
    for index in ("S1", "R2", "SRC", "delta"):
        assert bounds(moved, index) == pytest.approx(bounds(plain, index), abs=1e-6)


def test_an_unused_switch_in_a_table_sorted_by_the_output():
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(2000))
    inputs = {"x": x, "switch": rng.integers(2, size=2000), "coarse": rng.random(2000).round(2)}
    assert bounds(analyze(inputs, x), "S1")[0] == pytest.approx([1, 0, 0], abs=0.02)


def test_integers_and_text_are_classes():
    rng = np.random.default_rng(0)
    k, x = rng.integers(1, 4, 3000), rng.random(3000)
    for column in (k, np.array(["", "b", "c", "a"])[k]):
        result = analyze({"k": column, "x": x}, k + x, confidence=0.999)
        assert holds(result, "S1", [8 / 9, 1 / 9])
        assert "Treated as classes: k." in result.notes


def test_delta_with_a_point_mass():
    rng = np.random.default_rng(0)
    s, x, dummy = rng.integers(2, size=4000), rng.random(4000), rng.random(4000)
    result = analyze({"s": s, "x": x, "dummy": dummy}, s * x, "delta")
    assert bounds(result, "delta")[0] == pytest.approx([0.5, 0.5, 0], abs=0.03)


def test_a_full_grid_is_exact():
    a, b, c = (axis.ravel() for axis in np.meshgrid(*[[-1, 0, 1]] * 3))
    result = analyze({"a": a, "b": b, "c": c}, a * b + c, pairs=True)
    assert bounds(result, "S1")[0] == pytest.approx([0, 0, 0.6])
    assert bounds(result, "S2")[0] == pytest.approx([0.4, 0, 0])
    assert bounds(analyze({"a": a, "b": b, "c": c}, a + b, "delta"), "delta")[0, 2] == 0


def test_noise_on_a_full_grid_is_no_effect():
    grid = np.stack(np.meshgrid(range(30), range(30)), axis=-1).reshape(-1, 2)
    noises = np.random.default_rng(0).normal(size=(40, 900))
    lows = np.array([bounds(analyze(grid, noise), "S1")[1] for noise in noises])
    assert (lows <= 0).mean() >= 0.9


def test_an_input_that_the_others_determine_has_no_coefficient():
    x = np.random.default_rng(0).random((200, 3))
    result = analyze(np.column_stack([x, 2 * x[:, 0]]), x.sum(axis=1), "linear")
    assert np.isnan(bounds(result, "SRC")[0]).tolist() == [True, False, False, True]


@pytest.mark.parametrize("rows", [8, 9, 17, 40])
def test_tiny_samples_give_ordered_bounds_and_a_warning(rows):
    x, y = mixed_sample(rows)
    result = analyze(x, y, "all", pairs=True)
    assert all(
        row.estimate is None or row.low <= row.estimate <= row.high for row in result.indices
    )
    assert any(f"only {rows} rows" in warning for warning in result.warnings)
