"""Rows as programs print them: numbers that touch, vectors, blank fields, a last row cut short."""

import re
from collections.abc import Sequence
from itertools import chain, pairwise

from orchestrator.core.errors import ConfigError
from orchestrator.core.text import parse_number
from orchestrator.tables.cells import is_missing
from orchestrator.tables.finding import GLUED_MINUS, Line
from orchestrator.tables.layout import is_decoration

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[-+]?(?:nan|inf)"
_BETWEEN = r"(?:,?\s+|,(?=[-+]?\d*\.))"  # (1,234) may be one number
_VECTOR = re.compile(rf"(?<![^\s(])\(\s*(?:{_NUMBER})(?:{_BETWEEN}(?:{_NUMBER}))+\s*\)(?![^\s)])")
_ARRAY_ROW = re.compile(r"\s*\[[\[\s]*[-+.\d][-+.,\deE\s]*\]+,?\s*")  # as numpy prints one
_GROUP = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\S+")
_WORD = re.compile(r"\S+")
_TELLING_DIGITS = 6  # decimals in all, as in three rows of two, that make a fixed format likely
_FULL_PRECISION = 12  # decimals; Python's shortest form of a real varies beyond them
_TELLING_ROWS = 10  # with one decimal each, and never a whole number among them
_FORMAT = re.compile(r"[-+]?\d*(?P<fraction>[.,]\d*)?(?P<exponent>[eEdD][-+]?\d*)?")


def without_parentheses(lines: Sequence[str]) -> list[str]:
    """(1.5 0.2 0) becomes three cells, and its name `force` becomes force_1 to force_3."""
    plain, is_in_array = list(lines), False
    for at, text in enumerate(lines):
        is_in_array = (is_in_array or "[[" in text) and _ARRAY_ROW.fullmatch(text) is not None
        if is_in_array:
            plain[at], is_in_array = re.sub(r"[\[\],]", " ", text), "]]" not in text
        if "(" not in text or not _VECTOR.search(text) or re.search("[,;|]", _VECTOR.sub("", text)):
            continue
        groups = [
            re.sub("[(),]", " ", group).split() if _VECTOR.search(group) else group.split()
            for group in _GROUP.findall(text)
        ]
        plain[at] = " ".join(chain(*groups)) + text[len(text.rstrip("\n")) :]
        above = next((n for n in range(at - 1, -1, -1) if not is_decoration([lines[n]])), at)
        names = lines[above].lstrip(" #").split()
        if len(names) == len(groups) and not _VECTOR.search(lines[above]):
            plain[above] = _with_components(names, groups) or plain[above]
    return plain


def _with_components(names: Sequence[str], groups: Sequence[Sequence[str]]) -> str | None:
    """The header for these cells, unless the names are none."""
    if any(Line.of(name).numbers or not re.search(r"\w", name) for name in names):
        return None
    parts = (
        f"{name}_{part + 1}" if len(group) > 1 else name
        for name, group in zip(names, groups, strict=True)
        for part in range(len(group))
    )
    return f"# {' '.join(parts)}\n"


def has_touching_numbers(rows: Sequence[str], header: str, source: str) -> bool:
    """Whether 1.0-2.5 in these rows is two numbers, and not a label."""
    if not any(map(GLUED_MINUS.search, rows)):
        return False
    widths = {len(row.split()) for row in rows}
    parted_widths = {len(GLUED_MINUS.sub(" ", row).split()) for row in rows}
    if len(widths) > 1 or len(parted_widths) > 1:
        return len(widths) > 1
    words = [next(word for word in row.split() if GLUED_MINUS.search(word)) for row in rows]
    ends = [[parse_number(end) for end in GLUED_MINUS.split(word)[:2]] for word in words]
    if any(second is None for _, second in ends):  # as in 0.0-0.5m
        return False
    ranges = [(start, -end) for start, end in ends if start is not None and end is not None]
    if len(ranges) > 1 and all(above[1] == below[0] for above, below in pairwise(ranges)):
        return False
    header = header.strip().lstrip("#%! ")
    # A name may have several words, which shows in wider gaps between the names or in a unit.
    names = {len(header.split()), len(re.sub(r" [\[(].*?[\])]", "", header).split())}
    names |= {len(re.split(r"\s\s+", header))} - {1}
    may_be_labels = all(start < end for start, end in ranges)
    if may_be_labels and names & widths:
        return False
    has_exponents = all(re.search(r"\d[eEdD][-+]\d\d+-", word) for word in words)
    if has_exponents or names & parted_widths or not (may_be_labels or names & widths):
        return True
    raise ConfigError(
        f"{source}: {words[0]} may be a range, or two numbers that touch. Print a header with "
        "one word for each column, or a space before each number."
    )


def is_count(line: str) -> bool:
    """Whole numbers alone, such as the size of the table below them."""
    return re.fullmatch(r"[\d\s,;]+", line) is not None


def with_blanks_marked(rows: Sequence[str]) -> Sequence[str]:
    """Puts NA in the blank fields of a table of fixed columns. Others are left as they are."""
    counts = [len(row.split()) for row in rows]
    width = max(counts)
    if min(counts) == width or (counts[0] < width and is_count(rows[0])):
        return rows
    full = [row for row, count in zip(rows, counts, strict=True) if count == width]
    if not all("   " in row and "\t" not in row for row in full):
        return rows
    fields = [[word.span() for word in _WORD.finditer(row)] for row in full]
    # Each column must be flush left or flush right, at the same place in every row.
    starts, ends = (
        [{each[side] for each in spans} for spans in zip(*fields, strict=True)] for side in (0, 1)
    )
    marked = []
    for row in rows:
        cells = ["NA"] * width
        for word in _WORD.finditer(row):
            places = [
                at
                for at in range(width)
                if {word.start()} == starts[at] or {word.end()} == ends[at]
            ]
            if len(places) != 1 or cells[places[0]] != "NA":
                return rows
            cells[places[0]] = word[0]
        marked.append(" ".join(cells) + "\n")
    return marked


def with_names_quoted(header: str, width: int) -> str:
    """Names of several words, as in "Peak force", are told apart by wider gaps between them."""
    names = re.split(r"\s\s+", header.strip().lstrip("# "))
    if len(names) != width or len(header.lstrip(" #").split()) == width or '"' in header:
        return header
    return " ".join(f'"{name}"' for name in names) + "\n"


def is_cut_short(rows: Sequence[str], header: str, delimiter: str) -> bool:
    """Whether the last row lacks its line end, and cells or digits that all above it have."""
    if len(rows) < 2 or rows[-1].endswith("\n"):
        return False
    *above, last = (Line.of(row, delimiter).cells for row in rows)
    if len(last) < min(map(len, above)) or _ends_before_margin(rows, header):
        return True
    # Programs of one format may still print a plain 0, and a longer exponent where they must.
    column = [cells[-1] for cells in above if cells[-1] != "0" and not is_missing(cells[-1])]
    formats = [digits for cell in column if (digits := _digits(cell))]
    if len(formats) < len(column) or len({fraction for fraction, _ in formats}) != 1:
        return False
    shared, found = min(formats), _digits(last[-1])
    if found is None or found >= shared or found[1] > shared[1] or rows[-1][-1].isspace():
        return False
    is_plain_zero = last[-1] == "0" and len(column) < len(above)
    if is_plain_zero or (found[0] > _FULL_PRECISION and not shared[1]):
        return False
    return last[-1].endswith(".") or _shows_format(column, decimals=shared[0] - 1)


def _shows_format(column: Sequence[str], decimals: int) -> bool:
    """Whether numbers with equally many decimals have them by more than chance."""
    if any(re.search(r"[.,]\d*0$|\d[eEdD]", cell) for cell in column):
        return True
    if decimals < 2:
        return decimals == 1 and len(column) >= _TELLING_ROWS
    are_quarters = decimals == 2 and all(cell.endswith(("25", "75")) for cell in column)
    return len(column) > 1 and decimals * len(column) >= _TELLING_DIGITS and not are_quarters


def _ends_before_margin(rows: Sequence[str], header: str) -> bool:
    """Whether the last column is flush right, and the last row does not reach its edge."""
    above = [row.rstrip() for row in rows[:-1]]
    margin = len(above[0])
    if len(above) < 2 or any(len(row) != margin or "  " not in row for row in above):
        return False
    flush = [*above, header.rstrip()] if len(header.rstrip()) == margin else above
    # Cells of one length are flush on both sides, and show nothing.
    return len({len(line.split()[-1]) for line in flush}) > 1 and len(rows[-1]) < margin


def _digits(cell: str) -> tuple[int, int] | None:
    """The lengths of a number's fraction and of its exponent."""
    match = _FORMAT.fullmatch(cell)
    return (len(match["fraction"] or ""), len(match["exponent"] or "")) if match else None
