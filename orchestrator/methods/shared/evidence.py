"""When a sample is large enough for a stop rule to be trusted."""

from dataclasses import replace

from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import note
from orchestrator.inputs.space import Space
from orchestrator.stopping import Goal

# With fewer samples of each input, a stop rule would act before a 2% event is likely to be seen.
CONCLUSIVE_SAMPLES = 128
# An interval is no better than the count of the samples that carry the variance.
CONCLUSIVE_EFFECTIVE_SAMPLES = 20


def with_evidence(found: Estimate, samples: int, space: Space, goal: Goal) -> Estimate:
    """Add what so many samples cannot show, and say whether they are enough to stop on."""
    findings = list(found.findings)
    effective = found.diagnostics.get("effective_samples", 0)
    enough = samples >= CONCLUSIVE_SAMPLES and effective >= CONCLUSIVE_EFFECTIVE_SAMPLES
    if not enough:
        text = (
            f"The indices rest on {samples:,} samples of each input, and in effect on about "
            f"{effective:,.0f}. That may miss a rare effect, and is too few for a stop rule."
        )
        findings.append(note("few_samples", text))

    totals = found.indices["ST"].estimate if "ST" in found.indices else ()
    if idle := [space.factors[j].name for j, total in enumerate(totals) if total == 0]:
        # An interval of no width says nothing of rare effects: the rule of three does.
        tolerance = min(goal.half_width or 1, goal.epsilon or 1)
        enough &= samples * tolerance >= 3
        text = (
            f"No run showed any effect of {listing(idle)}. An effect confined to under "
            f"{min(300 / samples, 100):.2g}% of the input space could have gone unseen."
        )
        findings.append(note("no_effect_seen", text, inputs=idle))
    if space.noisy:
        text = (
            "The model's own noise counts as variance that no input explains: it is in every "
            "total effect and in no main effect."
        )
        findings.append(note("noise", text))
    return replace(found, conclusive=found.conclusive and enough, findings=findings)
