"""Opens the PostgreSQL store, and decides which of the engines on it is the active one.

The active engine holds an advisory lock, which dies with its connection. A frozen or cut-off engine keeps its
connection, so it must also renew a lease: every commit counts up a number in the `leader` fact. A standby that
sees the number stand still for the length of the lease ends the holder's connection and takes the lock.
No two machines' clocks are ever compared.
"""

import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from sqlalchemy import Connection, Engine, NullPool, create_engine, inspect, make_url, text
from sqlalchemy.exc import SQLAlchemyError

from fixengine.store import postgres_server, revisions
from fixengine.store.errors import StoreRefused, translated
from fixengine.store.high_water import HighWater
from fixengine.store.postgres_writer import Leader, PostgresStore, Watchdog, replace_leader
from fixengine.store.records import load_fact
from fixengine.store.sqlite import FILE_NAME
from fixengine.store.tables import REVISION

LOCK_KEY = 0x46495845  # "FIXE"
CONNECT_TIMEOUT_SECONDS = 3
# These take longer than a turn, and renew nothing meanwhile.
LOADING_LEASE_SECONDS = 60
MIGRATING_LEASE_SECONDS = 3_600

# The URL may set any of these. Only the engine's own connection has a watchdog: TCP ends a reader's across a cut.
_DEFAULTS = {
    "application_name": "fixengine",
    "connect_timeout": CONNECT_TIMEOUT_SECONDS,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 5,
    "tcp_user_timeout": 15_000,
}
_TRY_LOCK = text(f"SELECT pg_try_advisory_lock({LOCK_KEY})")
_HOLDER = text(
    f"SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted AND classid = 0 AND objid = {LOCK_KEY}"
    " AND objsubid = 1 AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)


class PostgresDatabase:
    def __init__(self, url: str, data_dir: Path, lease_seconds: float) -> None:
        self._url = make_url(url).set(drivername="postgresql+psycopg")
        self.name = self._url.set(query={}).render_as_string(hide_password=True)
        self._data_dir = data_dir
        self._lease_seconds = lease_seconds
        self._reached: Connection | None = None
        self._waiting: tuple[Connection, Watchdog] | None = None
        self._seen: tuple[int | None, Leader | None] | None = None
        self._seen_since = 0.0
        self._high_water = HighWater()

    def lock(self) -> None:
        """Nothing: a second engine is not refused, but waits in `open_store`."""

    def reach(self) -> list[str]:
        """Make the connection that `open_store` will use, on any thread. Returns warnings about the server."""
        with translated(self.name):
            connection = self.connect()
            warnings = postgres_server.warnings(connection, self.name)
        self._reached = connection
        return warnings

    def unlock(self) -> None:
        reached, self._reached = self._reached, None
        if reached is not None:
            with suppress(SQLAlchemyError):
                reached.close()
        if self._waiting is not None:
            (connection, watchdog), self._waiting = self._waiting, None
            watchdog.stop()
            with suppress(SQLAlchemyError):
                connection.close()

    def open_store(self) -> PostgresStore | None:
        """The store, if this engine has become the active one. A standby gets None, and asks again soon."""
        try:
            with translated(self.name):
                if self._waiting is None:
                    self._data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
                    connection, self._reached = self._reached or self.connect(), None
                    self._waiting, self._seen = (connection, Watchdog(connection)), None
                connection, watchdog = self._waiting
                with watchdog.within(self._lease_seconds), connection.begin():
                    if not connection.scalar(_TRY_LOCK):
                        self._watch_the_holder(connection)
                        return None
                leader = self._take_over(connection, watchdog)
        except BaseException:
            self.unlock()
            raise
        self._waiting = None
        return PostgresStore(connection, self.name, self._high_water, leader, self._lease_seconds, watchdog)

    def connect(self) -> Connection:
        engine = self._engine(poolclass=NullPool)
        connection = engine.connect()
        try:
            postgres_server.prepare(connection, engine, self.name)
        except BaseException:
            connection.close()
            raise
        return connection

    def connect_alone(self) -> Connection:
        """For work that no engine may run beside."""
        with translated(self.name):
            connection = self.connect()
            if not connection.scalar(_TRY_LOCK):
                connection.close()
                raise StoreRefused(f"a fixengine is running on the store {self.name}; stop it first")
            connection.commit()
            return connection

    def hold(self) -> None:
        """Keep engines away until `unlock`, and write nothing. `open_store` then succeeds at once."""
        self._reached = self.connect_alone()

    def reader(self, *, or_older: bool = False) -> Engine:
        """Connections that cannot write, and see one moment of the store in each transaction."""
        options = {"isolation_level": "REPEATABLE READ", "postgresql_readonly": True}
        with translated(self.name):
            engine = self._engine(pool_pre_ping=True, execution_options=options)
        try:
            with translated(self.name), engine.connect() as connection:
                revisions.require_current(connection, self.name, or_older=or_older)
        except BaseException:
            engine.dispose()
            raise
        return engine

    def verify(self) -> None:
        """It can be reached, and this program can use it. Its pages are PostgreSQL's to check."""
        with translated(self.name), self.connect() as connection:
            revisions.refuse_newer(connection, self.name)

    def warnings(self) -> list[str]:
        with translated(self.name), self.connect() as connection:
            return postgres_server.warnings(connection, self.name)

    def _engine(self, **options: object) -> Engine:
        if find_spec("psycopg") is None:
            how = 'pip install ".[postgres]"'
            raise StoreRefused(f"the store {self.name} needs the postgres extra: in fixengine's folder, run {how}")
        arguments = {key: value for key, value in _DEFAULTS.items() if key not in self._url.query}
        arguments["client_encoding"] = "UTF8"
        return create_engine(self._url, paramstyle="format", connect_args=arguments, **options)

    def _watch_the_holder(self, connection: Connection) -> None:
        if self._seen is None:
            revisions.refuse_newer(connection, self.name)  # now, and not at the moment that it is needed
        asked_at = time.monotonic()  # before the read, or a pause of our own would count against the holder
        holder, leader = connection.scalar(_HOLDER), _leader(connection)
        if (holder, leader) != self._seen:
            self._seen, self._seen_since = (holder, leader), time.monotonic()
            if leader is not None:
                self._high_water.last_id = max(self._high_water.last_id, load_fact(connection, "last_id", int, 0))
            return
        lease_seconds = MIGRATING_LEASE_SECONDS if leader is None else leader.lease_seconds
        if holder is not None and asked_at - self._seen_since > lease_seconds:
            connection.execute(text("SELECT pg_terminate_backend(:pid)"), {"pid": holder})

    def _take_over(self, connection: Connection, watchdog: Watchdog) -> Leader:
        with watchdog.within(self._lease_seconds), connection.begin():
            revision = revisions.refuse_newer(connection, self.name)
            last_id = 0 if revision is None else load_fact(connection, "last_id", int, 0)
            self._high_water.check(last_id, self.name)
            if not last_id:
                self._refuse_to_leave_orders_behind()
            epoch = (_leader(connection) or Leader()).epoch + 1
            leader = Leader(epoch, 0, max(LOADING_LEASE_SECONDS, self._lease_seconds))
            if revision is not None:
                replace_leader(
                    connection, leader if revision == REVISION else Leader(epoch, 0, MIGRATING_LEASE_SECONDS)
                )
        if revision != REVISION:
            with watchdog.within(MIGRATING_LEASE_SECONDS), connection.begin():
                revisions.upgrade(connection, self.name)
                replace_leader(connection, leader)
        return leader

    def _refuse_to_leave_orders_behind(self) -> None:
        if (old := self._data_dir / FILE_NAME).exists():
            cause = f"the store {self.name} is empty, but there is another in {old}"
            raise StoreRefused(f"{cause}: run `fixengine copy-store`, or move that file away to start afresh")


def _leader(connection: Connection) -> Leader | None:
    if not inspect(connection).has_table("facts"):
        return None
    leader = load_fact(connection, "leader", Leader, Leader())
    return leader if leader.epoch else None
