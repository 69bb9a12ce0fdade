"""Test functions from the literature. Each takes arrays of many points."""

import numpy as np


def exponential(x1, x2, x3, x4, x5, x6):
    """Tong (2007), equation 10, without its constant."""
    return np.exp(1.5 * x1 + 0.9 * (x2 + x3 + x4 + x5 + x6))


def g_function(**x):
    """Glen and Isaacs (2012), equation 35."""
    weights = {"x1": 0, "x2": 0.5, "x3": 3, "x4": 9, "x5": 99, "x6": 99}
    return np.prod([(abs(4 * x[name] - 2) + a) / (1 + a) for name, a in weights.items()], axis=0)


def polynomial(x1, x2, x3, x4):
    """Tong (2007), equation 20."""
    return x1 + x1 * x2 + x3 * x4**3


def sparse(x1, x2, x3, x4, **others):
    """A slope, a curve and a pure interaction, beside inputs that hardly matter."""
    return 2 * x1 + np.exp(x2) + 3 * x3 * x4 + 0.01 * sum(others.values())
