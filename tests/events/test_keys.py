import numpy as np
import pytest

from orchestrator import ConfigError
from orchestrator.config.loading import load_setup
from tests.events.planes import plane_campaign, run


def event(**keys):
    return {"events": {"cracks": keys}}


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        (event(output="yy", above=1), "unknown output 'yy'"),
        (event(output="a", above=1), "expression: a"),
        (event(output="y"), "'above' or as 'below'"),
        (event(output="y", above=1, below=0), "not both"),
        (event(output="y", above="high"), "not a number"),
        (event(above=1), "'output' is missing"),
        ({"events": {"output": "y", "above": 1}}, "give each event a name"),
        ({"events": {"y": {"output": "y", "above": 1}}}, "an output has this name"),
        ({"events": None}, "a tolerance for events"),
        ({"method": "saltelli"}, "use method auto"),
        ({"stop": {"relative_error": 10}}, "such as 0.1"),
        ({"quantiles": [0.5, 95]}, "such as 0.95"),
        ({"quantiles": 0}, "between 0 and 1"),
    ],
)
def test_a_mistake_is_refused_with_its_fix(blocks, words):
    with pytest.raises(ConfigError, match=words):
        load_setup(plane_campaign(**blocks))


def test_relative_error_takes_the_place_of_the_default_tolerance():
    goal = load_setup(plane_campaign()).config.goal
    assert (goal.relative_error, goal.half_width) == (0.1, None)


def test_a_vector_is_refused_as_soon_as_the_runs_show_it(tmp_path):
    def pair(a, b, c, idle):
        return np.column_stack([a, b])

    with pytest.raises(ConfigError, match=r"is a vector.*'reduce'"):
        run(plane_campaign(function=pair), tmp_path)
    assert run(
        plane_campaign(function=pair, events=None, stop={"max_evaluations": 32}), tmp_path
    ).indices
