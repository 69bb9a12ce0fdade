"""Triples under saltelli and roa, on x1·x2·x3 + x4, where S3 is 0.1 and S1(x4) is 0.9."""

import numpy as np
import pytest
from pydantic import ValidationError

from orchestrator.core.errors import ConfigError
from tests.methods.driving import Driven, kinds, units
from tests.support import campaign, run

TRIPLES = [["x1", "x2", "x3"], ["x4", "x2", "x1"]]


def model(x1, x2, x3, x4=0, **idle):
    return x1 * x2 * x3 + x4


def centred(count):
    return {name: {"distribution": "uniform", "low": -1, "high": 1} for name in units(count)}


def saltelli(**options):
    return {"name": "saltelli", "samples": 1024} | options


def assert_holds(found, truth, within):
    assert (found.low <= truth).all() and (found.high >= truth).all()
    assert (found.high - found.low < 2 * within).all()


@pytest.mark.parametrize(("inputs", "block"), [(4, 10), (5, 12), (6, 18)])
def test_saltelli_gives_named_triples_and_runs_more_only_beyond_five_inputs(inputs, block):
    driven = Driven(model, centred(inputs), saltelli(triples=TRIPLES), confidence=0.999)
    found = driven.first()
    assert len(driven.y) == next(driven.method.schedule()) == 1024 * block
    assert driven.method.fair_rows(driven.rounds[0]).sum() == 2048
    assert found.triples == [(0, 1, 2), (0, 1, 3)]
    assert_holds(found.indices["S3"], [0.1, 0], 0.08)
    assert_holds(found.indices["S3_closed"], [0.1, 0.9], 0.08)
    assert not {"ST3", "beyond_pairs"} & {*found.indices, *kinds(found)}


def test_three_inputs_explain_everything_but_a_models_noise():
    rng, method = np.random.default_rng(0), saltelli(triples=TRIPLES[0])
    plain = Driven(model, centred(3), method).first()
    assert plain.indices["S3_closed"].estimate == pytest.approx([1])

    def noisy(**x):
        return model(**x) + rng.normal(0, 27**-0.5, len(x["x1"]))

    found = Driven(noisy, centred(3), method, noisy=True, confidence=0.999).first()
    assert_holds(found.indices["S3_closed"], [0.5], 0.15)


def test_variance_beyond_pairs_is_told_with_the_key_and_the_likely_triple():
    (told,) = [
        each
        for each in Driven(model, centred(5), saltelli(samples=4096)).first().findings
        if each.kind == "beyond_pairs"
    ]
    assert "`triples: [[x1, x2, x3]]`" in told.text
    paired = Driven(lambda x1, x2, **x: x1 * x2, centred(5), saltelli()).first()
    assert "beyond_pairs" not in kinds(paired)
    array = Driven(model, centred(3), {"name": "roa", "levels": 16, "replications": 10}).first()
    assert "`strength: 3`" in array.findings[0].text


def test_triples_named_later_run_only_their_own_rows(tmp_path):
    seen = []

    def logged(x1, x2, x3, x4, x5, x6):
        seen.extend(zip(x1, x2, x3, x4, x5, x6, strict=True))
        return model(x1, x2, x3, x4)

    def finished(folder, budget, **options):
        blocks = {"inputs": centred(6), "stop": {"max_evaluations": budget}}
        data = campaign(logged, method=saltelli(samples=32, **options), **blocks)
        return run(data, tmp_path / folder)

    finished("late", 14 * 64)
    waiting = finished("late", 14 * 64, triples=TRIPLES)
    assert "256 more runs" in waiting.warnings[0]
    late = finished("late", 18 * 64, triples=TRIPLES)
    assert len(seen) == len(set(seen)) == 18 * 64
    early = finished("early", 18 * 64, triples=TRIPLES)
    assert late.indices == early.indices
    assert "x1 & x2 & x3" in repr(late)


def test_an_array_of_strength_three_gives_every_triple():
    method = {"name": "roa", "strength": "3", "levels": 8, "replications": 12}
    driven = Driven(model, centred(4), method, confidence=0.999)
    found = driven.first()
    assert len(driven.y) == 12 * 8**3
    assert found.triples == [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)]
    assert_holds(found.indices["S3"], [0.1, 0, 0, 0], 0.08)
    assert_holds(found.indices["S3_closed"], [0.1, 0.9, 0.9, 0.9], 0.08)
    assert_holds(found.indices["S2"], np.zeros(6), 0.02)


def test_a_pairs_interaction_is_not_credited_to_its_triples():
    method = {"name": "roa", "strength": 3, "levels": 8, "replications": 12}
    found = Driven(lambda x1, x2, x3, x4: x1 * x2, centred(4), method).first()
    assert found.indices["S2"].estimate == pytest.approx([1, 0, 0, 0, 0, 0], abs=0.03)
    assert found.indices["S3"].estimate == pytest.approx(np.zeros(4), abs=0.05)


def test_options_that_cannot_give_triples_are_refused_with_the_fix():
    with pytest.raises(ValidationError, match=r"use that scheme"):
        Driven(model, centred(4), saltelli(triples=TRIPLES, scheme="J+2"))
    with pytest.raises(ConfigError, match="'x4' is not an uncertain input"):
        Driven(model, centred(3), saltelli(triples=TRIPLES))
    with pytest.raises(ConfigError, match="omit `strength`"):
        Driven(model, centred(2), {"name": "roa", "strength": 3})
    with pytest.raises(ValidationError, match="2 or 3"):
        Driven(model, centred(4), {"name": "roa", "strength": 4})
