"""Tresso's books: from the WebSocket, and from REST for any symbol that the WebSocket is not covering.

Each message is a whole book, so under a flood only the newest is parsed. Reading and parsing both
pause as they go, since they share the event loop with orders. If a message were only the changes, its best prices
would be wrong and could fire a stop. So one that is much thinner than the book before it gives way to REST's.
"""

import asyncio
import logging
import re
import time
from collections import deque
from contextlib import AbstractAsyncContextManager, suppress
from http import HTTPStatus
from urllib.parse import quote

import msgspec
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from fixengine.core.market import Book
from fixengine.venues.interface import Finding, VenueContext
from fixengine.venues.mid_prices import MidPrices
from fixengine.venues.tresso.books import MAX_BOOK_BYTES, read_book
from fixengine.venues.tresso.budget import ErrorBudget, Need
from fixengine.venues.tresso.connections import Exchange, HttpPool, open_websocket, receive, tls_context
from fixengine.venues.tresso.errors import BadReply, TressoError
from fixengine.venues.tresso.replies import read_failure
from fixengine.venues.tresso.settings import TressoSettings
from fixengine.venues.tresso.waiting import Backoff, wait_for

REPEAT_SECONDS = 2.0
POLL_SECONDS = 1.0
QUIET_SECONDS = 5.0  # then REST is asked whether the book really has not changed
CHECK_SECONDS = 3.0

_LEAST_DEPTH_TO_DOUBT = 4  # levels, on both sides together
_PING_SECONDS = 2.5
_TIMEOUT_SECONDS = 5.0
_MAX_POLLS_PER_SECOND = 20
_POLL_ERRORS_PER_MINUTE = 16
_PUBLISH_GAP_SECONDS = 0.05
_KEPT_FRAMES = 8  # for each symbol, between two rounds of publishing. More is a flood
_READ_FRAMES, _READ_BYTES, _READ_PAUSE_SECONDS = 100, 256 * 1024, 0.01
_SYMBOL = re.compile(rb'"symbol"\s{0,20}:\s{0,20}("[^"]{1,200}")')

log = logging.getLogger(__name__)


class BookFeed:
    def __init__(self, settings: TressoSettings, context: VenueContext) -> None:
        self._context = context
        self._url, self._book_url = settings.market_data_url, settings.book_url
        self._tls = tls_context(settings.ca_file)
        self._pool = HttpPool(self._tls, 4, _TIMEOUT_SECONDS)
        # Its own, so that a broken feed can never hold back an order.
        self._budget = ErrorBudget(_POLL_ERRORS_PER_MINUTE, settings.ban_backoff_seconds)
        # As JSON spells them. Some writers escape a slash.
        self._spellings = {
            msgspec.json.encode(symbol).replace(b"/", slash): symbol
            for symbol in context.symbols
            for slash in (b"/", rb"\/")
        }
        self._frames: dict[str, deque[bytes]] = {}  # by symbol; under "" if it names none of ours
        self._has_frames = asyncio.Event()
        self._streamed: dict[str, Book] = {}  # the books that the WebSocket is keeping current
        self._confirmed_at: dict[str, float] = {}
        self._published_at: dict[str, float] = {}
        self._shown: set[str] = set()  # the core holds a book of these that is not empty
        self._depths: dict[str, int] = {}  # the most levels since REST last gave the book
        self._doubted: dict[str, Book] = {}  # from the WebSocket, and too thin to be taken on trust
        self._has_doubts = asyncio.Event()
        self._mids = MidPrices()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._poll())
                if self._url is not None:
                    tasks.create_task(self._follow(self._url))
                    tasks.create_task(self._publish_frames())
        finally:
            await self._pool.close()

    def _connect(self, url: str) -> AbstractAsyncContextManager[ClientConnection]:
        return open_websocket(url, self._tls, _TIMEOUT_SECONDS, _PING_SECONDS)

    async def _subscribe(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):  # the next read says why
            for symbol in self._context.symbols:
                request = {"channel": "orderbook", "symbol": symbol, "action": "sub"}
                await socket.send(msgspec.json.encode(request).decode())

    async def _follow(self, url: str) -> None:
        backoff, fault = Backoff(), ""
        while True:
            try:
                async with self._connect(url) as socket:
                    await self._subscribe(socket)
                    fault = ""
                    await self._collect(socket)
            except TressoError as error:
                if isinstance(error, BadReply):
                    self._context.bad_frame(str(error))
                if fault != str(error):
                    fault = str(error)
                    log.warning("%s: no books by WebSocket: %s", self._context.name, fault)
                self._frames.clear()
                self._doubted.clear()
                while self._streamed:
                    self._lose(self._streamed.popitem()[0])
                await asyncio.sleep(backoff.failed(error))

    def _symbol_of(self, frame: bytes) -> str:
        match = _SYMBOL.search(frame, 0, MAX_BOOK_BYTES)
        return self._spellings.get(match[1], "") if match else ""

    async def _collect(self, socket: ClientConnection) -> None:
        frames = size = 0
        while True:
            frame = await receive(socket)
            if frame and not frame.isspace():
                symbol = self._symbol_of(frame)
                if symbol not in self._frames:
                    self._frames[symbol] = deque(maxlen=_KEPT_FRAMES)
                self._frames[symbol].append(frame[: MAX_BOOK_BYTES + 1])
                self._has_frames.set()
            frames, size = frames + 1, size + len(frame)
            if frames >= _READ_FRAMES or size >= _READ_BYTES:
                frames = size = 0
                await asyncio.sleep(_READ_PAUSE_SECONDS)

    async def _publish_frames(self) -> None:
        while True:
            await wait_for(self._has_frames, REPEAT_SECONDS / 4)
            for symbol in list(self._frames):
                started = time.perf_counter()
                self._digest(symbol, self._frames.pop(symbol, deque()))
                await asyncio.sleep(4 * (time.perf_counter() - started))  # so parsing has a fifth of the loop at most
            for symbol, book in self._streamed.items():
                if time.monotonic() - self._published_at[symbol] >= REPEAT_SECONDS:
                    self._publish(book)
            await asyncio.sleep(_PUBLISH_GAP_SECONDS)

    def _digest(self, symbol: str, frames: deque[bytes]) -> None:
        if not frames:
            return
        book = None
        for frame in [frames[-1]] if len(frames) == _KEPT_FRAMES else frames:
            try:
                if not symbol:
                    raise BadReply(f"a market data frame is not a book that we asked for: {frame[:80]!r}")
                book = read_book(self._context.name, symbol, frame, framed=True)
            except BadReply as error:
                self._context.bad_frame(str(error))
                # The book has moved on unseen, so the old one must not be repeated as fresh.
                self._streamed.pop(symbol, None)
            else:
                self._streamed[symbol], self._confirmed_at[symbol] = book, time.monotonic()
        if book is None:
            return
        usual = self._depths[symbol] = max(self._depths.get(symbol, 0), _depth(book))
        self._doubted.pop(symbol, None)
        if usual >= _LEAST_DEPTH_TO_DOUBT and 2 * _depth(book) < usual:
            self._streamed.pop(symbol, None)
            self._doubted[symbol] = book
            self._has_doubts.set()
        else:
            self._publish(book)

    async def _poll(self) -> None:
        backoffs = {symbol: Backoff() for symbol in self._context.symbols}
        if self._url is not None:
            await wait_for(self._has_doubts, POLL_SECONDS)  # the WebSocket's chance to come first
        while True:
            due = [s for s, backoff in backoffs.items() if not (self._is_covered(s) or backoff.left_seconds)]
            for symbol in self._doubted.keys() - due:
                self._trust(symbol)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._rest_after(len(due)))
                for symbol in due:
                    tasks.create_task(self._poll_one(symbol, backoffs[symbol]))

    async def _rest_after(self, polls: int) -> None:
        if polls:
            await asyncio.sleep(max(POLL_SECONDS, polls / _MAX_POLLS_PER_SECOND))
        else:
            await wait_for(self._has_doubts, POLL_SECONDS)

    def _trust(self, symbol: str) -> None:
        """REST agrees or gives no opinion, and a market may really be that thin."""
        if (book := self._doubted.pop(symbol, None)) is not None:
            self._streamed[symbol], self._depths[symbol] = book, _depth(book)
            self._publish(book)

    def _is_covered(self, symbol: str) -> bool:
        """A crossed book is fetched again, as one that has gone quiet is."""
        book = self._streamed.get(symbol)
        if book is None or (book.bids and book.asks and book.bids[0][0] > book.asks[0][0]):
            return False
        return time.monotonic() - self._confirmed_at[symbol] < QUIET_SECONDS

    async def _poll_one(self, symbol: str, backoff: Backoff) -> None:
        quiet_book = self._streamed.get(symbol)
        try:
            # A symbol that keeps failing must leave errors in hand for those that work.
            book = await self._fetch(symbol, Need.PROBE if backoff.is_failing else Need.READ)
        except TressoError as error:
            if isinstance(error, BadReply):
                self._context.bad_frame(str(error))
            elif not backoff.is_failing:
                log.warning("%s: no book of %s by REST: %s", self._context.name, symbol, error)
            backoff.failed(error)
            self._trust(symbol)
            if symbol not in self._streamed:
                self._lose(symbol)
        else:
            backoff.succeeded()
            self._depths[symbol] = _depth(book)
            if book == self._doubted.get(symbol):
                self._trust(symbol)
            self._doubted.pop(symbol, None)
            streamed = self._streamed.get(symbol)
            if book == streamed:
                self._confirmed_at[symbol] = time.monotonic()
            elif streamed is None or streamed is quiet_book:
                # A WebSocket can go on answering pings after its books have stopped.
                self._streamed.pop(symbol, None)
                self._publish(book)

    async def _fetch(self, symbol: str, need: Need = Need.READ) -> Book:
        async with self._pool.borrow() as connection:
            with self._budget.spending(need):
                exchange = Exchange("GET", f"{self._book_url}{quote(symbol, safe='')}")
                response, body = await self._pool.fetch(connection, exchange, MAX_BOOK_BYTES)
                if response.status_code != HTTPStatus.OK:
                    raise read_failure(response.status_code, body)
                try:
                    return read_book(self._context.name, symbol, body, framed=False)
                except BadReply:
                    if (error := read_failure(response.status_code, body)).code is None:
                        raise
                    raise error from None

    def _lose(self, symbol: str) -> None:
        if symbol in self._shown:
            self._publish(Book(self._context.name, symbol))

    def _publish(self, book: Book) -> None:
        (self._shown.add if book.bids or book.asks else self._shown.discard)(book.symbol)
        self._published_at[book.symbol] = time.monotonic()
        self._context.publish(book)
        for change in self._mids.changes(book, time.time_ns() // 1_000):
            self._context.publish(change)

    async def check(self) -> list[Finding]:
        findings = [] if self._url is None else [await self._check_websocket(self._url)]
        try:
            for symbol in self._context.symbols[:1]:
                await self._fetch(symbol)
                findings.append(Finding(True, f"REST serves the book of {symbol}"))
        except TressoError as error:
            findings.append(Finding(False, f"REST serves no books; see market_data_rest_url: {error}"))
        finally:
            await self._pool.close()
        return findings

    async def _check_websocket(self, url: str) -> Finding:
        missing = set(self._context.symbols)
        try:
            async with self._connect(url) as socket:
                await self._subscribe(socket)
                with suppress(TimeoutError):
                    async with asyncio.timeout(CHECK_SECONDS):
                        while missing:
                            frame = await receive(socket)
                            with suppress(BadReply):
                                missing.discard(read_book("", self._symbol_of(frame), frame, framed=True).symbol)
        except TressoError as error:
            return Finding(False, f"no books by WebSocket; see market_data_url: {error}")
        if missing:
            return Finding(False, f"the WebSocket sent no book of {', '.join(sorted(missing))} in {CHECK_SECONDS:g} s")
        return Finding(True, "the WebSocket sends a book of every symbol")


def _depth(book: Book) -> int:
    return len(book.bids) + len(book.asks)
