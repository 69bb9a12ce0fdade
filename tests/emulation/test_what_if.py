"""What-ifs against exact values."""

import json

import numpy as np
import pytest
from scipy import stats

import orchestrator
from orchestrator.cli.questioning import what_if
from orchestrator.config.document import Document
from orchestrator.emulation.capital import setup_of
from orchestrator.emulation.changes import changed_setup
from orchestrator.reporting.sentences import caveat_of
from tests.support import UNIT, campaign, covers, run

AUTO = {"method": "auto", "stop": {"max_evaluations": 96, "half_width": 0.027}}
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
HALF = {"distribution": "uniform", "low": 0, "high": 0.5}


def moments_hold(result, mean, variance, output="y"):
    rows = {row.statistic: row for row in result.statistics if row.output == output}
    pairs = (rows["mean"], mean), (rows["sd"], variance**0.5)
    return all(row.low - 1e-4 <= value <= row.high + 1e-4 for row, value in pairs)


def kinds(result):
    return {finding.kind for finding in result.findings}


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    inputs = {"x1": UNIT, "x2": UNIT, "x3": UNIT, "gain": 1.0}
    data = campaign(lambda x1, x2, x3, gain: gain * x1 * x2 + x3, inputs=inputs, **AUTO)
    return run(data, tmp_path_factory.mktemp("what_if"))


def test_a_fixed_and_a_narrowed_input(product):
    after = product.what_if({"x1": 0.5, "x3": HALF})  # x2 / 2 + x3, with equal variances
    assert after.status == "analyzed" and "judged_nearby" in kinds(after)
    assert moments_hold(after, 0.5, 1 / 24)
    for index in ("S1", "ST"):
        assert covers(after, {"x2": 0.5, "x3": 0.5}, index, slack=1e-3)
    assert max(row.high - row.low for row in after.indices) < 0.02
    assert "falls by 44%" in repr(after) and "fixed" in repr(after)


def test_the_command_changes_nothing_and_reports_both_sides(product, tmp_path, capsys):
    before = {path: path.read_bytes() for path in product.directory.iterdir() if path.is_file()}
    what_if(product.directory, ["inputs.x3.high=0.5"], True, tmp_path / "page.html")
    found = json.loads(capsys.readouterr().out)
    assert found["outputs"]["y"]["mean"] == pytest.approx(0.5, abs=1e-3)
    assert found["before"]["outputs"]["y"]["mean"] == pytest.approx(0.75, abs=1e-3)
    page = (tmp_path / "page.html").read_text()
    assert "What if x3 has high 0.5 (was 1)?" in page and "could not be drawn" not in page
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            {"x1": {"high": 1.2}},
            "16.7% of the new inputs' probability lies outside the range of x1",
        ),
        ({"x1": 1.5}, "outside the range of x1"),
        ({"x1": {"high": 0.03}}, "only about 3 of the 9"),
        ({"gain": 2}, "gain had one value"),
    ],
)
def test_what_the_runs_cannot_answer_gives_the_reuse_line(product, change, reason):
    with pytest.raises(orchestrator.ConfigError, match=reason) as refusal:
        product.what_if(change)
    assert f"reuse: [{product.directory}]" in str(refusal.value)


def test_mistakes_are_named(product):
    for change, settings, message in (
        ({"x11": 1}, [], "Did you mean 'x1'"),
        ({}, [], "Say what is to change"),
        ({}, ["stop.epsilon=1"], "changes only inputs"),
        ({}, ["inputs.x1.high=-1"], "--set inputs.x1.high=-1|low .* is above high"),
    ):
        with pytest.raises(orchestrator.ConfigError, match=message):
            product.what_if(change, settings=settings)


TOLERANCE = {"distribution": "uniform", "nominal": 10, "tolerance": "10%"}
PERCENTILES = {"distribution": "normal", "percentiles": {50: 1, 97.5: 1 + 2 * 1.959963985}}


@pytest.mark.parametrize(
    ("stated", "setting", "meant"),
    [
        (TOLERANCE, "high=10.5", stats.uniform(9, 1.5)),
        (TOLERANCE | {"distribution": "triangular"}, "mode=9.5", stats.triang(0.25, 9, 2)),
        (UNIT, "tolerance=10%", stats.uniform(0.45, 0.1)),
        (PERCENTILES, "sd=0.5", stats.norm(1, 0.5)),
        (PERCENTILES, "high=3", stats.truncnorm(-np.inf, 1, 1, 2)),
        (PERCENTILES, "percentiles.97.5=2.959963985", stats.norm(1, 1)),
        (
            {"distribution": "lognormal", "mean": np.exp(0.5), "sd": (np.e**2 - np.e) ** 0.5},
            "log_sd=0.3",
            stats.lognorm(0.3),
        ),
        (
            {"distribution": "gumbel", "loc": 0, "scale": 1},
            "mean=0",
            stats.gumbel_r(-np.euler_gamma),
        ),
    ],
)
def test_a_key_joins_an_input_however_that_was_stated(stated, setting, meant):
    before = setup_of(Document("campaign", {"inputs": {"x": stated}}))
    spec = changed_setup(before, {}, [f"inputs.x.{setting}"]).inputs.uncertain["x"]
    shares = np.array([0.1, 0.5, 0.9])
    assert spec.quantile(shares) == pytest.approx(meant.ppf(shares))


def test_the_error_of_the_campaigns_own_deviation_is_no_change(tmp_path):
    inputs = {"x1": UNIT, "x2": UNIT, "idle": UNIT}
    method = {"name": "morris", "design": "radial"}
    result = run(campaign(lambda x1, x2, idle: x1 + 2 * x2, inputs=inputs, method=method), tmp_path)
    after = result.what_if({"idle": HALF})
    assert abs(after.outputs["y"]["variance"] / result.outputs["y"]["variance"] - 1) > 0.02
    assert "hardly changes" in repr(after)


def test_a_group_from_a_file(tmp_path):
    def saved(name, sd):
        a, apart = np.random.default_rng(0).normal(0, sd, (2, 400))
        rows = np.column_stack([a, a + 0.2 * apart])
        np.savetxt(tmp_path / name, rows, header="a b")
        return rows.sum(axis=1)

    old, new = saved("old.txt", 1), saved("new.txt", 0.5)
    blocks = {"inputs": {"x": UNIT}, "groups": {"fit": {"file": str(tmp_path / "old.txt")}}}
    result = run(campaign(lambda a, b, x: a + b + x, **blocks, **AUTO), tmp_path)
    assert result.outputs["y"]["mean"] == pytest.approx(old.mean() + 0.5, abs=0.002)
    curve = result._backdrop().outlook.effect("y", 0, "a")  # b moves with it
    assert np.polyfit(curve.values, curve.mean.estimate, 1)[0] == pytest.approx(2, abs=0.1)

    after = result.what_if(settings=f"groups.fit.file={tmp_path / 'new.txt'}")
    assert moments_hold(after, new.mean() + 0.5, new.var() + 1 / 12)
    assert moments_hold(result.what_if({"a": 0.5, "b": 0.4}), 1.4, 1 / 12)
    with pytest.raises(orchestrator.ConfigError, match="outside the correlations"):
        result.what_if({"a": 1.5, "b": -1.5})


def test_correlated_inputs_keep_their_shapley_effects(tmp_path):
    correlations = [{"inputs": ["x1", "x2"], "normal": 0.5}]
    inputs = {"x1": NORMAL, "x2": NORMAL}
    result = run(campaign(inputs=inputs, correlations=correlations, **AUTO), tmp_path)
    after = result.what_if({"x2": {"sd": 0.5}})  # now the sum of two equal, correlated terms
    assert moments_hold(after, 0, 3)
    for index, value in (("S1", 0.75), ("ST", 0.25), ("shapley", 0.5)):
        assert covers(after, {"x1": value, "x2": value}, index, slack=1e-3)
    alone = result.what_if({"x2": 1})
    assert alone.outputs["y"]["mean"] == pytest.approx(2, abs=0.01)
    assert "correlation_dropped" in kinds(alone)


def test_choices_records_and_vectors(tmp_path):
    def model(kind, rain, x):
        return np.column_stack([np.where(kind == "c", 1.0, 0.0) + rain + x, 0 * x, x])

    kind = {"distribution": "choice", "values": ["a", "b", "c"]}
    rain = {"distribution": "empirical", "values": np.linspace(0, 1, 50).tolist()}
    result = run(campaign(model, inputs={"kind": kind, "rain": rain, "x": UNIT}, **AUTO), tmp_path)
    after = result.what_if({"kind": {"values": ["c", "a"]}, "rain": HALF})
    assert after.outputs["y"]["mean"] == pytest.approx([1.25, 0, 0.5], abs=2e-3)
    assert after.outputs["y"]["variance"] == pytest.approx([17 / 48, 0, 4 / 48], abs=2e-3)
    assert covers(after, {"kind": 12 / 21, "rain": 1 / 21, "x": 8 / 21}, slack=1e-3)
    assert {row.estimate for row in after.indices if row.position == 1} == {None}
    assert "could not be drawn" not in after.report(tmp_path / "after.html").read_text()
    with pytest.raises(orchestrator.ConfigError, match="outside the range of kind"):
        result.what_if({"kind": "d"})


def test_a_region_of_failures_is_named_unless_the_change_avoids_it(tmp_path):
    result = run(campaign(lambda x1, x2: np.where(x2 > 0.8, np.nan, x1 + 2 * x2)), tmp_path)
    avoiding, entering = result.what_if({"x2": HALF}), result.what_if({"x1": HALF})
    assert not avoiding.warnings and covers(avoiding, {"x1": 0.5, "x2": 0.5}, slack=1e-3)
    assert {"failure_region", "extrapolated"} <= kinds(entering)
    assert caveat_of(entering, "y") in repr(entering) and caveat_of(entering, "y")


def test_quantiles_and_events_follow_the_change(tmp_path):
    events = {"high": {"output": "y", "above": 1.5}, "never": {"output": "y", "above": 2.5}}
    result = run(campaign(events=events, quantiles=[0.5], **AUTO), tmp_path)
    after = result.what_if({"x2": HALF})  # the sum of two equal uniform terms
    rows = {(row.output, row.statistic): row for row in after.statistics}
    assert rows["y", "quantile"].low < 1 < rows["y", "quantile"].high < 1.05
    assert 0.11 < rows["high", "probability"].low < 0.125 < rows["high", "probability"].high
    assert rows["never", "probability"].low == 0 < rows["never", "probability"].high
    assert covers(after, {"x1": 5 / 21, "x2": 5 / 21}, output="high", slack=1e-3)
    assert {row.estimate for row in after.indices if row.output == "never"} == {None}
    assert "probability of high" in repr(after) and "decides high" in repr(after)


def test_the_outlook_has_the_exact_curve_and_gain(product):
    outlook = product._backdrop().outlook
    curve = outlook.effect("y", 0, "x1")
    assert curve.mean.estimate == pytest.approx(curve.values / 2 + 0.5, abs=0.005)
    assert np.all(curve.mean.high - curve.mean.low < 0.02)
    # The variance is 7/144 + 12/144, and halving x3 leaves a quarter of the second part.
    fall = outlook.halved("y", 0, ["x3"])["x3"]
    assert fall.estimate == pytest.approx(1 - (10 / 19) ** 0.5, abs=0.005)
    assert fall.low < fall.estimate < fall.high
