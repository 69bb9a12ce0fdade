"""A campaign's folder: its lock, and its checkpoint and journal as one store."""

import contextlib
import itertools
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock

from orchestrator.core.errors import ConfigError
from orchestrator.store import checkpoint, journal
from orchestrator.store.saved import Saved

_LOCK_PATIENCE = 1.0  # seconds; `status` holds the lock for an instant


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
        self.warnings: list[str] = []  # from the last `read`
        self._lock_path = path / ".lock"
        self._writer: journal.Journal | None = None

    @classmethod
    def at(cls, path: Path) -> "Folder":
        """The folder that a user named, perhaps by its checkpoint."""
        return cls(path.parent if path.name == "campaign.h5" else path)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The right to write. It ends with the process, however that ends."""
        lock = filelock.FileLock(self._lock_path)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=_LOCK_PATIENCE)
        except filelock.Timeout:
            raise ConfigError(
                f"{self.path} is in use: another orchestrator is already running there. Watch it "
                f"with `orchestrator status {self.path}`, or give another --dir."
            ) from None
        except OSError as error:
            message = f"cannot write to {self.path}: {error.strerror}. Give another --dir."
            raise ConfigError(message) from None
        try:
            for name in (self.checkpoint.name, self.results.name, self.indices.name):
                for leftover in self.path.glob(f".{name}.*.tmp"):
                    leftover.unlink()
            yield
        finally:
            self._close_journal()
            lock.release()

    def is_in_use(self) -> bool:
        if not self._lock_path.exists():
            return False
        try:
            with filelock.FileLock(self._lock_path, timeout=0):
                return False
        except OSError:  # held, or not ours to test
            return True

    def read(self) -> Saved | None:
        """The checkpoint with the journal replayed; None for a folder with no campaign."""
        try:
            # The journal first: a checkpoint that lands in between then only repeats it.
            logged = b""
            with contextlib.suppress(FileNotFoundError):
                logged = self.journal.read_bytes()
            if not self.checkpoint.exists() and not logged:
                return None
            saved = checkpoint.read(self.checkpoint)
        except FileNotFoundError:
            raise self._mismatch("is missing, though runs are recorded in") from None
        except OSError as error:
            raise ConfigError(f"cannot read {error.filename}: {error.strerror}") from None
        self._replay(logged, saved)
        return saved

    def existing(self) -> Saved:
        saved = self.read() if self.path.is_dir() else None
        if saved is None:
            raise ConfigError(
                f"{self.path} holds no campaign.h5: name a campaign's folder, such as runs/NAME"
            )
        return saved

    def append(self, saved: Saved, entries: Sequence[journal.Entry]) -> None:
        self._writer = self._writer or journal.Journal(self.journal, saved.identity)
        self._writer.append(entries)

    def save(self, saved: Saved) -> None:
        checkpoint.write(self.checkpoint, saved)
        self._close_journal()
        self.journal.unlink(missing_ok=True)

    def refuse_foreign_work(self) -> None:
        """Runs clear their folders, which before the first campaign can only be the user's."""
        for entry in self.work.iterdir() if self.work.is_dir() else ():
            if entry.name.isdigit() or entry.name == "failed":
                raise ConfigError(f"runs would overwrite {entry}: move it, or give another --dir.")

    def remove_views(self) -> None:
        """Remove the files that show an earlier stop, lest they be taken for the present one."""
        self.report.unlink(missing_ok=True)
        self.indices.unlink(missing_ok=True)

    def discard(self) -> None:
        """Forget a campaign that has no successful run."""
        self.journal.unlink(missing_ok=True)
        self.remove_views()
        shutil.rmtree(self.work / "failed", ignore_errors=True)

    def move_aside(self) -> Path | None:
        """Move the campaign to a new folder beside this one. Other files stay."""
        ours = (self.journal, self.results, self.indices, self.report, self.work, self.checkpoint)
        if not self.checkpoint.exists() and not self.journal.exists():
            return None
        here = self.path.resolve()
        names = (here.with_name(f"{here.name}.old-{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        aside.mkdir()
        for path in filter(Path.exists, ours):
            shutil.move(path, aside / path.name)
        return aside

    def _replay(self, logged: bytes, saved: Saved) -> None:
        ledger, self.warnings = saved.ledger, []
        for record in journal.records(logged):
            if record is None:
                self.warnings = [f"Part of {self.journal} was damaged; its runs are made again."]
                continue
            identity, entries = record
            for outcome, calls in entries:
                if identity != saved.identity or outcome.run_ids.max() >= len(ledger):
                    raise self._mismatch("does not belong with")
                if (calls > ledger.records["calls"][outcome.run_ids]).all():
                    ledger.record(outcome, calls)

    def _mismatch(self, relation: str) -> ConfigError:
        return ConfigError(
            f"{self.checkpoint} {relation} {self.journal}. Nothing was changed. Restore the "
            "right checkpoint, or pass --restart to move both aside and begin again."
        )

    def _close_journal(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None
