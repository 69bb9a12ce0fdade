"""The results that a campaign would have under narrower or shifted inputs, from its old runs."""

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.checks.fixable import with_fixable
from orchestrator.config.loading import Setup
from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.core.findings import Finding, note, warning
from orchestrator.core.outlook import Comparison
from orchestrator.core.records import Index, Results, Statistic, defined
from orchestrator.core.reused import reuse_line
from orchestrator.emulation.capital import Capital, Emulator, input_blocks
from orchestrator.emulation.changes import changed_setup, described
from orchestrator.emulation.moments import corrected, effective_count, sum_error
from orchestrator.emulation.reweighting import reweighted
from orchestrator.emulation.shift import Shift
from orchestrator.methods.shared.outputs import varying_positions

FEWEST_EFFECTIVE = 12  # runs; the spread of fewer errors is no guide
_MOST_OUTSIDE = 0.001  # of the new probability, where the old inputs never go
_MOST_UNSEEN = 0.01  # of it, where it is so much denser that the old runs would leave it empty
_MOST_FAILING = 0.005  # of it, where runs fail
_SUM_NUMBERS, _SUM_POINTS = 2**20, 4096  # at most, in each sum for the mean and variance
_KEPT_KINDS = ("dependent_inputs", "coarse_integration", "extrapolated_variance")


@dataclass
class _Answer:
    """For one output."""

    summary: dict[str, Any]
    estimate: Estimate | None = None
    statistics: list[Statistic] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    refusal: str = ""


def what_if(
    capital: Capital, inputs: Mapping[str, Any], settings: Sequence[str], home: str
) -> tuple[Results, Comparison]:
    """`home` is the campaign's folder. Raises ConfigError if its runs cannot answer."""
    before, after = capital.results, changed_setup(capital.setup, inputs, settings)
    advice = (
        f"Make the change in the campaign file, give it another name, and add `{reuse_line(home)}`"
        f"{'' if before.method == 'auto' else ' and method auto'}: the old runs then cut the cost."
    )
    with threadpool_limits(1), np.errstate(all="ignore"):
        if reason := _never_varied(capital.setup, after):
            raise ConfigError(f"The old runs cannot answer this: {reason}. {advice}")
        shift = Shift(capital, after)
        if (share := sum(shift.outside.values())) > _MOST_OUTSIDE:
            raise ConfigError(
                f"The old runs cannot answer this: {min(share, 1):.1%} of the new inputs' "
                f"probability lies outside {listing(shift.outside)} in the campaign. {advice}"
            )
        answers = {name: _answer(capital, shift, name) for name in before.outputs}
    if all(answer.refusal for answer in answers.values()):
        reason = next(iter(answers.values())).refusal
        raise ConfigError(f"The old runs cannot answer this: {reason}. {advice}")

    findings = [*after.cautions(), *capital.doubts(), *_nearby(shift)]
    for name, answer in answers.items():
        findings += answer.findings
        if answer.refusal:
            text = f"The old runs cannot answer for {name}: {answer.refusal}. {advice}"
            findings.append(warning("too_few_runs", text, name))
    factors = [factor.name for factor in after.inputs.space().factors]
    results = Results(
        name=before.name,
        method="auto",
        seed=before.seed,
        confidence=before.confidence,
        status="analyzed",
        stop_reason=None,
        evaluations=before.evaluations,
        outputs={name: answer.summary for name, answer in answers.items()},
        indices=[row for name, each in answers.items() for row in _rows(name, each, factors)],
        findings=list(dict.fromkeys(findings)),
        statistics=[row for answer in answers.values() for row in answer.statistics],
        setup={**before.setup, **input_blocks(after.config.to_data())},
    )
    changes, command = described(capital.setup, after), _command(home, inputs, settings)
    return with_fixable(results), Comparison(before, changes, command)


def _never_varied(before: Setup, after: Setup) -> str:
    old, new = before.inputs.constants, after.inputs.declared
    names = [name for name, value in old.items() if new[name] != value]
    return f"{listing(names)} had one value in all of them" if names else ""


def _answer(capital: Capital, shift: Shift, name: str) -> _Answer:
    old = capital.results.outputs[name]
    blank = [None] * len(old["axis"]) if "axis" in old else None
    answer = _Answer(
        {"mean": blank, "variance": blank} | {k: old[k] for k in old.keys() & {"axis"}}
    )
    if (emulator := capital.emulator(name)) is None:
        return replace(answer, refusal="too few of them have succeeded")
    weights, of_sample = shift.weights(capital.values[emulator.checked.numbers])
    if refusal := _refusal(emulator, weights, of_sample):
        return replace(answer, refusal=refusal)

    varies = varying_positions(emulator.checked.y)
    mean, sd = _moments(emulator, shift, weights, varies)
    for key, values in (("mean", mean.estimate), ("variance", sd.estimate**2)):
        answer.summary[key] = list(map(defined, values)) if blank else defined(values[0])
    if not blank:
        for key, table in (("mean", mean), ("sd", sd)):
            bounds = (defined(part[0]) for part in vars(table).values())
            answer.statistics.append(Statistic(name, key, None, *bounds))
    answer.findings += _failing(emulator, shift, name)
    if not (varies & (sd.low > 0)).any():
        text = f"{name} cannot be told from a constant under these inputs, so it has no indices."
        answer.findings.append(warning("constant_output", text, name))
        return answer

    noisy = not capital.results.setup.get("model", {}).get("deterministic", True)
    found = reweighted(emulator, shift, weights, capital.results.confidence, noisy)
    for table in found.by_position.values():
        for part in vars(table).values():
            part[:, ~(varies & (sd.low > 0))] = np.nan
    explained, count = found.diagnostics["surrogate_r2"], effective_count(weights)
    answer.summary["diagnostics"] = {"surrogate_r2": explained, "effective_runs": count}
    text = (
        f"{name}: the old runs are worth {count:,.0f} under the new inputs. On those the surrogate "
        f"explains {min(explained, 0.9999):.2%} of the variance; the intervals allow for the rest."
    )
    answer.findings.append(note("effective_runs", text, name))
    answer.findings += [each for each in found.findings if each.kind in _KEPT_KINDS]
    return replace(answer, estimate=found)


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


def _moments(
    emulator: Emulator, shift: Shift, weights: Floats, varies: Mask
) -> tuple[Intervals, Intervals]:
    """The mean and the standard deviation at each position, in the output's units."""
    confidence, width = shift.capital.results.confidence, max(len(varies), len(shift.old.uncertain))
    size = 2 ** int(np.log2(np.clip(_SUM_NUMBERS // width, 256, _SUM_POINTS)))

    def points(number: int) -> Floats:
        return shift.view(shift.new.draw(size, np.random.default_rng(number)))

    found = corrected(emulator, points, weights, confidence)
    mean_error = found.mean_error
    variance_error = np.hypot(found.variance_error, sum_error(found.variances, confidence))
    if shift.nearby:  # the error at a fixed value may be as large as nearby, and all one way
        size_nearby = np.sqrt(np.average(emulator.residuals**2, axis=0, weights=weights))
        mean_error = np.hypot(mean_error, size_nearby)
        variance_error = np.hypot(variance_error, size_nearby * np.sqrt(found.variance.clip(0)))
    sides = np.array([[0], [-1], [1]])
    mean = np.where(varies, found.mean + sides * mean_error, emulator.checked[:1].y)
    sd = varies * np.sqrt((found.variance + sides * variance_error).clip(0))
    return Intervals(*mean * emulator.unit), Intervals(*sd * emulator.unit)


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


def _nearby(shift: Shift) -> Iterator[Finding]:
    if shift.nearby:
        text = (
            f"No run was made at just the new values of {listing(shift.nearby)}, so the "
            "surrogate's error there is judged from the runs nearby."
        )
        yield note("judged_nearby", text, inputs=shift.nearby)
    tied = {*shift.old.correlations.names}
    tied.update(
        name for group in shift.old.groups.values() if group.correlation for name in group.inputs
    )
    if released := [name for name in shift.new.constants if name in tied]:
        text = (
            f"The inputs that were correlated with {listing(released)} keep their own "
            "distributions: to fix an input is not to learn its value."
        )
        yield note("correlation_dropped", text, inputs=released)


def _rows(output: str, answer: _Answer, factors: Sequence[str]) -> Iterator[Index]:
    undefined = dict.fromkeys(("S1", "ST"), Intervals(*np.full((3, len(factors)), np.nan)))
    found = answer.estimate
    for index, table in (found.indices if found else undefined).items():
        for factor, *bounds in zip(factors, *vars(table).values(), strict=True):
            yield Index(output, None, index, (factor,), "auto", *map(defined, bounds))
    for index, table in found.by_position.items() if found and "axis" in answer.summary else ():
        for factor, *rows in zip(factors, *vars(table).values(), strict=True):
            for position, cells in enumerate(zip(*rows, strict=True)):
                yield Index(output, position, index, (factor,), "auto", *map(defined, cells))


def _command(home: str, inputs: Mapping[str, Any], settings: Sequence[str]) -> str:
    def text(value: Any) -> str:
        return json.dumps(value, default=lambda each: np.asarray(each).tolist())

    stated = []
    for name, spec in inputs.items():
        if isinstance(spec, Mapping) and "distribution" not in spec:
            stated += [f"inputs.{name}.{key}={text(value)}" for key, value in spec.items()]
        else:
            stated.append(f"inputs.{name}={text(spec)}")
    flags = [word for setting in [*stated, *settings] for word in ("--set", setting)]
    return shlex.join(["orchestrator", "what-if", home, *flags])
