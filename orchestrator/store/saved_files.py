"""saved_files.bin: the compressed files of every run, from which outputs can be read again.

It is only appended to. A record is MAGIC, the length and CRC-32 of its body, and the body: a line
of JSON followed by the files that it lists. A record counts whole or not at all.
"""

import contextlib
import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from io import FileIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from orchestrator.core.findings import note
from orchestrator.models.outcome import Outcome, RunFiles
from orchestrator.store.state import CampaignState

MAGIC = b"\x89SAV"
_FRAME = struct.Struct("<4sQI")
# Bytes in all. Files that the user names get more.
DEFAULT_LIMIT, NAMED_LIMIT = 1_000_000_000, 100_000_000_000
_SLOW_RUN = 1.0  # seconds; its files are worth a sync, so that they outlive a power cut


class SavedRun(NamedTuple):
    run_id: int
    call: int  # which try of the run
    files: RunFiles


class SavedFiles:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: FileIO | None = None
        self._size = 0

    def take(self, state: CampaignState, outcome: Outcome) -> Outcome:
        """Store the files of an outcome that is about to be recorded, and return it without them.

        It gains a note if they cannot be stored.
        """
        if outcome.files is None:
            return outcome
        run_id = int(outcome.run_ids[0])
        call = int(state.ledger.records["calls"][run_id]) + 1
        body = _encode(state.identity, SavedRun(run_id, call, outcome.files))
        limit = NAMED_LIMIT if "save" in state.config["model"] else DEFAULT_LIMIT
        outcome = replace(outcome, files=None)
        try:
            if self._append(body, limit, sync=outcome.seconds >= _SLOW_RUN):
                return outcome
            why = f"reached its limit of {limit / 1e9:g} GB"
        except OSError as error:
            why = f"could not be written ({error.strerror})"
        text = (
            f"{self.path.name} {why}, so the files of some runs are not saved, and new outputs "
            "cannot be read from them later. Their results are safe."
        )
        return replace(outcome, findings=(*outcome.findings, note("saved_files_full", text)))

    def runs(self, identity: str) -> Iterator[SavedRun]:
        """Each whole record of this campaign, oldest first, with one in memory at a time."""
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            for body in _bodies(file):
                owner, run = _decode(body)
                if owner == identity:
                    yield run

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _append(self, body: bytes, limit: int, sync: bool) -> bool:
        """False if it does not fit."""
        if self._file is None:
            self._file = self.path.open("ab", buffering=0)
            self._size = self._file.tell()
        rest = memoryview(_FRAME.pack(MAGIC, len(body), zlib.crc32(body)) + body)
        if self._size + len(rest) > limit:
            return False
        self._size += len(rest)
        while rest:
            rest = rest[self._file.write(rest) :]
        if sync:
            os.fsync(self._file.fileno())
        return True


def _bodies(file: BinaryIO) -> Iterator[bytes]:
    size, at = file.seek(0, os.SEEK_END), 0
    while 0 <= at <= size - _FRAME.size:
        file.seek(at)
        magic, length, checksum = _FRAME.unpack(file.read(_FRAME.size))
        body = file.read(length) if magic == MAGIC and length <= size - file.tell() else b""
        if body and zlib.crc32(body) == checksum:
            at += _FRAME.size + length
            yield body
        else:  # torn by a kill, or damaged: go on from the next record
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as view:
                at = view.find(MAGIC, at + 1)


def _encode(identity: str, run: SavedRun) -> bytes:
    head = {
        "campaign": identity,
        "run": run.run_id,
        "call": run.call,
        "files": {name: len(packed) for name, packed in run.files.contents.items()},
        "whole_patterns": run.files.whole_patterns,
        "too_large": run.files.too_large,
    }
    return b"".join([json.dumps(head).encode(), b"\n", *run.files.contents.values()])


def _decode(body: bytes) -> tuple[str, SavedRun]:
    at = body.index(b"\n") + 1
    head, contents = json.loads(body[:at]), {}
    for name, length in head["files"].items():
        contents[name] = body[at : at + length]
        at += length
    files = RunFiles(contents, tuple(head["whole_patterns"]), tuple(head["too_large"]))
    return head["campaign"], SavedRun(head["run"], head["call"], files)
