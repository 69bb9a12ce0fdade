import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.inputs.space import Coordinate, Factor, Space
from orchestrator.methods.saltelli.design import SCRAMBLES, crossed_rows, scramble_of

SPACE = Space(
    tuple(Coordinate(name, "bounded", np.asarray) for name in "abc"),
    (Factor("group", (0, 2)), Factor("b", (1,))),
)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(SCRAMBLES, 20_000))
def test_at_most_one_scramble_is_not_a_power_of_two_long(blocks):
    sizes = np.bincount(scramble_of(np.arange(blocks)))
    assert len(sizes) == SCRAMBLES
    assert np.count_nonzero(sizes & (sizes - 1)) <= 1
    assert sizes.max() <= 2 * sizes.min()


def test_a_block_crosses_whole_factors_and_a_group_takes_the_last_dimensions():
    base = np.array([[1.0, -1, 2, -2, 3, -3]])
    block = [[2, 1, 3], [-2, -1, -3], [-2, 1, -3], [2, -1, 3], [2, -1, 3], [-2, 1, -3]]
    assert crossed_rows(base, SPACE, mirrored=True).tolist() == block
    assert crossed_rows(base, SPACE, mirrored=False).tolist() == block[:4]
