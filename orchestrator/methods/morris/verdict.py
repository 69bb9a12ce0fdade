"""Which factors a screening keeps, and which it clears."""

from collections.abc import Sequence

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, note
from orchestrator.methods.morris.estimator import largest, size_interval, unseen_share

FEWEST_STEPS = 4  # of a factor; fewer may well miss an effect that covers half the space
SMALL = 0.05  # of the leading factor's changes, which makes about 0.25% of the variance
SMALL_TOGETHER = 0.05  # of the sum of all squared changes, which stands in for the variance


def verdict(squares: Floats, names: Sequence[str], confidence: float, on_grid: bool) -> Finding:
    """From the (path, factor) squared changes. The finding's inputs are those that it clears.

    Squares count a rare large effect for more than μ* does, and they add up as variances do.
    They are not divided by the steps, lest one short step across a jump dwarf all the others.
    """
    counts = np.isfinite(squares).sum(axis=0)
    found = size_interval(squares, largest(squares), confidence)
    cleared = _negligible(found.estimate, np.where(counts >= FEWEST_STEPS, found.high, np.inf))
    if not cleared.any():
        text = (
            "The screening keeps every input: none is shown to move the output by under "
            f"{SMALL:.0%} of what the leader does."
        )
        return note("screened", text)
    kept = [names[j] for j in np.argsort(-found.estimate, kind="stable") if not cleared[j]]
    share = found.estimate[cleared].sum() / np.nansum(found.estimate)
    together = "under 0.1%" if share < 0.001 else f"{share:.1%}"
    unseen = unseen_share(counts[cleared].min(), confidence)
    space = "the grid, or lying between its levels," if on_grid else "the input space"
    text = (
        f"The screening keeps {len(kept):,} of {len(names):,} inputs: {listing(kept, 30)}. Each of "
        f"the rest moves the output by under {SMALL:.0%} of what the leader does, and together "
        f"they make {together} of its squared changes. An effect confined to under "
        f"{100 * unseen:.2g}% of {space} could have gone unseen."
    )
    return note("screened", text, inputs=[names[j] for j in np.flatnonzero(cleared).tolist()])


def _negligible(mean_square: Floats, upper_bound: Floats) -> Mask:
    """Hundreds of small factors may matter together, so the smallest are cleared first."""
    order = np.argsort(upper_bound, kind="stable")
    with_smaller = np.empty_like(upper_bound)
    with_smaller[order] = upper_bound[order].cumsum()
    is_small = upper_bound < SMALL**2 * largest(mean_square)
    return is_small & (with_smaller < SMALL_TOGETHER * np.nansum(mean_square))
