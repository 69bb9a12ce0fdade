"""A campaign's folder: its lock, and its checkpoint and journal as one store."""

import contextlib
import itertools
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.files import replace_atomically
from orchestrator.core.findings import Finding, warning
from orchestrator.core.records import Results
from orchestrator.store import checkpoint, journal, lock
from orchestrator.store.ledger import Entry
from orchestrator.store.saved_files import SavedFiles
from orchestrator.store.state import CampaignState


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path = path.expanduser()  # as messages name it
        path = path.absolute()  # a function in this process may change directory
        self.checkpoint = path / "campaign.h5"
        self.journal = path / "journal.bin"
        self.results = path / "results.json"
        self.indices = path / "indices.csv"
        self.report = path / "report.html"
        self.work = path / "work"
        self.saved_files = SavedFiles(path / "saved_files.bin")
        self.findings: list[Finding] = []  # from the last `read`
        self._views = (self.results, self.indices, self.report)
        self._lock_path = path / ".lock"
        self._writer = journal.Journal(self.journal)

    @classmethod
    def at(cls, path: Path) -> "Folder":
        """The folder that a user named, perhaps by its checkpoint."""
        return cls(path.parent if path.name == "campaign.h5" else path)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The right to write. It ends with the process, however that ends."""
        with lock.locked(self._lock_path, self.path):
            for name in (self.checkpoint.name, self.results.name, self.indices.name):
                for leftover in self.checkpoint.parent.glob(f".{name}.*.tmp"):
                    leftover.unlink()
            try:
                yield
            finally:
                self._writer.close()
                self.saved_files.close()

    def is_in_use(self) -> bool:
        return lock.is_locked(self._lock_path)

    def read(self) -> CampaignState | None:
        """The checkpoint with the journal replayed; None for a folder with no campaign."""
        try:
            # The journal first: a checkpoint that lands in between then only repeats it.
            logged = b""
            with contextlib.suppress(FileNotFoundError):
                logged = self.journal.read_bytes()
            if not self.checkpoint.exists() and not logged:
                return None
            state = checkpoint.read(self.checkpoint)
        except FileNotFoundError:
            raise self._mismatch("is missing, though runs are recorded in") from None
        except OSError as error:
            raise ConfigError(f"cannot read {error.filename}: {error.strerror}") from None
        self._replay(logged, state)
        return state

    def existing(self) -> CampaignState:
        state = self.read() if self.path.is_dir() else None
        if state is None:
            raise ConfigError(
                f"{self.path} holds no campaign.h5: name a campaign's folder, such as runs/NAME"
            )
        return state

    def append(self, state: CampaignState, entries: Sequence[Entry]) -> None:
        self._writer.append(state.identity, entries)

    def save(self, state: CampaignState, results: Results) -> None:
        """Write the checkpoint, and the views of its results."""
        if state.status not in (None, "running", results.status):
            self._remove_views()
        state.results = results
        checkpoint.write(self.checkpoint, state)
        with replace_atomically(self.results) as file:
            file.write(results.to_json().encode())
        if results.status != "running":
            from orchestrator.tables import write_csv

            rows = results.rows()
            write_csv(self.indices, {key: [row[key] for row in rows] for key in rows[0]})

    def clear_journal(self) -> None:
        """For when the checkpoint holds every run of it."""
        self._writer.close()
        self.journal.unlink(missing_ok=True)

    def version(self) -> list[tuple[int, int, int]]:
        """Changes whenever anyone writes to the campaign."""
        found = [path.stat() for path in (self.checkpoint, self.journal) if path.exists()]
        return [(each.st_ino, each.st_size, each.st_mtime_ns) for each in found]

    def refuse_foreign_work(self) -> None:
        """With no campaign here, what a new one would overwrite can only be the user's."""
        if results := [path.name for path in self._views if path.is_file()]:
            raise ConfigError(
                f"{self.path} holds {listing(results)} but no campaign.h5, and a new campaign "
                "would overwrite that. Restore campaign.h5 to carry on, give another --dir, or "
                "pass --restart to move the old results aside."
            )
        for entry in self.work.iterdir() if self.work.is_dir() else ():
            if entry.name.isdigit() or entry.name == "failed":
                raise ConfigError(f"runs would overwrite {entry}: move it, or give another --dir.")

    def _remove_views(self) -> None:
        """Remove the files that show an earlier stop, lest they be taken for the present one."""
        self.report.unlink(missing_ok=True)
        self.indices.unlink(missing_ok=True)

    def discard(self) -> None:
        """Forget a campaign that has no successful run."""
        self.saved_files.path.unlink(missing_ok=True)
        self.journal.unlink(missing_ok=True)
        self._remove_views()
        shutil.rmtree(self.work / "failed", ignore_errors=True)

    def move_aside(self) -> Path | None:
        """Move the campaign to a new folder beside this one. Other files stay."""
        ours = (self.journal, *self._views, self.work, self.saved_files.path, self.checkpoint)
        if not any(path.exists() for path in ours if path != self.work):
            return None
        here = self.path.resolve()
        names = (here.with_name(f"{here.name}.old-{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        aside.mkdir()
        for path in filter(Path.exists, ours):
            shutil.move(path, aside / path.name)
        return aside

    def _replay(self, logged: bytes, state: CampaignState) -> None:
        ledger, self.findings = state.ledger, []
        for record in journal.records(logged):
            if record is None:
                text = f"Part of {self.journal} was damaged; its runs are made again."
                self.findings = [warning("damaged_journal", text)]
                continue
            identity, entries = record
            for outcome, calls in entries:
                if identity != state.identity or outcome.run_ids.max() >= len(ledger):
                    raise self._mismatch("does not belong with")
                if (calls > ledger.records["calls"][outcome.run_ids]).all():
                    ledger.record(outcome, calls)

    def _mismatch(self, relation: str) -> ConfigError:
        return ConfigError(
            f"{self.checkpoint} {relation} {self.journal}. Nothing was changed. Restore the "
            "right checkpoint, or pass --restart to move both aside and begin again."
        )
