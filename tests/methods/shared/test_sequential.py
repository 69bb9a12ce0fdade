"""What the sequential designs share: growth, and the guards against stopping on a fluke."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.harness import UNIT, final
from orchestrator.inputs.space import Coordinate, Factor, Space
from orchestrator.methods import method_type
from orchestrator.methods.shared import positions
from orchestrator.stopping import Goal
from tests.methods.driving import Driven

TWO = {"a": UNIT, "b": UNIT}
THREE = TWO | {"c": UNIT}
SPACE = Space(
    tuple(Coordinate(name, "bounded", np.asarray) for name in THREE),
    tuple(Factor(name, (j,)) for j, name in enumerate(THREE)),
)
DESIGNS = [
    ("saltelli", {}),
    ("saltelli", {"sampling": "random", "scheme": "J+2", "samples": 25}),
    ("fast", {}),
    ("rbd", {}),
    ("morris", {"design": "radial", "trajectories": 12}),
]
designs = pytest.mark.parametrize(("name", "options"), DESIGNS)
methods = pytest.mark.parametrize("name", ["saltelli", "fast"])


def build(name, options, seed=0, **stop):
    kind = method_type(name)
    return kind(kind.options_type(**options), SPACE, seed, Goal(**stop))


def spend(method, *budgets):
    rounds = []
    for budget in budgets:
        while new := method.propose(rounds, [], budget - sum(len(r.points) for r in rounds)):
            rounds.append(new)
    return rounds


def holds(found, truth):
    return bool(np.all((found.low <= truth) & (truth <= found.high)))


@designs
def test_budgets_raised_step_by_step_end_on_the_same_runs_and_estimates(name, options):
    straight = spend(build(name, options), 9000)
    stepped = spend(build(name, options, half_width=0.01), 1999, 2500, 5001, 9000)
    points = np.vstack([r.points for r in straight])
    np.testing.assert_array_equal(np.vstack([r.points for r in stepped]), points)
    assert 9000 - len(points) < build(name, options).piece_rows
    assert ((points > 0) & (points < 1)).all()
    y = points.prod(axis=1, keepdims=True)
    method = build(name, options)
    first, second = (method.estimate(r, y).indices[method.watched[-1]] for r in (straight, stepped))
    np.testing.assert_array_equal([first.low, first.high], [second.low, second.high])


@designs
@pytest.mark.parametrize("half_width", [None, 0.01])
def test_rounds_follow_the_schedule_and_only_a_top_up_does_not_refine(name, options, half_width):
    method = build(name, options, half_width=half_width)
    *whole, top_up = spend(method, 15_900)
    assert [len(r.points) for r in whole] == list(islice(method.schedule(), len(whole)))
    assert all(r.refines for r in whole) and not top_up.refines
    totals = np.cumsum([len(r.points) for r in whole])
    assert totals[-1] / totals[-2] <= 1.25 if half_width else totals[-1] == 2 * totals[-2]


@designs
def test_fair_rows_repeat_no_value(name, options):
    method = build(name, options)
    first = method.propose([], [], 9000)
    fair = first.points[method.fair_rows(first)]
    assert len(np.unique(fair)) == fair.size >= first.points.size / 14


@designs
def test_another_seed_gives_other_points(name, options):
    first, second = (build(name, options, seed).propose([], [], 9000).points for seed in (0, 1))
    assert (first != second).all()


@pytest.mark.parametrize(("name", "room"), [("saltelli", 100), ("fast", 1000), ("rbd", 100)])
def test_a_first_round_that_does_not_fit_names_a_start_that_does(name, room):
    method = build(name, {})
    assert method.propose([], [], room) is None
    key, value = method.smaller_start(room).split(": ")
    assert len(build(name, {key: value}).propose([], [], room).points) <= room
    assert method.smaller_start(20) is None


@methods
def test_an_unused_input_is_exactly_zero_and_the_notes_say_what_could_hide(name):
    last = final(lambda a, b, c: 1e3 + a * b, THREE, name, half_width=0.05)
    for index in ("S1", "ST"):
        found = last.estimate.indices[index]
        assert found.estimate[2] == 0 and -1e-9 < found.low[2] < 0 < found.high[2] < 1e-9
    assert last.met
    assert [(f.kind, f.inputs) for f in last.estimate.findings] == [("no_effect_seen", ("c",))]


@methods
def test_a_rare_event_that_the_first_round_misses_does_not_end_the_campaign(name):
    def model(a, b):
        return a + 4.0 * (b > 0.99)

    missed = 0
    for seed in range(6):
        driven = Driven(model, TWO, name, seed, half_width=0.01, max_evaluations=14_000)
        first = driven.first()
        if first.indices["ST"].estimate[1] == 0:
            missed += 1
            assert not first.conclusive
        assert driven.last().indices["ST"].estimate[1] > 0.2  # the truth is 0.655
    assert missed


@methods
def test_noise_is_in_the_total_effects_only(name):
    rng = np.random.default_rng(0)

    def model(a, b):
        return a + rng.random(len(a))

    last = final(model, TWO, name, noisy=True, max_evaluations=9000, confidence=0.999)
    assert holds(last.estimate.indices["S1"], [0.5, 0])
    assert holds(last.estimate.indices["ST"], [1, 0.5])
    assert "noise" in [f.kind for f in last.estimate.findings]


@methods
def test_a_group_of_five_thousand_inputs_costs_what_one_input_does(name):
    members = [f"m{j}" for j in range(5000)]
    inputs, groups = dict.fromkeys([*members, "a"], UNIT), {"field": members}

    def model(a, **field):
        return 100 * a + sum(field.values())

    driven = Driven(model, inputs, name, groups=groups, max_evaluations=3000)
    assert driven.last().indices["ST"].estimate == pytest.approx([1 / 3, 2 / 3], abs=0.15)
    assert len(driven.outputs[0]) == next(Driven(None, TWO, name).method.schedule())


@methods
def test_each_position_gets_what_it_would_get_alone(name, monkeypatch):
    monkeypatch.setattr(positions, "_CHUNK", 4000)

    def model(a, b, c):
        y = np.column_stack([a * b, 50 + c + b, 3 * np.exp(a * c), b**2 + a, c])
        return np.where((c * 1e6 % 1 < 0.02)[:, None], np.nan, y)

    def alone(position):
        return final(lambda **x: model(**x)[:, position], THREE, name, max_evaluations=2000)

    together = final(model, THREE, name, max_evaluations=2000).estimate
    for position in range(5):
        single = alone(position).estimate
        assert together.variance[position] == pytest.approx(single.variance[0])
        for index, table in together.by_position.items():
            assert table.high[:, position] == pytest.approx(single.indices[index].high)


@methods
def test_a_position_that_varies_in_one_run_widens_the_weighted_index_by_its_share(name):
    def model(a, b):
        return np.column_stack([a + b, np.where(np.arange(len(a)) == 0, 1e3, 0)])

    found = Driven(model, TWO, name).first()
    assert not found.conclusive
    assert (found.indices["ST"].high - found.indices["ST"].low > 0.9).all()


@methods
def test_two_survivors_give_no_number_to_stop_on(name):
    driven = Driven(lambda a, b: np.where(np.arange(len(a)) < 2, a + b, np.nan), TWO, name)
    found = driven.first()
    assert np.isnan(found.indices["ST"].estimate).all() and not found.conclusive
    assert found.mean == pytest.approx(driven.y[:2].mean())
