"""When a small total effect does not make an input safe to fix.

Under dependence ST holds only what is an input's own. Two inputs that always move together both
have an ST near 0, however much they matter, and to fix one alone gives points that cannot occur.
"""

from collections.abc import Sequence

from orchestrator.core.findings import NEGLIGIBLE, Finding
from orchestrator.core.records import Index


def held_by_partners(indices: Sequence[Index], findings: Sequence[Finding]) -> set[tuple[str, str]]:
    """The pairs of an output and an input that dependence keeps from being fixed.

    Inputs that depend on each other can be fixed only all together, if no index of any of them
    may reach the negligible share.
    """
    may_matter = {
        (row.output, row.inputs[0])
        for row in indices
        if row.index in ("S1", "ST", "shapley")
        and row.position is None
        and (row.high is None or row.high >= NEGLIGIBLE)
    }
    ties = {each.inputs for each in findings if each.kind == "dependent_inputs"}
    return {
        (output, each) for output, name in may_matter for tie in ties if name in tie for each in tie
    }
