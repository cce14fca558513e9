"""Reads for operators, on connections of their own. A page costs the same however long the history is.

Ids follow the time, so every list is in the order of its ids, and a time filter is a range of them.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

from msgspec.json import decode
from sqlalchemy import ColumnElement, Connection, Engine, Select, exists, func, or_, select, true

from fixengine.core.breaks import Break
from fixengine.core.changes import Halt, Position, Recovered
from fixengine.core.events import AnyEvent, Execution
from fixengine.core.orders import Fill, Order, Status
from fixengine.store import records
from fixengine.store.batch import SessionRecord
from fixengine.store.errors import translated
from fixengine.store.records import MAX_ID, chunks, to_json
from fixengine.store.tables import breaks, fills, fix_sessions, journal, order_names, orders, placements, positions

_CLOSED = frozenset({Status.FILLED, Status.CANCELED, Status.REJECTED, Status.EXPIRED})
_USUAL_ENDS = frozenset({Status.FILLED, Status.CANCELED})
_ENDS_IN_AN_ID = re.compile(r".*([0-9]{16})", re.DOTALL)


class Window(NamedTuple):
    """The first `limit` rows with ids from `low` to `high`, both included."""

    limit: int
    low: int = 0
    high: int = MAX_ID
    newest_first: bool = False

    def over(self, statement: Select[Any], key: ColumnElement[int]) -> Select[Any]:
        ordered = statement.order_by(key.desc() if self.newest_first else key)
        return ordered.where(key.between(min(self.low, MAX_ID), max(self.high, 0))).limit(self.limit)


@contextmanager
def snapshot(engine: Engine, name: str) -> Iterator["Queries"]:
    """Everything that is read within it comes from one moment."""
    with translated(name), engine.connect() as connection:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")  # the driver would not begin one for reads
        yield Queries(connection)


class Queries:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def orders(self, ids: Sequence[int]) -> list[Order]:
        return records.load_orders(self._connection, ids)

    def ids_named(self, cl_ord_id: str, client: str | None) -> set[int]:
        statement = select(order_names.c.order_id).where(order_names.c.cl_ord_id == cl_ord_id)
        return set(self._connection.scalars(statement.where(*_equal(order_names.c.client, client))))

    def ids_known_as(self, text: str, client: str | None) -> set[int]:
        """By a ClOrdID, our id, a venue's id, or a placement's id, which a venue may know with a prefix."""
        found = self.ids_named(text, client)
        found.update(self._connection.scalars(select(placements.c.order_id).where(placements.c.venue_order_id == text)))
        if digits := _ENDS_IN_AN_ID.fullmatch(text):
            found.update(
                self._connection.scalars(select(placements.c.order_id).where(placements.c.id == int(digits[1])))
            )
            if digits[1] == text:
                found.add(int(text))
        return found

    def order_ids(
        self,
        window: Window,
        *,
        among: Collection[int] | None = None,
        client: str | None = None,
        statuses: Collection[Status] = (),
        instrument: str | None = None,
        venue: str | None = None,
    ) -> list[int]:
        """One filter uses its index, and it is chosen here: a planner cannot know that open orders are few."""
        statement, key = select(orders.c.id), orders.c.id
        if among is not None:
            leading, statement = "id", statement.where(orders.c.id.in_(among))
        elif statuses and _CLOSED.isdisjoint(statuses):
            leading, statement = "tracked", statement.where(orders.c.tracked == true())
        elif statuses and _USUAL_ENDS.isdisjoint(statuses):
            leading = "status"
        else:
            leading = "client" if client else "instrument" if instrument else "venue" if venue else "status"

        def column(name: str) -> ColumnElement[str]:
            return orders.c[name] if name == leading else _unindexed(orders.c[name])

        if leading == "venue":
            key = placements.c.order_id
            statement = select(key).distinct().join(orders, orders.c.id == key).where(placements.c.venue == venue)
        elif venue is not None:
            statement = statement.where(exists().where(placements.c.order_id == key, placements.c.venue == venue))
        if statuses:
            statement = statement.where(column("status").in_(sorted(statuses)))
        statement = statement.where(*_equal(column("client"), client), *_equal(column("instrument"), instrument))
        return list(self._connection.scalars(window.over(statement, key)))

    def what_is_open(self, client: str | None, *, with_history: bool = True) -> Recovered:
        """The kills, the positions, and the orders that are open or may still have something at a venue."""
        load = records.load_orders if with_history else records.load_placed_orders
        tracked = select(orders.c.id).where(orders.c.tracked == true(), *_equal(_unindexed(orders.c.client), client))
        return Recovered(
            orders=load(self._connection, self._connection.scalars(tracked.order_by(orders.c.id)).all()),
            positions=self.positions(client),
            halts=records.load_fact(self._connection, "halts", list[Halt], []),
        )

    def desk_sessions(self) -> dict[str, SessionRecord]:
        rows = self._connection.execute(select(fix_sessions.c.client, fix_sessions.c.data))
        return {client: decode(data, type=SessionRecord) for client, data in rows}

    def has_history(self, kind: str, name: str) -> bool:
        """Whether any order has had this client, instrument or venue."""
        column = placements.c.venue if kind == "venue" else orders.c[kind]
        return self._connection.scalar(select(column).where(column == name).limit(1)) is not None

    def fills(
        self,
        window: Window,
        *,
        order_id: int | None = None,
        client: str | None = None,
        instrument: str | None = None,
        venue: str | None = None,
        side: str | None = None,
    ) -> list[Execution]:
        """Each as its report, which has the fill's id, and the ClOrdID that the order had then."""
        statement = (
            select(journal.c.data)
            .join_from(fills, journal, journal.c.id == fills.c.id)
            .where(
                *_equal(fills.c.order_id, order_id),
                *_equal(fills.c.client if order_id is None else _unindexed(fills.c.client), client),
                *_equal(fills.c.instrument, instrument),
                *_equal(fills.c.venue, venue),
                *_equal(fills.c.side, side),
            )
        )
        return [event for event in self._events(window.over(statement, fills.c.id)) if isinstance(event, Execution)]

    def amended_fills(self, events: Sequence[AnyEvent]) -> dict[int, Fill]:
        """The fills that these events bust or correct, by id."""
        ids = [e.fill.amends for e in events if isinstance(e, Execution) and e.fill and e.fill.amends]
        rows = (self._connection.scalars(select(fills.c.data).where(fills.c.id.in_(some))) for some in chunks(ids))
        return {fill.id: fill for found in rows for fill in map(records.decode_fill, found)}

    def last_fill_id(self, client: str) -> int:
        return self._connection.scalar(select(func.max(fills.c.id)).where(fills.c.client == client)) or 0

    def timeline(self, order_id: int, window: Window) -> list[AnyEvent]:
        return self._events(window.over(select(journal.c.data).where(journal.c.order_id == order_id), journal.c.id))

    def reports_of(self, order_ids: Sequence[int]) -> list[AnyEvent]:
        """What the clients were told of these orders, each order's oldest first."""
        sent = select(journal.c.data).where(_unindexed(journal.c.report_to).is_not(None))
        sent = sent.order_by(journal.c.order_id, journal.c.id)
        return [event for some in chunks(order_ids) for event in self._events(sent.where(journal.c.order_id.in_(some)))]

    def events(self, window: Window, client: str | None) -> list[AnyEvent]:
        """Given a client, it may leave out those of other clients' orders, but the caller must still check."""
        statement = select(journal.c.data)
        if client is not None:
            statement = statement.where(or_(journal.c.order_id + 0 == 0, _mentions(journal.c.data, client)))
        return self._events(window.over(statement, journal.c.id))

    def last_event_id(self) -> int:
        return self._connection.scalar(select(func.max(journal.c.id))) or 0

    def positions(self, client: str | None) -> list[Position]:
        statement = select(positions.c.data).where(*_equal(positions.c.client, client))
        found = self._connection.scalars(statement.order_by(positions.c.client, positions.c.instrument))
        return [records.decode_position(data) for data in found]

    def breaks(self, window: Window, *, resolved: bool | None = None, client: str | None = None) -> list[Break]:
        statement = window.over(select(breaks.c.data), breaks.c.id)
        if resolved is not None:
            statement = statement.where(
                breaks.c.resolved_at.is_not(None) if resolved else breaks.c.resolved_at.is_(None)
            )
        if client is not None:
            statement = statement.where(_mentions(breaks.c.data, client)).limit(None)
        with self._connection.scalars(statement) as rows:
            found = (known for known in map(records.decode_break, rows) if client in (None, known.client))
            return list(islice(found, window.limit))

    def _events(self, statement: Select[Any]) -> list[AnyEvent]:
        return [records.decode_event.decode(data) for data in self._connection.scalars(statement)]


def _equal(column: ColumnElement[Any], value: object) -> list[ColumnElement[bool]]:
    return [] if value is None else [column == value]


def _unindexed(column: ColumnElement[str]) -> ColumnElement[str]:
    """The same value, in a form for which no database uses an index."""
    return column + ""


def _mentions(data: ColumnElement[str], client: str) -> ColumnElement[bool]:
    """A sieve that spares an index on the order path. It also passes a few rows of other clients."""
    return data.contains(f'"client":{to_json(client)}', autoescape=True)
