"""What an event's probability rests on, and why one is out of reach, in words."""

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.events import Event, one_in
from orchestrator.core.findings import Finding, note


def assumption(event: Event, fair_runs: int, fair_bound: float) -> Finding:
    text = (
        f"The probability of {event.name} assumes that no separate region of failure lies where "
        f"no run came near. Without that assumption, the {fair_runs:,} fair runs only show that "
        f"it is at most {one_in(fair_bound, 'up')}."
    )
    return note("event_assumption", text, event.name)


def never_reached(event: Event, y: Floats, bound: float) -> str:
    known = y[~np.isnan(y)]
    nearest = known[np.argmax(event.excess(known))]
    return (
        f"No run took {event.output} {event.side} {event.limit:g}, though they searched far into "
        f"the tails: the nearest was {nearest:.4g}. So {event.name} has only a bound, at most "
        f"{one_in(bound, 'up')}. Check the limit, its units and the inputs' ranges."
    )


def too_rare(event: Event, bound: float) -> str:
    return (
        f"Runs did take {event.output} {event.side} {event.limit:g}, but the surrogate finds no "
        f"such region with a probability that can be measured. So {event.name} has only a rough "
        f"interval, which ends at {one_in(bound, 'up')}."
    )


def mostly_failed(event: Event) -> str:
    return f"Most runs that were aimed at the limit of {event.name} failed. Mend that first."


def coarse_sums(event: Event, share: float) -> str:
    return (
        f"The sums over the surrogate leave ±{share:.1%} of the probability of {event.name} by "
        "themselves, which more runs do not narrow. Ask for a larger relative_error."
    )
