import numpy as np
import pytest
from scipy import stats

from orchestrator.config.loading import load_setup
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Group, Inputs

U = (np.arange(6000) + 0.5) / 6000


def spec(name, **keys):
    return parse_distribution({"distribution": name, **keys})


@pytest.mark.parametrize(
    ("ours", "reference"),
    [
        (spec("uniform", low=2, high=5), stats.uniform(2, 3)),
        (spec("loguniform", low=1e-3, high=10), stats.loguniform(1e-3, 10)),
        (spec("normal", mean=3, sd=2), stats.norm(3, 2)),
        (spec("normal", mean=3, sd=2, low=1, high=9), stats.truncnorm(-1, 3, 3, 2)),
        (spec("normal", mean=0, sd=1, low=9), stats.truncnorm(9, np.inf)),
        (spec("lognormal", log_mean=1, log_sd=0.5), stats.lognorm(0.5, scale=np.e)),
        (spec("lognormal", median=7, log_sd=0.5, low=0), stats.lognorm(0.5, scale=7)),
        (spec("triangular", low=1, mode=2, high=5), stats.triang(0.25, 1, 4)),
        (spec("triangular", low=1, mode=1, high=5), stats.triang(0, 1, 4)),
        (spec("beta", alpha=2, beta=5, low=1, high=3), stats.beta(2, 5, 1, 2)),
        (spec("integer", low=-1, high=4), stats.randint(-1, 5)),
        (spec("scipy.gamma", a="2", scale=3), stats.gamma(2, scale=3)),
        (spec("scipy.poisson", mu=3), stats.poisson(3)),
        (spec("uniform", nominal=-200, tolerance="±5 %"), stats.uniform(-210, 20)),
        (spec("triangular", nominal=3, tolerance=1), stats.triang(0.5, 2, 2)),
        (spec("normal", percentiles={"97.5": 1.959963984540054, 50: 0}), stats.norm()),
        (spec("pert", low=0, mode=1, high=4), stats.beta(2, 4, 0, 4)),
        (spec("weibull", shape=2, scale=8), stats.weibull_min(2, scale=8)),
        (spec("weibull", shape=2, scale=1, low=7, high=9), stats.truncweibull_min(2, 7, 9)),
        (spec("gumbel", loc=3, scale=2), stats.gumbel_r(3, 2)),
        (spec("gamma", shape=2, scale=3), stats.gamma(2, scale=3)),
        (spec("exponential", mean=2, high=6), stats.truncexpon(3, scale=2)),
        (spec("scipy.norm", loc=3, scale=2, low=1, high=9), stats.truncnorm(-1, 3, 3, 2)),
        (spec("scipy.randint", low=2, high=5), stats.randint(2, 5)),
        (spec("scipy.zipf", a=2, high=50), stats.zipfian(2, 50)),
        (spec("scipy.geom", p=0.5, low=2.5, high=6), stats.boltzmann(np.log(2), 4, loc=3)),
        (spec("empirical", values=[3, 1, 2, 0]), stats.randint(0, 4)),
    ],
)
def test_quantiles_probabilities_and_densities_agree_with_scipy(ours, reference):
    assert ours.quantile(U) == pytest.approx(reference.ppf(U), rel=1e-9, abs=1e-12)
    x = np.r_[reference.ppf(U[::97]), -1e3, 1e4]
    assert ours.cdf(x) == pytest.approx(reference.cdf(x), abs=1e-9)
    density = reference.pmf(x) if ours.is_stepped else reference.pdf(x)
    assert np.exp(ours.log_density(x)) == pytest.approx(density, rel=1e-7)
    assert parse_distribution(ours.to_data()) == ours


@pytest.mark.parametrize("bounds", [{}, {"low": 5e-7, "high": 1e-4}])
def test_percentiles_hold_with_or_without_truncation(bounds):
    ours = spec("lognormal", percentiles={"5%": 1e-6, 95: 4e-5}, **bounds)
    assert ours.quantile(np.array([0.05, 0.95])) == pytest.approx([1e-6, 4e-5], rel=1e-6)


def test_a_gumbel_takes_the_moments_of_its_value():
    assert spec("gumbel", mean=10, sd=2).frozen.stats() == pytest.approx((10, 4))


@pytest.mark.parametrize(
    ("name", "keys", "is_infinite"),
    [
        ("t", {"df": 2}, True),
        ("t", {"df": 2.1}, False),
        ("t", {"df": 2, "low": 0}, True),
        ("t", {"df": 2, "low": -9, "high": 9}, False),
        ("cauchy", {"scale": 1e-9}, True),
        ("invweibull", {"c": 1.5}, True),
        ("pareto", {"b": 1.5, "high": 100}, False),
        ("levy_l", {"low": -50}, False),
        ("lognorm", {"s": 5}, False),
        ("yulesimon", {"alpha": 1.8}, True),
    ],
)
def test_infinite_variance_is_named_before_any_run(name, keys, is_infinite):
    inputs = {"a": {"distribution": f"scipy.{name}", **keys}}
    found = load_setup({"inputs": inputs, "execution": {"backend": "manual"}}).cautions()
    expected = [("infinite_variance", ("a",))] if is_infinite else []
    assert [(each.kind, each.inputs) for each in found] == expected


def test_a_lognormal_takes_the_moments_of_its_value():
    assert spec("lognormal", mean=5, sd=0.4).moments == pytest.approx((1.6062, 0.07987), 1e-4)


def test_choices_follow_their_weights_and_keep_their_types():
    inputs = Inputs({"c": spec("choice", values=["a b", 2, 0.5, True], weights=[1, 2, 0, 3])}, {})
    column = inputs.columns(inputs.values(U[:, None]))["c"].tolist()
    assert [column.count(value) for value in ("a b", 2, 0.5, True)] == [1000, 2000, 0, 3000]
    assert [type(column[at]) for at in (0, 1000, 3000)] == [str, int, bool]


@pytest.mark.parametrize("correlation", [0.8, -0.3, [[1, 0.5, 0], [0.5, 1, -0.4], [0, -0.4, 1]]])
def test_a_copula_gives_its_correlation_and_keeps_the_margins(correlation):
    declared = dict.fromkeys("abcd", spec("uniform", low=0, high=1))
    inputs = Inputs(declared, {"g": Group(inputs=["c", "a", "d"], correlation=correlation)})
    values = inputs.values(stats.qmc.Sobol(4, rng=0).random(2**14) + 2.0**-31)
    expected = np.eye(4)
    expected[np.ix_([2, 0, 3], [2, 0, 3])] = np.where(np.eye(3), 1, correlation)
    assert np.corrcoef(stats.norm.ppf(values).T) == pytest.approx(expected, abs=0.005)
    assert np.quantile(values, 0.3, axis=0) == pytest.approx(0.3, abs=0.005)
    assert [(f.name, f.columns) for f in inputs.space().factors] == [("g", (0, 2, 3)), ("b", (1,))]


@pytest.mark.parametrize(
    ("make", "fix"),
    [
        (lambda: spec("lognormal", mean=5, log_sd=1), "one pair"),
        (lambda: spec("triangular", low=0, mode=2, high=1), "between low and high"),
        (lambda: spec("uniform", low=1, high=1), "constant"),
        (lambda: spec("normal", mean=0, sd=1, low=50), "no probability"),
        (lambda: spec("lognormal", log_mean=900, log_sd=1), "not finite"),
        (lambda: spec("choice", values=[1, 2], weights=[1]), "one for each"),
        (lambda: spec("gamma", shape=2, rate=4), "1 / rate"),
        (lambda: spec("weibull", shape=2, scale=1, loc=3), "scipy.weibull_min"),
        (lambda: spec("scipy.gama", a=1), "scipy.gamma"),
        (lambda: spec("scipy.gamma", a=-1), "does not allow"),
        (lambda: spec("uniform", low=0, high=1, format="%f"), "Python format"),
        (lambda: spec("scipy.zipf", a=1.7), "truncate it with 'high'"),
        (lambda: spec("scipy.yulesimon", alpha=0.5), "truncate it with 'high'"),
        (lambda: spec("scipy.expon", high=-1), "no probability"),
        (lambda: spec("scipy.gumbel_r", low=2, high=1), "swap them"),
        (lambda: spec("rayleigh", scale=1), "scipy.rayleigh"),
        (lambda: spec("normal", percentiles={5: 3, 95: 1}), "out of order"),
        (lambda: spec("normal", percentiles={0.05: 1, 0.95: 3}), "write 5 and 95"),
        (lambda: spec("normal", percentiles={5: 1, 95: 3}, sd=1), "one or the other"),
        (lambda: spec("lognormal", percentiles={5: -1, 95: 3}), "above 0"),
        (lambda: spec("uniform", nominal=0, tolerance="5%"), "give an amount"),
        (lambda: spec("uniform", nominal=1, tolerance=1, low=0), "either nominal"),
        (lambda: spec("empirical", values=[2, 2]), "two different values"),
        (lambda: Group(inputs=list("abc"), correlation=-0.9), "from -0.5 to 1"),
        (lambda: Group(inputs=list("ab"), correlation=[[1, 2], [2, 1]]), "contradict"),
    ],
)
def test_impossible_parameters_are_refused(make, fix):
    with pytest.raises(ValueError, match=fix):
        make()
