"""A what-if's numbers beside the campaign's own."""

from orchestrator.reporting import what_if
from orchestrator.reporting.figures.subsections import OutputView, Subsection


def describe(view: OutputView) -> Subsection | None:
    if (comparison := view.backdrop.comparison) is None:
        return None
    text = "Before are the campaign's own results. After are those under the new inputs, which the "
    text += "rest of this page describes."
    return Subsection(
        text, tables=what_if.tables(view.result, comparison, view.output, view.table_rows)
    )
