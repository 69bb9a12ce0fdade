"""Models that played no part in developing `auto`, but for `orders`. Tune nothing on them.

python -m benchmarks.held_out_functions    # remakes their reference indices
"""

from pathlib import Path

import numpy as np

from benchmarks.hard_functions import write_references

REFERENCES = Path(__file__).with_suffix(".json")


def _uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def _lognormal(median, log_sd):
    return {"distribution": "lognormal", "median": median, "log_sd": log_sd}


def _normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


def resonance(mass, stiffness, damping, frequency):
    """The amplitude of a driven oscillator, whose peak is a ridge across three inputs."""
    ratio = frequency * np.sqrt(mass / stiffness)
    return 1 / (stiffness * np.hypot(1 - ratio**2, 2 * damping * ratio))


def epidemic(contact, recovery, seeded, immune, unused):
    """The peak of an SIR epidemic, which is flat where none breaks out."""
    susceptible, threshold = 1 - immune - seeded, recovery / contact
    rise = susceptible - threshold * (1 + np.log(susceptible / threshold))
    return seeded + np.where(susceptible > threshold, rise, 0)


def reactor(temperature, energy, factor, time, ratio):
    """The yield of B in A → B → C, with Arrhenius rates."""
    first = factor * np.exp(-energy * (1 / temperature - 1 / 350))
    return (np.exp(-first * time) - np.exp(-ratio * first * time)) / (ratio - 1)


def pipe(flow, diameter, viscosity, roughness, length):
    """A pressure loss, which jumps where the flow turns turbulent."""
    speed = flow / (np.pi / 4 * diameter**2)
    reynolds = speed * diameter / viscosity
    turbulent = 0.25 / np.log10(roughness / diameter / 3.7 + 5.74 / reynolds**0.9) ** 2
    return np.where(reynolds < 2300, 64 / reynolds, turbulent) * length / diameter * speed**2


def schedule(**t):
    """The longest path through twelve tasks."""
    a, b, c, d, e, f, g, h, i, j, k, last = t.values()
    middle = np.maximum(a + b, c + d) + np.maximum(e, f)
    return np.maximum(middle, g + np.maximum(h + i, j + k)) + last / 2


def rupture(strength, load, area, unused):
    """1 if a bar breaks, as about one in eight does."""
    return 1.0 * (load > strength * area)


def plume(rate, wind, direction, height, spread):
    """The concentration at a receptor 500 m from a stack."""
    across, width = 500 * np.sin(direction), 500 * np.cos(direction) * spread
    return rate / (wind * width**2) * np.exp(-(across**2 + 4 * height**2) / (2 * width**2))


def orders(demand, lot, price, supplier):
    """The cost of whole lots: a staircase, with a discount that depends on a choice."""
    bought = np.ceil(demand / lot) * lot
    return bought * price * np.where((supplier == "bulk") & (bought > 120), 0.8, 1)


INPUTS = {
    resonance: {
        "mass": _lognormal(1, 0.1),
        "stiffness": _lognormal(1, 0.1),
        "damping": _uniform(0.03, 0.1),
        "frequency": _uniform(0.6, 1.2),
    },
    epidemic: {
        "contact": _uniform(0.1, 0.6),
        "recovery": _uniform(0.08, 0.3),
        "seeded": {"distribution": "loguniform", "low": 1e-4, "high": 1e-2},
        "immune": {"distribution": "beta", "alpha": 2, "beta": 4, "high": 0.8},
        "unused": _uniform(0, 1),
    },
    reactor: {
        "temperature": _normal(350, 10),
        "energy": _uniform(7000, 11000),
        "factor": _lognormal(1, 0.3),
        "time": _uniform(0.5, 3),
        "ratio": _uniform(0.1, 0.6),
    },
    pipe: {
        "flow": _uniform(2e-5, 6e-5),
        "diameter": _uniform(0.018, 0.022),
        "viscosity": _lognormal(1e-6, 0.2),
        "roughness": _uniform(1e-6, 1e-4),
        "length": _uniform(8, 12),
    },
    schedule: {
        f"task{n}": {"distribution": "triangular", "low": 2, "mode": 4, "high": 6 + n % 5 * 2}
        for n in range(12)
    },
    rupture: {
        "strength": _lognormal(300, 0.1),
        "load": _lognormal(220, 0.25),
        "area": _normal(1, 0.05),
        "unused": _uniform(0, 1),
    },
    plume: {
        "rate": _lognormal(1, 0.3),
        "wind": _uniform(2, 8),
        "direction": _uniform(-0.5, 0.5),
        "height": _uniform(10, 30),
        "spread": _uniform(0.08, 0.2),
    },
    orders: {
        "demand": _uniform(50, 150),
        "lot": {"distribution": "integer", "low": 10, "high": 40},
        "price": _lognormal(1, 0.1),
        "supplier": {"distribution": "choice", "values": ["local", "bulk"]},
    },
}

if __name__ == "__main__":
    write_references(INPUTS, REFERENCES)
