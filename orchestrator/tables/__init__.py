"""CSV, whitespace and spreadsheet files, in and out."""

from orchestrator.tables.reading import parse_table, read_table
from orchestrator.tables.table import Table
from orchestrator.tables.writing import write_csv

__all__ = ["Table", "parse_table", "read_table", "write_csv"]
