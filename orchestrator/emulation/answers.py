"""What a what-if says of one output, if the old runs can say anything."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orchestrator.config.events import events_in
from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.core.findings import Finding, note, warning
from orchestrator.core.records import Index, Statistic, defined
from orchestrator.emulation.capital import Capital, Emulator
from orchestrator.emulation.distribution import NewDistribution
from orchestrator.emulation.moments import effective_count
from orchestrator.emulation.reweighting import reweighted
from orchestrator.emulation.shift import Shift
from orchestrator.methods.shared.outputs import varying_positions

FEWEST_EFFECTIVE = 12  # runs; the spread of fewer errors is no guide
_MOST_UNSEEN = 0.01  # of the new probability, so much denser that the old runs would leave it empty
_MOST_FAILING = 0.005  # of it, where runs fail
_PROBES = 1024  # points of the new inputs, at which the error between levels is found
_KEPT_KINDS = ("dependent_inputs", "coarse_integration", "extrapolated_variance")


@dataclass
class Answer:
    summary: dict[str, Any]
    estimate: Estimate | None = None
    statistics: list[Statistic] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    refusal: str = ""
    events: dict[str, Estimate] = field(default_factory=dict)  # those that can be taken apart


def index_rows(
    name: str, found: Estimate | None, factors: Sequence[str], is_vector: bool = False
) -> Iterator[Index]:
    """Of an output or an event."""
    undefined = dict.fromkeys(("S1", "ST"), Intervals(*np.full((3, len(factors)), np.nan)))
    for index, table in (found.indices if found else undefined).items():
        for factor, *bounds in zip(factors, *vars(table).values(), strict=True):
            yield Index(name, None, index, (factor,), "auto", *map(defined, bounds))
    for index, table in found.by_position.items() if found and is_vector else ():
        for factor, *rows in zip(factors, *vars(table).values(), strict=True):
            for position, cells in enumerate(zip(*rows, strict=True)):
                yield Index(name, position, index, (factor,), "auto", *map(defined, cells))


def answer_for(shift: Shift, name: str) -> Answer:
    capital = shift.capital
    old = capital.results.outputs[name]
    blank = [None] * len(old["axis"]) if "axis" in old else None
    answer = Answer({"mean": blank, "variance": blank} | {k: old[k] for k in old.keys() & {"axis"}})
    if (emulator := capital.emulator(name)) is None:
        return replace(answer, refusal="too few of them have succeeded")
    weights, of_sample = shift.weights(capital.values[emulator.checked.numbers])
    if refusal := _refusal(emulator, weights, of_sample):
        return replace(answer, refusal=refusal)

    if capital.levels:
        errors = emulator.unchecked_at(shift.view(shift.sample[:_PROBES]))
        emulator = replace(emulator, unchecked=np.sqrt(np.mean(errors**2, axis=0)))
    varies = varying_positions(emulator.checked.y)
    distribution = NewDistribution(emulator, shift, weights)
    mean, sd = distribution.moments(varies)
    for key, values in (("mean", mean.estimate), ("variance", sd.estimate**2)):
        answer.summary[key] = list(map(defined, values)) if blank else defined(values[0])
    if not blank:
        answer.statistics += distribution.statistics(name, mean, sd)
    answer.summary["diagnostics"] = _sd_ratio(emulator, shift.capital, varies, sd)
    answer.findings += _failing(emulator, shift, name)
    if not (varies & (sd.low > 0)).any():
        text = f"{name} cannot be told from a constant under these inputs, so it has no indices."
        answer.findings.append(warning("constant_output", text, name))
        return answer

    for event in events_in(capital.results.setup):
        if event.output == name and (indicator := distribution.indicator(event)):
            answer.events[event.name] = reweighted(indicator, shift, weights)
    found = reweighted(emulator, shift, weights)
    for table in found.by_position.values():
        for part in vars(table).values():
            part[:, ~(varies & (sd.low > 0))] = np.nan
    explained, count = found.diagnostics["surrogate_r2"], effective_count(weights)
    answer.summary["diagnostics"] |= {"surrogate_r2": explained, "effective_runs": count}
    text = (
        f"{name}: the old runs are worth {count:,.0f} under the new inputs. On those the surrogate "
        f"explains {min(explained, 0.9999):.2%} of the variance; the intervals allow for the rest."
    )
    answer.findings.append(note("effective_runs", text, name))
    answer.findings += [each for each in found.findings if each.kind in _KEPT_KINDS]
    return replace(answer, estimate=found)


def _sd_ratio(
    emulator: Emulator, capital: Capital, varies: Mask, new: Intervals
) -> dict[str, float]:
    """The new standard deviation over the present one; for a vector, of the summed variance.

    The same surrogate gives both, or the error of the campaign's own would pass for a change.
    """
    if not varies.any() or emulator.failing().inputs:  # where no run checks the present one
        return {}
    unchanged = Shift(capital, capital.setup)
    old = NewDistribution(emulator, unchanged, np.ones(len(emulator.checked))).moments(varies)[1]
    before, after = (
        np.linalg.norm(np.array([sd.estimate, sd.low, sd.high]) / emulator.unit, axis=1)
        for sd in (old, new)
    )
    if not before[0] > 0:
        return {}
    ratio = after[0] / before[0]
    down = np.hypot(after[0] - after[1], ratio * (before[2] - before[0])) / before[0]
    up = np.hypot(after[2] - after[0], ratio * (before[0] - before[1])) / before[0]
    found = {"sd_ratio": ratio, "sd_ratio_low": max(ratio - down, 0), "sd_ratio_high": ratio + up}
    return {key: float(value) for key, value in found.items()}


def _refusal(emulator: Emulator, weights: Floats, of_sample: Floats) -> str:
    count, runs = effective_count(weights), len(weights)
    if count < FEWEST_EFFECTIVE or len(np.unique(emulator.fold[weights > 0])) < 2:
        return (
            f"only about {count:.0f} of the {runs:,} that check the surrogate lie where the new "
            f"inputs do, and it takes {FEWEST_EFFECTIVE}"
        )
    if (unseen := np.mean(of_sample > runs / 2)) > _MOST_UNSEEN:
        return f"{unseen:.0%} of the new inputs' probability lies where next to no run has been"
    return ""


def _failing(emulator: Emulator, shift: Shift, name: str) -> Iterator[Finding]:
    region = emulator.failing()
    if (share := region.holds(shift.view(shift.sample)).mean()) > _MOST_FAILING:
        text = (
            f"About {share:.0%} of the new inputs' probability lies where runs gave no {name}, "
            f"which depends on {listing(region.inputs)}. Narrow the inputs to leave that out."
        )
        yield warning("failure_region", text, name, region.inputs)
        text = f"The new numbers of {name} continue the surrogate into that region, unchecked."
        yield warning("extrapolated", text, name, region.inputs)
