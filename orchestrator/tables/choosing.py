"""Which of the tables in a printout a column means. Where that is in doubt, none is chosen."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from orchestrator.core.errors import ConfigError, listing
from orchestrator.tables.cells import looks_numeric
from orchestrator.tables.finding import (
    GLUED_MINUS,
    SUMMARY,
    Line,
    Stretch,
    continues_axis,
    starts_again,
)
from orchestrator.tables.layout import is_comment, is_decoration
from orchestrator.tables.mending import is_count
from orchestrator.tables.printed import Printout
from orchestrator.tables.records import split_line
from orchestrator.tables.table import Table, folded, matching

_OCTAVE_NAME = re.compile(r"# name: ")
_RUN_ON = re.compile(r"\s*(?:[-+]?\d[-+\d.eE]*[\s,;]+)+[-+]?\d+\.\d*[A-Za-z]{5}")  # "2 3.7Killed"


@dataclass(frozen=True)
class Chosen:
    table: Table
    was_misread: bool  # version 0.1.0 joined it to another table, or split its labels


def table_with(column: int | str, printout: Printout) -> Chosen:
    column = int(column) if isinstance(column, str) and column.strip().isdecimal() else column
    tables = [stretch for stretch in printout.stretches if stretch.is_table]
    if printout.header_line or (not tables and len(printout.stretches) == 1):
        candidates = printout.stretches[:1]  # perhaps one line, such as "lift 1.5 kN"
    elif isinstance(column, int):
        candidates = _by_number(column, tables, printout.is_aimed)
    else:
        candidates = _by_name(column, tables, printout)
    if not candidates or _is_above_empty_table(candidates[-1], printout):
        raise ConfigError(_why_none(column, printout))
    if (empty := _empty_twin(candidates[0], printout)) is not None:
        raise ConfigError(
            f"{printout.place(empty)}: the table has a header and no rows. To read the later one "
            "with the same header, set 'after'."
        )
    if len(candidates) > 1:
        fix = "the column's name, or with " if isinstance(column, int) else ""
        raise _several(candidates, printout, f"Choose one with {fix}'after' and 'before'.")
    (stretch,) = candidates
    _check_is_whole(stretch, printout)
    _check_neighbours(stretch, printout)
    table = printout.table(stretch)
    has_ranges = isinstance(column, int) and len(table.names) < stretch.width
    later_widths = {other.width for other in tables if other.rows[0] > stretch.rows[0]}
    return Chosen(table, has_ranges or stretch.width in later_widths)


def _by_number(column: int, tables: list[Stretch], is_aimed: bool) -> list[Stretch]:
    """Those that are wide enough, but for settings and timings beside a larger table."""
    wide = [table for table in tables if table.width >= column] or tables
    # A labelled table further down may itself be the timings, so it outweighs nothing above it.
    largest = max((table.size for table in wide if not table.first.is_labelled), default=0)
    kept = tables[:1] if is_aimed else []
    for table in wide:
        is_incidental = table.is_like_settings and table.size < largest
        if not is_incidental and not (is_aimed and table is tables[0]):
            kept.append(table)
        largest = max(largest, table.size)
    return kept


def _by_name(column: str, tables: list[Stretch], printout: Printout) -> list[Stretch]:
    """Those whose header has this name, or else the only table, which will suggest another."""
    exact, alike = [], []
    for table in tables:
        if folded(column) not in folded("".join(printout.heading(table))):
            continue
        names = _names(table, printout)
        if column in names:
            exact.append(table)
        elif matching(column, names):
            alike.append(table)
    if exact or alike or _is_bare_header(column, printout):
        found = exact or alike
        headed = [each for each in found if each.header is not None or not each.is_like_settings]
        return headed or found  # a sentence above some settings may hold the name too
    if len(tables) > 1:
        raise _several(tables, printout, f"None has a column '{column}'.")
    return tables


def _names(stretch: Stretch, printout: Printout) -> list[str]:
    try:
        return printout.table(stretch).names
    except ConfigError:  # which is raised again if this table is the one
        return Line.of(printout.line_above(stretch).lstrip(" #"), stretch.first.delimiter).cells


def _is_bare_header(column: str, printout: Printout) -> bool:
    """Whether a line of words holds this name, and no row is next below it."""
    lines = printout.lines
    first_rows = {stretch.rows[0] for stretch in printout.stretches if stretch.is_table}
    for at, text in enumerate(lines):
        if column in text and not (line := Line.of(text)).numbers and column in line.cells:
            below = (n for n in range(at + 1, len(lines)) if not is_decoration([lines[n]]))
            return first_rows.isdisjoint(islice(below, 2))  # units may stand between
    return False


def _is_above_empty_table(stretch: Stretch, printout: Printout) -> bool:
    """Whether these are settings, such as "Re = 1e6", and the file ends in a header."""
    below = [line for line in printout.lines[stretch.rows[-1] + 1 :] if line.strip()]
    texts = [Line.of(line) for line in below[-2:] if not is_decoration([line])]
    if stretch.header is not None or not stretch.first.is_labelled or not texts:
        return False
    is_header = texts[-1].words > 1 and not texts[-1].numbers
    return is_header and (is_decoration(below[-1:]) or not stretch.is_table)


def _empty_twin(stretch: Stretch, printout: Printout) -> int | None:
    """The line of the same header further up, if a title and no row follows it."""
    if stretch.header is None or printout.header_line:
        return None
    above = [line.split() for line in printout.lines[stretch.top : stretch.header]]
    if (names := printout.lines[stretch.header].split()) not in above:
        return None
    between = above[above.index(names) + 1 :]
    has_title = [] in between and any(line != names and not is_decoration(line) for line in between)
    return stretch.top + above.index(names) if has_title else None


def _check_is_whole(stretch: Stretch, printout: Printout) -> None:
    """Rows further up or down may be the rest of this table, and must not be lost unseen."""
    alike = [
        other
        for other in printout.stretches
        if (other.width, other.first.is_labelled) == (stretch.width, stretch.first.is_labelled)
        and (other.is_table or other.first.words <= stretch.first.words)
        and (other is stretch or not _is_footer(other, stretch, printout))
    ]
    for upper, lower in pairwise(alike):
        if stretch is not upper and (stretch is not lower or lower.header is not None):
            continue
        start = lower.rows[0]
        between = range(upper.rows[-1] + 1, start)
        texts = [at for at in between if not is_decoration([printout.lines[at]])]
        if not texts and (stretch is upper or continues_axis(printout.lines, start, upper)):
            raise _several([upper, lower], printout, "Choose one with 'after' and 'before'.")
        if continues_axis(printout.lines, start, upper):
            is_rest = _axis_name(upper, printout) != _axis_name(lower, printout)
        else:
            is_rest = stretch is upper and lower.header is None
            is_rest = is_rest and not starts_again(printout.lines, start, upper)
        if is_rest and texts:
            raise ConfigError(
                f"{printout.place(texts[0])}: text among the table's rows. If it parts two "
                "tables, choose one with 'after' or 'before'."
            )


def _is_footer(other: Stretch, table: Stretch, printout: Printout) -> bool:
    """Lines such as "Time: 3.2", below rows that have no colon."""
    return ":" not in table.first.text and all(": " in printout.lines[at] for at in other.rows)


def _check_neighbours(stretch: Stretch, printout: Printout) -> None:
    """A first or last row with a remark, as in "7 0.43 <- best", looks like a sentence."""
    first = stretch.first
    neighbours = {stretch.rows[-1] + 1: "before"}
    if not printout.header_line:
        neighbours[stretch.rows[0] - 1] = "after"
    for at, key in neighbours.items():
        if first.numbers < 2 or not 0 <= at < len(printout.lines):
            continue
        line = Line.of(printout.lines[at], first.delimiter)
        row, remark = line.cells[: stretch.width], line.cells[stretch.width :]
        is_like_row = list(map(looks_numeric, row)) == list(map(looks_numeric, first.cells))
        is_size = key == "after" and is_count(" ".join(row)) and not is_count(first.text)
        if is_like_row and remark and not is_size and not is_comment(line.cells):
            problem = "with a remark at its end"
        elif key == "before" and _RUN_ON.match(line.text):
            problem = "cut short by a message"
        elif key == "before" and _is_last_class(line, first):
            problem = "with another kind of label"
        else:
            continue
        raise ConfigError(
            f"{printout.place(at)} may be a row of the table, {problem}. If it is no row, leave "
            f"it out with '{key}'."
        )


def _is_last_class(line: Line, first: Line) -> bool:
    """A row such as "deeper 19" below "0.5-1.0 24", or "outlet,19" below "7,24"."""
    if not line.text.strip() or is_comment([line.text]):
        return False
    (label, *cells), (above, *others) = (split_line(x.text, first.delimiter) for x in (line, first))
    is_row = len(cells) == len(others) > 0 and all(map(looks_numeric, cells))
    is_no_sentence = first.delimiter in ",;" or GLUED_MINUS.search(above) is not None
    is_footer = label.endswith(":") or SUMMARY.fullmatch(label) or Line.of(label).is_timing
    return is_row and is_no_sentence and not is_footer


def _axis_name(stretch: Stretch, printout: Printout) -> list[str]:
    return re.findall(r"\w+", printout.line_above(stretch))[:1]


def _several(tables: Sequence[Stretch], printout: Printout, fix: str) -> ConfigError:
    names = listing((_described(table, printout) for table in tables), most=4)
    return ConfigError(f"{printout.source} has {len(tables):,} tables: {names}. {fix}")


def _described(stretch: Stretch, printout: Printout) -> str:
    heading = [line for line in printout.heading(stretch) if not is_decoration([line])]
    titles = [line for line in heading if _OCTAVE_NAME.match(line)] or heading
    first, last = (printout.first_line + stretch.rows[end] for end in (0, -1))
    place = f"line {first}" if first == last else f"lines {first} to {last}"
    return f"{place} (below '{' '.join(titles[-1].split())[:50]}')" if titles else place


def _why_none(column: int | str, printout: Printout) -> str:
    last = next((line for line in reversed(printout.lines) if not is_decoration([line])), None)
    if last is None:
        return f"{printout.source} is empty"
    if not Line.of(last).numbers or (isinstance(column, str) and _is_bare_header(column, printout)):
        return f"the table has a header and no rows, in {printout.source}"
    return f"{printout.source} holds no table. To pick a number out of text, use 'row' or 'regex'."
