"""The engine's own connection: the one commit of each batch, and the few reads that decisions need."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, get_args

from msgspec.json import decode
from sqlalchemy import BindParameter, Connection, Table, bindparam, delete, func, or_, select, true, update
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import SQLAlchemyError

from fixengine.core.changes import Halt, Recovered, Wanted
from fixengine.core.events import ClientReport
from fixengine.core.orders import Order
from fixengine.core.times import HOUR, SECOND
from fixengine.store import records
from fixengine.store.batch import Batch, SessionRecord
from fixengine.store.errors import translated
from fixengine.store.high_water import HighWater
from fixengine.store.records import MAX_ID, chunks, load_fact, to_json
from fixengine.store.tables import (
    absorbed_trades,
    breaks,
    facts,
    fills,
    fix_sends,
    fix_sessions,
    journal,
    metadata,
    order_names,
    orders,
    placements,
    positions,
)

BREAK_MEMORY = 30 * 24 * HOUR  # a resolved break is not raised again for this long
SENDS_READ_AT_EACH_END = 500
ORDERS_WITH_ONE_VENUE_ID = 20  # the latest, at a venue that uses its ids again

_KEYS: BindParameter[Any] = bindparam("keys", expanding=True)
NAME_COLUMNS = select(*order_names.c["client", "cl_ord_id", "since", "order_id"])
_EACH_NAME = select(func.json_each(bindparam("names")).table_valued("value"))
_BY_NAME = str(NAME_COLUMNS.where(order_names.c.cl_ord_id.in_(_EACH_NAME)).compile(dialect=sqlite.dialect()))
_BY_PLACEMENT = select(placements.c.order_id).where(placements.c.id.in_(_KEYS))
_BY_REQUEST = select(journal.c.order_id).where(journal.c.id.in_(_KEYS))  # a cancel's or an amend's id is its event's
_BY_VENUE_ID = select(*placements.c["venue", "venue_order_id", "order_id"]).where(
    placements.c.venue_order_id.in_(_KEYS)
)
_IN_RANGE = (
    select(journal.c.data)
    .where(journal.c.id > bindparam("after"), journal.c.id <= bindparam("through"))
    .order_by(journal.c.id)
    .limit(bindparam("limit"))
)
_REPORTS_TO_ONE = _IN_RANGE.where(journal.c.report_to == bindparam("client"))
_REPORTS_TO_ANY = _IN_RANGE.where(journal.c.report_to.is_not(None))
_REPORTS = frozenset(get_args(ClientReport))
_APPEND_ONLY = (journal, fills)


class Store:
    def __init__(self, connection: Connection, name: str, high_water: HighWater | None = None) -> None:
        self._connection = connection
        self.name = name
        self._high_water = high_water or HighWater()
        # Compiled once and run with tuples: SQLAlchemy's work on each row would cost more than the database's.
        self._writes = {table: self._compile_write(table) for table in metadata.tables.values()}

    @property
    def renewal_due(self) -> bool:
        """Whether to commit though there is nothing to write. A file's lock needs no renewing."""
        return False

    @property
    def holds_lease(self) -> bool:
        """Whether it is certain that no other engine has become the active one."""
        return True

    def close(self) -> None:
        with suppress(SQLAlchemyError):
            self._connection.close()

    def commit(self, batch: Batch) -> None:
        """All of it or none, and on the disk when this returns."""
        with self._committing() as connection:
            if batch.resets:
                connection.execute(delete(fix_sends).where(fix_sends.c.client.in_(batch.resets)))
            for stored, name in batch.changes.respelt.items():
                connection.execute(delete(positions).where(positions.c.instrument == stored))
                for table in (orders, fills):
                    connection.execute(update(table).where(table.c.instrument == stored).values(instrument=name))
            for table, rows in _rows(batch):
                if rows:
                    self._write(connection, self._writes[table], rows)
        self._high_water.last_id = batch.changes.last_id

    def recover(self, now: int) -> Recovered:
        with self._transaction() as connection:
            tracked = connection.scalars(select(orders.c.id).where(orders.c.tracked == true())).all()
            recent = connection.scalars(select(orders.c.id).where(orders.c.id.between(now - SECOND, now))).all()
            remembered = or_(breaks.c.resolved_at.is_(None), breaks.c.resolved_at > now - BREAK_MEMORY)
            known_breaks = connection.scalars(select(breaks.c.data).where(remembered))
            return Recovered(
                breaks=sorted(map(records.decode_break, known_breaks), key=lambda known: known.id),
                last_id=load_fact(connection, "last_id", int, 0),
                orders=records.load_orders(connection, sorted({*tracked, *recent})),
                positions=[records.decode_position(data) for data in connection.scalars(select(positions.c.data))],
                halts=load_fact(connection, "halts", list[Halt], []),
                last_seen=load_fact(connection, "last_seen", dict[str, int], {}),
                instruments=records.load_instruments(connection),
                last_filled=records.load_last_filled(connection),
            )

    def recall(self, wanted: Wanted) -> list[Order]:
        with self._transaction() as connection:
            ids = set(wanted.order_ids)
            if wanted.names:
                ids |= _latest(self._orders_named(connection, [name for _, name in wanted.names]), wanted.names)
            for keys in chunks([id_ for _, id_ in wanted.venue_order_ids]):
                rows = connection.execute(_BY_VENUE_ID, {"keys": keys})
                ids |= _latest(rows, wanted.venue_order_ids, ORDERS_WITH_ONE_VENUE_ID)
            for placement_ids in chunks([id_ for id_ in wanted.placement_ids if 0 <= id_ <= MAX_ID]):
                ids.update(connection.scalars(_BY_PLACEMENT, {"keys": placement_ids}))
                ids.update(connection.scalars(_BY_REQUEST, {"keys": placement_ids}))
            return records.load_orders(connection, sorted(ids))

    def saved(self, name: str) -> str:
        with self._transaction() as connection:
            return load_fact(connection, f"saved:{name}", str, "")

    def sessions(self) -> dict[str, SessionRecord]:
        with self._transaction() as connection:
            return {
                client: decode(data, type=SessionRecord) for client, data in connection.execute(select(fix_sessions))
            }

    def reports(self, client: str | None, after: int, through: int, limit: int) -> list[ClientReport]:
        """One client's reports, or everyone's, by their ids."""
        statement = _REPORTS_TO_ANY if client is None else _REPORTS_TO_ONE
        with self._transaction() as connection:
            found = connection.scalars(
                statement, {"client": client, "after": after, "through": through, "limit": limit}
            )
            return [records.decode_report.decode(data) for data in found]

    def reports_sent(self, client: str, first_number: int, last_number: int) -> list[int]:
        """Report ids among which are the lowest and the highest that went out under these sequence numbers."""
        sends = fix_sends.c
        from_the_first = select(fix_sends).where(sends.client == client, sends.last_number >= first_number)
        inside = from_the_first.where(sends.last_number <= last_number)
        ids: list[int] = []
        with self._transaction() as connection:
            # Only the two ends of a long range are read. Between them are only ids in between, and repeats.
            for order in (sends.last_number, sends.last_number.desc()):
                end = inside.with_only_columns(*sends["first_number", "first_report", "last_report"])
                rows = connection.execute(end.order_by(order).limit(SENDS_READ_AT_EACH_END))
                ids += [id_ for start, *extremes in rows if start >= first_number for id_ in extremes]
            for edge in (from_the_first, from_the_first.where(sends.last_number > last_number)):
                row = connection.execute(edge.order_by(sends.last_number).limit(1)).first()
                if row is not None and (start := row.first_number) <= last_number:
                    ids += decode(row.data, type=list[int])[max(first_number - start, 0) : last_number - start + 1]
        return ids

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with translated(self.name), self._connection.begin():
            yield self._connection

    def _committing(self) -> AbstractContextManager[Connection]:
        return self._transaction()

    def _compile_write(self, table: Table) -> str:
        insert = sqlite.insert(table)
        if changing := upserted(table):
            set_ = {name: insert.excluded[name] for name in changing}
            insert = insert.on_conflict_do_update(index_elements=table.primary_key.columns, set_=set_)
        return str(insert.compile(dialect=self._connection.dialect))

    def _write(self, connection: Connection, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
        connection.connection.cursor().executemany(statement, rows)

    def _orders_named(self, connection: Connection, names: list[str]) -> Iterable[tuple[str, str, int, int]]:
        """Rows of `NAME_COLUMNS`. Every new order asks this, so it too goes straight to the driver."""
        cursor = connection.connection.cursor()
        cursor.execute(_BY_NAME, (to_json(names),))
        return cursor.fetchall()


def _latest(rows: Iterable[Sequence[Any]], wanted: set[tuple[str, str]], count: int = 1) -> set[int]:
    """Of the orders that have had each wanted key, the last. A row is the key, what says which is later, and an id."""
    by_key: dict[tuple[str, str], list[int]] = {}
    for row in sorted(rows, key=tuple):
        by_key.setdefault((row[0], row[1]), []).append(row[-1])
    return {order_id for key, ids in by_key.items() if key in wanted for order_id in ids[-count:]}


def upserted(table: Table) -> list[str]:
    """The columns that a later write of a row changes. Setting any other would still rewrite its indexes."""
    fixed = ("client", "instrument", "order_id", "venue")
    return [] if table in _APPEND_ONLY else [c.name for c in table.c if not c.primary_key and c.name not in fixed]


def _rows(batch: Batch) -> Iterator[tuple[Table, Sequence[tuple[object, ...]]]]:
    """Each row is in the order of its table's columns."""
    changes = batch.changes
    yield (
        journal,
        [(e.id, e.order_id, e.client if type(e) in _REPORTS else None, to_json(e)) for e in changes.events],
    )
    yield (
        orders,
        [
            (o.id, o.client, o.instrument, str(o.status), o.is_tracked, records.order_json(o))
            for o in changes.orders.values()
        ],
    )
    yield order_names, [(name, order.client, order.id, order.names[name]) for order, name in changes.names]
    yield (
        placements,
        [(p.id, p.order_id, p.venue, p.venue_order_id, records.placement_json(p)) for p in changes.placements.values()],
    )
    yield (
        absorbed_trades,
        [
            (id_, to_json(trade), to_json(p.absorbed[trade]))
            for (id_, trade), p in changes.absorbed.items()
            if p.absorbed
        ],
    )
    yield (
        fills,
        [(f.id, o.id, o.client, o.instrument, str(p.side), p.venue, to_json(f)) for o, p, f in changes.fills],
    )
    yield positions, [(p.client, p.instrument, to_json(p)) for p in changes.positions.values()]
    yield breaks, [(known.id, known.resolved_at, to_json(known)) for known in changes.breaks.values()]
    yield fix_sessions, [(client, to_json(session)) for client, session in batch.sessions.items()]
    yield (
        fix_sends,
        [
            (client, sends.next_number - 1, sends.first_number, ids[0], ids[-1], to_json(ids))
            for client, sends in batch.sends
            if (ids := sends.report_ids)
        ],
    )
    values = {"last_id": changes.last_id, "halts": changes.halts, "last_seen": changes.last_seen}
    values_saved = {f"saved:{name}": text for name, text in batch.saved.items()}
    yield facts, [(name, to_json(value)) for name, value in {**values, **values_saved}.items() if value is not None]
