"""The active engine's connection to PostgreSQL: each commit is fenced by its epoch, and renews its lease."""

import os
import socket
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from msgspec import Struct
from sqlalchemy import Connection, Table, Text, any_, bindparam, cast, func, literal_column, select, update
from sqlalchemy.dialects import postgresql

from fixengine.store.batch import Batch
from fixengine.store.errors import Deposed
from fixengine.store.high_water import HighWater
from fixengine.store.records import to_json
from fixengine.store.tables import facts, order_names
from fixengine.store.writer import NAME_COLUMNS, Store, upserted

RENEWALS_PER_LEASE = 5
LARGE_BATCH_ORDERS = 1_000
LEASE_SECONDS_PER_ORDER = 0.001  # added for a large batch, to write it and then to send it

_WATCH_SECONDS = 0.25
_BY_NAME = NAME_COLUMNS.where(order_names.c.cl_ord_id == any_(bindparam("names", type_=postgresql.ARRAY(Text))))
_FENCE = update(facts).where(facts.c.name == "leader", facts.c.data == bindparam("old")).values(data=bindparam("new"))


class Leader(Struct, frozen=True):
    epoch: int = 0  # one more for each engine that takes over
    commits: int = 0
    lease_seconds: float = 0


def replace_leader(connection: Connection, leader: Leader) -> None:
    insert = postgresql.insert(facts).values(name="leader", data=to_json(leader))
    connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_={"data": insert.excluded.data}))


class Watchdog:
    """Breaks a connection that does not answer. Across a cut network, a call on it would wait for many minutes."""

    def __init__(self, connection: Connection) -> None:
        descriptor = connection.connection.driver_connection.fileno()  # type: ignore[union-attr]
        self._socket = socket.socket(fileno=os.dup(descriptor))
        self._deadline: float | None = None
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, name="store watchdog", daemon=True).start()

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        self._deadline = time.monotonic() + seconds
        try:
            yield
        finally:
            self._deadline = None

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        with self._socket:
            while not self._stopped.wait(_WATCH_SECONDS):
                if (deadline := self._deadline) is not None and time.monotonic() > deadline:
                    with suppress(OSError):
                        self._socket.shutdown(socket.SHUT_RDWR)


class PostgresStore(Store):
    def __init__(
        self,
        connection: Connection,
        name: str,
        high_water: HighWater,
        leader: Leader,
        lease_seconds: float,
        watchdog: Watchdog,
    ) -> None:
        super().__init__(connection, name, high_water)
        self._leader = leader
        self._lease_seconds = self._next_lease_seconds = lease_seconds
        self._watchdog = watchdog
        self._renewed_at: float | None = None

    @property
    def renewal_due(self) -> bool:
        age = self._lease_seconds if self._renewed_at is None else time.monotonic() - self._renewed_at
        return age >= self._lease_seconds / RENEWALS_PER_LEASE

    @property
    def holds_lease(self) -> bool:
        return self._renewed_at is not None and time.monotonic() - self._renewed_at < self._leader.lease_seconds

    def commit(self, batch: Batch) -> None:
        self._next_lease_seconds = self._lease_seconds
        if (orders := len(batch.changes.orders)) >= LARGE_BATCH_ORDERS:
            # A kill of many orders would outlast the lease every time. The standby must hear of the longer one first.
            self._next_lease_seconds += orders * LEASE_SECONDS_PER_ORDER
            with self._committing():
                pass
        super().commit(batch)

    def close(self) -> None:
        self._renewed_at = None
        super().close()
        self._watchdog.stop()

    @contextmanager
    def _committing(self) -> Iterator[Connection]:
        # Counted from before the commit, so it runs out here no later than a standby thinks that it has.
        began = time.monotonic()
        renewed = Leader(self._leader.epoch, self._leader.commits + 1, self._next_lease_seconds)
        with self._transaction() as connection:
            if connection.execute(_FENCE, {"old": to_json(self._leader), "new": to_json(renewed)}).rowcount != 1:
                raise Deposed(f"another engine has taken over the store {self.name}")
            yield connection
        self._leader, self._renewed_at = renewed, began

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        try:
            with self._watchdog.within(self._leader.lease_seconds), super()._transaction() as connection:
                yield connection
        except BaseException:
            self._renewed_at = None  # the lock may have gone with the connection, and a standby has it at once
            raise

    def _compile_write(self, table: Table) -> str:
        """A table's rows travel as one JSON array, which costs the driver far less than a statement for each."""
        rows = func.jsonb_array_elements(cast(bindparam("rows", type_=Text), postgresql.JSONB)).table_valued("value")
        values = [cast(rows.c.value.op("->>")(literal_column(str(i))), column.type) for i, column in enumerate(table.c)]
        insert = postgresql.insert(table).from_select(list(table.c), select(*values))
        if changing := upserted(table):
            set_ = {name: insert.excluded[name] for name in changing}
            insert = insert.on_conflict_do_update(index_elements=table.primary_key.columns, set_=set_)
        return str(insert.compile(dialect=self._connection.dialect))

    def _write(self, connection: Connection, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
        connection.exec_driver_sql(statement, (to_json(rows),))

    def _orders_named(self, connection: Connection, names: list[str]) -> Iterable[tuple[str, str, int, int]]:
        return connection.execute(_BY_NAME, {"names": names})
