"""Where the tables are in what a program printed, among its banners, remarks and timings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from orchestrator.core.text import parse_number
from orchestrator.tables.cells import is_missing, looks_numeric, tidy
from orchestrator.tables.dialects import NEW_TABLE
from orchestrator.tables.layout import is_comment, is_decoration
from orchestrator.tables.options import WHITESPACE
from orchestrator.tables.records import holds_several_numbers, split_line

# Fortran's fixed fields leave no space before a minus sign: 4.0000E+00-3.4823E-01.
GLUED_MINUS = re.compile(r"(?<=\d)(?=-\d*\.\d)")
SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.I)
_ONLY_NUMBERS = re.compile(r"[ \t]*[-+]?\.?\d[-+\d.eEdD,; \t]*\n?")
_LIKE_A_NUMBER = re.compile(r"[-+<>.]*\d[^\s%a-df-z]*", re.I)  # also a date or a range
_MARKED_STEP = re.compile(r"\*\d+|\d+[a-z]")  # as optimisers print *7 or 7r
_TIMING = re.compile(
    r"\W*(?:elapsed|runtime|(?:run|wall|cpu|total)[ _-]?(?:time|clock))\b"
    r"|(?:real|user|sys)\s+\d+m[\d.,]+s$|(?-i:STOP) \d+$",  # the shell's, and Fortran's last word
    re.I,
)
_TALLY = re.compile(
    r"\W*[\d.]+ +(?:m?s|sec|min|(?:second|minute|step|iteration|row|line|warning|error)\(?s?)\W*",
    re.I,
)
_PHASE = re.compile(r"\s*(?:real|user|sys|set-?up|solver?|assembl[ey]|i/?o|\w*time)\b", re.I)
_DIGIT = re.compile(r"\d")
_NO_DIGITS = str.maketrans("", "", "0123456789.+- ")
_RECENT = 8  # rows that are enough to show the way that a first column runs
_COMMENT_MARK = re.compile(r"^\s*(?:[#%!]+|//)")


@dataclass(frozen=True)
class Line:
    """What one line looks like by itself."""

    text: str
    delimiter: str
    cells: list[str]
    numbers: int
    words: int

    @classmethod
    def of(cls, text: str, delimiter: str | None = None) -> "Line":
        delimiter = delimiter or own_delimiter(text)
        parted = text
        if delimiter == WHITESPACE:
            parted = GLUED_MINUS.sub(" ", text)
        elif delimiter in "|\t":  # these may also frame a row
            parted = text.strip().strip("|")
        cells = [tidy(cell) for cell in split_line(parted, delimiter)]
        numbers = sum(map(looks_numeric, cells))
        words = len(cells) - numbers - sum(is_missing(c) and not looks_numeric(c) for c in cells)
        return cls(text, delimiter, cells, numbers, words)

    @property
    def is_labelled(self) -> bool:
        """Whether it starts with a word, as in "steel 1.5"."""
        first = self.cells[0]
        return not (looks_numeric(first) or is_missing(first) or _LIKE_A_NUMBER.fullmatch(first))

    @property
    def is_timing(self) -> bool:
        return self.delimiter == WHITESPACE and _TIMING.match(self.text) is not None

    @property
    def is_banner(self) -> bool:
        """Its only numbers are stars, which would be Fortran's overflow in a row."""
        return "*" in self.text and not _DIGIT.search(self.text)

    def is_tally_below(self, row: "Line") -> bool:
        """As "3 rows" or "12.5 s", unless the rows themselves are numbers with a unit."""
        return (row.is_labelled or not row.words) and _TALLY.fullmatch(self.text) is not None

    def width_of(self, text: str) -> int:
        """The number of cells in another line, if that is laid out as this one."""
        return len(Line.of(_COMMENT_MARK.sub("", text), self.delimiter).cells)


def own_delimiter(text: str) -> str:
    for mark in (";", "|", "\t", ","):
        if mark in text.strip(" \n"):
            cells = [cell.strip() for cell in split_line(text, mark)]
            unparted = [c for c in cells if not looks_numeric(c) and holds_several_numbers(c)]
            is_parted = not unparted or 2 * len(unparted) < sum(map(looks_numeric, cells))
            if is_parted and (any(map(looks_numeric, cells)) or not _DIGIT.search(text)):
                return mark
    return WHITESPACE


@dataclass
class Stretch:
    """Rows that belong together. Lines count from 0 here."""

    top: int  # the first line below the table before it
    first: Line
    header: int | None  # a line of as many words, just above
    rows: list[int] = field(default_factory=list)
    unbroken: int = 0  # how many of the last rows have no gap between them

    def add(self, at: int) -> None:
        self.unbroken = self.unbroken + 1 if self.rows and self.rows[-1] == at - 1 else 1
        self.rows.append(at)

    @property
    def width(self) -> int:
        return len(self.first.cells)

    @property
    def size(self) -> int:
        """About how many numbers it holds."""
        return len(self.rows) * self.first.numbers

    @property
    def is_like_settings(self) -> bool:
        """Lines such as "steps 100" or "time = 3.2 s, 4 threads", under no header."""
        is_wordy = self.first.numbers == 1 or self.first.words > 1
        return self.first.is_labelled and is_wordy and (self.header is None or len(self.rows) == 1)

    @property
    def is_table(self) -> bool:
        """A sentence with a number in it is none."""
        if len(self.rows) > 1 or not self.first.words:
            return True
        return self.header is not None and self.first.numbers >= self.first.words


def find_stretches(lines: Sequence[str], delimiter: str | None = None) -> list[Stretch]:
    """Every line with a number in it lies in one, unless it is a comment or a timing."""
    stretches: list[Stretch] = []
    current: Stretch | None = None
    top = 0
    for at, text in enumerate(lines):
        if (
            current
            and current.rows[-1] == at - 1
            and _differs_in_digits(text, lines[at - 1], current)
        ):
            current.add(at)  # the usual row, told quickly
            continue
        if is_decoration([text]) or _is_remark(text, current):
            continue
        if NEW_TABLE in text:
            current = None
        if current and current.header is not None and text.split() == lines[current.header].split():
            continue  # a new page
        line = Line.of(text, delimiter)
        if not any(line.cells):
            continue
        if current and _belongs(line, lines, at, current):
            current.add(at)
        elif line.numbers and not line.is_timing and not line.is_banner:
            if stretches and stretches[-1].is_table:
                top = stretches[-1].rows[-1] + 1
            current = Stretch(top, line, _header_above(lines, at, line))
            current.add(at)
            stretches.append(current)
        else:
            current = None
    return stretches


def _differs_in_digits(text: str, last_row: str, stretch: Stretch) -> bool:
    is_alike = text.translate(_NO_DIGITS) == last_row.translate(_NO_DIGITS)
    return is_alike and _DIGIT.search(text) is not None and stretch.is_table


def _is_remark(text: str, current: Stretch | None) -> bool:
    if not is_comment([text]):
        return False
    # A label such as #3 starts a row like any other.
    is_label = re.match(r"#\w+[,;\t]\s*[-+.]?\d", text) is not None
    return not is_label or (current is not None and not current.first.is_labelled)


def _belongs(line: Line, lines: Sequence[str], at: int, stretch: Stretch) -> bool:
    if stretch.rows[-1] == at - 1:
        return _fits(line, stretch, lines[at - 1]) and not _heads_numbers(line, lines, at, stretch)
    return _is_alike(line, stretch) and _goes_on(lines, at, stretch)


def _heads_numbers(line: Line, lines: Sequence[str], at: int, stretch: Stretch) -> bool:
    """Whether a table of numbers starts here, right below settings such as "steps 3"."""
    if not stretch.first.is_labelled:
        return False
    if line.numbers:
        return stretch.header is None and not line.words
    below = next((text for text in lines[at + 1 : at + 3] if not is_decoration([text])), "")
    return _ONLY_NUMBERS.fullmatch(below) is not None


def _fits(line: Line, stretch: Stretch, last_row: str) -> bool:
    """For the line next below a row. A damaged row fits too, so that it fails the run."""
    first = stretch.first
    same_width = first.width_of(line.text) == stretch.width
    if line.is_timing or line.is_tally_below(first) or (line.is_banner and not same_width):
        return False
    if len(stretch.rows) == 1 and stretch.header is None and first.words:
        return _is_alike(line, stretch)  # or else the first was a sentence, or a header
    if not line.text.endswith("\n") and last_row.startswith(line.text[:2]):  # cut short
        return True
    if not first.is_labelled:
        lacks_delimiter = first.delimiter not in line.text and len(line.cells) > 1  # "2 rows"
        is_sentence = not same_width and line.words > first.words + (0 if lacks_delimiter else 1)
        is_marked = same_width and _MARKED_STEP.fullmatch(line.cells[0]) is not None
        return is_marked or not (line.is_labelled or is_sentence)
    has_colon = line.cells[0].endswith(":") and (line.words > first.words or ":" not in last_row)
    if has_colon and not SUMMARY.fullmatch(line.cells[0]):  # "Warning: 3 retries" or "Time: 3.2"
        return False
    return same_width or (line.numbers > 0 and abs(line.words - first.words) <= 1)


def _is_alike(line: Line, stretch: Stretch) -> bool:
    first = stretch.first
    spaces = (WHITESPACE, "\t")
    return (
        (line.delimiter == first.delimiter or {line.delimiter, first.delimiter} == set(spaces))
        and first.width_of(line.text) == stretch.width
        and line.is_labelled == first.is_labelled
        and line.numbers > 0
        and not (line.is_timing or line.is_banner or line.is_tally_below(first))
    )


def _header_above(lines: Sequence[str], at: int, row: Line) -> int | None:
    above = (at for at in range(at - 1, -1, -1) if not is_decoration([lines[at]]))
    nearest = next(above, None)
    if nearest is None:
        return None
    names = Line.of(_COMMENT_MARK.sub("", lines[nearest]), row.delimiter)
    widths = {len(names.cells), len(re.split(r"\s\s+", names.text.strip()))}
    if row.delimiter == "\t":
        widths.add(len(names.text.split()))
    unparted = len(row.text.split()) if row.delimiter == WHITESPACE else len(row.cells)
    fits = len(row.cells) in widths or unparted in widths
    return nearest if fits and names.words and not names.numbers else None


def _goes_on(lines: Sequence[str], at: int, stretch: Stretch) -> bool:
    """Whether a row below empty lines, comments or a repeated header is of the same table."""
    gap = lines[stretch.rows[-1] + 1 : at]
    blanks = sum(not text.strip() for text in gap)
    texts = [text for text in gap if not is_decoration([text]) and re.search(r"\w", text)]
    if not texts and stretch.unbroken == 1:  # double spacing
        return not starts_again(lines, at, stretch)
    if not texts and blanks == 1 and _is_scan_line(lines, stretch):
        return True
    if starts_again(lines, at, stretch):
        return False
    if blanks and stretch.first.is_labelled and stretch.first.delimiter == WHITESPACE:
        return blanks == 1 and not texts and _is_next_group(lines, at, stretch)
    header = "" if stretch.header is None else lines[stretch.header]
    comments = [text for text in texts if text.split() != header.split()]
    if len(comments) < len(texts):  # the header again
        return continues_axis(lines, at, stretch)
    is_header = bool(comments) and _header_above(lines, at, stretch.first) is not None
    if header and not is_comment([header]):
        return not is_header or (not blanks and continues_axis(lines, at, stretch))
    if not comments:
        # Two empty lines part the data sets of gnuplot. With no header, one may part two tables.
        return blanks < 2 and (bool(header) or continues_axis(lines, at, stretch))
    return not blanks and not (header and is_header) and continues_axis(lines, at, stretch)


def _is_next_group(lines: Sequence[str], at: int, stretch: Stretch) -> bool:
    """Whether labelled rows below an empty line go on under the header, and are no footer."""
    if stretch.header is None:
        return False
    if continues_axis(lines, at, stretch):  # as node3 does after node2
        return True
    rows = [lines[stretch.rows[-1]], *lines[at : at + 2]]
    layouts = {tuple(map(_layout, row.split()[1:])) for row in rows}
    has_decimals = any("." in cell for cell in rows[0].split()[1:])
    if len(rows) < 3 or len(layouts) > 1 or not (has_decimals or stretch.width > 2):
        return False
    above = {_decimals(lines[row]) for row in stretch.rows[-_RECENT:]}
    is_same_format = len(above) > 1 or above == set(map(_decimals, rows))
    return is_same_format and not any(_PHASE.match(row) for row in rows[1:])


def _decimals(row: str) -> tuple[int, ...]:
    return tuple(map(len, re.findall(r"\.(\d+)", row)))


def _layout(cell: str) -> tuple[bool, bool]:
    """Whether it is a number, and whether it has a point."""
    return looks_numeric(cell), "." in cell


def _column(lines: Sequence[str], rows: Sequence[int], stretch: Stretch, place: int) -> list[str]:
    cells = (Line.of(lines[at], stretch.first.delimiter).cells for at in rows)
    return ["".join(row[place : place + 1]) for row in cells]


def _steps(cells: Sequence[str]) -> list[int]:
    """1 for each step up, -1 for each step down and 0 for none. Empty for plain words."""
    ranks = [_rank(cell) for cell in cells]
    return [(b > a) - (b < a) for a, b in pairwise(ranks)] if all(ranks) else []


def _rank(cell: str) -> list[float]:
    """Orders numbers, and also dates, ranges and labels such as node7."""
    value = parse_number(cell.replace(",", "."))
    return [value] if value is not None else list(map(float, re.findall(r"\d+\.?\d*", cell)))


def continues_axis(lines: Sequence[str], at: int, stretch: Stretch) -> bool:
    """Whether the first column runs one way, and this row takes it further."""
    steps = _steps(_column(lines, [*stretch.rows[-_RECENT:], at], stretch, 0))
    return set(steps) == {1} or (set(steps) == {-1} and len(steps) > 1)


def starts_again(lines: Sequence[str], at: int, stretch: Stretch) -> bool:
    """Whether the first column ran one way and goes back in this row."""
    cells = _column(lines, [*stretch.rows[-_RECENT:], at], stretch, 0)
    steps = _steps(cells)
    if not steps:
        return cells[-1] == stretch.first.cells[0] and len(set(cells[:-1])) == len(cells) - 1
    goes_back = set(steps[:-1]) in ({1}, {-1}) and steps[-1] != steps[0]
    # A CSV file's rows are often in no order, and then two that run one way mean nothing.
    telling = 3 if stretch.first.delimiter in ",;" else 2
    return goes_back and (stretch.unbroken >= telling or cells[-1] == stretch.first.cells[0])


def _is_scan_line(lines: Sequence[str], stretch: Stretch) -> bool:
    """A grid for gnuplot has an empty line after each line of constant x or y."""
    rows = stretch.rows[-min(stretch.unbroken, _RECENT) :]
    is_constant = (len(set(_column(lines, rows, stretch, place))) == 1 for place in (0, 1))
    return stretch.width > 2 and any(is_constant)
