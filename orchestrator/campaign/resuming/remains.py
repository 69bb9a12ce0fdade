"""What finished runs left behind: their saved files, and folders that were kept."""

import contextlib
import io
import os
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import BinaryIO

from orchestrator.models import streams
from orchestrator.models.command import folders, saving
from orchestrator.models.command.model import CommandModel
from orchestrator.models.command.steps import STDOUT_FILE
from orchestrator.models.outcome import Failure, Outcome, RunFiles
from orchestrator.models.outputs.reading import locate
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import FAILED
from orchestrator.store.state import CampaignState


@dataclass(frozen=True)
class Remains:
    """One run's files, in a folder."""

    run_id: int
    folder: str
    saved: RunFiles | None = None  # None for the run's own folder, which is whole

    def has(self, file: str) -> bool:
        """Whether the file is here, or is known never to have been written."""
        if file == STDOUT_FILE:  # every run had one, so its absence says nothing of the run
            return os.path.isfile(f"{self.folder}/{file}")
        if self.saved is None:
            return True
        if any(_covers(pattern, file) for pattern in self.saved.whole_patterns):
            return True
        is_partial = any(fnmatchcase(name, file) for name in self.saved.too_large)
        return not is_partial and bool(locate(self.folder, file))

    def read(self, model: CommandModel, names: Collection[str]) -> Outcome:
        specs = {name: spec for name, spec in model.outputs.items() if name in names}
        with _stdout_in(self.folder) as stdout:
            return model.read(self.run_id, specs, self.folder, stdout)


def remains_of(
    run_ids: Collection[int], files: Collection[str], state: CampaignState, folder: Folder
) -> Iterator[Remains]:
    """For each run that left any, those that hold most of `files`. Each lasts until the next."""
    calls, unseen = state.ledger.records["calls"], set(run_ids)
    with tempfile.TemporaryDirectory(prefix="orchestrator-") as scratch:
        for run_id, call, saved in folder.saved_files.runs(state.identity):
            if run_id not in run_ids or call != calls[run_id]:
                continue
            # A run that was killed after its files were saved comes twice, and the later counts.
            unpacked = Remains(run_id, f"{scratch}/{run_id}", saved)
            os.mkdir(unpacked.folder)
            saving.unpack(saved, unpacked.folder)
            if all(map(unpacked.has, files)) or not _kept_folder(run_id, state, folder):
                unseen.discard(run_id)
                yield unpacked
            folders.remove(unpacked.folder)
    for run_id in sorted(unseen):
        if kept := _kept_folder(run_id, state, folder):
            yield Remains(run_id, str(kept))


def failed_in_reading(failure: Failure) -> bool:
    """Whether the run itself came to a good end. Format 1 tells this by its words alone."""
    if failure.output is not None:
        return True
    if failure.exit_code is None:  # judged in the driver, or never started
        return failure.reason.startswith(("output ", "the outputs "))
    return failure.exit_code == 0 and not failure.reason.startswith(("fail_on ", "timeout:"))


def _kept_folder(run_id: int, state: CampaignState, folder: Folder) -> Path | None:
    kept = folder.work / str(run_id)
    failure = (
        state.ledger.failure_of(run_id) if state.ledger.records["state"][run_id] == FAILED else None
    )
    if failure and failure.folder:
        kept = folder.work.parent / failure.folder
        with _stdout_in(str(kept)) as stdout:
            if streams.tail(stdout) != failure.stdout:
                return None  # a later try was killed in it
    return kept if kept.is_dir() else None


def _stdout_in(folder: str) -> BinaryIO:
    with contextlib.suppress(FileNotFoundError):
        return open(f"{folder}/{STDOUT_FILE}", "rb", buffering=0)
    return io.BytesIO()


def _covers(pattern: str, file: str) -> bool:
    """Unlike fnmatch's, a pattern's single star stays within a folder."""
    is_as_deep = "**" in pattern or pattern.count("/") == file.count("/")
    return pattern == file or (is_as_deep and fnmatchcase(file, pattern))
