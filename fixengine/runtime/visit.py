"""A command's use of a venue's adapter while no engine runs.

The store is held meanwhile. What the adapter saves is committed, so the engine goes on from the sequence numbers and
the rate limits that the command left.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fixengine.config.sections import Config
from fixengine.core.changes import Changes, Recovered
from fixengine.core.market import MarketData
from fixengine.core.reports import Report
from fixengine.runtime.engine import Clock
from fixengine.store.batch import Batch
from fixengine.store.database import Database, database_of
from fixengine.store.errors import StoreFault, StoreRefused, translated
from fixengine.store.postgres import PostgresDatabase
from fixengine.store.records import load_fact
from fixengine.store.writer import Store
from fixengine.venues.interface import Adapter, VenueContext
from fixengine.venues.registry import venue_type

_LEASE_CHECK_SECONDS = 0.1


def _ignore(_: object) -> None:
    pass


@contextmanager
def visiting(config: Config) -> Iterator["Visit"]:
    """Raises `StoreRefused` if an engine runs. All that was saved is committed by the end, or the end raises."""
    database = database_of(config)
    visit = Visit(config, database)
    try:
        if isinstance(database, PostgresDatabase):
            database.hold()
        elif database.path.exists():
            database.lock()
        try:
            yield visit
        finally:
            visit.commit()
    finally:
        visit.close()
        database.unlock()


class Visit:
    """The store is created or migrated only once there is something to commit, or `recover` is called."""

    def __init__(self, config: Config, database: Database) -> None:
        self._config, self._database = config, database
        self._store: Store | None = None
        self._last_id = self._committed_id = 0
        self._saved: dict[str, str] = {}  # the latest text of each venue
        self._uncommitted: dict[str, str] = {}
        self._callbacks: list[Callable[[], None]] = []
        self._next_turn: asyncio.TimerHandle | None = None
        self.fault: StoreFault | StoreRefused | None = None  # of the last commit

    def context(
        self,
        venue: str,
        report: Callable[[Report], None] = _ignore,
        publish: Callable[[MarketData], None] = _ignore,
        bad_frame: Callable[[str], None] = _ignore,
    ) -> VenueContext:
        key, symbols = f"venue:{venue}", self._config.symbols_at(venue)

        def save(text: str) -> None:
            self._saved[key] = self._uncommitted[key] = text
            self._turn_in(0)

        saved = self._saved[key] if key in self._saved else self._read(key)
        return VenueContext(venue, symbols, report, publish, bad_frame, saved, save, after_commit=self._after_commit)

    def adapter(self, context: VenueContext) -> Adapter:
        settings = self._config.venues[context.name]
        return venue_type(settings.type).create(settings, context)

    def recover(self) -> Recovered:
        """What an engine would start from."""
        return self._opened().recover(Clock().now())

    def next_id(self) -> int:
        """From the engine's own counter. Commit before it is sent, and no engine will use it again."""
        self._opened()
        self._last_id = max(Clock().now(), self._last_id + 1)
        return self._last_id

    @property
    def holds_lease(self) -> bool:
        return self._store is not None and self._store.holds_lease

    def commit(self) -> None:
        """On an event loop, saving brings this about by itself."""
        renews = self._store is not None and self._store.renewal_due
        if self._uncommitted or self._last_id != self._committed_id or renews:
            store = self._opened()
            store.commit(Batch(Changes(self._last_id), saved=self._uncommitted))
            self._uncommitted, self._committed_id, self.fault = {}, self._last_id, None
        callbacks, self._callbacks = self._callbacks, []
        for callback in callbacks:
            callback()

    def close(self) -> None:
        if self._next_turn is not None:
            self._next_turn.cancel()
        if self._store is not None:
            self._store.close()

    def _opened(self) -> Store:
        if self._store is None:
            if (store := self._database.open_store()) is None:
                raise StoreRefused(f"a fixengine is running on the store {self._database.name}; stop it first")
            try:
                self._last_id = self._committed_id = store.recover(Clock().now()).last_id
            except BaseException:
                store.close()
                raise
            self._store = store
            self._turn_in(0)
        return self._store

    def _read(self, key: str) -> str:
        if self._store is not None:
            return self._store.saved(key)
        try:
            reader = self._database.reader(or_older=True)
        except StoreRefused:  # there is none yet. A damaged one refuses the first commit
            return ""
        try:
            with translated(self._database.name), reader.connect() as connection:
                return load_fact(connection, f"saved:{key}", str, "")
        finally:
            reader.dispose()

    def _after_commit(self, callback: Callable[[], None]) -> None:
        self._callbacks.append(callback)
        self._turn_in(0)

    def _turn_in(self, seconds: float) -> None:
        with suppress(RuntimeError):  # with no event loop, the end of the visit commits
            loop = asyncio.get_running_loop()
            if self._next_turn is not None:
                self._next_turn.cancel()
            self._next_turn = loop.call_later(seconds, self._turn)

    def _turn(self) -> None:
        self._turn_in(_LEASE_CHECK_SECONDS)  # which also tries a failed commit again
        try:
            self.commit()
        except (StoreFault, StoreRefused) as error:
            self.fault = error
