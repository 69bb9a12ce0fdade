"""Runs whose vectors do not line up, which is best known after two runs and not a round."""

import numpy as np

from orchestrator.models.outputs.grids import grid_advice
from orchestrator.store.ledger import COMPLETED, Ledger


def difference(ledger: Ledger) -> str | None:
    """What differs among the runs so far, with the fix."""
    odd = (ledger.shapes[0].odd_output(other) for other in ledger.shapes[1:])
    name = next(filter(None, odd), None)
    if name is None:
        return None
    return grid_advice(name, [shape.axes[name] for shape in ledger.shapes if name in shape.axes])


def disagreement(ledger: Ledger) -> str | None:
    """The same, once most runs differ from the commonest shape. One odd run merely fails."""
    if len(ledger.shapes) < 3:
        return None
    shapes = ledger.records["shape"][ledger.having(COMPLETED)]
    return difference(ledger) if 2 * np.bincount(shapes).max(initial=0) < len(shapes) else None
