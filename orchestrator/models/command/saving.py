"""Compressing a run's files, so that its outputs can be read again when its folder is gone."""

import os
import zlib
from collections.abc import Sequence
from pathlib import Path

from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, note
from orchestrator.models.outcome import RunFiles
from orchestrator.models.outputs.reading import locate

# Compressed bytes a run. Files that the user names get more; they must still fit in a message.
DEFAULT_LIMIT, NAMED_LIMIT = 1_000_000, 100_000_000
_BEST_RATIO = 50  # a file over this many times the limit is not even tried
_CHUNK = 1 << 16
_FASTEST = 1


def pack(folder: str, patterns: Sequence[str], limit: int) -> RunFiles:
    """The files that match, as many as fit in `limit` bytes, the smallest first."""
    matches = {pattern: _matches(folder, pattern) for pattern in patterns}
    sizes = {
        name: os.path.getsize(f"{folder}/{name}") for each in matches.values() for name in each
    }
    contents: dict[str, bytes] = {}
    for name in sorted(sizes, key=sizes.__getitem__):
        if (packed := _compress(f"{folder}/{name}", sizes[name], limit)) is not None:
            contents[name] = packed
            limit -= len(packed)
    whole = [pattern for pattern, names in matches.items() if contents.keys() >= set(names)]
    return RunFiles(contents, tuple(whole), tuple(name for name in sizes if name not in contents))


def unpack(files: RunFiles, folder: str) -> None:
    for name, packed in files.contents.items():
        path = Path(folder, name)
        if not path.resolve().is_relative_to(Path(folder).resolve()):
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        inflater = zlib.decompressobj()
        with path.open("wb") as file:
            for start in range(0, len(packed), _CHUNK):
                file.write(inflater.decompress(packed[start : start + _CHUNK]))


def limit_note(files: RunFiles, limit: int) -> Finding:
    more = "Set 'keep: all' to keep every run's folder."
    if limit < NAMED_LIMIT:
        more = f"List them under model.save for up to {NAMED_LIMIT / 1e6:g} MB, or set 'keep: all'."
    text = (
        f"Some runs' files ({listing(files.too_large, 3)}) pass the limit of {limit / 1e6:g} MB a "
        f"run and are not saved, so new outputs cannot be read from them later. {more}"
    )
    return note("saved_files_limit", text)


def _matches(folder: str, pattern: str) -> list[str]:
    """A folder stands for all that it holds."""
    if names := locate(folder, pattern):
        return names
    inside = os.walk(f"{folder}/{pattern}")
    paths = (os.path.join(inner, name) for inner, _, names in inside for name in names)
    return [os.path.relpath(path, folder) for path in paths if os.path.isfile(path)]


def _compress(path: str, size: int, room: int) -> bytes | None:
    """None if it does not fit, which the start of a large file is enough to tell."""
    if not size:
        return b""
    if size > _BEST_RATIO * room or not os.access(path, os.R_OK):
        return None
    deflater, packed, read = zlib.compressobj(_FASTEST), bytearray(), 0
    with open(path, "rb", buffering=0) as file:
        while chunk := file.read(_CHUNK):
            packed += deflater.compress(chunk)
            read += len(chunk)
            if len(packed) > room or len(packed) / read * size > 2 * room:
                return None
    packed += deflater.flush()
    return bytes(packed) if len(packed) <= room else None
