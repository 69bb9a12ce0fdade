"""Rows as programs print them: numbers that touch, vectors, blank fields, a last row cut short."""

import re
from collections.abc import Sequence
from itertools import pairwise

from orchestrator.core.errors import ConfigError
from orchestrator.core.text import parse_number
from orchestrator.tables.finding import GLUED_MINUS, Line

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[-+]?(?:nan|inf)"
_VECTOR = re.compile(rf"(?<![^\s(])\(((?:{_NUMBER})(?:,?\s+(?:{_NUMBER}))+)\)(?![^\s)])")
_GROUP = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\S+")
_WORD = re.compile(r"\S+")
_TELLING_DIGITS = 9  # decimals in all, as in three rows of three, that make a fixed format likely
_FORMAT = re.compile(r"[-+]?\d*(?P<fraction>[.,]\d*)?(?P<exponent>[eEdD][-+]?\d*)?")


def without_parentheses(lines: Sequence[str]) -> list[str]:
    """(1.5 0.2 0) becomes three cells, and its name `force` becomes force_1 to force_3."""
    plain = list(lines)
    for at, text in enumerate(lines):
        if "(" not in text or not _VECTOR.search(text) or re.search("[,;|]", _VECTOR.sub("", text)):
            continue
        sizes = [len(group.split()) for group in _GROUP.findall(text)]
        plain[at] = " ".join(
            re.sub("[(),]", "", group) if _VECTOR.search(group) else group
            for group in _GROUP.findall(text)
        )
        plain[at] += text[len(text.rstrip("\n")) :]
        above = lines[at - 1] if at else ""
        names = above.lstrip(" #").split()
        if len(names) == len(sizes) and not Line.of(above).numbers:
            parts = (
                f"{name}_{part + 1}" if size > 1 else name
                for name, size in zip(names, sizes, strict=True)
                for part in range(size)
            )
            plain[at - 1] = f"# {' '.join(parts)}\n"
    return plain


def has_touching_numbers(rows: Sequence[str], header: str, source: str) -> bool:
    """Whether 1.0-2.5 in these rows is two numbers, and not the label of a range."""
    touching = [row for row in rows if GLUED_MINUS.search(row)]
    if not touching:
        return False
    widths = {len(row.split()) for row in rows}
    parted_widths = {len(GLUED_MINUS.sub(" ", row).split()) for row in rows}
    if len(widths) > 1 or len(parted_widths) > 1:
        return len(widths) > 1
    words = [next(word for word in row.split() if GLUED_MINUS.search(word)) for row in rows]
    ranges = [_range(word) for word in words]
    if not all(low < high for low, high in ranges):
        return True
    if len(rows) > 1 and all(above[1] == below[0] for above, below in pairwise(ranges)):
        return False
    names = len(header.lstrip(" #%!").split())
    if names in widths | parted_widths:
        return names in parted_widths
    if all(re.search(r"\d[eEdD][-+]\d\d+-", word) for word in words):
        return True
    raise ConfigError(
        f"{source}: {words[0]} may be a range, or two numbers that touch. Print a header with "
        "one word for each column, or a space before each number."
    )


def _range(word: str) -> tuple[float, float]:
    """NaN for an end that is no number, which makes the word no range."""
    low, high = (parse_number(part) for part in GLUED_MINUS.split(word, maxsplit=1))
    return (float("nan"),) * 2 if low is None or high is None else (low, -high)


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
    formats = {_digits(cells[-1]) for cells in above}
    if len(formats) > 1 or (shared := formats.pop()) is None or rows[-1][-1].isspace():
        return False
    if (found := _digits(last[-1])) is None or found >= shared or found[1] > shared[1]:
        return False
    # A few short numbers are equally long by chance, unless a zero or an exponent shows a format.
    decimals = shared[0] - 1
    has_many_digits = decimals > 1 and len(above) > 2 and decimals * len(above) >= _TELLING_DIGITS
    shows_format = any(re.search(r"[.,]\d*0$|\d[eEdD]", cells[-1]) for cells in above)
    return has_many_digits or shows_format or last[-1].endswith(".")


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
