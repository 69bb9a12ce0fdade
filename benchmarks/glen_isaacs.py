"""Tables 2 and 3 of Glen and Isaacs (2012): the twelve estimators on the G function.

The paper uses 50,000 sets of N = 200,000. Errors fall as 1/√N, so ours are scaled to that N.
"""

import argparse
from collections import defaultdict
from itertools import combinations

import numpy as np

from benchmarks.functions import g6
from benchmarks.references import reference
from orchestrator.inputs.space import Coordinate, Factor, Space
from orchestrator.methods.saltelli.design import crossed_rows
from orchestrator.methods.saltelli.estimators import ESTIMATORS, BlockOutputs, MatrixOutputs
from orchestrator.methods.saltelli.interactions import pair_effects
from orchestrator.methods.shared.jackknife import Jackknife

PAPER_N = 200_000
# Mean absolute error × 10⁶, averaged over the main and total effects.
TABLE_2 = {
    "A1": 2600, "A2": 1090, "A3": 677, "B1": 549, "B2": 520, "B3": 522,
    "C1": 1300, "C2": 400, "C3": 340, "D1": 354, "D2": 339, "D3": 335,
}  # fmt: skip
# Standard deviations × 10⁶ under D3.
TABLE_3 = {
    "S1": [1200, 1050, 189, 31.1, 0.313, 0.312],
    "ST": [1180, 1120, 227, 38.2, 0.385, 0.384],
    "S2": [636, 503, 222, 22.5, 22.5, 468, 197, 19.9, 20.0, 97.0, 9.79, 9.82, 4.08, 4.10, 0.412],
    "ST2": [225, 1060, 1160, 1180, 1180, 1180, 1130, 1120, 1120, 269, 228, 228, 38.7, 38.6, 0.832],
}
NAMES = [f"x{j}" for j in range(1, 7)]
SPACE = Space(
    tuple(Coordinate(name, "bounded", np.asarray) for name in NAMES),
    tuple(Factor(name, (j,)) for j, name in enumerate(NAMES)),
)


def estimates(sets, samples, rng):
    """(indices, sets) tables by (estimator, index). Each set is one position of a vector."""
    found = defaultdict(list)
    jackknife = Jackknife(np.array([samples // 2, samples - samples // 2]))
    for count in np.diff([*range(0, sets, 10), sets]):
        points = crossed_rows(rng.random((count * samples, 12)), SPACE, mirrored=True)
        y = g6(**dict(zip(NAMES, points.T, strict=True))).reshape(count, samples, -1)
        parts = np.split(y.transpose(1, 2, 0).copy(), [1, 2, 8], axis=1)
        runs = BlockOutputs(*(MatrixOutputs(part, np.zeros(count), jackknife) for part in parts))
        for name in TABLE_2:
            for index, table in zip(("S1", "ST"), ESTIMATORS[name].effects(runs), strict=True):
                found[name, index].append(table[0])
        for index, table in pair_effects(runs).items():
            found["D3", index].append(table[0])
    return {key: np.hstack(tables) for key, tables in found.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=4000)
    parser.add_argument("--samples", type=int, default=2000)
    given = parser.parse_args()
    found = estimates(given.sets, given.samples, np.random.default_rng(0))
    truth, _ = reference("g6")
    scale = 1e6 * np.sqrt(given.samples / PAPER_N)

    print("Table 2: mean absolute error × 10⁶\nestimator  paper   ours  ratio")
    for name, paper in TABLE_2.items():
        errors = [found[name, i][j] - truth[i, (j,)] for i in ("S1", "ST") for j in range(6)]
        ours = scale * np.abs(errors).mean()
        print(f"{name:9} {paper:6} {ours:6.0f} {ours / paper:6.3f}")

    print("\nTable 3: D3, with standard deviations × 10⁶")
    print("index inputs       true       mean  paper sd  our sd  ratio")
    for index, deviations in TABLE_3.items():
        keys = combinations(range(6), 1 if index in ("S1", "ST") else 2)
        for key, values, paper in zip(keys, found["D3", index], deviations, strict=True):
            ours, label = scale * values.std(ddof=1), ",".join(str(j + 1) for j in key)
            print(
                f"{index:5} {label:6} {truth[index, key]:10.4g} {values.mean():10.4g} "
                f"{paper:9.4g} {ours:7.4g} {ours / paper:6.3f}"
            )


if __name__ == "__main__":
    main()
