import sys
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.core.findings import warning
from orchestrator.reporting.figures import canvas, ranking
from orchestrator.reporting.figures.scales import AxisScale
from tests.reporting import examples
from tests.reporting.examples import campaign
from tests.support import UNIT

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def figures():
    return examples.plain().figures()


def texts(figure):
    svg = ElementTree.fromstring(canvas.as_svg(figure))
    return [node.text for node in svg.findall(".//{*}text")]


def test_the_names_of_the_figures(figures):
    scatter = {f"y/scatter/{name}" for name in "abc"}
    others = {"y/indices", "y/pairs", "y/halving", "y/distribution", "y/convergence", "y/estimates"}
    assert set(figures) == scatter | others


def test_bars_and_whiskers_are_the_ranked_indices(figures):
    (axes,) = figures["y/indices"].axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["b", "a", "c"]
    found = {(row.index, *row.inputs): row for row in examples.plain().indices}
    for index, bars, lines in zip(("S1", "ST"), axes.containers, axes.collections, strict=True):
        rows = [found[index, name] for name in names]
        assert [bar.get_width() for bar in bars] == pytest.approx([row.estimate for row in rows])
        ends = [segment[:, 0] for segment in lines.get_segments()]
        np.testing.assert_allclose(ends, [(row.low, row.high) for row in rows])


def test_an_undefined_index_has_words_and_no_bar():
    result = examples.plain()
    blank = {"estimate": None, "low": None, "high": None}
    rows = [replace(row, **blank) if "b" in row.inputs else row for row in result.indices]
    figure = replace(result, indices=rows, runs=None, trace=()).figures()["y/indices"]
    assert [len(bars) for bars in figure.axes[0].containers] == [2, 2]
    assert texts(figure).count("undefined") == 2


def test_the_line_is_the_conditional_mean(figures):
    x, mean = figures["y/scatter/b"].axes[0].lines[1].get_data()
    classes, runs = len(x), len(examples.plain().runs.fair)
    error = np.sqrt((1 / 12 + 1 / 9) * classes / runs)  # of a class mean, from a and c
    assert np.abs(mean - (0.5 + 2 * x)).max() < 3 * error


def test_only_fair_rows_are_drawn():
    result = examples.plain()
    fair = np.flatnonzero(result.runs.inputs["a"] < 0.25)
    drawn = replace(result, runs=replace(result.runs, fair=fair), trace=()).figures()
    assert drawn["y/scatter/a"].axes[0].lines[0].get_xdata().max() < 0.25
    assert drawn["y/distribution"].axes[0].patches[0].get_data().values.sum() == len(fair)


def test_convergence_shows_the_history_and_the_tolerance(figures):
    widths, tolerance = figures["y/convergence"].axes[0].lines
    history = examples.plain().history
    assert list(widths.get_xdata()) == [entry["evaluations"] for entry in history]
    assert widths.get_ydata() == pytest.approx([entry["half_width"] for entry in history])
    assert set(tolerance.get_ydata()) == {0.002}


def test_a_constant_position_is_a_gap():
    drawn = examples.vector().figures()
    curves = np.array([line.get_ydata() for line in drawn["y/positions/ST"].axes[0].lines[:3]])
    assert np.isnan(curves[:, 0]).all() and np.isfinite(curves[:, 1:]).all()
    assert "y at 3" in texts(drawn["y/scatter/a"])


def test_failures_are_drawn_against_the_guilty_input():
    axes = examples.with_failures().figures()["failures"].axes[0]
    completed, failed = (line.get_xdata() for line in axes.lines)
    assert axes.get_xlabel() == "c"
    assert completed.max() <= 0.85 < failed.min()


def test_an_input_that_a_finding_blames_is_drawn_first():
    finding = warning("failure_region", "Runs fail where b is large.", inputs=["b"])
    axes = replace(examples.with_failures(), findings=[finding]).figures()["failures"].axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("b", "c")


def test_the_category_that_fails_is_named_among_many():
    inputs = {"a": UNIT, "k": {"distribution": "choice", "values": [f"k{n}" for n in range(25)]}}
    result = campaign(lambda a, k: np.where(k == "k17", np.nan, a), inputs)
    axes = result.figures()["failures/k"].axes[0]
    labels = [label.get_text() for label in axes.get_xticklabels()]
    rates = dict(zip(labels, axes.lines[0].get_ydata(), strict=True))
    assert rates.pop("k17") == pytest.approx(100) and not any(rates.values())


def test_each_class_has_its_own_density():
    drawn = examples.table().figures()
    assert {"y/indices", "y/SRC", "y/delta"} <= set(drawn)
    oak, steel = (line.get_data() for line in drawn["y/densities/kind"].axes[0].lines)
    for (x, density), mean in ((oak, 0.5), (steel, 1.5)):
        assert density.sum() == pytest.approx(1)
        assert x @ density == pytest.approx(mean, abs=0.1)  # 4 standard errors


def test_a_group_is_shown_by_its_strongest_members():
    members = [f"m{number}" for number in range(40)]
    inputs, groups = dict.fromkeys(["a", *members], UNIT), {"mesh": {"inputs": members}}
    drawn = campaign(lambda a, m31, **rest: a + 3 * m31, inputs, groups=groups).figures()
    panels = [name for name in drawn if "/scatter/" in name]
    assert len(panels) == 4 and panels[0] == "y/scatter/m31"


def test_names_stay_text_and_raise_no_warning():
    drawn = examples.odd_names().figures()
    assert "_揚力 $x_1$" in texts(drawn[f"{examples.ODD_OUTPUT}/indices"])
    choices = drawn[f"{examples.ODD_OUTPUT}/scatter/_揚力 $x_1$"]
    assert {"1", "'1'"} <= set(texts(choices))
    assert choices._repr_png_().startswith(b"\x89PNG")
    axes = drawn[f"{examples.ODD_OUTPUT}/scatter/{examples.MARKUP}"].axes[0]
    assert axes.get_xscale() == "log" and axes.get_ylim()[1] < -1e300


def test_long_names_stay_apart():
    names = [f"conductivity_of_the_outer_layer_{n}_in_watts_per_metre_kelvin" for n in (1, 2)]
    first, second = canvas.short_names(names, 24)
    assert len(set(canvas.short_names(["a" * 40, "a" * 41, "a" * 42], 12))) == 3
    assert "layer_1" in first and "layer_2" in second and len(first) <= 24


def test_the_users_settings_neither_matter_nor_change(figures):
    imported = "matplotlib.pyplot" in sys.modules
    theirs = {
        "text.usetex": True,
        "font.size": 30,
        "axes.facecolor": "k",
        "figure.autolayout": True,
    }
    with matplotlib.rc_context(theirs):
        figure = replace(examples.plain(), runs=None, trace=()).figures()["y/indices"]
        svg = canvas.as_svg(figure)
        assert {key: matplotlib.rcParams[key] for key in theirs} == theirs
    assert svg == canvas.as_svg(figures["y/indices"])
    assert ("matplotlib.pyplot" in sys.modules) == imported


def test_a_failing_figure_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr(ranking, "_bars", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="y/indices could not be drawn"):
        assert set(replace(examples.plain(), runs=None, trace=()).figures()) == {"y/pairs"}


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(-250, 300), st.integers(-11, 0), st.sampled_from([-1, 1]))
def test_values_of_any_size_get_distinct_short_ticks(size, spread, sign):
    values = sign * 10.0**size * (1.3 + 10.0**spread * np.array([0, 0.4, 1]))
    scale = AxisScale.around(values)
    with canvas.house_style(), warnings.catch_warnings(action="error"):
        _, axes = canvas.new_figure("", 300, 200)
        scale.apply(axes.xaxis, "x")
        labels = [label.get_text() for label in axes.get_xticklabels()]
    assert len(set(labels)) == len(labels) >= 2 and max(map(len, labels)) <= 9
    low, high = axes.get_xlim()
    assert 0.9 < np.ptp(values) / (high - low) < 1


def test_heavy_tails_do_not_flatten_the_rest():
    uniform = (np.arange(2000) + 0.5) / 2000
    assert AxisScale.for_output(np.exp(12 * uniform)).log
    cauchy = np.tan(np.pi * (uniform - 0.5))
    assert 0 < AxisScale.for_output(cauchy).outside(cauchy) <= 40
    assert AxisScale.for_output(uniform) == AxisScale(uniform[0], uniform[-1])
