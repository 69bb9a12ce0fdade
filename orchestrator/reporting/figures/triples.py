"""The interactions of three inputs, as a table."""

from orchestrator.reporting.figures.subsections import OutputView, Subsection
from orchestrator.reporting.sentences import columns_of, ranked
from orchestrator.reporting.tabulation import index_tables

_MOST_ROWS = 12


def describe(view: OutputView) -> Subsection | None:
    columns = columns_of(view.result, view.output, inputs=3)
    if not columns or not view.leaders:
        return None
    text = (
        "S3 is the share of the variance that three inputs explain together, beyond their own S1 "
        "and the S2 of their pairs. S3 closed includes all of those."
    )
    return Subsection(text, tables=index_tables(columns, ranked(columns, ["S3"]), _MOST_ROWS))
