from typing import get_args

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.coverage import collect, flatten, score
from benchmarks.harness import UNIT, case, final, steps
from benchmarks.references import reference
from orchestrator.methods.saltelli.estimators import ESTIMATORS
from orchestrator.methods.saltelli.method import SaltelliOptions, _EstimatorName
from tests.methods.driving import Driven

TWO = {"a": UNIT, "b": UNIT}


def warnings(found):
    return [each.text for each in found.findings if each.level == "warning"]


def saltelli(**options):
    return {"name": "saltelli"} | options


def test_options_are_read_as_people_write_them():
    options = SaltelliOptions(samples="2e3", sampling="Sobol", scheme="2j + 2", estimator="d3")
    assert options == SaltelliOptions(samples=2000, estimator="D3")
    assert SaltelliOptions(estimator="Jansen").estimator == "jansen"
    assert get_args(_EstimatorName) == tuple(ESTIMATORS)


def test_a_double_estimator_under_the_single_scheme_is_refused_with_the_alternatives():
    with pytest.raises(ValidationError, match=r"C2 needs the runs of scheme 2J\+2.*B3"):
        SaltelliOptions(scheme="J+2", estimator="C2")


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_holds_ishigami_from_the_same_runs(estimator):
    stop = {"max_evaluations": 8192, "confidence": 0.999}
    last = final(*case("ishigami"), saltelli(estimator=estimator, samples=1024), **stop)
    np.testing.assert_array_equal(
        last.y, final(*case("ishigami"), saltelli(samples=1024), **stop).y
    )
    truth, _ = reference("ishigami")
    for key, (estimate, low, high) in flatten(last.estimate).items():
        assert low <= truth[key] <= high and estimate == pytest.approx(truth[key], abs=0.1)


def test_the_single_scheme_costs_less_uses_b3_and_has_no_pairs():
    default = next(steps(*case("ishigami"), saltelli(scheme="J+2", samples=100)))
    b3 = next(steps(*case("ishigami"), saltelli(estimator="B3", samples=100)))
    assert (default.rows, b3.rows) == (500, 800)
    assert list(default.estimate.indices) == ["S1", "ST"] and not default.estimate.pairs
    ours, theirs = (step.estimate.indices["S1"].estimate for step in (default, b3))
    assert ours == pytest.approx(theirs)


def test_the_g_function_has_the_indices_of_table_3():
    last = final(*case("g6"), "saltelli", half_width=0.01)
    assert last.met == "half_width"
    main = [0.586781, 0.260792, 0.0366738, 0.00586781, 0.00005868, 0.00005868]
    total = [0.690086, 0.356173, 0.0563335, 0.00917058, 0.00009201, 0.00009201]
    assert last.estimate.indices["S1"].estimate == pytest.approx(main, rel=0.1)
    assert last.estimate.indices["ST"].estimate == pytest.approx(total, rel=0.1)


@pytest.mark.parametrize("sampling", ["sobol", "random"])
def test_early_intervals_cover_without_being_wide(sampling):
    stages = collect("polynomial", saltelli(sampling=sampling), 40, 3, max_evaluations=1536)
    for stage in (1, 3):
        for covered, _, dummy, width, _ in score(
            "polynomial", [t for _, t in stages[stage]]
        ).values():
            assert covered >= 0.9 and dummy >= 0.9 and width < 2


def test_a_large_mean_warns_under_a_raw_estimator_whose_intervals_still_hold():
    def run(offset, estimator):
        method = saltelli(estimator=estimator)
        return final(lambda a, b: offset + a + 2 * b, TWO, method, max_evaluations=3000).estimate

    assert not warnings(run(0, "C3")) and not warnings(run(1e6, "D3"))
    for estimator in ("A1", "A3", "C3"):
        ruined = run(1e6, estimator)
        assert f"ruins estimator {estimator}" in warnings(ruined)[0]
        main = ruined.indices["S1"]
        assert (main.low <= [0.2, 0.8]).all() and (main.high >= [0.2, 0.8]).all()


def test_a_failed_run_drops_its_whole_block_and_nothing_else():
    def run(others):
        def model(a, b):
            y = a * b
            y[18:24] = [np.nan, *[others] * 5]
            return y

        return Driven(model, TWO, "saltelli").first()

    found = run(1e9)
    assert flatten(found) == flatten(run(np.nan))
    assert "spoiled 1 of 32 blocks" in found.findings[0].text and not warnings(found)


def test_losing_most_blocks_warns_and_delays_the_stop():
    def model(a, b):
        return np.where(np.arange(len(a)) // 6 % 8, np.nan, a + b)

    few, enough = (
        Driven(model, TWO, "saltelli", max_evaluations=n * 6).last() for n in (512, 1024)
    )
    assert enough.conclusive and not few.conclusive
    assert "Failed runs spoiled" in warnings(enough)[0]


def test_among_many_factors_pairs_are_kept_for_the_largest():
    inputs = {f"x{j}": {"distribution": "uniform", "low": -1, "high": 1} for j in range(60)}

    def model(**x):
        return 30 * x["x58"] * x["x59"] + sum(x[f"x{j}"] for j in range(10, 58))

    found = Driven(model, inputs, saltelli(samples=512)).first()
    assert {j for pair in found.pairs for j in pair} == set(range(10, 60))
    assert flatten(found)["S2", (58, 59)][0] == pytest.approx(100 / 116, abs=0.1)
