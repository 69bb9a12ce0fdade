"""The language of `expression` and `constraints`."""

import math
import random

import numpy as np
import pytest

from orchestrator.expressions import ExpressionError, parse

NAN = math.nan
VALUES = {
    "a": np.array([2.0, -1.0]),
    "k": np.array([0, 2]),
    "E": 10,
    "wave": np.array([[1.0, 5.0, 3.0], [-4.0, 0.0, 1.0]]),
    "gap": np.array([NAN, 1.0]),
    "kind": np.array(["steel", "brass"], dtype=object),
    "max": 7,
    "yield": 3,
    "µ": 2,
    "flow rate": 4,
}
LEVELS = {"kind": ("steel", "brass")}


def evaluate(text):
    return parse(text, VALUES, LEVELS).evaluate(VALUES, 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a**2 + 2**3**2", [508, 511]),
        ("k ** -1", [NAN, 0.5]),
        ("max(wave) - wave[-1]", [2, 0]),
        ("wave[k]", [1, 1]),
        ("wave[k + 1]", [5, NAN]),
        ("mean(wave[1:])", [4, 0.5]),
        ("max(wave, 2)", [[2, 5, 3], [2, 2, 2]]),
        ("wave * a", [[2, 10, 6], [4, 0, -1]]),
        ("sum(wave > 0)", [3, 1]),
        ("min([a, k, 1])", [0, -1]),
        ("max(max, a) + yield * µ / `flow rate`", [8.5, 8.5]),
        ("1 if kind == 'steel' else 2", [1, 2]),
        ("kind not in ['brass']", [1, 0]),
        ("log(a, 2) if a > 0 else 0", [1, 0]),
        ("round(2.675, 2) * cos(pi)", [-2.67, -2.67]),
        ("sqrt(a * 2)", [2, NAN]),
        ("1 / (1 / k)", [NAN, 2]),
        ("exp(1000 * a)", [NAN, 0]),
        ("1 if gap > 0 else 2", [NAN, 1]),
        ("gap ** 0 + argmax(gap, 0)", [NAN, 1]),
        ("k > 0 and gap > 0", [0, 1]),
    ],
)
def test_each_run_gets_its_own_value(text, expected):
    np.testing.assert_allclose(evaluate(text), np.reshape(expected, (2, -1)))


def random_expression(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "x", "y", "2", "0.5", "3"])
    forms = ["{} + {}", "{} - {}", "{} * {}", "{} / {}", "({} // {})", "({} % {})", "-{} ** 2"]
    forms += ["({} < {} <= {})", "({} if {} else {})", "({} and {})", "({} or {})", "(not {})"]
    forms += ["min({}, {})", "abs({})", "({} != {})"]
    return rng.choice(forms).format(*(random_expression(rng, depth - 1) for _ in range(3)))


def test_it_computes_as_python_does():
    rng, compared = random.Random(1), 0
    points = {"x": [-2.5, 0.0, 1.0, 3.0], "y": [1.0, 2.0, 0.0, -0.75]}
    for _ in range(300):
        text = random_expression(rng, 3)
        try:
            found = parse(text, points).evaluate(points, 4)[:, 0]
        except ExpressionError as error:
            assert "undefined" in str(error)  # a constant part divides by zero
            continue
        for x, y, value in zip(*points.values(), found, strict=True):
            try:
                expected = float(eval(text, {"x": x, "y": y}))
            except ZeroDivisionError:
                expected = NAN
            assert value == pytest.approx(expected, nan_ok=True), text
            compared += 1
    assert compared > 1000


def test_a_constraint_does_not_hold_where_it_is_undefined():
    constraint = parse("not sqrt(a) > E", VALUES)
    assert constraint.names == ("a", "E")
    assert constraint.is_condition and not parse("a - 1", VALUES).is_condition
    assert constraint.holds(VALUES, 2).tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wav[0]", "Did you mean 'wave'"),
        ("e * 2", "Did you mean 'E'"),
        ("flow + 1", "`flow rate`"),
        ("a ^ 2", r"a \*\* b"),
        ("np.sqrt(a)", "not math.sqrt"),
        ("a.__class__", "a dot reaches nothing"),
        ("open('file')", "unknown function"),
        ("[a for a in wave]", "no more of Python"),
        ("(a := 1)", "no expression|not part"),
        ("f'{a}'", "no expression"),
        ("max(*wave)", "not part"),
        ("max(a", "comma needs quotes"),
        ("a = 1", "=="),
        ("1,5 * a", "decimal point"),
        ("sqrt(a, a)", "takes 1"),
        ("kind * 9", "is text"),
        ("kind == 'stel'", "Did you mean 'steel'"),
        ("kind == steel", "in quotes"),
        ("9**9**9**9", "too large"),
        ("a * 10**400", "too large"),
        ("1e999", "too large"),
        ("(" * 300 + "a" + ")" * 300, "nested"),
        ("-" * 9000 + "a", "nested"),
        ("a" + "+a" * 4000, "nested"),
        ("a" + " " * 20_000, "longer than"),
        ("wave[3]", "from 0 to 2"),
        ("wave + wave[1:]", "2 and 3 positions"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_names_its_fix(text, message):
    with pytest.raises(ExpressionError, match=message):
        evaluate(text)


def test_a_long_sum_is_within_the_limit():
    assert evaluate("+".join(["a"] * 200))[:, 0].tolist() == [400, -200]
