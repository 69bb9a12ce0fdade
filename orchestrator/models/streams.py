"""Reading what a simulator wrote, in bounded memory however long it is."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

from orchestrator.core.text import decode, marked_encoding

_WINDOW = 4_000_000
_OVERLAP = 100_000  # the longest match that is sure to be found in a long file
_TAIL, _LONGEST_BACKTRACE = 2000, 100_000
# A compiler's or MPI's frames follow the message that matters, and would push it out of sight.
BACKTRACE = re.compile(
    r"\s*#\d+\s+0x[0-9a-f]+|\s+at \S+:\d+$|.*Backtrace( for this error)?:$|\[\S+:\d+\] \[ ?\d+\]"
    r"|Could not print backtrace|\S+\s+[0-9A-F]{16}\s",
)


def windows(file: BinaryIO) -> Iterator[str]:
    """Overlapping stretches of whole lines, from the end of the file to its start."""
    end = size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if size <= _WINDOW:
        yield _unix_lines(decode(file.read(size))[0])
        return
    encoding = marked_encoding(file.read(2000)) or "utf-8"
    while True:
        start = max(0, end - _WINDOW) // 4 * 4  # on a character of UTF-16 or UTF-32
        file.seek(start)
        text = _unix_lines(file.read(end - start).decode(encoding, errors="replace"))
        first = text.find("\n", 0, _OVERLAP // 4) + 1 if start else 0
        last = text.rfind("\n", -_OVERLAP // 4) + 1 if end < size else 0
        yield text[first : last or None]
        if not start:
            return
        end = start + 2 * _OVERLAP


def last_line(file: BinaryIO) -> str | None:
    for text in windows(file):
        if stripped := text.rstrip():
            return stripped.rpartition("\n")[2].strip()
    return None


def last_match(file: BinaryIO, pattern: str) -> re.Match[str] | None:
    compiled, match = re.compile(pattern, re.MULTILINE), None
    for text in windows(file):
        for match in compiled.finditer(text):  # noqa: B007
            pass
        if match:
            break
    return match


def tail(file: BinaryIO, size: int = _TAIL) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return _unix_lines(file.read(size).decode(errors="replace")).replace("\0", "").rstrip()


def error_tail(file: BinaryIO) -> str:
    """The tail, without a backtrace that would fill it and leave no room for the message."""
    if file.seek(0, os.SEEK_END) <= _TAIL:
        return tail(file)
    lines = tail(file, _LONGEST_BACKTRACE).split("\n")
    kept = "\n".join(line for line in lines if not BACKTRACE.match(line))
    return kept.encode()[-_TAIL:].decode(errors="ignore")


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
