"""Which inputs the results say can be fixed. Every verdict of that kind is made here."""

from collections.abc import Sequence
from dataclasses import replace

from orchestrator.checks.dependence import held_by_partners
from orchestrator.core.findings import BARS_FIXING, NEGLIGIBLE, Finding
from orchestrator.core.records import Index, Results


def with_fixable(results: Results) -> Results:
    fixable = fixable_inputs(results.indices, results.findings)
    outputs = {
        name: {**summary, "fixable": fixable.get(name, [])}
        for name, summary in results.outputs.items()
    }
    return replace(results, outputs=outputs)


def fixable_inputs(indices: Sequence[Index], findings: Sequence[Finding]) -> dict[str, list[str]]:
    """By output: the inputs whose total effect is negligible, unless a doubt bars that."""
    barred = {finding.output for finding in findings if finding.kind in BARS_FIXING}
    if None in barred:
        return {}
    fixable: dict[str, list[str]] = {}
    held = held_by_partners(indices, findings)
    for row in indices:
        is_total = row.index == "ST" and row.position is None and row.output not in barred
        is_small = row.high is not None and row.high < NEGLIGIBLE
        if is_total and is_small and (row.output, row.inputs[0]) not in held:
            fixable.setdefault(row.output, []).append(row.inputs[0])
    return fixable
