"""Whole campaigns of `auto` against exact answers. The small cases are in test_small_cases.py."""

from itertools import accumulate, islice

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.coverage import flatten
from benchmarks.harness import CASES, UNIT, case, final, steps
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs
from orchestrator.methods.auto.design import REPEAT, TRAINING
from orchestrator.methods.auto.method import Auto, AutoOptions
from orchestrator.stopping import Goal

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
TWO = {"x1": UNIT, "x2": UNIT}
SURE = 0.999  # so that a miss is a fault, and not chance


def linear(x1, x2):
    return x1 + 2 * x2


def method(inputs, options=None, **stop):
    space = Inputs({name: parse_distribution(spec) for name, spec in inputs.items()}, {}).space()
    return Auto(AutoOptions(**options or {}), space, 0, Goal(**stop))


def assert_holds(found, first, total=None, slack=0.0):
    for index, truth in (("S1", first), ("ST", first if total is None else total)):
        assert (found.indices[index].low - slack <= truth).all()
        assert (found.indices[index].high + slack >= truth).all()


def said(found):
    return {finding.kind: finding for finding in found.findings}


def crossed_rows(step):
    return sum((round_.layout["factor"] >= 0).sum() for round_ in step.rounds)


def rows_of(step, code):
    return sum((round_.layout["factor"] == code).sum() for round_ in step.rounds)


@pytest.mark.parametrize(
    ("name", "half_width", "runs"),
    [("ishigami", 0.01, 256), ("polynomial", 0.02, 128), ("borehole", 0.05, 52), ("wing", 0.2, 32)],
)
def test_a_smooth_model_takes_the_fewest_runs_that_the_tolerance_allows(name, half_width, runs):
    last = final(*case(name), "auto", half_width=half_width, confidence=SURE)
    assert (last.rows, last.met) == (runs, "half_width")
    assert_holds(last.estimate, CASES[name]["S1"], CASES[name]["ST"], slack=7e-5)


@pytest.mark.parametrize(
    ("stop", "runs"),
    [({"half_width": 1e-4}, 256), ({"epsilon": 0.1}, 256), ({"relative_error": 0.1}, 32)],
)
def test_the_default_of_min_evaluations(stop, runs):
    assert method(TWO, **stop).conclusive_from() == runs
    assert method(TWO, {"min_evaluations": 40}, **stop).conclusive_from() == 40


def test_it_never_converges_before_enough_runs_have_succeeded():
    def model(x1, x2):
        return np.where(x1 * 1e5 % 1 < 0.3, np.nan, linear(x1, x2))

    campaign = list(steps(model, TWO, {"name": "auto", "min_evaluations": "3e2"}, half_width=0.1))
    successes = [np.isfinite(step.y).sum() for step in campaign]
    assert [step.estimate.conclusive for step in campaign] == [n >= 300 for n in successes]
    assert campaign[-1].met and successes[-1] < 360
    assert {finding.level for finding in campaign[-1].estimate.findings} == {"note"}


@pytest.mark.parametrize("budget", [8, 21, 60])
def test_a_tiny_budget_is_spent_and_gives_intervals_as_wide_as_it_deserves(budget):
    last = final(*case("g6"), "auto", half_width=0.01, max_evaluations=budget)
    assert (last.rows, last.met) == (budget, None)
    assert np.isfinite(last.estimate.indices["ST"].estimate).all()
    assert_holds(last.estimate, CASES["g6"]["S1"], CASES["g6"]["ST"])


def test_a_budget_alone_is_spent_in_the_scheduled_rounds():
    rows = [step.rows for step in steps(linear, TWO, "auto", max_evaluations=3001)]
    assert rows == [*accumulate(islice(method(TWO).schedule(), 7)), 3001]
    assert method(TWO).propose([], [], room=7) is None


def test_batch_is_the_fewest_runs_in_a_round():
    campaign = steps(
        linear, TWO, {"name": "auto", "batch": 500}, epsilon=1e-9, max_evaluations=1500
    )
    assert [step.rows for step in campaign] == [500, 1000, 1500]
    with pytest.raises(ValidationError):
        AutoOptions(batch="0")


def test_noise_is_measured_by_repeats_and_counts_in_every_total_effect():
    rng = np.random.default_rng(0)

    def model(x1, x2):
        return linear(x1, x2) + rng.normal(0, 0.5, len(x1))

    options = {"name": "auto", "batch": 700}
    last = final(model, TWO, options, noisy=True, max_evaluations=1400, confidence=SURE)
    assert rows_of(last, REPEAT)
    assert last.estimate.indices["ST"].estimate == pytest.approx([4 / 8, 7 / 8], abs=0.1)
    assert_holds(last.estimate, [1 / 8, 4 / 8], [4 / 8, 7 / 8])
    assert last.estimate.diagnostics["surrogate_r2"] == pytest.approx(5 / 8, abs=0.05)
    assert "noise" in said(last.estimate)
    closed = last.estimate.indices["S2_closed"]
    assert closed.low[0] < 5 / 8 < closed.high[0]


def test_crossed_rows_apportion_at_each_position_what_no_surrogate_can_learn():
    def model(x1, x2):
        saw = x2 * 12345.678 % 1
        return np.column_stack([x1 + saw, x1 + 2 * saw])

    last = final(model, TWO, "auto", half_width=0.1, confidence=SURE)
    assert last.met and crossed_rows(last)
    assert_holds(last.estimate, [2 / 7, 5 / 7])
    for table in last.estimate.by_position.values():
        truth = np.array([[0.5, 0.2], [0.5, 0.8]])
        assert (table.low < truth).all() and (truth < table.high).all()
        assert (table.high - table.low).max() < 0.3


def test_crossed_rows_make_up_for_blocks_that_failures_spoil():
    def model(x1, x2):
        y = np.column_stack([x1 + 2 * (x2 * 12345.678 % 1)] * 2)
        return np.where(x1[:, None] * x2[:, None] * 1e6 % 1 < 0.3, np.nan, y)

    last = final(model, TWO, "auto", half_width=0.07, confidence=SURE, max_evaluations=30_000)
    assert last.met
    assert_holds(last.estimate, [0.2, 0.8])


def test_networks_learn_a_ridge_and_their_pairs_are_right():
    def model(x1, x2, x3):
        return np.abs(x1 - x2) + 0.5 * x3

    # Var |x1 − x2| = 1/18, of which each main effect has 1/180.
    main, pair, other = np.array([1 / 180, 8 / 180, 1 / 48]) / (1 / 18 + 1 / 48)
    options = {"name": "auto", "batch": 420, "triples": [["x1", "x2", "x3"]]}
    found = final(model, TWO | {"x3": UNIT}, options, max_evaluations=420, confidence=SURE).estimate
    assert found.diagnostics["surrogate_r2"] > 0.999
    assert_holds(found, [main, main, other], [main + pair, main + pair, other])
    assert found.indices["S2"].estimate == pytest.approx([pair, 0, 0], abs=0.005)
    assert found.indices["S2_closed"].estimate[0] == pytest.approx(1 - other, abs=0.005)
    assert found.indices["S3"].estimate == pytest.approx(0, abs=0.005)
    assert found.indices["S3_closed"].estimate == pytest.approx(1, abs=0.005)


def test_a_fresh_method_continues_bit_for_bit():
    def model(x1, x2):
        return x1 + 0.5 * (x2 * 12345.678 % 1)

    stop = {"half_width": 0.11}
    *_, before, after = steps(model, TWO, "auto", **stop)
    assert crossed_rows(after)
    with np.errstate(all="ignore"):
        found = method(TWO, **stop).estimate(before.rounds, before.y)
    assert flatten(found) == flatten(before.estimate)
    proposed = method(TWO, **stop).propose(before.rounds, [found], 100_000 - before.rows)
    assert np.array_equal(proposed.points, after.rounds[-1].points)


def test_rows_are_placed_along_a_jump_and_are_not_fair():
    def model(x1, x2):
        return 1.0 * (x1 + x2 > 1.2)

    stop, options = {"half_width": 0.03}, {"batch": 160, "min_evaluations": 160}
    first = next(steps(model, TWO, {"name": "auto"} | options, **stop))
    auto = method(TWO, options, **stop)
    proposed = auto.propose(first.rounds, [first.estimate], 1000)
    placed = proposed.layout["factor"] == TRAINING
    assert placed.sum() == 80 and np.array_equal(auto.fair_rows(proposed), ~placed)
    assert np.median(np.abs(proposed.points[placed].sum(axis=1) - 1.2)) < 0.05


def test_a_named_triple_places_what_a_note_says_lies_beyond_pairs():
    def model(x1, x2, x3, x4):
        return x1 * x2 * x3 + x4 / 2 + x1 / 3

    inputs = {f"x{j}": UNIT | {"low": -1} for j in range(1, 5)}
    unnamed = final(model, inputs, "auto", half_width=0.04).estimate
    assert "triples: [[x1, x2, x3]]" in said(unnamed)["beyond_pairs"].text

    options = {"name": "auto", "triples": [["x3", "x1", "x2"], ["x1", "x2", "x4"]]}
    found = final(model, inputs, options, half_width=0.04).estimate
    assert list(found.triples) == [(0, 1, 2), (0, 1, 3)] and "beyond_pairs" not in said(found)
    for index, truth in (("S3", [4 / 17, 0]), ("S3_closed", [8 / 17, 13 / 17])):
        table = found.indices[index]
        assert (table.low <= truth).all() and (truth <= table.high).all()
        assert table.estimate == pytest.approx(truth, abs=1e-3)


def test_where_failures_gather_the_mean_is_that_of_the_runs_and_a_warning_says_so():
    last = final(lambda x1, x2: np.where(x1 < x2, x2 - x1, np.nan), TWO, "auto", half_width=0.02)
    assert said(last.estimate)["extrapolated"].inputs == ("x1", "x2")
    assert last.estimate.mean == pytest.approx(1 / 3, abs=0.03)


def test_an_output_printed_with_six_digits_is_covered():
    def model(x1, x2):
        return [float(f"{value:.6g}") for value in 100 + linear(x1, x2)]

    assert_holds(final(model, TWO, "auto", half_width=0.001, confidence=SURE).estimate, [0.2, 0.8])


def test_an_input_without_a_variance_does_not_lend_its_tail_to_a_bounded_output():
    inputs = {"x1": {"distribution": "scipy.cauchy"}, "x2": UNIT}
    last = final(lambda x1, x2: np.arctan(x1) + x2, inputs, "auto", half_width=0.01)
    assert_holds(last.estimate, np.array([np.pi**2, 1]) / (np.pi**2 + 1), slack=1e-4)


def test_the_logarithm_tames_a_heavy_tail_and_the_indices_stay_those_of_the_output():
    rates = np.array([1, 0.5])
    first = np.expm1(rates**2) / np.expm1(rates @ rates)
    inputs = {"x1": NORMAL, "x2": NORMAL}
    last = final(lambda x1, x2: np.exp(x1 + x2 / 2), inputs, "auto", half_width=0.05)
    assert (last.rows, last.met) == (52, "half_width")
    assert_holds(last.estimate, first, 1 - first[::-1])


@pytest.mark.parametrize(("name", "runs"), [("g6", 32), ("borehole", 20)])
def test_intervals_cover_from_few_runs(name, runs):
    truth = np.array([CASES[name]["S1"], CASES[name]["ST"]])
    campaigns = [final(*case(name), "auto", seed, max_evaluations=runs) for seed in range(4)]
    tables = [[last.estimate.indices[index] for index in ("S1", "ST")] for last in campaigns]
    low, high = np.moveaxis([[(t.low, t.high) for t in pair] for pair in tables], 2, 0)
    assert np.mean((low - 1e-5 <= truth) & (truth <= high + 1e-5)) >= 0.93
    assert np.median(high - low) < 0.7  # or they would cover anything


def test_a_value_that_always_fails_is_left_out():
    inputs = {"k": {"distribution": "integer", "low": 1, "high": 3}, "x": UNIT}
    last = final(lambda k, x: np.where(k == 2, np.nan, k + x), inputs, "auto", half_width=0.01)
    assert_holds(last.estimate, [12 / 13, 1 / 13], slack=1e-4)
    assert said(last.estimate)["range_left_out"].inputs == ("k",)


def test_the_unseen_region_is_one_that_all_runs_miss_one_time_in_twenty():
    found = final(linear, TWO, "auto", half_width=0.01).estimate
    assert (1 - found.diagnostics["unseen_fraction"]) ** 256 == pytest.approx(0.05)
    assert "1.2%" in said(found)["unseen_region"].text


def test_a_large_group_is_pooled_but_for_the_members_that_stand_out():
    members = {f"z{j}": NORMAL for j in range(400)}

    def model(x, z0, **rest):
        return x + z0 + sum(rest.values()) / 399**0.5

    groups = {"field": {"inputs": list(members)}}
    last = final(
        model, {"x": NORMAL} | members, "auto", 0, groups, half_width=0.02, confidence=SURE
    )
    assert last.rows <= 512
    assert_holds(last.estimate, [1 / 3, 2 / 3])
