"""Templates compute as Python does."""

import math
import random

import pytest

from orchestrator.models.command.templates import Template
from orchestrator.models.outcome import RunFailed

VALUES = {"a": 3.0, "b": -2, "n": 2}


def rendered(expression, values=VALUES):
    return Template(f"{{{{ {expression} }}}}", 17).render(values)


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice([*VALUES, "2", "1.5", "3"])
    left, right = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    operator = rng.choice(["+", "-", "*", "/", "//", "%", "**", "**", "**"])
    return rng.choice(["{}", "{}", "({})", "-{}", "(-{})", "+{}"]).format(
        f"{left}{operator}{right}"
    )


def test_random_arithmetic_equals_pythons():
    rng, compared = random.Random(1), 0
    for _ in range(300):
        expression = random_expression(rng, 2)
        try:
            expected = float(eval(expression, {}, VALUES))
        except (ArithmeticError, TypeError):
            continue
        assert float(rendered(expression)) == pytest.approx(expected, rel=1e-14), expression
        compared += 1
    assert compared > 200


@pytest.mark.parametrize(
    ("expression", "value"),
    [("(-1)**n", 1), ("-a**2", -9), ("2**-n**2", 1 / 16), ("-(-a)**2", -9), ("(-a)|abs**2", 9)],
)
def test_signs_and_powers(expression, value):
    assert float(rendered(expression)) == value


def test_a_huge_power_is_refused_at_once():
    with pytest.raises(RunFailed, match="too large"):
        rendered("9**9**9")


def test_functions_are_there_and_an_input_of_their_name_comes_first():
    assert float(rendered("max(sqrt(a), cos(pi))")) == math.sqrt(3)
    assert rendered("range + max", {"range": 1, "max": 2}) == "3"
    assert Template("{{ range }} {{ min(a, 1) }}", 12).inputs_used(
        {"range": 0, "a": 0, "c": 0}
    ) == {
        "range",
        "a",
    }
