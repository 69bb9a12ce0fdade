"""Tables that are not a plain random sample."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import qmc

from benchmarks import given_designs
from benchmarks.given_cases import bounds
from orchestrator import analyze
from orchestrator.given_data.repeats import repeated_points

DESIGN_KINDS = {"repeated_points", "one_at_a_time", "orthogonal_array", "full_grid"}


def kinds(result):
    return {finding.kind for finding in result.findings}


def holds(result, index, truth):
    _, low, high = bounds(result, index)
    return ((low <= truth) & (truth <= high)).all()


@pytest.mark.parametrize("design", given_designs.DESIGNS)
def test_the_points_are_the_sample(design):
    x, y, truth = design(np.random.default_rng(0))
    result = analyze(x, y, confidence=0.999)
    assert "repeated_points" in kinds(result) and "dependent_inputs" not in kinds(result)
    assert holds(result, "S1", truth)
    assert bounds(result, "S1")[0] == pytest.approx(truth, abs=0.25)
    assert result.evaluations["completed"] == len(y)
    order = np.argsort(y)
    again = analyze({name: x[name][order] for name in x}, y[order], confidence=0.999)
    assert again.indices == result.indices


def test_columns_that_are_left_out_still_show_the_points(tmp_path):
    rng = np.random.default_rng(0)
    a, unused = np.repeat(rng.random((2, 25)), 20, axis=1)
    y = a + 0.05 * rng.standard_normal(len(a))
    np.savetxt(tmp_path / "t.txt", np.c_[a, unused, y], header="a unused y")
    for source in (({"a": a, "unused": unused}, y), (tmp_path / "t.txt", "y")):
        result = analyze(*source, inputs=["unused"], confidence=0.999)
        assert "repeated_points" in kinds(result) and holds(result, "S1", [0])


def test_copies_of_the_rows_are_no_further_evidence():
    x = np.random.default_rng(0).random((60, 3))
    once, often = (analyze(np.tile(x, (n, 1)), np.tile(x @ [2, 1, 0], n)) for n in (1, 30))
    assert bounds(often, "S1") == pytest.approx(bounds(once, "S1"))


@pytest.mark.parametrize("index", ["R2", "SRC", "delta", "S2"])
def test_replicates_lend_no_effect_to_an_unused_input(index):
    x, y, _ = given_designs.replicates(np.random.default_rng(0), 120, 40)
    estimate, low, _ = bounds(analyze(x, y, "all", pairs=True, confidence=0.999), index)[:, -1]
    assert low <= 0 and estimate < 0.15


def test_rounded_points_of_uneven_duration_and_their_ids():
    rng = np.random.default_rng(0)
    steps = rng.integers(20, 60, 200)
    x = {name: np.repeat(rng.random(200).round(2), steps) for name in "abc"}
    x |= {
        "t": np.concatenate([np.arange(n) for n in steps]),
        "scenario": np.repeat(range(200), steps),
    }
    result = analyze(x, 2 * x["a"] + x["b"], confidence=0.999)
    assert result.setup["inputs"] == ["a", "b", "c", "t"]
    assert holds(result, "S1", [0.8, 0.2, 0, 0])


@pytest.mark.parametrize("replicates", [[30] * 28 + [60, 11], range(10, 70, 2)])
def test_a_few_points_of_few_levels_are_the_sample(replicates):
    for seed in range(10):
        points = np.random.default_rng(seed).integers(0, 4, (30, 5))
        x = np.repeat(points, replicates, axis=0)
        found = repeated_points(dict(zip("abcde", x.T, strict=True)))
        assert found[0].count == len(np.unique(points, axis=0))


def test_nested_points_count_at_their_own_level():
    rng = np.random.default_rng(0)
    x = {name: np.repeat(rng.random(20), 50) for name in "ab"}
    x |= {name: np.repeat(rng.random(200), 5) for name in "cd"}
    result = analyze(x, x["a"] + x["c"], confidence=0.999)
    assert any("200 of c, d; 20 of a, b" in text for text in result.warnings)
    assert holds(result, "S1", [0.5, 0, 0.5, 0])


def test_runs_that_fail_whole_and_at_random_are_no_region():
    x, y, _ = given_designs.time_steps(np.random.default_rng(0))
    y[:200] = np.nan
    assert "failure_region" not in kinds(analyze(x, y))


def test_a_few_policies_cannot_tell_their_levers_apart():
    rng = np.random.default_rng(0)
    x = np.c_[np.repeat(rng.random((100, 2)), 5, axis=0), np.tile(rng.random((5, 2)), (100, 1))]
    result = analyze(x, x[:, 0] + x[:, 2])
    assert "confounded_inputs" in kinds(result)
    assert np.isnan(bounds(result, "S1")[0]).tolist() == [False, False, True, True]


def test_a_replicated_centre_point_counts_once():
    x = np.random.default_rng(0).random((100, 3))
    x = np.vstack([x, np.full((100, 3), 0.5)])
    y = (x[:, 0] - 0.5) ** 2
    result = analyze(x, y)
    assert result.outputs["y"]["mean"] == pytest.approx(y[:101].mean())
    assert bounds(result, "S1") == pytest.approx(bounds(analyze(x[:101], y[:101]), "S1"))


def random_tables(rows=600):
    rng = np.random.default_rng(0)
    u, z, k = rng.random(rows), rng.normal(size=(3, rows)), rng.integers(10, size=rows)
    yield {f"k{j}": rng.integers(3, size=rows) for j in range(4)}
    yield {f"flag{j}": rng.random(rows) < 0.1 for j in range(4)}
    yield {f"is{j}": k == j for j in range(10)} | {"u": u}
    yield {"k": k, "square": k**2, "u": u}
    yield {"a": z[0].round(1), "b": (z[0] + 0.3 * z[1]).round(1), "c": z[2].round(1)}
    yield {"rain": np.maximum(z[0], 0), "hours": (z[0] > 0) * u, "wind": z[1]}
    yield {f"x{j}": np.maximum(z[j] - 0.5, 0) for j in range(3)}
    yield {"material": np.array(list("pqr"))[k % 3], "E": k % 3, "density": (k + 1) % 3, "u": u}
    yield dict(zip("abcde", (qmc.Sobol(5, rng=0).random(512) * 5).astype(int).T, strict=True))


@pytest.mark.parametrize("x", list(random_tables()))
def test_ties_in_a_random_sample_are_no_design(x):
    rows = len(next(iter(x.values())))
    assert not kinds(analyze(x, np.random.default_rng(1).random(rows))) & DESIGN_KINDS


def array(levels, generators):
    return (
        np.array(list(product(range(levels), repeat=len(generators[0]))))
        @ np.transpose(generators)
        % levels
    )


@pytest.mark.parametrize(
    "x",
    [
        array(2, [(1, 0), (0, 1), (1, 1)]),
        array(2, [g for g in product((0, 1), repeat=3) if any(g)]),
        array(5, [(1, 0), (0, 1), (1, 1), (1, 2), (1, 3), (1, 4)]),
        np.tile(array(3, [(1, 0), (0, 1), (1, 1), (1, 2)]), (3, 1)),
        np.minimum(array(3, [(1, 0), (0, 1), (1, 1)]), [2, 2, 1]),  # a dummy level
        np.array(list(product(range(100), range(3)))),
    ],
)
def test_orthogonal_arrays_are_exact(x):
    effects = np.cos(3 * x) * np.arange(x.shape[1])[::-1]
    truth = effects.var(axis=0) / effects.var(axis=0).sum()
    result = analyze(x, effects.sum(axis=1))
    assert bounds(result, "S1") == pytest.approx(np.tile(truth, (3, 1)), abs=1e-6)
    assert result.warnings == []


def test_an_array_has_no_pairs_and_noise_widens_its_intervals():
    x = array(3, [(1, 0), (0, 1), (1, 1), (1, 2)])
    assert np.isnan(bounds(analyze(x, x @ [3, 2, 1, 0], pairs=True), "S2")).all()
    x = array(3, [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)])
    noises = np.random.default_rng(0).normal(size=(40, 27))
    assert np.mean([bounds(analyze(x, noise), "S1")[1] <= 0 for noise in noises]) >= 0.9


def star(inputs, steps, baseline=True):
    moves = np.kron(np.eye(inputs), np.reshape(steps, (-1, 1)))
    return 10 + np.vstack([np.zeros((int(baseline), inputs)), moves])


@pytest.mark.parametrize(
    "x",
    [
        star(2, np.linspace(-1, 1, 10), baseline=False),
        star(3, [-1, 1]),
        star(9, [1]),
        np.tile(star(4, [-2, -1, 0, 1, 2]), (5, 1)),
        np.vstack([star(5, [-1, 1]), np.full(5, 9), np.full(5, 11)]),
        np.c_[star(3, range(9)), star(3, range(9)).sum(axis=1)],  # with another output
        np.c_[np.repeat(star(4, [-1, 1]), 30, axis=0), np.tile(range(30), 9)],  # with a time
    ],
)
def test_one_at_a_time_is_no_fair_sample(x):
    result = analyze(x, 3 * x[:, 0] + x[:, 1])
    assert "one_at_a_time" in kinds(result)
    assert np.isnan(bounds(result, "S1")).all()


def test_trajectories_are_no_fair_sample():
    rng = np.random.default_rng(0)
    steps = np.tril(np.ones((9, 8)), -1)
    x = np.vstack(
        [(rng.integers(4, size=8) + 2 * steps[:, rng.permutation(8)]) % 4 for _ in range(20)]
    )
    assert "one_at_a_time" in kinds(analyze(x, x.sum(axis=1)))


def test_sweeps_from_two_baselines_are_no_fair_sample():
    values = np.linspace(0, 1, 12)
    sweeps = product((0.3, 0.8), np.eye(3, dtype=bool), values)
    x = np.array([np.where(moved, value, baseline) for baseline, moved, value in sweeps])
    assert "one_at_a_time" in kinds(analyze(x, x.prod(axis=1)))


def test_statistics_count_points_and_need_a_fair_sample():
    x = np.random.default_rng(0).random((100, 2))
    once, often = (analyze(np.tile(x, (n, 1)), np.tile(x[:, 0], n)) for n in (1, 20))
    for result in (once, often):
        mean = result.statistics[0]
        assert mean.statistic == "mean" and mean.estimate == pytest.approx(x[:, 0].mean())
        assert (mean.high - mean.low) / 2 == pytest.approx(2 * x[:, 0].std() / 10, rel=0.1)
    assert not analyze(star(3, range(9)), np.arange(28)).statistics


def test_the_strength_of_a_straight_dependence_is_its_correlation():
    a, noise = np.random.default_rng(0).normal(size=(2, 4000))
    result = analyze({"a": a, "b": 0.8 * a + 0.6 * noise}, a)
    (text,) = (each.text for each in result.findings if each.kind == "dependent_inputs")
    assert float(text.partition("a and b (")[2][:4]) == pytest.approx(0.8, abs=0.03)
