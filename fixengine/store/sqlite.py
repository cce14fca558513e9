"""Opens the SQLite store: for the one engine that holds its lock, or for any number of readers."""

import fcntl
import os
import sqlite3
from pathlib import Path
from typing import IO

from sqlalchemy import Connection, Engine, NullPool, create_engine

from fixengine.store import revisions
from fixengine.store.errors import StoreFault, StoreRefused, damaged, translated
from fixengine.store.high_water import HighWater
from fixengine.store.records import load_fact
from fixengine.store.tables import REVISION
from fixengine.store.writer import Store

FILE_NAME = "fixengine.db"
BUSY_TIMEOUT_SECONDS = 1.0
# The log grows for as long as a reader, such as a backup, holds one moment of the store. Afterwards it is cut back to
# this, which is above its size at a checkpoint: a commit that has to extend the file is slower.
KEPT_LOG_BYTES = 20_000_000


class SqliteDatabase:
    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self.name = str(self.path)
        self._lock: IO[str] | None = None
        self._high_water = HighWater()

    def lock(self) -> None:
        """Become the only engine on this store, until `unlock` or the end of the process."""
        if self._lock is not None:
            return
        with translated(self.name):
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            file = self.path.resolve().with_suffix(".lock").open("a+")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            with file:
                file.seek(0)
                holder = file.read().strip() or "unknown"
            raise StoreRefused(f"another fixengine (process {holder}) is running on the store {self.name}") from None
        self._lock = file
        with translated(self.name):
            os.ftruncate(file.fileno(), 0)
            os.write(file.fileno(), str(os.getpid()).encode())

    def unlock(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None

    def open_store(self) -> Store:
        return Store(self.connect_writer(), self.name, self._high_water)

    def connect_writer(self) -> Connection:
        """Take the lock, create or migrate the store if need be, and open the engine's connection."""
        self.lock()
        with translated(self.name):
            if not self.path.exists():
                self._check_high_water(0)
                self._create()
            # Looked at read-only first, so that nothing is written to a damaged file.
            with self._engine("ro").connect() as connection:
                revision = self._revision(connection)
                self._check_high_water(load_fact(connection, "last_id", int, 0))
            connection = self._engine("rw").connect()
            try:
                if revision != REVISION:
                    self._migrate(connection)
            except BaseException:
                connection.close()
                raise
            return connection

    def reader(self, *, or_older: bool = False) -> Engine:
        """Connections that cannot write, and never hold the engine up."""
        if not self.path.exists():
            raise StoreRefused(f"there is no store at {self.name} yet: `fixengine run` creates it")
        engine = self._engine("ro")
        with translated(self.name), engine.connect() as connection:
            self._revision(connection)
            revisions.require_current(connection, self.name, or_older=or_older)
        return engine

    def verify(self) -> None:
        """Read every page. It takes as long as the history, so start-up does not do it."""
        with translated(self.name), self._engine("ro").connect() as connection:
            self._revision(connection)
            if (verdict := connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()) != "ok":
                raise damaged(self.name, " ".join(verdict.split()))

    def _engine(self, mode: str, path: Path | None = None) -> Engine:
        def connect() -> sqlite3.Connection:
            uri = f"{(path or self.path).absolute().as_uri()}?mode={mode}"
            connection = sqlite3.connect(uri, uri=True, timeout=BUSY_TIMEOUT_SECONDS, check_same_thread=False)
            if mode != "ro":
                connection.execute("PRAGMA journal_mode=WAL")
                connection.execute("PRAGMA synchronous=FULL")
                connection.execute("PRAGMA wal_autocheckpoint=4000")  # most of a batch's pages are in the next too
                connection.execute(f"PRAGMA journal_size_limit={KEPT_LOG_BYTES}")
                connection.execute("PRAGMA fullfsync=ON")  # macOS's plain fsync stops at the drive's cache
            return connection

        return create_engine("sqlite://", creator=connect, poolclass=NullPool)

    def _check_high_water(self, stored_id: int) -> None:
        try:
            self._high_water.check(stored_id, self.name)
        except StoreFault:
            self.unlock()  # the folder that comes back has a lock file of its own
            raise

    def _create(self) -> None:
        """Built aside and renamed, so a file under the store's name that has no tables is always damage."""
        if Path(f"{self.path}-wal").exists():
            raise damaged(self.name, "the file is gone, but its write-ahead log is there")
        if self.path.is_symlink():
            raise StoreRefused(f"the store {self.name} is a link to {self.path.resolve()}, which is not there")
        draft = self.path.with_suffix(".new")
        for suffix in ("", "-wal", "-shm"):
            Path(f"{draft}{suffix}").unlink(missing_ok=True)
        draft.touch(mode=0o600)
        with self._engine("rw", draft).connect() as connection:
            self._migrate(connection)
        draft.rename(self.path)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def _revision(self, connection: Connection) -> str:
        revision = revisions.refuse_newer(connection, self.name)
        if revision is None:
            raise damaged(self.name, "it is empty, or is not a fixengine store")
        return revision

    def _migrate(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")  # the driver would not begin one for DDL
        revisions.upgrade(connection, self.name)
        connection.commit()
