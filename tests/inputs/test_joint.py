"""Inputs that depend on each other: what is drawn, the way back, and what is refused."""

import re

import numpy as np
import pytest
import yaml
from scipy import stats

from orchestrator.config.document import Document
from orchestrator.config.loading import load_setup, validate
from orchestrator.core.errors import ConfigError

UNIT = {"distribution": "uniform", "low": 0, "high": 1}
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
SKEWED = {"distribution": "lognormal", "log_mean": 0, "log_sd": 1}
COIN = {"distribution": "integer", "low": 0, "high": 1}


def setup(inputs=None, **keys):
    return load_setup({"inputs": inputs, "execution": {"backend": "manual"}} | keys)


def drawn(inputs, count=2**14):
    return inputs.values(inputs.draw(count, np.random.default_rng(1)))


def between(*names, **measure):
    return {"inputs": list(names)} | measure


def chain_file(folder, rows=500):
    table = np.random.default_rng(2).multivariate_normal([5, 0], [[1, 0.8], [0.8, 1]], rows)
    lines = [f"{row},{a!r},{b!r},7" for row, (a, b) in enumerate(table.tolist())]
    (folder / "chain.csv").write_text("\n".join([",a,b,fixed", *lines]))
    return table, str(folder / "chain.csv")


@pytest.mark.parametrize("second", [SKEWED, UNIT, {**COIN, "high": 3}])
@pytest.mark.parametrize("measure", ["rank", "linear"])
def test_the_stated_correlation_is_the_one_that_results(measure, second):
    entry = between("b", "a", **{measure: -0.6})
    a, b = drawn(setup({"a": NORMAL, "b": second}, correlations=[entry]).inputs, 2**16).T
    found = stats.spearmanr(a, b) if measure == "rank" else stats.pearsonr(a, b)
    assert found.statistic == pytest.approx(-0.6, abs=0.005)


def test_a_rank_correlation_becomes_that_of_the_scores():
    inputs = setup({"a": UNIT, "b": SKEWED}, correlations=between("a", "b", rank=0.8)).inputs
    assert inputs.correlations.matrix()[0, 1] == pytest.approx(0.813473, abs=1e-6)


@pytest.mark.parametrize("measure", ["rank", "linear", "normal"])
def test_the_nearest_matrix_that_is_offered_is_accepted(measure):
    inputs = {"a": NORMAL, "b": UNIT, "c": UNIT}
    entries = [between("a", "b", **{measure: 0.9}), between("b", "c", **{measure: 0.9})]
    with pytest.raises(ConfigError, match="not positive definite") as refusal:
        setup(inputs, correlations=entries)
    offer = yaml.safe_load(str(refusal.value).split("place:\n")[1])
    assert 0.7 < offer[0][measure][0][1] < 0.8
    setup(inputs, correlations=offer)


def test_constraints_leave_the_valid_domain_however_the_sample_is_cut():
    inputs = setup({"lo": UNIT, "hi": UNIT, "gap": 0.0}, constraints="lo + gap < hi").inputs
    lo, hi = drawn(inputs).T
    assert (lo < hi).all()
    assert (lo.mean(), hi.mean()) == pytest.approx((1 / 3, 2 / 3), abs=0.002)
    assert inputs.allows(inputs.medians()).all()
    whole, part = (
        inputs.dependence.sample(at, 90 - at, np.random.default_rng(3)) for at in (0, 37)
    )
    assert np.array_equal(whole[37:], part)


def test_knowing_a_coin_tells_less_than_knowing_its_score():
    joint = setup({"k": COIN, "x": NORMAL}, correlations=between("k", "x", normal=0.9)).inputs
    rng = np.random.default_rng(4)
    points = joint.draw(2**14, rng)
    kept = np.broadcast_to([True, False], (1, *points.shape))
    again = joint.values(joint.dependence.given(points, kept, rng.random(points.shape), rng)[0])
    first = joint.values(points)
    assert np.array_equal(again[:, 0], first[:, 0])
    assert np.mean(again[:, 1] * first[:, 1]) == pytest.approx(0.81 * 2 / np.pi, abs=0.03)


def test_fractions_sum_to_one_and_have_their_density():
    inputs = setup(groups={"soil": {"dirichlet": {"sand": 4, "silt": 3, "clay": 2}}}).inputs
    values, reference = drawn(inputs), stats.dirichlet([4, 3, 2])
    assert values.sum(axis=1) == pytest.approx(1, abs=1e-14)
    assert np.cov(values.T) == pytest.approx(reference.cov(), abs=1e-4)
    assert inputs.log_density(values[:9]) == pytest.approx(reference.logpdf(values[:9].T))
    assert [factor.name for factor in inputs.space().factors] == ["soil"]


def test_a_table_gives_each_whole_row_equally_often(tmp_path):
    table, file = chain_file(tmp_path, rows=37)
    inputs = setup(groups={"posterior": {"file": file}}).inputs
    rows, counts = np.unique(drawn(inputs), axis=0, return_counts=True)
    assert np.array_equal(rows, np.unique(table, axis=0))
    assert counts == pytest.approx(2**14 / 37, rel=0.03)
    assert inputs.constants == {"fixed": 7}


def test_everything_goes_back_to_its_points_and_opens_without_its_files(tmp_path):
    _, file = chain_file(tmp_path)
    rain = {"distribution": "empirical", "file": file, "column": "b"}
    stated = setup(
        {"rain": rain, "k": COIN, "u": UNIT, "v": SKEWED, "w": NORMAL},
        groups={
            "posterior": {"file": file, "columns": ["a", "b"]},
            "soil": {"dirichlet": {"sand": 4, "clay": 2}},
            "pair": {"inputs": ["v", "w"], "correlation": 0.5},
        },
        correlations=[between("rain", "k", "u", rank=0.3)],
        constraints=["sand < 0.8 or u > 0.5"],
    )
    (tmp_path / "chain.csv").unlink()
    stored = validate(Document("stored", stated.config.to_data()), tmp_path)
    assert stored.config.to_data() == stated.config.to_data()
    inputs, values = stored.inputs, drawn(stated.inputs, 200)
    assert inputs.values(inputs.points(values)) == pytest.approx(values, rel=1e-7)
    assert np.isfinite(inputs.log_density(values)).all()
    assert np.isneginf(inputs.log_density(values + 1e-3)).all()


def test_the_joint_density_is_that_of_the_cut_normal():
    entry = between("a", "b", linear=0.7)
    inputs = setup({"a": NORMAL, "b": NORMAL}, correlations=[entry], constraints=["a < b"]).inputs
    whole = stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]])
    found = inputs.log_density(np.array([[-1.0, 0.5], [0.5, -1.0]]))
    assert found == pytest.approx([whole.logpdf([-1, 0.5]) + np.log(2), -np.inf], abs=0.01)


@pytest.mark.parametrize("as_group", [False, True])
def test_the_density_of_correlated_coins_is_that_of_their_steps(as_group):
    def density(inputs, rows):
        names = list(inputs)
        tie = {"groups": {"g": {"inputs": names, "correlation": 0.8}}}
        tie = tie if as_group else {"correlations": [between(*names, normal=0.8)]}
        return np.exp(setup(inputs, **tie).inputs.log_density(np.array(rows, dtype=float)))

    a = np.array([-1.0, 0.0, 2.5])
    heads = stats.norm.pdf(a) * stats.norm.cdf(0.8 * a / 0.6)
    assert density({"a": NORMAL, "k": COIN}, np.c_[a, np.ones(3)]) == pytest.approx(heads)
    agree = 1 / 4 + np.arcsin(0.8) / (2 * np.pi)
    found = density({"j": COIN, "k": COIN}, [[1, 1], [1, 0]])
    assert found == pytest.approx([agree, 0.5 - agree], abs=0.005)


def test_the_nearest_matrix_is_offered_to_a_group_too():
    inputs, matrix = dict.fromkeys("abc", UNIT), [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]
    group = {"inputs": list("abc"), "correlation": matrix}
    with pytest.raises(ConfigError, match="nearest") as refusal:
        setup(inputs, groups={"g": group})
    offer = yaml.safe_load(str(refusal.value).partition("\n")[2])
    nearest = setup(inputs, groups={"g": group | offer}).config.groups["g"].correlation
    assert nearest[0][1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("last", "doubt"), [("9,-9999", "exactly -9999 in 1 of the 9 rows"), ("Total,28", "'Total'")]
)
def test_numbers_that_are_no_measurement_are_named(tmp_path, last, doubt):
    (tmp_path / "gauge.csv").write_text(
        "\n".join(["day,mm", *(f"{k},{k}" for k in range(8)), last])
    )
    rain = {"distribution": "empirical", "file": str(tmp_path / "gauge.csv"), "column": "mm"}
    (caution,) = setup({"rain": rain}).cautions()
    assert doubt in caution.text


@pytest.mark.parametrize(
    "text", ['"a" "b"\n"1" 0.5 2\n"2" 0.7 1\n"3" 0.1 4\n', "Unnamed: 0,a,b\n0,0.5,2\n1,0.7,1\n"]
)
def test_the_labels_of_rows_are_no_input(tmp_path, text):
    (tmp_path / "chain.txt").write_text(text)
    stated = setup(groups={"fit": {"file": str(tmp_path / "chain.txt")}})
    assert list(stated.inputs.declared) == ["a", "b"]


def test_gaps_in_a_record_are_left_out_and_named(tmp_path):
    (tmp_path / "gauge.csv").write_text("day;mm\n1;0,5\n2;NA\n3;2,25\n")
    rain = {"distribution": "empirical", "file": str(tmp_path / "gauge.csv"), "column": "mm"}
    stated = setup({"rain": rain})
    assert stated.config.inputs["rain"].values == (0.5, 2.25)
    assert [(each.kind, each.inputs) for each in stated.cautions()] == [("input_data", ("rain",))]


@pytest.mark.parametrize(
    ("constraint", "kinds"),
    [("lo < hi", ["rounded_past_constraint"]), ("round(10 * lo) < round(10 * hi)", [])],
)
def test_a_format_that_rounds_past_a_constraint_is_named(constraint, kinds):
    inputs = {"lo": UNIT | {"format": ".1f"}, "hi": UNIT | {"format": ".1f"}}
    stated = setup(inputs, constraints=constraint, model={"command": "true"})
    assert [each.kind for each in stated.cautions()] == kinds


def test_a_campaign_without_the_new_keys_stores_none_of_them():
    data = setup({"a": UNIT, "b": UNIT}, groups={"g": {"inputs": ["a", "b"]}}).config.to_data()
    assert not data.keys() & {"correlations", "constraints"}
    assert (data["inputs"]["a"], data["groups"]) == (UNIT, {"g": {"inputs": ["a", "b"]}})


MANY = {f"x{j}": UNIT for j in range(61)}
AB = between("a", "b", rank=0.5)


@pytest.mark.parametrize(
    ("keys", "fix"),
    [
        ({"correlations": [between("a", "s", linear=0.9)]}, "from -0.762 to 0.762"),
        ({"correlations": [between("a", "b", rank=1)]}, "compute one from the other"),
        ({"correlations": [between("a", "b")]}, "give one of rank"),
        ({"correlations": [AB, between("b", "a", normal=0.2)]}, "given twice"),
        ({"correlations": [between("a", "g", rank=0.5)]}, "is a constant"),
        ({"correlations": [AB], "groups": {"k": {"inputs": ["a", "s"]}}}, "also in the group"),
        ({"correlations": [AB], "method": "saltelli"}, "'groups'"),
        ({"correlations": [between(*MANY, rank=0.1)], "inputs": MANY}, "limit of 60"),
        ({"constraints": ["b < 0.0005"]}, "only about 0.05"),
        ({"constraints": ["b < 0.02", "a < -2"]}, "limit is 0.1%"),
        ({"constraints": ["a == b"]}, "none of the input space"),
        ({"constraints": ["a - b"]}, "write a comparison"),
        ({"constraints": ["a < bb"]}, "constraints[0]"),
        ({"groups": {"k": {"dirichlet": {"a": 1, "z": 2}}}}, "declares it too"),
        ({"groups": {"k": {"dirichlet": {"y": 1, "z": 0}}}}, "above 0"),
        ({"groups": {"k": {"file": "nowhere.csv"}}}, "groups.k: Cannot read"),
        ({"groups": {"k": {"file": "nowhere.csv", "colums": ["a"]}}}, "Did you mean 'columns'"),
    ],
)
def test_bad_dependence_is_refused_with_the_fix(keys, fix):
    with pytest.raises(ConfigError, match=re.escape(fix)):
        setup(**{"inputs": {"a": NORMAL, "b": UNIT, "s": SKEWED, "g": 9.81}} | keys)
