"""The append-only record of the runs that finished since the last checkpoint.

A record is MAGIC, the length and CRC-32 of its body, and the body: a line of JSON followed by
the arrays that it lists. A record counts whole or not at all.
"""

import json
import os
import struct
import time
import zlib
from collections.abc import Iterator, Sequence
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.core.files import sync_folder
from orchestrator.models.outcome import Outcome
from orchestrator.store.ledger import Entry
from orchestrator.store.serialisers import dump_failure, load_failure, load_finding

MAGIC = b"\x89RUN"
_FRAME = struct.Struct("<4sQI")
_SYNC_SECONDS = 1.0


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: FileIO | None = None
        self._synced = time.monotonic()

    def append(self, identity: str, entries: Sequence[Entry]) -> None:
        if self._file is None:
            self._file = self._path.open("ab", buffering=0)
            if not self._file.tell():
                sync_folder(self._path.parent)
        body = _encode(identity, entries)
        rest = memoryview(_FRAME.pack(MAGIC, len(body), zlib.crc32(body)) + body)
        while rest:
            rest = rest[self._file.write(rest) :]
        # Writing survives a kill. Only a power cut needs the sync, which fast runs share.
        now = time.monotonic()
        if max(now - self._synced, entries[0][0].seconds) >= _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now

    def close(self) -> None:
        """The next record opens the file again."""
        if self._file:
            self._file.close()
            self._file = None


def records(data: bytes) -> Iterator[tuple[str, list[Entry]] | None]:
    """Each whole record with its campaign's identity, and None for damage before one."""
    expected = at = 0
    while 0 <= (at := data.find(MAGIC, at)) <= len(data) - _FRAME.size:
        _, length, checksum = _FRAME.unpack_from(data, at)
        start = at + _FRAME.size
        body = data[start : start + length] if 0 < length <= len(data) - start else None
        if body is None or zlib.crc32(body) != checksum:
            at += 1
            continue
        if at != expected:
            yield None
        yield _decode(body)
        expected = at = start + length


def _encode(identity: str, entries: Sequence[Entry]) -> bytes:
    heads, arrays = [], []
    for outcome, calls in entries:
        head = {
            "runs": len(calls),
            "seconds": outcome.seconds,
            "outputs": {name: table.shape[1] for name, table in outcome.outputs.items()},
            "axes": list(outcome.axes),
            "failure": outcome.failure and dump_failure(outcome.failure),
        }
        if outcome.findings:
            head["findings"] = [finding.to_dict() for finding in outcome.findings]
        heads.append(head)
        arrays += [outcome.run_ids, calls, *outcome.outputs.values(), *outcome.axes.values()]
    line = json.dumps({"campaign": identity, "outcomes": heads}).encode()
    return b"".join([line, b"\n", *(a.astype("<f8", copy=False).tobytes() for a in arrays)])


def _decode(body: bytes) -> tuple[str, list[Entry]]:
    line, _, rest = body.partition(b"\n")
    record, numbers = json.loads(line), np.frombuffer(rest, "<f8")

    def take(count: int) -> Any:
        nonlocal numbers
        taken, numbers = numbers[:count], numbers[count:]
        return taken

    entries = []
    for head in record["outcomes"]:
        runs, lengths = head["runs"], head["outputs"]
        run_ids, calls = take(runs).astype(np.int64), take(runs).astype(np.int64)
        outputs = {name: take(runs * size).reshape(runs, size) for name, size in lengths.items()}
        axes = {name: take(lengths[name]) for name in head["axes"]}
        failure = head["failure"] and load_failure(head["failure"])
        findings = tuple(map(load_finding, head.get("findings", ())))
        outcome = Outcome(run_ids, outputs, axes, failure, head["seconds"], findings)
        entries.append((outcome, calls))
    return record["campaign"], entries
