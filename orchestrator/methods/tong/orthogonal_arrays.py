"""Orthogonal arrays of strength t: any t columns hold every combination of symbols once."""

from functools import lru_cache
from itertools import count as counting
from itertools import product
from math import isqrt

import numpy as np

from orchestrator.core.arrays import Ints
from orchestrator.methods.tong.levels import permutations


def prime_power(number: int) -> tuple[int, int] | None:
    """The prime p and the exponent m of `number` = pᵐ, if there are such."""
    if number < 2:
        return None
    prime = next((p for p in range(2, isqrt(number) + 1) if number % p == 0), number)
    exponent = 0
    while number % prime == 0:
        number, exponent = number // prime, exponent + 1
    return (prime, exponent) if number == 1 else None


def least_order(at_least: int) -> int:
    """The smallest prime power from `at_least` on."""
    return next(number for number in counting(at_least) if prime_power(number))


@lru_cache(maxsize=2)
def field_tables(order: int) -> tuple[Ints, Ints]:
    """Sums and products in the finite field. An element's base-p digits are a polynomial."""
    factored = prime_power(order)
    assert factored, "a finite field has a prime power of elements"
    prime, degree = factored
    place = prime ** np.arange(degree)
    digits = np.arange(order)[:, None] // place % prime
    sums = sum(np.add.outer(d, d) % prime * p for d, p in zip(digits.T, place, strict=True))
    # Try each rule for x**degree until the powers of x reach every element but 0.
    for rule in product(range(prime), repeat=degree):
        shifted = np.pad(digits[:, :-1], ((0, 0), (1, 0)))
        times_x = ((shifted + digits[:, -1:] * rule) % prime @ place).tolist()
        powers = [1]
        for _ in range(order - 2):
            powers.append(times_x[powers[-1]])
        if len(set(powers) - {0}) == order - 1 and times_x[powers[-1]] == 1:
            break
    logs = np.argsort(powers)
    products = np.array(powers)[np.add.outer(logs, logs) % (order - 1)]
    return np.asarray(sums), np.pad(products, ((1, 0), (1, 0)))


def orthogonal_array(order: int, levels: int, columns: int, strength: int = 2) -> Ints:
    """(columns, levels ** strength), for `levels` a power of `order` and up to order + 1 columns.

    Bush's array has a row for each polynomial of the field with `strength` coefficients. It holds
    the leading one, and the polynomial's value at each element. Further digits of a symbol come
    from further copies. The first row is all 0.
    """
    sums, products = field_tables(order)
    leading, *lower = np.indices((order,) * strength).reshape(strength, -1)
    elements, values = np.arange(columns - 1)[:, None], leading
    for coefficient in lower:
        values = sums[coefficient, products[elements, values]]
    array = bush = np.vstack([leading, values])
    while array.shape[1] < levels**strength:
        array = (array[:, :, None] * order + bush[:, None, :]).reshape(columns, -1)
    return array


def random_arrays(
    order: int, levels: int, columns: int, count: int, rng: np.random.Generator, strength: int = 2
) -> Ints:
    """(count, columns, levels ** strength): arrays whose symbols are permuted in each column."""
    symbols = permutations(levels, (count, columns), rng)
    array = orthogonal_array(order, levels, columns, strength)
    return np.take_along_axis(symbols, array[None], axis=2)


def completions(
    order: int, levels: int, columns: int, count: int, rng: np.random.Generator, strength: int = 2
) -> Ints:
    """(count, columns, rows) that make any array of `levels` into one of `order` times as many.

    The symbols fall into `order` classes, of which class 0 is the old ones. Each row of a small
    array names a class for each column, and becomes a whole random array on those classes;
    its first row stands for the old array. Were the new rows put in the old points' own cells,
    two inputs would for ever give away the fine digits of a third, and be credited with them.
    """
    classes = orthogonal_array(order, order, columns, strength)[:, 1:, None]
    within = random_arrays(order, levels, columns, count * (order**strength - 1), rng, strength)
    within = within.reshape(count, -1, columns, levels**strength).swapaxes(1, 2)
    old = np.broadcast_to(np.arange(levels), (count, columns, levels))
    new = levels + permutations(levels * (order - 1), (count, columns), rng)
    places = (classes * levels + within).reshape(count, columns, -1)
    return np.take_along_axis(np.dstack([old, new]), places, axis=2)
