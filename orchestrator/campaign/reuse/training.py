"""Handing the reused rows to the method, and saying what came of them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from orchestrator.campaign.endings import count
from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import Finding, note
from orchestrator.core.reused import Reused, rows_for
from orchestrator.emulation.twins import twins
from orchestrator.inputs.joint import Inputs
from orchestrator.methods.auto.design import OUTSIDE, TRAINING, round_of
from orchestrator.methods.base import Round
from orchestrator.methods.shared.outputs import varying_positions
from orchestrator.store.state import CampaignState


def with_reused(
    state: CampaignState, inputs: Inputs, output: str, designs: Sequence[Round], y: Floats
) -> tuple[Sequence[Round], Floats]:
    """The rounds and an output's values, followed by the reused rows as one more round."""
    found = rows_for(state.reused, output, y.shape[1])
    if found is None or not (varies := varying_positions(y)).any():
        return designs, y
    values, old_y = found
    points, own = inputs.points(values), np.concatenate([each.points for each in designs])
    is_new = ~twins(inputs, points, own)
    # What is constant in this campaign's runs must not seem to vary.
    old_y = np.where(varies, old_y[is_new], np.fmax.reduce(y))
    return [*designs, round_of(points[is_new], OUTSIDE)], np.vstack([y, old_y])


def training_runs(state: CampaignState) -> Ints:
    """The runs that were placed on purpose, to teach the surrogate."""

    def placed(design: Round) -> Mask:
        return design.layout["factor"] == TRAINING

    rounds = state.rounds if state.config["method"]["name"] == "auto" else []
    return np.concatenate([np.arange(0), *(each.run_ids[placed(each.design)] for each in rounds)])


def rows_note(rows: Reused) -> Finding:
    text = f"Reusing {count(len(rows.values), 'row')} of {rows.source}, for training only."
    return note("reused_rows", " ".join([text, *rows.remarks]))


def reuse_findings(state: CampaignState, estimates: Mapping[str, Estimate]) -> Iterator[Finding]:
    yield from map(rows_note, state.reused)
    gains = {name: found.diagnostics.get("reuse_gain") for name, found in estimates.items()}
    if not state.reused or not any(found.indices for found in estimates.values()):
        return
    helped = [
        f"{name} by a factor of {gain:,.1f}" for name, gain in gains.items() if gain and gain > 1
    ]
    idle = [name for name, gain in gains.items() if gain == 1]
    unmatched = [name for name, gain in gains.items() if gain is None and estimates[name].indices]
    sentences = []
    if helped:
        sentences.append(
            f"The reused rows helped: they cut the unexplained variance of {listing(helped)}."
        )
    if idle:
        sentences.append(f"The reused rows did not help with {listing(idle)}, and were set aside.")
    if unmatched:
        sentences.append(
            f"No reused row could serve {listing(unmatched)}: it takes an output of that name and "
            "length, at a point that this campaign has not run itself."
        )
    yield note("reuse_gain", " ".join(sentences))
