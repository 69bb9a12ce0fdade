import numpy as np
import pytest

from orchestrator.methods.tong.orthogonal_arrays import (
    completions,
    field_tables,
    least_order,
    orthogonal_array,
    prime_power,
)

ORDERS = [2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 17, 19, 23, 25, 27, 29, 31, 32]


def test_prime_powers():
    assert [number for number in range(-2, 33) if prime_power(number)] == ORDERS
    assert prime_power(81) == (3, 4)
    assert [least_order(number) for number in (0, 2, 6, 10, 14)] == [2, 2, 7, 11, 16]


@pytest.mark.parametrize("order", ORDERS)
def test_the_tables_are_those_of_a_field(order):
    add, times = field_tables(order)
    a, b, c = np.indices((order,) * 3)
    assert (times[a, add[b, c]] == add[times[a, b], times[a, c]]).all()
    assert (times[a, times[b, c]] == times[times[a, b], c]).all()
    assert (np.sort(add) == np.arange(order)).all()
    assert (np.sort(times[1:]) == np.arange(order)).all()


@pytest.mark.parametrize(("order", "levels"), [(2, 16), (4, 16), (9, 9), (16, 16), (27, 27)])
def test_a_full_array_has_strength_two(order, levels):
    array = orthogonal_array(order, levels, order + 1)
    pairs = (array[:, None] * levels + array)[np.triu_indices(order + 1, 1)]
    assert (np.sort(pairs) == np.arange(levels**2)).all()


def test_two_inputs_do_not_give_away_the_level_of_a_third():
    """In the old points' own cells, the new rows would allow it only two values."""
    new = completions(2, 8, 3, 200, np.random.default_rng(0))
    third = new[:, 2][(new[:, 0] == 0) & (new[:, 1] == 8)]
    assert len(third) == 200
    assert set(third) == set(range(8, 16))
