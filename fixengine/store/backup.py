"""A copy of a SQLite store as it was at one moment, taken while the engine runs."""

import os
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from fixengine.store.errors import damaged, translated
from fixengine.store.sqlite import FILE_NAME, SqliteDatabase

_PAGES_PER_STEP = 1_024

Progress = Callable[[int, int], None]  # bytes copied, and bytes in all


class BackupFailed(Exception):
    """Nothing is left at the destination, and the store is untouched."""


def back_up(database: SqliteDatabase, destination: Path, progress: Progress | None = None) -> Path:
    """Write a checked copy to this file, or into this folder, and return its path. It never overwrites.

    A store that is missing or damaged raises `StoreRefused`.
    """
    destination = destination / FILE_NAME if destination.is_dir() else destination
    if os.path.lexists(destination) or os.path.lexists(f"{destination}-wal"):
        raise BackupFailed(f"{destination} or its write-ahead log already exists; choose another name")
    with translated(database.name), database.reader(or_older=True).connect() as connection:
        source = connection.connection.driver_connection
        assert isinstance(source, sqlite3.Connection)
        # Outside a transaction, each commit of the engine's would start the copy over.
        source.execute("BEGIN")
        source.execute("SELECT count(*) FROM sqlite_master").fetchall()
        try:
            # Built aside and renamed, so a file under the name is always whole. Only its owner can read it.
            with tempfile.TemporaryDirectory(prefix=".backup-", dir=destination.parent) as folder:
                draft = Path(folder, FILE_NAME)
                draft.touch(mode=0o600)
                if (verdict := _copy(source, draft, progress)) != "ok":
                    raise damaged(database.name, " ".join(verdict.split()))
                _sync(draft)
                draft.rename(destination)
            _sync(destination.parent)
        except OSError as error:
            raise BackupFailed(f"cannot write {destination}: {error.strerror}") from error
        except sqlite3.OperationalError as error:
            raise BackupFailed(f"cannot write {destination}: {error}") from error
    return destination


def _copy(source: sqlite3.Connection, draft: Path, progress: Progress | None) -> str:
    """Returns what SQLite thinks of the copy."""
    page_bytes = source.execute("PRAGMA page_size").fetchone()[0]

    def report(_status: int, remaining: int, total: int) -> None:
        _sync(draft)  # as it goes: flushing gigabytes at once would hold up the engine's commits on the same disk
        if progress is not None:
            progress((total - remaining) * page_bytes, total * page_bytes)

    with closing(sqlite3.connect(draft)) as copy:
        source.backup(copy, pages=_PAGES_PER_STEP, progress=report)
        source.rollback()  # the engine's write-ahead log grows for as long as this moment is held
        copy.execute("PRAGMA journal_mode=DELETE")  # one file, which can be opened on a read-only disk
        return str(copy.execute("PRAGMA quick_check(1)").fetchone()[0])


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
