import json
import shutil

import numpy as np
import pytest
from scipy import stats

import orchestrator
from orchestrator.core.events import Event, one_in
from orchestrator.methods.statistics.corrected import CorrectedStatistics
from orchestrator.methods.statistics.plain import PlainStatistics
from orchestrator.methods.statistics.samples import Sample, SampleInPieces
from tests.events.planes import SD, holds, limit_for, plane, plane_campaign, run, statistic
from tests.methods.driving import Driven, units
from tests.support import ROOT

POSITIVE = Event("positive", "y", 0.0, is_above=True)


def independent(y):
    return PlainStatistics(Sample(np.arange(len(y)), len(y)), y, 0.95)


def test_independent_runs_get_the_exact_binomial_intervals():
    y = np.arange(100.0) - 92
    exact = stats.binomtest(7, 100).proportion_ci()
    assert independent(y).probability(POSITIVE) == pytest.approx((0.07, *exact))
    assert independent(np.arange(1.0, 101)).quantile(0.5) == (50, 40, 61)  # as in every table


def test_a_bound_beyond_the_runs_is_not_given():
    estimate, low, high = independent(np.arange(50.0)).quantile(0.99)
    assert low < estimate and np.isnan(high)


def test_copies_of_a_run_narrow_no_interval():
    y = np.random.default_rng(0).normal(size=200)
    copied = SampleInPieces(np.arange(2000), 200, np.arange(2000) // 10)
    once, tenfold = independent(y), PlainStatistics(copied, y.repeat(10), 0.95)
    assert tenfold.mean() == pytest.approx(once.mean())
    assert tenfold.probability(POSITIVE) == pytest.approx(once.probability(POSITIVE), abs=0.002)


def test_held_out_runs_correct_a_wrong_surrogate():
    rng, hits = np.random.default_rng(0), []
    for _ in range(40):
        x, samples = rng.normal(size=300), 0.8 * rng.normal(size=(8, 1024)) + 0.3
        found = CorrectedStatistics(list(samples), x, 0.8 * x + 0.3, 0.95)
        pairs = [(found.mean(), 0), (found.sd(), 1), (found.quantile(0.1), stats.norm.ppf(0.1))]
        pairs.append((found.probability(POSITIVE), 0.5))
        hits += [holds(*pair) for pair in pairs]
        assert all(bounds.high - bounds.low < 1 for bounds, _ in pairs)
    assert np.mean(hits) >= 0.92


def test_an_error_that_only_other_runs_have_met_widens_the_interval_of_the_mean():
    """The surrogate is the identity. The model drops by 1 beyond 1.6, where no fair run lies."""
    grid = stats.norm.ppf((np.arange(8192) + 0.5) / 8192)
    samples, true = [grid[k::8] for k in range(8)], grid - (grid > 1.6)
    fair, far = np.linspace(-1.5, 1.5, 32), np.array([-3.0, 3.0])
    blind = CorrectedStatistics(samples, fair, fair, 0.95)
    warned = CorrectedStatistics(samples, fair, fair, 0.95, anywhere=(far - (far > 1.6), far))
    assert not holds(blind.mean(), true.mean())
    assert holds(warned.mean(), true.mean())


def test_the_deviation_of_a_long_tail_is_covered():
    samples = np.random.default_rng(0).lognormal(size=(1000, 200))
    assert np.mean([holds(independent(y).sd(), np.sqrt(np.e**2 - np.e)) for y in samples]) > 0.9


def test_many_runs_on_a_few_levels_are_few_cases_of_an_event():
    true = 1 - (0.1 / 6) / (0.12 * 0.88)  # x2 matters only while x1 is between 0.83 and 0.93
    hits = []
    for seed in range(12):
        driven = Driven(lambda x1, x2: x1 + x2 / 10, units(2), {"name": "roa", "levels": 8}, seed)
        found, event = driven.first(), Event("high", "y", 0.93, is_above=True)
        indices = driven.method.estimate_event(event, driven.rounds, driven.y[:, 0], found)
        if table := indices.indices().get("S1"):
            hits.append(table.low[0] <= true <= table.high[0])
    assert len(hits) >= 8 and np.mean(hits) >= 0.9


RADIAL = {"name": "morris", "design": "radial"}


@pytest.mark.parametrize("method", ["auto", "saltelli", "rlhs", "roa", "fast", "rbd", RADIAL])
def test_every_method_states_them(method, tmp_path):
    stop = {"max_evaluations": 128 if method == "auto" else 3300, "confidence": 0.999}
    result = run(plane_campaign(0.2, method=method, stop=stop, quantiles=0.5), tmp_path)
    truths = {("y", "mean"): 0, ("y", "sd"): SD, ("y", "quantile", 0.5): 0}
    for key, true in (truths | {("cracks", "probability"): 0.2}).items():
        row = statistic(result, *key)
        assert row.low is None or row.low <= true, row
        assert row.high is None or row.high >= true, row
    assert statistic(result, "y", "mean").estimate == result.outputs["y"]["mean"]
    assert statistic(result, "y", "mean").low is not None
    assert orchestrator.load(tmp_path / "out").statistics == result.statistics
    assert len(json.loads(result.to_json())["statistics"]) == 4


def test_shared_levels_count_as_few_values(tmp_path):
    method = {"name": "rlhs", "levels": 4, "replications": 200}
    data = plane_campaign(
        function=lambda a, b, c, idle: a, method=method, stop={"max_evaluations": 800}
    )
    result = run(data, tmp_path)
    mean, cracks = statistic(result, "y", "mean"), statistic(result, "cracks", "probability")
    assert mean.high - mean.low > 0.5  # 800 independent runs would give 0.14
    assert cracks.estimate == 0 and cracks.high > 0.2  # and 0.005


def test_a_grid_gives_no_interval(tmp_path):
    result = run(plane_campaign(method="morris", stop={"max_evaluations": 100}), tmp_path)
    assert {(row.low, row.high) for row in result.statistics} == {(None, None)}
    assert statistic(result, "cracks", "probability").estimate is None


@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_they_follow_the_outputs_scale(factor, tmp_path):
    def rows(scale, name):
        data = plane_campaign(method="rbd", stop={"max_evaluations": 256}, events=None)
        data["model"]["function"] = lambda a, b, c, idle: scale * plane(a, b, c, idle)
        found = run(data, tmp_path / name).statistics
        return np.array([(row.estimate, row.low, row.high) for row in found], dtype=float) / scale

    np.testing.assert_allclose(rows(factor, "scaled"), rows(1, "plain"), atol=1e-9)


def test_an_event_added_later_costs_no_run(tmp_path):
    before = run(plane_campaign(events=None, stop={"half_width": 0.02}), tmp_path)
    after = run(plane_campaign(0.1, stop={"half_width": 0.02}, quantiles=[0.9]), tmp_path)
    assert (after.status, after.evaluations) == ("converged", before.evaluations)
    assert holds(statistic(after, "cracks", "probability"), 0.1)
    assert holds(statistic(after, "y", "quantile", 0.9), limit_for(0.1))


@pytest.mark.parametrize("name", ["auto", "rlhs", "saltelli"])
def test_a_released_campaign_opens_with_them(name, tmp_path):
    shutil.copytree(ROOT / "tests/store/formats/1" / name, tmp_path / name)
    result = orchestrator.load(tmp_path / name)
    means = {row.output: row for row in result.statistics if row.statistic == "mean"}
    scalars = {key: own["mean"] for key, own in result.outputs.items() if "axis" not in own}
    assert scalars and {key: row.estimate for key, row in means.items()} == scalars
    assert all(row.low < row.estimate < row.high for row in means.values())


def test_a_probability_reads_as_people_say_it():
    assert [one_in(p) for p in (1 / 220, 1e-5, 0.35, 0.99987)] == [
        "1 in 220",
        "1 in 100,000",
        "35%",
        "99.987%",
    ]
    assert (one_in(1 / 2345, "up"), one_in(1 / 2345, "down")) == ("1 in 2,340", "1 in 2,350")
