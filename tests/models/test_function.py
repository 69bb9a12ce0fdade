"""A Python model that raises, hangs or crashes costs only that run."""

import threading

import numpy as np
import pytest

from orchestrator import ConfigError
from tests.support import UNIT, campaign, linear, run, trial, write_campaign

TROUBLE = """
import ctypes, sys, time
import numpy as np

def f(x1, x2):
    print("working on", x1)
    band = np.floor(np.asarray(x1) * 25)
    if (band == 3).any():
        raise ZeroDivisionError("bad luck")
    if (band == 7).any():
        ctypes.string_at(0)
    if (band == 11).any():
        sys.exit(0)
    return x1 + 2 * x2
"""


@pytest.mark.parametrize("vectorized", [False, True])
def test_only_the_runs_that_raise_or_crash_are_lost(tmp_path, vectorized):
    (tmp_path / "model.py").write_text(TROUBLE)
    data = campaign("model.py:f", vectorized, stop={"max_evaluations": 96})
    runs = run(write_campaign(tmp_path, data), tmp_path, workers=2).runs
    x1, x2 = runs.inputs.values()
    band = np.floor(x1 * 25)
    for number, reason in {
        3: "ZeroDivisionError: bad luck",
        7: "SIGSEGV",
        11: "SystemExit",
    }.items():
        assert (band == number).any()
        assert all(reason in runs.reasons[i] for i in runs.run_id[band == number])
    expected = np.where(np.isin(band, [3, 7, 11]), np.nan, linear(x1, x2))
    np.testing.assert_array_equal(runs.outputs["y"], expected)


def test_a_hang_ends_at_the_timeout(tmp_path):
    (tmp_path / "model.py").write_text("def f(x1, x2):\n    print('stuck')\n    while True: pass")
    failure = trial(tmp_path, {"function": "model.py:f", "timeout": 0.3}).failure
    assert "timeout" in failure.reason
    assert failure.stdout == "stuck"


def test_a_function_gets_plain_values_and_finds_its_neighbours(tmp_path):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack" / "model.py").write_text(
        "import os\nfrom helper import TWO\n"
        "def f(x1, k, c, g):\n"
        "    assert (type(x1), type(k), c, g) == (float, int, 'a b', 9.81)\n"
        "    return {'a': TWO * k, 'b': [x1, float(os.environ['N'])], 'unused': None}"
    )
    (tmp_path / "helper.py").write_text("TWO = 2")
    inputs = {
        "x1": UNIT,
        "k": {"distribution": "integer", "low": 1, "high": 3},
        "c": {"distribution": "choice", "values": ["a b"]},
        "g": 9.81,
    }
    model = {"function": "pack.model:f", "env": {"N": 3}}
    outputs = trial(tmp_path, model, inputs=inputs, outputs=["a", "b"]).outputs
    assert {name: table.tolist() for name, table in outputs.items()} == {
        "a": [[4]],
        "b": [[0.5, 3]],
    }


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x1, x2: None, "not real numbers"),
        (lambda x1, x2: x1 * 1j, "not real numbers"),
        (lambda x1, x2: {"lift": x1}, "list the names"),
        (lambda x1, x2: x1.sum(), "first axis"),
        (lambda x1, x2: np.ma.masked_all(len(x1)), "not finite"),
    ],
)
def test_a_strange_return_value_is_a_failure(tmp_path, function, reason):
    result = run(campaign(function), tmp_path)
    assert result.status == "failed"
    assert reason in result.message


@pytest.mark.parametrize(
    ("source", "fix"),
    [
        ("def g(x1, x2): ...", "no 'f'"),
        ("def f(x1, y): ...", "one keyword per input"),
        ("import not_installed", "No module named 'not_installed'"),
        ("def f(:", "SyntaxError"),
    ],
)
def test_a_function_that_cannot_be_used_is_a_mistake_in_the_campaign(tmp_path, source, fix):
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(ConfigError, match=f"line .*model.function.*{fix}"):
        run(write_campaign(tmp_path, campaign("model.py:f")), tmp_path)


def test_a_transposed_result_is_refused_even_when_it_is_square(tmp_path):
    with pytest.raises(ConfigError, match="first axis"):
        run(campaign(lambda x1, x2: np.outer(np.arange(32), x1)), tmp_path)


def test_workers_do_not_each_draw_the_same_noise(tmp_path):
    rng = np.random.default_rng(0)
    data = campaign(lambda x1, x2: rng.normal(), False, {"deterministic": False})
    assert len(set(run(data, tmp_path, workers=2).runs.outputs["y"])) == 192


def test_every_kind_of_callable_gives_the_same_result(tmp_path):
    lock = threading.Lock()

    def unpicklable(x1, x2):
        with lock:
            return x1 + 2 * x2

    def meddling(x1, x2):
        x1 += 2 * x2
        return x1

    expected = run(campaign(), tmp_path)
    for at, data in enumerate(
        [campaign(unpicklable, False), campaign(meddling), campaign(linear, False)]
    ):
        result = run(data, tmp_path / str(at), workers=1 + (at != 1))
        assert result.to_dict() == expected.to_dict()
        np.testing.assert_array_equal(result.runs.inputs["x1"], expected.runs.inputs["x1"])


def test_none_for_one_output_brings_the_advice_to_make_it_optional(tmp_path):
    def spikes(x1, x2):
        return x1 + x2, (1 / x1 if x1 > 0.5 else None)

    data = campaign(spikes, outputs=["voltage", "gap"], stop={"max_evaluations": 96})
    data["model"]["vectorized"] = False
    assert "on output gap alone" in " ".join(run(data, tmp_path).warnings)
