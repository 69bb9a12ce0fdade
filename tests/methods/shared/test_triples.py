import pytest
from pydantic import TypeAdapter, ValidationError

from orchestrator.core.errors import ConfigError
from orchestrator.inputs.space import Coordinate, Factor, Space
from orchestrator.methods.shared.triples import Triples, triple_numbers

parse = TypeAdapter(Triples).validate_python
SPACE = Space(
    tuple(Coordinate(name, "bounded", abs) for name in ("mass", "b", "c", "d", "e")),
    (Factor("mass", (0,)), Factor("b", (1,)), Factor("soil", (2, 3)), Factor("e", (4,))),
)


def test_a_triple_counts_once_in_any_order():
    named = parse([["e", "mass", "soil"], ["soil", "e", "mass"], ["b", "e", "mass"]])
    assert triple_numbers(named, SPACE) == [(0, 2, 3), (0, 1, 3)]
    assert parse(["a", "b", "c"]) == (("a", "b", "c"),)
    assert parse([]) is None


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        ([["a", "b", "a"]], "repeats an input"),
        ([["a", "b"]], "name three inputs"),
        ([["a", "b", "c"], "d"], "name three inputs"),
        ("all", "lists of three"),
        ([["a", "b", "c"]] * 1001, "at most 1,000"),
    ],
)
def test_what_is_no_triple_is_refused_with_the_fix(raw, words):
    with pytest.raises(ValidationError, match=words):
        parse(raw)


@pytest.mark.parametrize(("name", "words"), [("mas", "Did you mean 'mass'"), ("c", "group soil")])
def test_a_name_that_is_no_factor_is_refused_with_the_fix(name, words):
    with pytest.raises(ConfigError, match=words):
        triple_numbers([("b", "e", name)], SPACE)
