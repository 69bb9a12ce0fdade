import re

import numpy as np
import pytest
from scipy import special

from orchestrator.config.loading import load_setup
from orchestrator.core.events import Event
from orchestrator.core.outlook import Backdrop
from orchestrator.methods.auto.events.checking import draw_checks, plan_band, verdict_of
from orchestrator.methods.auto.events.population import Population
from orchestrator.methods.auto.events.rows import Attempt
from orchestrator.methods.auto.events.surface import fit_surface
from orchestrator.reporting.figures import limits
from orchestrator.reporting.figures.subsections import OutputView
from tests.events.planes import NORMAL, holds, limit_for, plane, plane_campaign, run, statistic

MAIN, TOTAL = (0.2107, 0.0424, 0.0062, 0), (0.9373, 0.7269, 0.3953, 0)  # of the plane at 1%


def kinds(result):
    return {finding.kind for finding in result.findings}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(plane_campaign(), tmp_path_factory.mktemp("plane"))


def test_a_smooth_limit_takes_about_a_hundred_runs(result):
    row = statistic(result, "cracks", "probability")
    assert (result.status, result.stop_reason) == ("converged", "relative_error")
    assert holds(row, 0.01) and row.high - row.low <= 0.2 * row.estimate
    assert result.evaluations["completed"] <= 200
    assert "event_assumption" in kinds(result) and not result.warnings


def test_the_inputs_that_decide_it(result):
    rows = [row for row in result.indices if row.output == "cracks"]
    assert [row.index for row in rows] == ["S1"] * 4 + ["ST"] * 4
    assert all(map(holds, rows, MAIN + TOTAL)) and max(r.high - r.low for r in rows) < 0.2


def test_runs_aimed_at_the_limit_bias_nothing(result):
    y, fair = result.runs.outputs["y"], result.runs.fair
    assert len(fair) == 32 and np.mean(y > limit_for(0.01)) > 0.1
    assert result.outputs["y"]["variance"] == pytest.approx(14, rel=0.01)
    assert holds(statistic(result, "y", "quantile", 0.95), limit_for(0.05))


def test_it_is_put_in_words_and_drawn(result):
    sentence = r"cracks: 1 in \d+ \(between 1 in 9.* and 1 in 1\d\d\), decided mostly by a\."
    assert re.search(sentence, repr(result))
    assert re.search(sentence, result._repr_html_())
    (chart,) = limits.describe(OutputView(result, "y", 10, Backdrop())).charts
    lines = {line.get_label(): line for axes in chart.figure().axes for line in axes.lines}
    assert lines["limit"].get_xdata()[0] == limit_for(0.01) and "fair runs" in lines


def test_a_resumed_campaign_equals_an_undisturbed_one(result, tmp_path):
    calls = []

    def interrupted(a, b, c, idle):
        calls.append(len(a))
        if sum(calls) > 70 and "stopped" not in stops:
            stops.append("stopped")
            raise KeyboardInterrupt
        return plane(a, b, c, idle)

    stops = []
    assert run(plane_campaign(function=interrupted), tmp_path).status == "interrupted"
    again = run(plane_campaign(function=interrupted), tmp_path)
    assert (again.statistics, again.indices) == (result.statistics, result.indices)


def test_several_events_with_an_expression_dependence_and_a_half_width(tmp_path):
    data = plane_campaign(
        inputs={"a": NORMAL, "b": NORMAL},
        function=lambda a, b: a + b,
        correlations={"inputs": ["a", "b"], "linear": 0.5},
        outputs={"y": {}, "gap": {"expression": "a - b"}},
        events={
            "high": {"output": "y", "above": 3.5 * 3**0.5},
            "apart": {"output": "gap", "below": -3},
        },
        stop={"relative_error": 0.1, "half_width": 0.2},
    )
    result = run(data, tmp_path)
    assert result.stop_reason == "half_width and relative_error"
    assert holds(statistic(result, "high", "probability"), special.ndtr(-3.5))
    assert holds(statistic(result, "apart", "probability"), special.ndtr(-3))


def test_an_input_that_only_decides_an_event_cannot_be_fixed(tmp_path):
    def lopsided(a, b, c, idle):
        return a + 0.05 * b

    data = plane_campaign(function=lopsided, events={"cracks": {"output": "y", "above": 3.5}})
    result = run(data, tmp_path)
    (total,) = (r for r in result.indices if (r.output, r.index, r.inputs) == ("y", "ST", ("b",)))
    assert total.high < 0.01 and result.outputs["y"]["fixable"] == ["c", "idle"]
    assert "hardly depends on b, but an event may" in " ".join(repr(result).split())


def test_a_limit_that_is_never_reached_ends_with_a_bound(tmp_path):
    result = run(plane_campaign(1e-50, lambda a: a, inputs={"a": NORMAL}), tmp_path)
    row = statistic(result, "cracks", "probability")
    assert (result.status, result.stop_reason) == ("budget", "event_out_of_reach")
    assert row.low == 0 < row.high < 0.02 and result.evaluations["completed"] < 600
    assert "No run took y above" in result.message


def test_an_output_that_is_flat_at_the_limit_is_learned_from_its_sides():
    scores = 2 * np.random.default_rng(0).normal(size=(80, 2))
    space = load_setup(plane_campaign(inputs={"a": NORMAL, "b": NORMAL})).inputs.space()
    event, strain = Event("yields", "y", 0.0, is_above=True), np.maximum(scores[:, 0] - 2, 0)
    surface = fit_surface(event, space, special.ndtr(scores), strain, np.zeros(80, dtype=bool))
    excess, _ = surface(
        special.ndtr([[0.0, 2], [1.5, 2], [3, 2]])
    )  # the last lies among runs past it
    assert excess[0] + 0.3 < excess[1] < 0 < excess[2]  # the values alone are level up to 2


def test_reused_rows_teach_the_surface_only_if_they_agree():
    scores = np.random.default_rng(0).normal(size=(90, 2))
    space = load_setup(plane_campaign(inputs={"a": NORMAL, "b": NORMAL})).inputs.space()
    event, y = Event("e", "y", 1.0, is_above=True), np.sin(scores[:, 0]) * scores[:, 1]
    is_outside = np.arange(90) >= 12

    def rows_learned(bias):
        surface = fit_surface(event, space, special.ndtr(scores), y + bias * is_outside, is_outside)
        return len(surface.process.fit.target)

    assert (rows_learned(0), rows_learned(5)) == (90, 12)


def test_runs_that_crash_at_the_limit_get_a_warning(tmp_path):
    def brittle(a, b, c, idle):
        y = plane(a, b, c, idle)
        return np.where(y > limit_for(0.02), np.nan, y)

    result = run(
        plane_campaign(function=brittle, method="rbd", stop={"max_evaluations": 512}), tmp_path
    )
    assert "failures_near_limit" in kinds(result)


def test_runs_that_crash_far_from_it_get_none(tmp_path):
    def soft(a, b, c, idle):
        y = plane(a, b, c, idle)
        return np.where(y < -limit_for(0.02), np.nan, y)

    result = run(
        plane_campaign(function=soft, method="rbd", stop={"max_evaluations": 512}), tmp_path
    )
    assert result.evaluations["failed"] and "failures_near_limit" not in kinds(result)


def test_checks_correct_a_surrogate_that_is_wrong_and_too_sure():
    """The model is x itself, and the surrogate misplaces the limit, by 30% of the probability."""
    x = np.linspace(-6, 6, 80_000)
    density = np.exp(-(x**2) / 2)
    population = Population(
        x[:, None], density / density.sum(), x - 3.1, np.full_like(x, 1e-3), False
    )
    event, rng, found = Event("e", "y", 3.0, is_above=True), np.random.default_rng(0), []
    for _ in range(50):
        points, checks = draw_checks(population, 1e-3, 64, 0.0, rng)
        found.append(
            verdict_of(event, [Attempt(np.arange(64), checks)], points[:, 0], 0.95).probability
        )
    true = special.ndtr(-3)
    assert np.mean(found, axis=0)[0] == pytest.approx(true, rel=0.02)
    assert np.mean([holds(each, true) for each in found]) >= 0.95


def test_a_rare_value_in_the_middle_of_a_choice_is_found_and_measured(tmp_path):
    weights = [0.3, 0.0005, 0.0005, 0.001, 0.002, 0.296, 0.4]
    grade = {"distribution": "choice", "values": list(range(7)), "weights": weights}
    data = plane_campaign(
        function=lambda a, grade: a + 9 * (grade == 3),
        inputs={"a": NORMAL, "grade": grade},
        events={"cracks": {"output": "y", "above": 3.5}},
        stop={"relative_error": 0.1, "max_evaluations": 200},
    )
    result = run(data, tmp_path)
    assert result.status == "converged"
    assert holds(statistic(result, "cracks", "probability"), 0.001 + 0.999 * 2.326e-4)


@pytest.mark.parametrize("sd, is_checked", [(0.04, True), (0.0004, False)])
def test_checks_reach_where_an_inexact_surrogate_is_too_sure(sd, is_checked):
    """Its limit is at 3 in a normal score. 0.16 is four deviations of the rougher one."""
    scores = np.linspace(0, 6, 60_000)
    weights = np.gradient(special.ndtr(scores))
    population = Population(scores[:, None], weights, scores - 3, np.full(len(scores), sd), False)
    band = plan_band(population, 0.0, 0.1, 0.95)
    assert (band.probability > weights @ (np.abs(scores - 3) < 0.16)) == is_checked
