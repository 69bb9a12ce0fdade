"""The doubts and notes that go with a campaign's indices."""

from collections.abc import Mapping, Sequence

import numpy as np

from orchestrator.campaign.endings import CONSTANT_HINT, commonest_failure, count
from orchestrator.checks import doubts
from orchestrator.core.estimate import Estimate
from orchestrator.inputs.joint import Inputs
from orchestrator.store.ledger import COMPLETED, FAILED, PENDING, Ledger
from orchestrator.store.saved import Saved

_MOST_SCANNED = 50_000  # runs; this many show any dependence that matters


def of_failures(saved: Saved, inputs: Inputs) -> list[str]:
    ledger = saved.ledger
    failed, state = ledger.having(FAILED), ledger.records["state"]
    if not len(failed):
        return []
    tried = state != PENDING
    times, failure = commonest_failure(failed.tolist(), ledger)
    found = [
        f"{len(failed):,} of {count(int(tried.sum()), 'run')} failed and "
        f"{'is' if len(failed) == 1 else 'are'} left out. "
        f"The commonest reason ({times:,}): {failure.reason.rstrip('.')}."
    ]
    # Crossed rows repeat values, so one bad point would look like a bad range of every input.
    fair = np.unique(saved.fair_runs())[:_MOST_SCANNED]
    columns = inputs.columns(ledger.values[fair])
    for region in doubts.failure_regions(columns, state[fair] == FAILED):
        found.append(
            f"{doubts.SELECTIVE_FAILURE}: {region}. The indices rest on the runs that "
            "succeeded, so they may answer another question than the one asked. Mend the model "
            "there, or narrow that input's range."
        )
    if (unmade := int((ledger.records["tries"][failed] == 0).sum())) > 0:
        found.append(f"--retry-failed has yet to reach {count(unmade, 'failed run')}.")
    return found


def of_outputs(ledger: Ledger, estimates: Mapping[str, Estimate]) -> list[str]:
    found, completed = [], ledger.having(COMPLETED)
    for name, estimate in estimates.items() if len(completed) else ():
        if not estimate.indices:
            found.append(
                f"Output {name} is constant up to round-off, so its indices are undefined and "
                f"the stop rule leaves it out. {CONSTANT_HINT}"
            )
            continue
        table = ledger.outputs[name]
        y = table if len(completed) == len(table) else table[completed]
        with np.errstate(all="ignore"):
            dominant, is_coarse = doubts.dominant_runs(y), y.shape[1] == 1 and doubts.is_coarse(y)
        if dominant:
            found.append(
                f"A few runs carry most of the variance of {name}: {dominant[0]:,} of {len(y):,} "
                f"carry {dominant[1]:.0%}. With such heavy tails the indices and their intervals "
                "are unreliable. Check those runs, set 'valid' if they are errors, or study the "
                "output's logarithm."
            )
        if is_coarse:
            found.append(
                f"Output {name} takes only a few values, which differ in their last digits, so "
                "its indices may describe rounding. Have the model give more digits."
            )
    return found + from_method(
        {
            name: [*each.warnings, *(f.text for f in each.findings if f.level == "warning")]
            for name, each in estimates.items()
        }
    )


def from_method(sentences: Mapping[str, Sequence[str]]) -> list[str]:
    """Name the output in each sentence, unless it is said of every output."""
    everywhere = [
        s
        for s in next(iter(sentences.values()), ())
        if all(s in each for each in sentences.values())
    ]
    own = [f"{name}: {s}" for name, each in sentences.items() for s in each if s not in everywhere]
    return everywhere + own
