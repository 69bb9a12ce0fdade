"""The outputs of a campaign stored in format 1 whose unchanged rule now reads other numbers."""

from collections.abc import Mapping

from orchestrator.config.outputs import Output


def changed_since_format_1(specs: Mapping[str, Output]) -> dict[str, str]:
    """By name, why the stored numbers are not what the rule means."""
    return {
        name: f"'reduce: {spec.reduce}' now takes all matches of its regex, not just the last"
        for name, spec in specs.items()
        if spec.regex is not None and spec.reduce not in (None, "last")
    }


def may_have_changed_since_format_1(specs: Mapping[str, Output]) -> dict[str, str]:
    """These differ only for some files. Reading one tells: see `Read.corrected`."""
    why = "joined tables, timings taken for the table and split labels are now read correctly"
    return {name: why for name, spec in specs.items() if spec.column is not None}
