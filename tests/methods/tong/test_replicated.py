"""What Tong's two methods have in common."""

from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from benchmarks.coverage import collect, flatten, score
from benchmarks.harness import UNIT, case, final
from orchestrator.inputs.space import Coordinate, Factor, Space
from orchestrator.methods import method_type
from orchestrator.methods.tong import intervals
from orchestrator.stopping import Goal
from tests.methods.driving import Driven

both = pytest.mark.parametrize("name", ["rlhs", "roa"])
THREE = dict.fromkeys("abc", UNIT)


def build(name, inputs, seed=0, **options):
    kind = method_type(name)
    space = Space(
        tuple(Coordinate(f"x{j}", "bounded", lambda u: u) for j in range(inputs)),
        tuple(Factor(f"x{j}", (j,)) for j in range(inputs)),
    )
    return kind(kind.options_type(**options), space, seed, Goal())


def assert_replicated(rounds, levels, replications, strength):
    """Each replication has every level, or pair of levels, once; and all share their values."""
    points = np.concatenate([each.points for each in rounds])
    replication = np.concatenate([each.layout["replication"] for each in rounds])
    bins = np.floor(points * levels).astype(int).T
    assert all(len(np.unique(column)) == levels for column in points.T)
    for columns in combinations(bins, strength):
        cell = np.ravel_multi_index([replication, *columns], [replications] + [levels] * strength)
        assert (np.bincount(cell, minlength=replications * levels**strength) == 1).all()


def assert_grows_soundly(method, moves, strength, split):
    """A round only adds rows, so a sound whole after each one shows nesting too."""
    levels, replications = method.first_levels, method.options.replications
    rounds = [method.propose([], [], 10**6)]
    assert_replicated(rounds, levels, replications, strength)
    for refine in moves:
        needed = replications * levels**strength * (split**strength - 1)
        if refine and needed > 50_000:
            break
        rounds.append(method.propose(rounds, [], needed if refine else levels**strength))
        assert rounds[-1].refines == refine
        levels, replications = (
            (levels * split, replications) if refine else (levels, replications + 1)
        )
        assert_replicated(rounds, levels, replications, strength)


SEEDS, MOVES = st.integers(0, 2**32), st.lists(st.booleans(), max_size=3)


@pytest.mark.parametrize("inputs", range(1, 13))
@settings(derandomize=True, database=None, deadline=None, max_examples=8)
@given(seed=SEEDS, levels=st.integers(2, 7), replications=st.integers(2, 5), moves=MOVES)
def test_every_round_leaves_a_replicated_latin_hypercube(inputs, seed, levels, replications, moves):
    method = build("rlhs", inputs, seed, levels=levels, replications=replications)
    assert_grows_soundly(method, [*moves, True, True], strength=1, split=2)


@pytest.mark.parametrize("inputs", range(2, 13))
@settings(derandomize=True, database=None, deadline=None, max_examples=5)
@given(seed=SEEDS, topped_up=st.booleans(), moves=MOVES)
def test_every_round_leaves_replicated_arrays_of_strength_two(inputs, seed, topped_up, moves):
    method = build("roa", inputs, seed, replications=2, refine="levels")
    moves = [False] * topped_up + [True, *moves]
    assert_grows_soundly(method, moves, strength=2, split=method.first_levels)


@pytest.mark.parametrize("inputs", [3, 4, 5, 6, 9])
def test_every_round_leaves_replicated_arrays_of_strength_three(inputs):
    method = build("roa", inputs, replications=2, refine="levels", strength=3)
    assert_grows_soundly(method, [False, True, True], strength=3, split=method.first_levels)


@both
def test_rounds_follow_the_schedule_and_depend_on_the_seed_alone(name):
    rounds = []
    for rows in islice(build(name, 3).schedule(), 4):
        new, again, other = (build(name, 3, seed).propose(rounds, [], 10**6) for seed in (0, 0, 1))
        assert len(new.points) == rows
        assert (new.points == again.points).all() and (new.points != other.points).any()
        rounds.append(new)


@both
def test_what_is_left_buys_whole_replications_that_never_satisfy_epsilon(name):
    driven = Driven(lambda a, b, c: a + b * c, THREE, name, epsilon=1e-9, max_evaluations=4000)
    size = driven.last().diagnostics
    assert not driven.rounds[-1].refines
    assert (size["levels"], size["replications"]) == ((64, 62) if name == "rlhs" else (8, 62))


@both
def test_a_first_round_that_does_not_fit_is_not_drawn_and_a_smaller_one_is_offered(name):
    assert build(name, 3, replications="1e30").propose([], [], 10**6) is None
    huge = build(name, 3, levels=2**16)
    assert huge.propose([], [], 1000) is None
    assert build(name, 3).smaller_start(150) == "replications: 37"
    assert huge.smaller_start(1000).endswith("replications: 250")
    assert build(name, 3).smaller_start(3) is None


@both
@pytest.mark.parametrize("key", ["levels", "replications"])
@pytest.mark.parametrize("value", [1, 0, -4])
def test_too_few_levels_or_replications_get_the_fix(name, key, value):
    with pytest.raises(ValidationError, match="write 2"):
        build(name, 3, **{key: value})


@both
def test_one_input_explains_everything(name):
    last = final(lambda a: np.exp(3 * a), {"a": UNIT}, name, half_width=0.01)
    assert last.met
    assert last.estimate.indices["S1"].estimate == pytest.approx([1], abs=1e-12)


@both
def test_a_models_noise_is_credited_to_no_input(name):
    rng = np.random.default_rng(0)

    def model(a, b):
        return a + rng.normal(0, 0.5, len(a))

    last = final(model, {"a": UNIT, "b": UNIT}, name, noisy=True, max_evaluations=12_800)
    assert last.estimate.indices["S1"].estimate == pytest.approx([0.25, 0], abs=0.03)
    assert "noise" in [f.kind for f in last.estimate.findings]


@both
def test_a_group_of_thousands_costs_no_more_runs_than_one_input(name):
    field = [f"f{j}" for j in range(5000)]

    def model(a, b, **x):
        return a + 2 * b + sum(x.values()) / np.sqrt(1000)

    inputs = dict.fromkeys(["a", "b", *field], UNIT)
    driven = Driven(model, inputs, name, groups={"field": field}, max_evaluations=800)
    found = driven.last().indices["S1"]
    assert len(driven.y) == 800
    assert (found.low < [0.1, 0.4, 0.5]).all() and (found.high > [0.1, 0.4, 0.5]).all()


@both
def test_no_index_is_made_up_when_no_level_has_two_runs(name):
    def model(a, b, c):
        return np.where(np.arange(len(a)) < 4, a + b * c, np.nan)  # the first replication

    assert np.isnan(list(flatten(Driven(model, THREE, name).first()).values())).all()


@both
def test_epsilon_waits_for_enough_levels(name):
    method = {"name": name, "levels": 2}
    last = final(lambda a, b, c: a + b + c, THREE, method, epsilon=2)
    assert last.met and last.estimate.diagnostics["levels"] == 8


@both
def test_no_rule_stops_while_a_few_runs_carry_the_variance(name):
    def model(a, b, c):
        return a + 1e3 * (np.arange(len(a)) == 0)

    found = Driven(model, THREE, name, max_evaluations=1600).last()
    assert not found.conclusive
    assert "few_samples" in [f.kind for f in found.findings]


@both
def test_levels_that_miss_a_long_tail_get_a_warning(name):
    def warnings(sd, function):
        inputs = THREE | {"a": {"distribution": "lognormal", "median": 1, "log_sd": sd}}
        return Driven(function, inputs, {"name": name, "levels": 16}).first().findings

    assert "levels of a cannot follow a long tail" in warnings(2, lambda a, b, c: a + b)[0].text
    assert not warnings(2, lambda a, b, c: b + c)
    assert not warnings(0.1, lambda a, b, c: 9 * a + b)


def curve(a, b, c):
    t = np.linspace(0, 1, 40)
    return np.outer(a, t) + np.outer(b * c, 1 - t) + np.outer(np.abs(a - c), t**2)


@both
def test_a_vector_is_its_positions_weighted_by_their_variance(name):
    def first(function):
        method = {"name": name, "levels": 16, "replications": 6}
        return Driven(function, THREE, method).first()

    whole = first(curve)
    singles = [first(lambda p=p, **x: curve(**x)[:, p]) for p in range(40)]
    for index, found in whole.indices.items():
        each = np.array([single.indices[index].estimate for single in singles])
        assert found.estimate == pytest.approx(np.average(each, 0, whole.variance), abs=1e-9)
    table, alone = whole.by_position["S1"], singles[20].indices["S1"]
    assert table.estimate[:, 20] == pytest.approx(alone.estimate)
    assert table.high[:, 20] == pytest.approx(alone.high)


@both
def test_a_large_output_has_the_same_indices_and_like_intervals(name, monkeypatch):
    def table():
        found = Driven(curve, THREE, name, max_evaluations=4050).last()
        return np.array(list(flatten(found).values())).T

    full = table()
    monkeypatch.setattr(intervals, "_MOST_WORK", 1)
    monkeypatch.setattr(intervals, "_LARGE", 1)
    thinned = table()
    assert thinned[0] == pytest.approx(full[0], abs=1e-6)
    assert 0.8 < np.median((thinned[2] - thinned[1]) / (full[2] - full[1])) < 2
    assert (thinned[2] != full[2]).any()


@pytest.mark.parametrize(("name", "runs"), [("rlhs", 1600), ("roa", 4050)])
def test_intervals_cover_in_every_round(name, runs):
    for stage, found in collect("ishigami", name, 40, 4, max_evaluations=runs).items():
        scores = score("ishigami", [table for _, table in found])
        for covered, _, dummy, width, _ in scores.values():
            assert covered >= 0.9 and dummy >= 0.9
            assert stage not in (3, 4) or width < 2


@pytest.mark.parametrize("function", ["polynomial", "wing"])
def test_few_levels_give_intervals_within_twice_the_real_spread(function):
    method = {"name": "roa", "levels": 9, "replications": 20}
    found = [flatten(Driven(*case(function), method, seed).first()) for seed in range(20)]
    for covered, _, _, width, _ in score(function, found).values():
        assert covered >= 0.9 and width < 2


@both
def test_intervals_hold_the_error_of_the_levels_which_replications_do_not_reduce(name):
    method = {"name": name, "levels": 8, "replications": 300}
    found = [Driven(*case("polynomial"), method, seed).first() for seed in range(15)]
    assert score("polynomial", [flatten(each) for each in found])["S1"][0] >= 0.9
