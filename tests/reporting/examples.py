"""Real results of every kind that the report has to show, each made once."""

import functools
import tempfile

import numpy as np

import orchestrator
from tests import support
from tests.support import UNIT

MARKUP = '<img src=x onerror="alert(1)">'
ODD_OUTPUT = "</title><script>alert(2)</script> $\\frac{$"
ODD_INPUTS = {
    MARKUP: {"distribution": "loguniform", "low": 1e-12, "high": 1e-6},
    "_揚力 $x_1$": {"distribution": "choice", "values": [1, "1", "1e3", "<b>$a$\x01", 2.5]},
    "k" * 120: {"distribution": "integer", "low": 1, "high": 3},
}


def campaign(function, inputs=None, **blocks):
    stop = {"half_width": 0.002, "max_evaluations": 520}
    blocks = {"inputs": inputs or dict.fromkeys("abc", UNIT), "method": "saltelli"} | blocks
    with tempfile.TemporaryDirectory() as folder:
        return orchestrator.run(support.campaign(function, stop=stop, **blocks), f"{folder}/run")


@functools.cache
def plain():
    return campaign(lambda a, b, c: a + 2 * b + 4 * (a - 0.5) * (c - 0.5))


@functools.cache
def vector():
    """Its first position is constant."""
    return campaign(lambda a, b, c: np.column_stack([0 * a, a, a + b, a + 2 * b]))


@functools.cache
def with_failures():
    return campaign(lambda a, b, c: np.where(c > 0.85, np.nan, a + 2 * b))


@functools.cache
def odd_names():
    def model(**inputs):
        scale, kind, whole = inputs.values()
        return 1e300 * (np.log10(scale) + (kind == "1") + whole)

    return campaign(model, ODD_INPUTS, name="<i>odd", outputs=[ODD_OUTPUT])


@functools.cache
def table():
    rng = np.random.default_rng(0)
    x = {"load": rng.random(300), "kind": rng.choice(["steel", "<oak>"], 300).astype(object)}
    return orchestrator.analyze(x, x["load"] + (x["kind"] == "steel"), method="all")
