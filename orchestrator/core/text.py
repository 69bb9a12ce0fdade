"""Text as people and programs save it: encodings and numbers."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Fortran writes 1.5D+03, and drops the letter from a three-digit exponent: 3.494927+108.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dq]([+-]?\d+)|([+-]?\d*\.\d+)([+-]\d{3})", re.I)
_STRAY = re.compile("[\udc80-\udcff]")
# The typographic minus, and the full-width signs of East Asian keyboards.
_LOOKALIKES = str.maketrans("\u2212\uff0d\uff0b\uff0e", "--+.")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes) -> tuple[str, str | None]:
    """The text without its byte-order mark, and the code page if one had to be guessed."""
    try:
        return data.decode(marked_encoding(data) or "utf-8").lstrip("\ufeff"), None
    except UnicodeDecodeError:
        if marked := marked_encoding(data):
            return data.decode(marked, errors="replace").lstrip("\ufeff"), marked
        mended = data.decode("utf-8", errors="surrogateescape")
        sample = mended[:1_000_000]
        if len(re.findall(r"[^\0-\x7f]", sample)) > 3 * len(_STRAY.findall(sample)) > 0:
            return _STRAY.sub(_western, mended), "cp1252"  # UTF-8, edited once in a code page
        guess = _guess_code_page(data)
        return data.decode(guess, errors="replace"), guess


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _guess_code_page(data: bytes) -> str:
    # Western text has its accents and signs one by one, which is too little for statistics.
    lines = [line for line in data[:1_000_000].splitlines() if not line.isascii()][:200]
    sample = b"\n".join(lines)
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample).best()
    return best.encoding if best else "cp1252"


def parse_number(word: str) -> float | None:
    """A number as C, Python or Fortran prints it, NaN and infinity included; else None."""
    if not word.isascii():
        word = word.translate(_LOOKALIKES)
    word = word.strip()
    if "_" in word:
        return None
    try:
        return float(word)
    except ValueError:
        match = _FORTRAN.fullmatch(word)
        return float("e".join(part for part in match.groups() if part)) if match else None
