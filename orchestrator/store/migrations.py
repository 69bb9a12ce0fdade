"""What an older checkpoint's parts would be in the current format."""

from typing import Any

from orchestrator.checks.fixable import fixable_inputs
from orchestrator.core.findings import Finding, note, warning
from orchestrator.core.indices import IndexTable, empty_table
from orchestrator.store.serialisers import load_index

# Format 1 kept only the sentences. These words mark those that bear on what can be fixed.
_KINDS_IN_FORMAT_1 = {
    "Failure depends on an input": "failure_region",
    "Runs fail in some parts of the input space": "failure_region",
    "The indices leave out the range of": "failure_region",
}


def description(data: dict[str, Any], version: int) -> dict[str, Any]:
    return data | {"begun_in_format": 1, "repeat": None, "salt": 0} if version == 1 else data


def results(data: dict[str, Any], version: int) -> dict[str, Any]:
    if version > 1:
        return data
    findings: list[Finding] = [warning(_kind_of(text), text) for text in data["warnings"]]
    findings += [note(_kind_of(text), text) for text in data["notes"]]
    fixable = fixable_inputs(list(map(load_index, data["indices"])), findings)
    return data | {
        "provisional": False,
        "findings": [finding.to_dict() for finding in findings],
        "outputs": {
            name: summary | {"fixable": fixable.get(name, [])}
            for name, summary in data["outputs"].items()
        },
    }


def index_table(stored: IndexTable) -> IndexTable:
    """Format 1 has no column for a third factor."""
    table = empty_table(len(stored))
    for column in stored.dtype.names or ():
        table[column] = stored[column]
    return table


def _kind_of(text: str) -> str:
    return next((kind for words, kind in _KINDS_IN_FORMAT_1.items() if words in text), "other")
