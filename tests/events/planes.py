"""A plane in normal inputs, whose statistics are all known."""

import numpy as np
from scipy import special

import orchestrator

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
SD = np.sqrt(14)


def plane(a, b, c, idle):
    return 3 * a + 2 * b + c


def limit_for(probability):
    return float(-SD * special.ndtri(probability))


def plane_campaign(probability=0.01, function=plane, **blocks):
    return {
        "seed": 1,
        "inputs": dict.fromkeys(("a", "b", "c", "idle"), NORMAL),
        "model": {"function": function, "vectorized": True},
        "events": {"cracks": {"output": "y", "above": limit_for(probability)}},
        "stop": {"relative_error": 0.1},
        "execution": {"workers": 1},
    } | blocks


def run(data, folder):
    return orchestrator.run(data, folder / "out")


def statistic(result, output, name, level=None):
    (row,) = (
        row
        for row in result.statistics
        if (row.output, row.statistic, row.level) == (output, name, level)
    )
    return row


def holds(row, true):
    return row.low <= true <= row.high
