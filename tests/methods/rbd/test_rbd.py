import numpy as np
import pytest

from benchmarks.harness import case
from tests.methods.driving import Driven, kinds, units


def rbd(**options):
    return {"name": "rbd"} | options


@pytest.mark.parametrize("harmonics", [1, 6, 10])
def test_on_the_same_points_it_equals_salib_also_after_failures(harmonics):
    salib = pytest.importorskip("SALib.analyze.rbd_fast")
    function, inputs = case("ishigami")

    def model(**x):
        return np.where(np.arange(len(x["x1"])) == 3, np.nan, function(**x))

    driven = Driven(model, inputs, rbd(harmonics=harmonics), max_evaluations=1000)
    found, kept = driven.last(), ~np.isnan(driven.y[:, 0])
    problem = {"num_vars": 3, "names": list(inputs)}
    theirs = salib.analyze(problem, driven.values[kept], driven.y[kept, 0], harmonics, 2)
    assert found.indices["S1"].estimate == pytest.approx(theirs["S1"], abs=1e-12)


def test_unused_inputs_and_groups_get_no_bias_and_intervals_that_hold_zero():
    groups = {f"g{j}": [f"x{j}", f"x{j + 1}"] for j in range(101, 164, 2)}
    driven = Driven(lambda x1, **rest: x1, units(164), "rbd", groups=groups)
    found = driven.first().indices["S1"]
    assert len(driven.y) == 256
    # Uncorrected, the single inputs would get 0.078.
    for part, deviation in ((slice(1, 100), 40**0.5 / 256), (slice(100, None), 128**-0.5)):
        assert abs(found.estimate[part].mean()) < 3 * deviation / len(found.estimate[part]) ** 0.5
        assert ((found.low[part] < 0) & (found.high[part] > 0)).mean() >= 0.9


def test_an_effect_beyond_the_harmonics_is_named_and_stays_inside_the_interval():
    def first(harmonics):
        method = rbd(harmonics=harmonics, samples=2048)
        return Driven(lambda x1, x2: np.sin(40 * x1) + x2, units(2), method).first()

    few, enough = first(6), first(30)
    assert few.indices["S1"].estimate[0] < 0.1 < 6 / 7 < few.indices["S1"].high[0]
    assert [(each.kind, each.inputs) for each in few.findings] == [("few_harmonics", ("x1",))]
    assert enough.indices["S1"].estimate[0] == pytest.approx(6 / 7, abs=0.02)
    assert not kinds(enough)


def test_too_few_runs_for_the_harmonics_give_no_number():
    def model(x1, x2):
        return np.where(np.arange(len(x1)) % 10, np.nan, x1)

    found = Driven(model, units(2), "rbd").first()
    assert list(found.indices) == ["S1"] and np.isnan(found.indices["S1"].estimate).all()
    assert not found.conclusive


def test_a_first_round_that_does_not_fit_names_a_start_that_does():
    method = Driven(None, units(2), rbd(harmonics=100)).method
    assert next(method.schedule()) == 400
    assert method.smaller_start(200) == "samples: 192, harmonics: 48"
    assert method.smaller_start(63) is None


@pytest.mark.parametrize(
    "spec",
    [
        {"distribution": "choice", "values": list(range(40))},
        {"distribution": "integer", "low": 0, "high": 15},
    ],
)
def test_the_jumps_of_a_discrete_input_are_not_blurred(spec):
    driven = Driven(lambda x1, k: x1 + k % 2, units(1) | {"k": spec}, "rbd", confidence=0.999)
    found = driven.first().indices["S1"]
    assert 0.6 < found.low[1] < 0.75 < found.high[1] < 0.9
