"""The store as the API's shapes. The server reads through it, and so does a command when no engine runs."""

import re
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import TypeVar, Unpack

from msgspec.structs import replace
from sqlalchemy import Engine

from fixengine import schema
from fixengine.api import figures, shapes
from fixengine.api.times import is_whole_day, parse_time
from fixengine.client import BreakState, FillFilter, OrderFilter, Reads, Time
from fixengine.config.sections import Config
from fixengine.core.changes import Recovered
from fixengine.core.entrance import Core
from fixengine.core.events import AnyEvent, Execution
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Side, Status
from fixengine.core.rules import Capabilities, symbol_key, venue_named
from fixengine.schema import MAX_PAGE_SIZE, OPEN_STATUSES, ApiError, Page
from fixengine.settings import nearest
from fixengine.store import queries
from fixengine.store.database import Database, database_of
from fixengine.store.errors import StoreFault, StoreRefused
from fixengine.store.queries import Queries, Window
from fixengine.store.records import MAX_ID

T = TypeVar("T")

_MAX_FILTER_LENGTH = 256
_NOT_STORABLE = re.compile("[\x00\ud800-\udfff]")
_NOT_RUNNING = "the engine is not running"


def invalid(message: str) -> ApiError:
    return ApiError(422, "invalid", message)


def parse_id(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 18 else None


def parse_cursor(name: str, text: str) -> int:
    if (id_ := parse_id(text)) is None:
        raise invalid(f"{name} {text[:40]!r} is not one that this API gave")
    return id_


def parse_moment(name: str, value: Time, *, ahead: bool = False) -> int:
    try:
        return parse_time(value, ahead=ahead)
    except ValueError as error:
        raise invalid(f"{name}: {error}") from None


class StoreReader(Reads):
    """It raises `ApiError` as the client does: with the status 503 if the store is missing or damaged."""

    def __init__(self, config: Config, database: Database | None = None) -> None:
        self.config = config
        self.trader: str | None = None
        self._database = database or database_of(config)
        self._opened: list[Engine] = []  # at the first read, and shared with the copies that `seen_by` makes
        self._rules = config.rules(dict.fromkeys(config.venues, Capabilities()))
        self._instruments = {symbol_key(name): name for name in config.instruments}

    def close(self) -> None:
        while self._opened:
            self._opened.pop().dispose()

    def seen_by(self, trader: str | None) -> "StoreReader":
        """A reader that knows of no client but this one."""
        reader = copy(self)
        reader.trader = trader
        return reader

    def record(self, order_id: str) -> Order:
        """The core's own record of an order."""
        with self._snapshot() as store:
            return self._record(store, order_id)

    def reports(self, order_id: int) -> list[AnyEvent]:
        """What an order's client was told of it."""
        with self._snapshot() as store:
            return [event for event in store.reports_of([order_id]) if self.trader in (None, event.client)]

    def order(self, order_id: str) -> schema.Order:
        with self._snapshot() as store:
            return _orders(store, [self._record(store, order_id)])[0]

    def timeline(self, order_id: str) -> list[schema.Event]:
        page = self.timeline_page(order_id, None, MAX_PAGE_SIZE)
        events = page.items
        while page.next is not None:
            page = self.timeline_page(order_id, page.next, MAX_PAGE_SIZE)
            events += page.items
        return events

    def timeline_page(self, order_id: str, cursor: str | None, limit: int) -> Page[schema.Event]:
        with self._snapshot() as store:
            found = store.timeline(self._record(store, order_id).id, _window(cursor, limit, "oldest"))
            return _page(self._events(store, found), limit, lambda event: event.event_id)

    def last_event_id(self) -> int:
        with self._snapshot() as store:
            return store.last_event_id()

    def check_event_cursor(self, cursor: int) -> None:
        """One from the future would silence a stream."""
        if cursor > max(self.last_event_id(), time.time_ns() // 1_000):
            raise invalid(f"cursor {cursor} is not one that this API gave")

    def events_after(self, cursor: int, limit: int) -> tuple[list[schema.Event], int, bool]:
        """Events, the cursor to go on from, and whether more are waiting."""
        with self._snapshot() as store:
            found = store.events(Window(limit, cursor + 1), self.trader)
            more = len(found) == limit
            return self._events(store, found), found[-1].id if more else max(store.last_event_id(), cursor), more

    def order_page(
        self, cursor: str | None = None, limit: int = 100, **only: Unpack[OrderFilter]
    ) -> Page[schema.Order]:
        window = _window(cursor, limit, only.get("sort") or "newest", only.get("since"), only.get("until"))
        with self._snapshot() as store:
            client, among = self._client(store, only.get("client")), None
            if (any_id := only.get("id")) is not None:
                among = store.ids_known_as(_text("id", any_id), client)
            if (cl_ord_id := only.get("cl_ord_id")) is not None:
                named = store.ids_named(_text("cl_ord_id", cl_ord_id), client)
                among = named if among is None else among & named
            ids = store.order_ids(
                window,
                among=among,
                client=client,
                statuses=_statuses(only.get("status")),
                instrument=self._instrument(store, only.get("instrument")),
                venue=self._venue(store, only.get("venue")),
            )
            return _page(_orders(store, store.orders(ids)), limit, lambda order: order.order_id)

    def fill_page(self, cursor: str | None = None, limit: int = 100, **only: Unpack[FillFilter]) -> Page[schema.Fill]:
        window = _window(cursor, limit, only.get("sort") or "oldest", only.get("since"), only.get("until"))
        if (through := only.get("through")) is not None:
            window = window._replace(high=min(window.high, parse_cursor("through", through)))
        order_id, side = only.get("order_id"), only.get("side")
        with self._snapshot() as store:
            found = store.fills(
                window,
                order_id=None if order_id is None else parse_cursor("order_id", order_id),
                client=self._client(store, only.get("client")),
                instrument=self._instrument(store, only.get("instrument")),
                venue=self._venue(store, only.get("venue")),
                side=None if side is None else _one_of("side", side, list(Side)),
            )
            amended = store.amended_fills(found)
        return _page([shapes.fill(report, amended) for report in found], limit, lambda fill: fill.fill_id)

    def break_page(self, cursor: str | None = None, limit: int = 100, state: BreakState = "open") -> Page[schema.Break]:
        resolved = {"open": False, "resolved": True}.get(_one_of("state", state, ("open", "resolved", "all")))
        with self._snapshot() as store:
            found = store.breaks(_window(cursor, limit, "newest"), resolved=resolved, client=self.trader)
        breaks = [shapes.break_(known, for_trader=self.trader is not None) for known in found]
        return _page(breaks, limit, lambda known: known.break_id)

    def one_break(self, break_id: str) -> schema.Break:
        id_ = parse_id(break_id) or 0
        with self._snapshot() as store:
            if not (found := store.breaks(Window(1, id_, id_), client=self.trader)):
                raise ApiError(404, "not_found", f"there is no break {break_id[:40]!r}")
        return shapes.break_(found[0], for_trader=self.trader is not None)

    def positions(self, client: str | None = None) -> list[schema.Position]:
        with self._snapshot() as store:
            return [shapes.position(position) for position in store.positions(self._client(store, client))]

    def account(self, client: str | None = None) -> schema.Account:
        with self._snapshot() as store:
            if (name := self._client(store, client)) is None:
                raise invalid("name the client")
            stored, cursor = store.what_is_open(name), store.last_fill_id(name)
        open_orders = [shapes.order(order) for order in stored.orders if order.is_open]
        positions = [shapes.position(position) for position in stored.positions]
        return schema.Account(
            name, open_orders, figures.balances(self._state_from(stored), name), positions, str(cursor)
        )

    def balances(self, client: str | None = None) -> list[schema.Balance]:
        return figures.balances(self._stored_state(), self.client_filter(client))

    def limits(self, client: str | None = None) -> list[schema.LimitUse]:
        return figures.limits(self._stored_state(), self.client_filter(client))

    def kills(self) -> list[schema.Kill]:
        return figures.kills(self._stored_state(), self.trader)

    def instruments(self) -> list[schema.Instrument]:
        return figures.instruments(self._state_from(Recovered()))

    def sessions(self) -> list[schema.Session]:
        with self._snapshot() as store:
            state, records = self._state_from(store.what_is_open(self.trader)), store.desk_sessions()
        sessions = figures.venue_sessions(state, self.trader)
        for session in sessions:
            session.text = _NOT_RUNNING
        for name, client in self.config.clients.items():
            if client.fix is not None and self.trader in (None, name):
                ids, next_in = (client.fix.comp_id, client.fix.version), records[name].next_in if name in records else 1
                sessions.append(schema.Session("desk", name, False, _NOT_RUNNING, *ids, next_in))
        return sessions

    def client_filter(self, client: str | None) -> str | None:
        """The one client to show, if there is only one."""
        if client is None or self.trader is not None or client in self.config.clients:
            return self._own(client)
        with self._snapshot() as store:
            return self._client(store, client)

    def _own(self, client: str | None) -> str | None:
        if self.trader is not None and client not in (None, self.trader):
            raise ApiError(403, "forbidden", "a trader may name only itself as the client")
        return self.trader or client

    def _client(self, store: Queries, client: str | None) -> str | None:
        return _known(store, "client", self._own(client), self.config.clients)

    def _instrument(self, store: Queries, symbol: str | None) -> str | None:
        name = None if symbol is None else self._instruments.get(symbol_key(symbol), symbol)
        return _known(store, "instrument", name, self.config.instruments)

    def _venue(self, store: Queries, word: str | None) -> str | None:
        # One that was renamed only in its letter case keeps its history under the old name.
        if word and word not in self.config.venues and not store.has_history("venue", _text("venue", word)):
            word = venue_named(word, self.config.venues)
        return _known(store, "venue", word, self.config.venues)

    def _record(self, store: Queries, order_id: str) -> Order:
        found = store.orders([parse_id(order_id) or 0])
        if not found or self.trader not in (None, found[0].client):
            advice = "" if order_id.isdigit() else ": give the order_id, which is a number, and not the ClOrdID"
            raise ApiError(404, "not_found", f"there is no order {order_id[:40]!r}{advice}")
        return found[0]

    def _events(self, store: Queries, found: Sequence[AnyEvent]) -> list[schema.Event]:
        seen = [event for each in found if (event := shapes.as_seen_by(self.trader, each)) is not None]
        amended = store.amended_fills(seen)
        return [shapes.event(event, amended) for event in seen]

    def _stored_state(self) -> State:
        with self._snapshot() as store:
            return self._state_from(store.what_is_open(self.trader))

    def _state_from(self, stored: Recovered) -> State:
        """The core's own sums. The orders are recalled, so that it decides nothing about them as at start-up."""
        core = Core(self._rules, replace(stored, orders=[]), time.time_ns() // 1_000, 0)
        core.recall(stored.orders)
        return core.state

    @contextmanager
    def _snapshot(self) -> Iterator[Queries]:
        try:
            if not self._opened:
                self._opened.append(self._database.reader())
            with queries.snapshot(self._opened[0], self._database.name) as store:
                yield store
        except (StoreFault, StoreRefused) as error:
            raise ApiError(503, "unavailable", str(error)) from error


def _orders(store: Queries, orders: Sequence[Order]) -> list[schema.Order]:
    reasons: dict[int, str] = {}
    for report in store.reports_of([order.id for order in orders if order.status is Status.REJECTED]):
        if isinstance(report, Execution) and report.status is Status.REJECTED and report.reason is not None:
            reasons.setdefault(report.order_id, report.reason.value)
    return [shapes.order(order, reasons.get(order.id)) for order in orders]


def _window(cursor: str | None, limit: int, sort: str, since: Time | None = None, until: Time | None = None) -> Window:
    """One row more than the page, to see whether another follows."""
    if not 1 <= limit <= MAX_PAGE_SIZE:
        raise invalid(f"limit {limit} is not from 1 to {MAX_PAGE_SIZE}")
    newest_first = _one_of("sort", sort, ("oldest", "newest")) == "newest"
    low = 0 if since is None else parse_moment("since", since)
    high = MAX_ID if until is None else parse_moment("until", until) - 1
    if low > high and is_whole_day(until):
        raise invalid(f"until {until} is the start of that day, so nothing lies in the range: give the day after")
    if cursor is not None and newest_first:
        high = min(high, parse_cursor("cursor", cursor) - 1)
    elif cursor is not None:
        low = max(low, parse_cursor("cursor", cursor) + 1)
    return Window(limit + 1, low, high, newest_first)


def _page(items: list[T], limit: int, cursor_of: Callable[[T], str]) -> Page[T]:
    return Page(items[:limit], cursor_of(items[limit - 1]) if len(items) > limit else None)


def _text(name: str, text: str) -> str:
    if len(text) > _MAX_FILTER_LENGTH or _NOT_STORABLE.search(text):
        raise invalid(f"{name} must be valid Unicode of at most {_MAX_FILTER_LENGTH} characters, with no NUL")
    return text


def _known(store: Queries, kind: str, name: str | None, configured: Collection[str]) -> str | None:
    """A typo must not look like an empty list."""
    if name is None or name in configured or (name and store.has_history(kind, _text(kind, name))):
        return name
    raise invalid(f"there is no {kind} {name[:64]!r}; {nearest(name, configured)}")


def _one_of(name: str, word: str, valid: Sequence[str]) -> str:
    if (lower := word.strip().lower()) not in valid:
        raise invalid(f"{word[:40]!r} is not a {name}; {nearest(word, map(str, valid))}")
    return lower


def _statuses(given: str | Sequence[str] | None) -> set[Status]:
    statuses: set[Status] = set()
    for word in (given if isinstance(given, str) else ",".join(given or ())).split(",") if given else ():
        name = _one_of("status", word.lower().replace("cancelled", "canceled").replace("-", "_"), ["open", *Status])
        statuses |= OPEN_STATUSES if name == "open" else {Status(name)}
    return statuses
