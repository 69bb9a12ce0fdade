"""A value that stands for "no result", told from values that are merely large or common."""

import numpy as np
import pytest

from orchestrator.checks.outputs import sentinel

X = np.random.default_rng(0).random((200, 1))


@pytest.mark.parametrize(
    ("y", "value"),
    [
        (np.where(X > 0.9, -9999, X), -9999),
        (np.where(X > 0.9, 0, 300 + X), 0),
        (np.where(X.max() == X, 1e30, X), 1e30),
        (np.where(X > 0.9, -999, 500 * X), -999),
        (np.where(X > 0.9, -9999, np.round(2 * X)), -9999),
        (np.where(X > 0.4, -7777, X), -7777),
        (np.where(X > 0.8, -9999, np.where(X < 0.05, -8888, X)), -9999),
        (np.where(X > 0.9, 999, np.hstack([X, 2 * X])), 999),
    ],
)
def test_a_far_off_value_that_keeps_coming_or_is_a_known_code(y, value):
    assert sentinel(y) == (value, (y[:, 0] == value).sum())


@pytest.mark.parametrize(
    "y",
    [np.maximum(X - 0.5, 0), 1 / X**3, 100.0 * (X > 0.9), X + 1000 * (X > 0.9), np.round(9 * X)],
)
def test_floors_tails_switches_jumps_and_counts_are_none(y):
    assert sentinel(y) is None


def test_a_cap_at_a_code_is_none():
    assert sentinel(np.minimum(1200 * X, 999)) is None
