"""Which inputs the results say can be fixed. Every verdict of that kind is made here."""

from collections.abc import Sequence
from dataclasses import replace

from orchestrator.checks.dependence import held_by_partners
from orchestrator.core.findings import BARS_FIXING, NEGLIGIBLE, Finding
from orchestrator.core.records import Index, Results


def with_fixable(results: Results) -> Results:
    fixable = fixable_inputs(results.indices, results.findings)
    needed = needed_by_events(results)
    outputs = {
        name: {**summary, "fixable": [each for each in fixable.get(name, []) if each not in needed]}
        for name, summary in results.outputs.items()
    }
    return replace(results, outputs=outputs)


def needed_by_events(results: Results) -> set[str]:
    """The inputs that are not shown to be negligible for every event."""
    rows = [row for row in results.indices if row.output not in results.outputs]
    small = {(row.output, row.inputs[0]) for row in _negligible(rows, [])}
    small -= held_by_partners(rows, results.findings)
    return {row.inputs[0] for row in rows if (row.output, row.inputs[0]) not in small}


def fixable_inputs(indices: Sequence[Index], findings: Sequence[Finding]) -> dict[str, list[str]]:
    """By output: the inputs whose total effect is negligible, unless a doubt bars that."""
    barred = {finding.output for finding in findings if finding.kind in BARS_FIXING}
    if None in barred:
        return {}
    fixable: dict[str, list[str]] = {}
    held = held_by_partners(indices, findings)
    for row in _negligible(indices, findings):
        if row.output not in barred and (row.output, row.inputs[0]) not in held:
            fixable.setdefault(row.output, []).append(row.inputs[0])
    return fixable


def _negligible(indices: Sequence[Index], findings: Sequence[Finding]) -> list[Index]:
    """A screening names the inputs that it clears. Otherwise the total effect decides."""
    overall = [row for row in indices if row.position is None]
    if cleared := {each.output: set(each.inputs) for each in findings if each.kind == "screened"}:
        sizes = (row for row in overall if row.index == "mu_star" and row.estimate is not None)
        return [r for r in sizes if r.inputs[0] in cleared.get(r.output, cleared.get(None, ()))]
    return [r for r in overall if r.index == "ST" and r.high is not None and r.high < NEGLIGIBLE]
