"""When a sample is large enough for a stop rule to be trusted."""

from dataclasses import replace

import numpy as np

from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.inputs.space import Space
from orchestrator.stopping import Goal

CONCLUSIVE_SAMPLES = 128
_CONCLUSIVE_EFFECTIVE = 20
_LONGEST_WAIT = 2048  # samples, for a rare value of an input


def judged(found: Estimate, samples: int, space: Space, goal: Goal) -> Estimate:
    """Add what so many samples cannot show, and say whether they are enough to stop on."""
    warnings, notes = list(found.warnings), list(found.notes)
    effective = found.diagnostics.get("effective_samples", 0)
    enough = samples >= CONCLUSIVE_SAMPLES and effective >= _CONCLUSIVE_EFFECTIVE
    if not enough:
        notes.append(
            f"The indices rest on {samples:,} samples of each input, and in effect on about "
            f"{effective:,.0f}. That may miss a rare effect, and is too few for a stop rule."
        )

    totals = found.indices["ST"].estimate
    if idle := [f.name for f, total in zip(space.factors, totals, strict=True) if total == 0]:
        # An interval of no width says nothing of rare effects: the rule of three does.
        tolerance = min(goal.half_width or 1, goal.epsilon or 1)
        enough &= samples * tolerance >= 3
        notes.append(
            f"No run showed any effect of {listing(idle)}. An effect confined to under "
            f"{min(300 / samples, 100):.2g}% of the input space could have gone unseen."
        )
    if rare := _rare_values(space, samples):
        enough &= samples >= _LONGEST_WAIT
        warnings.append(
            f"Some values of {listing(rare)} are so rare that the runs may not have met them: "
            "the indices leave out whatever those values do."
        )
    if space.noisy:
        notes.append(
            "The model's own noise counts as variance that no input explains: it is in every "
            "total effect and in no main effect."
        )
    conclusive = found.conclusive and enough
    return replace(found, conclusive=conclusive, warnings=warnings, notes=notes)


def _rare_values(space: Space, samples: int) -> list[str]:
    """Choices and switches with a value that is expected under three times."""
    return [
        coordinate.name
        for coordinate in space.coordinates
        if coordinate.edges is not None
        and (coordinate.kind == "choice" or len(coordinate.edges) == 3)
        and any(0 < chance * samples < 3 for chance in np.diff(coordinate.edges))
    ]
