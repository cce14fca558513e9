"""A typed, blocking client of the HTTP API. It is built on `http.client`, so that a script starts quickly.

    with Client("http://127.0.0.1:8080", client="desk1", secret=secret) as api:
        order = api.place("BTC/USD", "buy", "0.5", "50000", cl_ord_id="A1", wait_seconds=2)
        for fill in api.fills(since="today"):
            print(fill.quantity, fill.price)

Every failure is an `ApiError`. Threads may share a client.
"""

import os
import select
import ssl
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from decimal import Decimal
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import Literal, Self, TypedDict, TypeVar, Unpack
from urllib.parse import quote, urlencode, urlsplit

from msgspec import DecodeError

from fixengine import schema
from fixengine.schema import MAX_PAGE_SIZE, ApiError, Break, Event, Fill, Kill, Order, Page, from_json, to_json

__all__ = [
    "ApiError",
    "BreakState",
    "Changes",
    "Client",
    "FillFilter",
    "NewOrderOptions",
    "Number",
    "OrderFilter",
    "OutcomeUnknown",
    "Reads",
    "Sort",
    "Time",
    "Unreachable",
]

T = TypeVar("T")
Number = Decimal | int | str  # never a float, which cannot hold most prices
Time = datetime | str  # UTC unless it says otherwise
Sort = Literal["oldest", "newest"]
BreakState = Literal["open", "resolved", "all"]

_TOKEN_SECONDS = 300
_REUSE_SECONDS = 20  # less than the server keeps an idle connection
_STREAM_SILENCE_SECONDS = 30  # the server writes at least every ten


class Unreachable(ApiError):
    """No engine answered, and nothing was changed."""


class OutcomeUnknown(ApiError):
    """The request may have taken effect. Repeating it, with the same ClOrdID, is safe."""


class OrderFilter(TypedDict, total=False):
    id: str | None  # any ClOrdID that it has had, our id, the venue's, or the id that we gave the venue
    cl_ord_id: str | None
    client: str | None
    status: str | Sequence[str] | None  # statuses, or "open"
    instrument: str | None
    venue: str | None
    since: Time | None
    until: Time | None
    sort: Sort  # newest first by default


class FillFilter(TypedDict, total=False):
    client: str | None
    order_id: str | None
    instrument: str | None
    venue: str | None
    side: str | None
    since: Time | None
    until: Time | None
    through: str | None  # no fill after this cursor
    sort: Sort  # oldest first by default


class NewOrderOptions(TypedDict, total=False):
    type: str
    stop_price: Number | None
    time_in_force: str
    expire_at: Time | None
    venue: str | None
    post_only: bool
    hidden: bool
    reduce_only: bool
    keep_stop: bool
    account: str | None
    labels: dict[str, str] | None
    client: str | None  # for whom an operator acts


class Changes(TypedDict, total=False):
    quantity: Number | None
    price: Number | None
    stop_price: Number | None
    time_in_force: str | None
    expire_at: Time | None


class Reads(ABC):
    """What can be read both from a running engine and, by `fixengine.api.reader`, from its store."""

    @abstractmethod
    def order(self, order_id: str) -> Order: ...

    @abstractmethod
    def timeline(self, order_id: str) -> list[Event]: ...

    @abstractmethod
    def order_page(self, cursor: str | None = None, limit: int = 100, **only: Unpack[OrderFilter]) -> Page[Order]: ...

    @abstractmethod
    def fill_page(self, cursor: str | None = None, limit: int = 100, **only: Unpack[FillFilter]) -> Page[Fill]: ...

    @abstractmethod
    def break_page(self, cursor: str | None = None, limit: int = 100, state: BreakState = "open") -> Page[Break]: ...

    @abstractmethod
    def positions(self, client: str | None = None) -> list[schema.Position]: ...

    @abstractmethod
    def balances(self, client: str | None = None) -> list[schema.Balance]: ...

    @abstractmethod
    def limits(self, client: str | None = None) -> list[schema.LimitUse]: ...

    @abstractmethod
    def account(self, client: str | None = None) -> schema.Account: ...

    @abstractmethod
    def instruments(self) -> list[schema.Instrument]: ...

    @abstractmethod
    def sessions(self) -> list[schema.Session]: ...

    @abstractmethod
    def kills(self) -> list[Kill]: ...

    def find(self, any_id: str, client: str | None = None) -> list[Order]:
        """Newest first. Two clients may share a ClOrdID, and one may use it again after a day."""
        return list(self.orders(id=any_id, client=client))

    def orders(self, **only: Unpack[OrderFilter]) -> Iterator[Order]:
        return _pages(lambda cursor, limit: self.order_page(cursor, limit, **only), None)

    def fills(self, cursor: str | None = None, **only: Unpack[FillFilter]) -> Iterator[Fill]:
        """Pass the last `fill_id` that you dealt with as `cursor`: none is skipped or repeated."""
        return _pages(lambda cursor, limit: self.fill_page(cursor, limit, **only), cursor)

    def breaks(self, state: BreakState = "open") -> Iterator[Break]:
        return _pages(lambda cursor, limit: self.break_page(cursor, limit, state), None)


class Client(Reads):
    """`wait_seconds` is how long the engine may wait for the venue's word before it gives the order as it stands."""

    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        client: str | None = None,
        secret: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        timeout_seconds: float = 30,
    ) -> None:
        """Give a token, or a client's name and secret, with which tokens are signed as they are needed."""
        parts = urlsplit(url if "//" in url else f"http://{url}")
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.username or not parts.path.isascii():
            raise ValueError("the URL must look like http://127.0.0.1:8080")
        self._signer = (client, secret) if client and secret else None
        self._token, self._renew_at = (token or "").strip(), 0.0
        if bool(self._token) == bool(self._signer):
            raise ValueError("give either a token, or a client's name and secret")
        if self._signer is not None:
            from fixengine.tokens import check_secret  # as in `_fresh_token`

            check_secret(self._signer[1])
        if not (self._token.isascii() and self._token.isprintable()):
            raise ValueError("the token holds characters that no token has")
        self._root = parts.path.rstrip("/")
        self.url = f"{parts.scheme}://{parts.netloc}{self._root}"
        self._tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "https" else None
        self._address = parts.hostname, parts.port or (443 if self._tls else 80)
        self._timeout_seconds = timeout_seconds
        self._idle: list[tuple[HTTPConnection, float]] = []

    @classmethod
    def from_environment(cls) -> Self:
        """From $FIXENGINE_TOKEN, and optionally $FIXENGINE_URL and $FIXENGINE_CA_FILE."""
        if not (token := os.environ.get("FIXENGINE_TOKEN")):
            raise ApiError(0, "unauthorized", "set FIXENGINE_TOKEN to a token from `fixengine token`")
        url = os.environ.get("FIXENGINE_URL") or "http://127.0.0.1:8080"
        return cls(url, token, ca_file=os.environ.get("FIXENGINE_CA_FILE") or None)

    def close(self) -> None:
        while self._idle:
            self._idle.pop()[0].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def check_ready(self) -> None:
        """Raises `Unreachable`, or an `ApiError` that says why the engine cannot trade."""
        self._call("GET", "/readyz", schema.Health)

    def me(self) -> schema.Identity:
        return self._get("me", schema.Identity)

    def order(self, order_id: str) -> Order:
        return self._get(f"orders/{_segment(order_id)}", Order)

    def timeline(self, order_id: str) -> list[Event]:
        path = f"orders/{_segment(order_id)}/timeline"
        return list(_pages(lambda cursor, limit: self._get(path, Page[Event], cursor=cursor, limit=limit), None))

    def order_page(self, cursor: str | None = None, limit: int = 100, **only: Unpack[OrderFilter]) -> Page[Order]:
        return self._get("orders", Page[Order], cursor=cursor, limit=limit, **only)

    def fill_page(self, cursor: str | None = None, limit: int = 100, **only: Unpack[FillFilter]) -> Page[Fill]:
        return self._get("fills", Page[Fill], cursor=cursor, limit=limit, **only)

    def break_page(self, cursor: str | None = None, limit: int = 100, state: BreakState = "open") -> Page[Break]:
        return self._get("breaks", Page[Break], cursor=cursor, limit=limit, state=state)

    def positions(self, client: str | None = None) -> list[schema.Position]:
        return self._get("positions", Page[schema.Position], client=client).items

    def balances(self, client: str | None = None) -> list[schema.Balance]:
        return self._get("balances", Page[schema.Balance], client=client).items

    def limits(self, client: str | None = None) -> list[schema.LimitUse]:
        return self._get("limits", Page[schema.LimitUse], client=client).items

    def account(self, client: str | None = None) -> schema.Account:
        return self._get("account", schema.Account, client=client)

    def instruments(self) -> list[schema.Instrument]:
        return self._get("instruments", Page[schema.Instrument]).items

    def sessions(self) -> list[schema.Session]:
        return self._get("sessions", Page[schema.Session]).items

    def kills(self) -> list[Kill]:
        return self._get("kills", Page[Kill]).items

    def quotes(self, instrument: str | None = None, venue: str | None = None) -> list[schema.Quote]:
        return self._get("quotes", Page[schema.Quote], instrument=instrument, venue=venue).items

    def books(self, instrument: str, venue: str | None = None, depth: int = 10) -> list[schema.Book]:
        return self._get("books", Page[schema.Book], instrument=instrument, venue=venue, depth=depth).items

    def trades(self, instrument: str, venue: str | None = None, since: Time | None = None) -> list[schema.Trade]:
        return self._get("trades", Page[schema.Trade], instrument=instrument, venue=venue, since=since).items

    def candles(self, instrument: str, venue: str | None = None, since: Time | None = None) -> list[schema.Candle]:
        return self._get("candles", Page[schema.Candle], instrument=instrument, venue=venue, since=since).items

    def place(
        self,
        instrument: str,
        side: str,
        quantity: Number,
        price: Number | None = None,
        *,
        cl_ord_id: str | None = None,
        wait_seconds: float = 0,
        **options: Unpack[NewOrderOptions],
    ) -> Order:
        """A refused order is returned too, with the status `rejected`. Choose `cl_ord_id` to be able to repeat."""
        body = {"instrument": instrument, "side": side, "quantity": quantity, "price": price, **options}
        return self._post("orders", Order, body | {"cl_ord_id": _or_new(cl_ord_id)}, wait_seconds)

    def cancel(self, order_id: str, *, cl_ord_id: str | None = None, wait_seconds: float = 0) -> Order:
        """`cl_ord_id` is the cancel's own, if it is to have one."""
        return self._post(f"orders/{_segment(order_id)}/cancel", Order, {"cl_ord_id": cl_ord_id}, wait_seconds)

    def replace(
        self, order_id: str, *, cl_ord_id: str | None = None, wait_seconds: float = 0, **changes: Unpack[Changes]
    ) -> Order:
        """It has taken effect when the order's `cl_ord_id` is the new one."""
        body = {"cl_ord_id": _or_new(cl_ord_id), **changes}
        return self._post(f"orders/{_segment(order_id)}/replace", Order, body, wait_seconds)

    def refresh(self, order_id: str, *, wait_seconds: float = 5) -> Order:
        """Ask the venues now. If one has not answered in time, its placement is still `in_doubt`, or `sent`."""
        return self._post(f"orders/{_segment(order_id)}/refresh", Order, None, wait_seconds)

    def kill(self, scope: str = "all", name: str = "", reason: str = "") -> Kill:
        """Follow its progress with `kills`."""
        return self._post("kill", Kill, {"scope": scope, "name": name, "reason": reason})

    def resume(self, scope: str = "all", name: str = "", reason: str = "") -> list[Kill]:
        """Returns the kills that are still in force."""
        return self._post("resume", Page[Kill], {"scope": scope, "name": name, "reason": reason}).items

    def reset_session(self, name: str, *, next_in: int | None = None, next_out: int | None = None) -> schema.Session:
        """Of a FIX venue. With neither number, both sides start again from 1."""
        body = {"next_in": next_in, "next_out": next_out}
        return self._post(f"sessions/{_segment(name)}/reset", schema.Session, body)

    def resolve_break(self, break_id: str, reason: str, *, close_placement: bool = False) -> Break:
        body = {"reason": reason, "close_placement": close_placement}
        return self._post(f"breaks/{_segment(break_id)}/resolve", Break, body)

    def events(self, cursor: str | None = None) -> Generator[Event, None, None]:
        """From this call on, or after the event with this id, without end. After an `ApiError`, call it again."""

        def subscribe(cursor: str | None) -> tuple[HTTPConnection, HTTPResponse]:
            target = "/api/v1/events" + _query({"cursor": cursor})
            return self._send("GET", target, None, _STREAM_SILENCE_SECONDS, "")

        def follow(connection: HTTPConnection, response: HTTPResponse) -> Generator[Event, None, None]:
            position = cursor
            while True:
                with closing(connection), closing(response):
                    try:
                        for line in response:
                            if line.startswith(b"id: ") and line.endswith(b"\n"):
                                position = line[4:].decode().strip()
                            elif line.startswith(b"data: "):
                                event = from_json(line[6:], Event)
                                position = event.event_id
                                yield event
                    except (OSError, HTTPException, DecodeError) as error:
                        raise self._lost(error, "") from None
                connection, response = subscribe(position)  # a stream ends with its token

        return follow(*subscribe(cursor))

    def _get(self, path: str, shape: type[T], **query: object) -> T:
        return self._call("GET", f"/api/v1/{path}{_query(query)}", shape)

    def _post(self, path: str, shape: type[T], body: Mapping[str, object] | None, wait: float | None = None) -> T:
        fields = {name: value for name, value in (body or {}).items() if value is not None}
        if floats := [name for name, value in fields.items() if isinstance(value, float)]:
            raise TypeError(f"{floats[0]} is a float, which is not exact; give a string or a Decimal")
        advice = f" with the same ClOrdID, {fields['cl_ord_id']}," if "cl_ord_id" in fields else ""
        try:
            data = to_json(fields)
        except UnicodeError:
            raise ApiError(0, "invalid", "the request holds text that is not valid Unicode") from None
        target = f"/api/v1/{path}{_query({'wait': wait})}"
        return self._call("POST", target, shape, data, wait or 0, f"repeating the request{advice} is safe")

    def _call(
        self, method: str, target: str, shape: type[T], body: bytes | None = None, wait: float = 0, advice: str = ""
    ) -> T:
        connection, response = self._send(method, target, body, self._timeout_seconds + wait, advice)
        try:
            reply = from_json(response.read(), shape)
        except (OSError, HTTPException, DecodeError) as error:
            connection.close()
            raise self._lost(error, advice) from None
        self._idle.append((connection, time.monotonic()))
        return reply

    def _send(
        self, method: str, target: str, body: bytes | None, timeout_seconds: float, advice: str
    ) -> tuple[HTTPConnection, HTTPResponse]:
        headers = {"Authorization": f"Bearer {self._fresh_token()}", "Content-Type": "application/json"}
        connection = self._connection()
        try:
            connection.sock.settimeout(timeout_seconds)
            connection.request(method, self._root + target, body, headers)
            response = connection.getresponse()
            if response.status < 300:
                return connection, response
            reply = response.read()
        except (OSError, HTTPException) as error:
            connection.close()
            raise self._lost(error, advice) from None
        connection.close()
        try:
            problem = from_json(reply, schema.ErrorReply).error
        except DecodeError:
            raise self._lost(f"HTTP {response.status}, but not from fixengine", advice) from None
        kind = OutcomeUnknown if problem.code == "outcome_unknown" else ApiError
        raise kind(response.status, problem.code, problem.message)

    def _connection(self) -> HTTPConnection:
        while True:
            try:
                connection, since = self._idle.pop()
            except IndexError:
                break
            if connection.sock is not None and time.monotonic() - since < _REUSE_SECONDS:
                closed_by_server = select.poll()
                closed_by_server.register(connection.sock, select.POLLIN)
                if not closed_by_server.poll(0):
                    return connection
            connection.close()
        if self._tls is None:
            connection = HTTPConnection(*self._address, timeout=self._timeout_seconds)
        else:
            connection = HTTPSConnection(*self._address, timeout=self._timeout_seconds, context=self._tls)
        try:
            connection.connect()
        except (OSError, UnicodeError) as error:
            raise Unreachable(0, "unreachable", f"cannot reach fixengine at {self.url}: {error}") from None
        return connection

    def _fresh_token(self) -> str:
        if self._signer is not None and time.time() >= self._renew_at:
            from fixengine.tokens import make_token  # PyJWT is slow to import, and a given token needs none of it

            self._token = make_token(*self._signer, _TOKEN_SECONDS)
            self._renew_at = time.time() + _TOKEN_SECONDS / 5  # so early that the two clocks need not agree
        return self._token

    def _lost(self, cause: object, advice: str) -> ApiError:
        text = f"no usable answer came from {self.url} ({cause})"
        if advice:
            return OutcomeUnknown(0, "outcome_unknown", f"{text}. The outcome is unknown; {advice}")
        return Unreachable(0, "unreachable", text)


def _pages(fetch: Callable[[str | None, int], Page[T]], cursor: str | None) -> Iterator[T]:
    limit = 100  # a caller that wants only the first few should not wait for a thousand
    while True:
        page = fetch(cursor, limit)
        yield from page.items
        if page.next is None:
            return
        cursor, limit = page.next, MAX_PAGE_SIZE


def _query(values: Mapping[str, object]) -> str:
    given = {k: v.isoformat() if isinstance(v, datetime) else v for k, v in values.items() if v is not None}
    return f"?{urlencode(given, doseq=True, errors='replace')}" if given else ""


def _segment(id_: str) -> str:
    return quote(str(id_), safe="", errors="replace") or "0"


def _or_new(cl_ord_id: str | None) -> str:
    return os.urandom(10).hex() if cl_ord_id is None else cl_ord_id
