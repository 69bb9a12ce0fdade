"""The lines of a file between `after` and `before`, in bounded memory."""

import codecs
import io
import os
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from orchestrator.config.outputs import Output
from orchestrator.core.text import decode, marked_encoding
from orchestrator.models.outcome import RunFailed

MAX_PARSED_BYTES = 100_000_000  # JSON and tables are held whole
PIECE_BYTES = 4_000_000


@dataclass(frozen=True)
class Piece:
    """Whole lines of a file."""

    text: str
    first_line: int = 1

    def line_at(self, offset: int) -> int:
        return self.first_line + self.text.count("\n", 0, offset)

    def line_around(self, offset: int) -> str:
        start = self.text.rfind("\n", 0, offset) + 1
        return self.text[start : offset + 1000].partition("\n")[0]

    def rest(self, offset: int) -> "Piece":
        return Piece(self.text[offset:], self.line_at(offset))


def whole(file: BinaryIO, source: str) -> bytes:
    if file.seek(0, os.SEEK_END) > MAX_PARSED_BYTES:
        raise _too_large(source)
    file.seek(0)
    return file.read()


def section(file: BinaryIO, spec: Output, source: str) -> Piece:
    """All of the lines that the output reads."""
    if spec.after is None and spec.before is None and file.seek(0, os.SEEK_END) > MAX_PARSED_BYTES:
        raise _too_large(source)
    pieces, size = [], 0
    for piece in section_pieces(file, spec, source):
        pieces.append(piece)
        if (size := size + len(piece.text)) > MAX_PARSED_BYTES:
            raise _too_large(source)
    return Piece("".join(piece.text for piece in pieces), pieces[0].first_line)


def section_pieces(file: BinaryIO, spec: Output, source: str) -> Iterator[Piece]:
    """One piece at least, which may be empty."""
    after, before = spec.after, spec.before
    for piece in file_pieces(file):
        if after is not None:
            if (at := _find(after, piece.text)) is None:
                continue
            after, piece = None, piece.rest(piece.text.find("\n", at) + 1 or len(piece.text))
        if before is not None and (at := _find(before, piece.text)) is not None:
            yield Piece(piece.text[: piece.text.rfind("\n", 0, at) + 1], piece.first_line)
            return
        yield piece
    if after is not None:
        raise RunFailed(f"no line of {source} holds '{after}', the text of 'after'")
    if before is not None:
        below = "" if spec.after is None else f" below '{spec.after}'"
        raise RunFailed(f"no line of {source}{below} holds '{before}', the text of 'before'")


def file_pieces(file: BinaryIO) -> Iterator[Piece]:
    """Every line ends in a line feed, whatever system wrote it."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    data = file.read(min(size, PIECE_BYTES))
    if size <= PIECE_BYTES:
        yield Piece(io.StringIO(decode(data)[0], newline=None).read())
        return
    encoding = marked_encoding(data) or decode(data[: data.rfind(b"\n") + 1])[1] or "utf-8"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True)
    rest = Piece("")
    while data:
        piece = Piece(rest.text + decoder.decode(data).lstrip("\ufeff"), rest.first_line)
        end = piece.text.rfind("\n") + 1
        if len(piece.text) - end > MAX_PARSED_BYTES:
            raise RunFailed(f"a line has over {MAX_PARSED_BYTES:,} characters: is the file text?")
        yield Piece(piece.text[:end], piece.first_line)
        rest, data = piece.rest(end), file.read(PIECE_BYTES)
    yield Piece(rest.text + decoder.decode(b"", final=True), rest.first_line)


def _find(marker: str, text: str) -> int | None:
    """An accent may be one character or two."""
    marker = marker.strip("\n")
    forms = {unicodedata.normalize("NFC", marker), unicodedata.normalize("NFD", marker), marker}
    return min((at for form in forms if (at := text.find(form)) >= 0), default=None)


def _too_large(source: str) -> RunFailed:
    return RunFailed(
        f"{source} is over {MAX_PARSED_BYTES:,} bytes: write a smaller file, or read a part of "
        "it with 'after' and 'before'"
    )
