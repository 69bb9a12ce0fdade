"""Test functions from the literature, as the UQTestFuns library (0.7) defines and credits them.

Those in HELD_OUT were written down before the Gaussian process was developed, and first run when
it was finished. `shaft` then led to one allowance in the intervals. Tune nothing on them.

python -m benchmarks.literature    # remakes their reference indices
"""

from pathlib import Path

import numpy as np

from benchmarks.hard_functions import write_references

REFERENCES = Path(__file__).with_suffix(".json")


def _uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def _normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


def _lognormal(mean, variation):
    return {"distribution": "lognormal", "mean": mean, "sd": variation * mean}


def _triangular(low, high):
    return {"distribution": "triangular", "low": low, "mode": (low + high) / 2, "high": high}


def _cube(count, low=0, high=1):
    return {f"x{j}": _uniform(low, high) for j in range(1, count + 1)}


def _columns(inputs):
    return np.array(list(inputs.values())).T


def piston(mass, area, volume, spring, pressure, ambient, gas, **inert):
    """A piston's cycle time (Ben-Ari and Steinberg 2007), with 13 inert inputs."""
    work = pressure * volume * ambient / gas
    force = pressure * area + 19.62 * mass - spring * volume / area
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / swept**2))


def friedman(x1, x2, x3, x4, x5, **inert):
    """Friedman (1991)."""
    return 10 * np.sin(np.pi * x1 * x2) + 20 * (x3 - 0.5) ** 2 + 10 * x4 + 5 * x5


def sulfur(**factors):
    """Radiative forcing by sulfate, a product of nine lognormals (Charlson et al. 1992)."""
    return -_columns(factors).prod(axis=1)


def oscillator(mass, first, second, yielding, force, duration):
    """The margin of an undamped oscillator under a pulse (Gayton et al. 2003)."""
    stiffness = first + second
    swing = 2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * duration / 2)
    return 3 * yielding - np.abs(swing)


def welch(**inputs):
    """Welch et al. (1992)."""
    x = dict(enumerate(inputs.values(), 1))
    slopes = {2: 5, 3: 8, 6: -3, 7: 3, 9: -9, 10: -1, 11: -7, 14: -4, 15: 6, 17: -1, 18: -3}
    slight = sum(slope * x[j] for j, slope in slopes.items()) / 100 + x[13] ** 2 / 4
    cubic = 40 * x[19] ** 3 - 5 * x[19]
    return 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + x[5] + cubic + slight


def otl_circuit(base1, base2, feedback, collector1, collector2, gain):
    """The midpoint voltage of a push-pull circuit (Ben-Ari and Steinberg 2007)."""
    base, load = 12 * base2 / (base1 + base2), gain * (collector2 + 9)
    weighted = (base + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector1
    return weighted / (load + feedback)


def flood(flow, friction, downstream, upstream, dyke, bank, length, width):
    """A river's margin below its dyke (Iooss and Lemaître 2015)."""
    depth = (flow / (width * friction * np.sqrt((upstream - downstream) / length))) ** 0.6
    return bank + dyke - downstream - depth


def damped_pair(mass1, mass2, spring1, spring2, damping1, damping2, intensity):
    """The response of two coupled oscillators to white noise (Igusa and Der Kiureghian 1985)."""
    rate1, rate2 = np.sqrt(spring1 / mass1), np.sqrt(spring2 / mass2)
    rate, damping = (rate1 + rate2) / 2, (damping1 + damping2) / 2
    detuning = 4 * damping**2 + ((rate1 - rate2) / rate) ** 2
    coupling = damping1 * damping2 * detuning + mass2 / mass1 * damping**2
    drive = (damping1 * rate1**3 + damping2 * rate2**3) * rate1 / (4 * rate**4)
    return np.sqrt(np.pi * intensity / (4 * rate2**3) * drive / coupling)


def dette(**inputs):
    """Dette and Pepelyshev (2010)."""
    x1, x2, x3, *rest = inputs.values()
    curved = 4 * (x1 - 2 + 8 * x2 - 8 * x2**2) ** 2 + (3 - 4 * x2) ** 2
    sums = x3 + np.cumsum(rest, axis=0)
    return curved + 16 * np.sqrt(x3 + 1) * (2 * x3 - 1) ** 2 + np.arange(4, 9) @ np.log1p(sums)


def shaft(diameter, span, force, torque, strength):
    """The margin of a speed reducer's shaft, in MPa (Du and Sudjianto 2004)."""
    return strength - 32e3 / (np.pi * diameter**3) * np.hypot(force * span / 4e3, torque)


def linkletter(x1, x2, **inert):
    """Linkletter et al. (2006)."""
    return np.sin(x1) + np.sin(5 * x2)


def corner_peak(**inputs):
    """Genz's corner peak."""
    x = _columns(inputs)
    return (1 + x @ (0.02 + 0.03 * np.arange(x.shape[1]))) ** -(x.shape[1] + 1)


def bratley(**inputs):
    """An alternating sum of products (Bratley et al. 1992)."""
    return np.cumprod(-_columns(inputs), axis=1).sum(axis=1)


def neighbours(**inputs):
    """Alemazkoor's sum of products of neighbours, which has no main effect."""
    x = _columns(inputs)
    return np.sum(x[:, :-1] * x[:, 1:], axis=1)


def genz_kinks(**inputs):
    """Genz's continuous function, with a kink in each input."""
    x = _columns(inputs)
    return np.exp(-np.abs(x - 0.4) @ np.linspace(3, 0.5, x.shape[1]))


def genz_jumps(**inputs):
    """Genz's discontinuous function."""
    x = _columns(inputs)
    return np.exp(x @ np.linspace(1, 0.2, x.shape[1])) * (x[:, 0] < 0.7) * (x[:, 1] < 0.6)


_SULFUR_SPREADS = (1.15, 1.5, 1.5, 1.4, 1.3, 1.2, 1.4, 1.1, 1.2)
DEVELOPMENT = {
    piston: {
        "mass": _uniform(30, 60),
        "area": _uniform(0.005, 0.02),
        "volume": _uniform(0.002, 0.01),
        "spring": _uniform(1000, 5000),
        "pressure": _uniform(9e4, 11e4),
        "ambient": _uniform(290, 296),
        "gas": _uniform(340, 360),
    }
    | _cube(13),
    friedman: _cube(10),
    sulfur: {
        f"x{j}": {"distribution": "lognormal", "median": 1, "log_sd": float(np.log(spread))}
        for j, spread in enumerate(_SULFUR_SPREADS, 1)
    },
    oscillator: {
        "mass": _normal(1, 0.05),
        "first": _normal(1, 0.1),
        "second": _normal(0.1, 0.01),
        "yielding": _normal(0.5, 0.05),
        "force": _normal(1, 0.2),
        "duration": _normal(1, 0.2),
    },
    welch: _cube(20, -0.5, 0.5),
}
HELD_OUT = {
    otl_circuit: {
        "base1": _uniform(50, 150),
        "base2": _uniform(25, 70),
        "feedback": _uniform(0.5, 3),
        "collector1": _uniform(1.2, 2.5),
        "collector2": _uniform(0.25, 1.2),
        "gain": _uniform(50, 300),
    },
    flood: {
        "flow": {"distribution": "scipy.gumbel_r", "loc": 1013, "scale": 558}
        | {"low": 500, "high": 3000},
        "friction": _normal(30, 8) | {"low": 15},
        "downstream": _triangular(49, 51),
        "upstream": _triangular(54, 56),
        "dyke": _uniform(7, 9),
        "bank": _triangular(55, 56),
        "length": _triangular(4990, 5010),
        "width": _triangular(295, 305),
    },
    damped_pair: {
        "mass1": _lognormal(1.5, 0.1),
        "mass2": _lognormal(0.01, 0.1),
        "spring1": _lognormal(1, 0.2),
        "spring2": _lognormal(0.01, 0.2),
        "damping1": _lognormal(0.05, 0.4),
        "damping2": _lognormal(0.02, 0.5),
        "intensity": _lognormal(100, 0.1),
    },
    dette: _cube(8),
    shaft: {
        "diameter": _normal(39, 0.1),
        "span": _normal(400, 0.1),
        "force": {"distribution": "scipy.gumbel_r", "loc": 1342.48, "scale": 272.89},
        "torque": _normal(250, 35),
        "strength": _uniform(70, 80),
    },
    linkletter: _cube(10),
    corner_peak: _cube(10),
    bratley: _cube(8),
    neighbours: _cube(20, -1, 1),
    genz_kinks: _cube(5),
    genz_jumps: _cube(5),
}

if __name__ == "__main__":
    write_references(DEVELOPMENT | HELD_OUT, REFERENCES)
