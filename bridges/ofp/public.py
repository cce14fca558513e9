"""The public streams of all sockets. Nothing here runs, and the engine is asked nothing, while no one listens."""

import asyncio
import logging
import time
from collections.abc import Collection, Coroutine, Iterable
from contextlib import ExitStack, suppress
from functools import partial

from starlette.status import WS_1011_INTERNAL_ERROR

from bridges.ofp import frames
from bridges.ofp.channels import BookChannel, Channel, KlineChannel, TickerChannel, View
from bridges.ofp.names import Kind, Stream, market_id
from bridges.websocket import Peer
from fixengine.api.context import Context
from fixengine.api.feed import Subscription
from fixengine.core.amounts import EXACT, plain
from fixengine.core.market import Book, Candle, PublicTrade
from fixengine.core.memory.state import State
from fixengine.core.orders import Side
from fixengine.core.times import SECOND
from fixengine.schema import ApiError

log = logging.getLogger(__name__)

BOOK_SECONDS = 0.1
CANDLE_SECONDS = 1.0

_LOOK_SECONDS = 2.0


class PublicStreams:
    """Books and candles are sampled, so their cost does not grow with the venues' traffic. Trades are all passed on."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._listeners: dict[Stream, set[Peer]] = {}
        self._channels: dict[Stream, Channel] = {}
        self._sampling, self._following = ExitStack(), ExitStack()
        self._candles_due = 0.0
        self._last_trade_id = 0
        self._instruments = {
            (venue, listing.symbol): name
            for name, instrument in context.config.instruments.items()
            for venue, listing in instrument.venues.items()
        }

    def join(self, peer: Peer, streams: Collection[Stream]) -> None:
        for stream in streams:
            if stream not in self._listeners:
                self._open(stream)
            self._listeners.setdefault(stream, set()).add(peer)
            for frame in self._channels[stream].greeting() if stream in self._channels else ():
                peer.send(frame)

    def leave(self, peer: Peer, streams: Collection[Stream]) -> None:
        for stream in self._listeners.keys() & streams:
            self._listeners[stream].discard(peer)
            if not self._listeners[stream]:
                del self._listeners[stream]
                self._channels.pop(stream, None)
        if not self._channels:
            self._sampling.close()
        if not self._wants_trades:
            self._following.close()

    @property
    def _wants_trades(self) -> bool:
        return len(self._listeners) > len(self._channels)

    def _open(self, stream: Stream) -> None:
        if stream.kind is Kind.PUBLIC_TRADES:
            if not self._wants_trades:
                market_data = self._following.enter_context(self._context.feed.subscribe(events=False))
                self._start(self._follow_trades(market_data), self._following)
            return
        if not self._channels:
            self._candles_due = 0.0
            self._start(self._sample(), self._sampling)
        if stream.kind is Kind.BOOK:
            self._channels[stream] = BookChannel(stream.instrument)
        elif stream.kind is Kind.KLINES:
            self._channels[stream] = KlineChannel(stream.instrument, stream.period)
        else:
            self._channels[stream] = TickerChannel(list(self._context.config.instruments))

    def _start(self, work: Coroutine[None, None, None], until: ExitStack) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(self._on_task_done)
        until.callback(task.cancel)

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        """A stream that has died must not look like a quiet market."""
        if not task.cancelled() and (error := task.exception()) is not None:
            log.error("the public streams failed", exc_info=error)
            for stream, peers in list(self._listeners.items()):
                for peer in list(peers):
                    peer.close(WS_1011_INTERNAL_ERROR, "the public streams failed; connect again")
                    self.leave(peer, [stream])

    def _publish(self, stream: Stream, events: Iterable[str]) -> None:
        for event in events:
            for peer in self._listeners[stream]:
                peer.send(event)

    async def _sample(self) -> None:
        while True:
            with_books = {stream.instrument for stream in self._channels if stream.kind is Kind.BOOK}
            with_candles: Collection[str] = ()
            if time.monotonic() >= self._candles_due:
                self._candles_due = time.monotonic() + CANDLE_SECONDS
                with_candles = {stream.instrument for stream in self._channels if stream.kind is Kind.KLINES}
                if Stream(Kind.TICKERS) in self._channels:
                    with_candles = self._context.config.instruments.keys()
            if with_books or with_candles:
                view = await self._view(with_books, with_candles)
                for stream in list(self._channels):
                    if stream in self._channels:
                        self._publish(stream, self._channels[stream].update(view))
                        await asyncio.sleep(0)
            await asyncio.sleep(BOOK_SECONDS)

    async def _view(self, with_books: Collection[str], with_candles: Collection[str]) -> View:
        look = partial(_view_of, with_books=with_books, with_candles=with_candles)
        with suppress(ApiError):
            return await self._context.inspect(lambda run: look(run.engine.core.state), _LOOK_SECONDS)
        return View(self._context.service.clock.now(), dict.fromkeys(with_books, ()), {})  # no engine, no fresh book

    async def _follow_trades(self, market_data: Subscription) -> None:
        view = await self._view(self._context.config.instruments.keys(), ())
        books = {(book.venue, book.symbol): book for each in view.books.values() for book in each}
        async for item in market_data:
            if isinstance(item, Book):
                books[item.venue, item.symbol] = item
            elif isinstance(item, PublicTrade):
                stream = Stream(Kind.PUBLIC_TRADES, self._instruments.get((item.venue, item.symbol), ""))
                if stream in self._listeners:
                    self._publish(stream, [self._trade(stream.instrument, item, books.get((item.venue, item.symbol)))])

    def _trade(self, instrument: str, trade: PublicTrade, book: Book | None) -> str:
        # The venues' own ids need not be numbers, and two venues may use the same.
        self._last_trade_id = max(self._last_trade_id + 1, self._context.service.clock.now())
        figures = plain(trade.price), plain(trade.quantity), trade.at // SECOND, trade.taker or _taker(trade, book)
        return frames.public("trade", [market_id(instrument), self._last_trade_id, *figures])


def _view_of(state: State, with_books: Collection[str], with_candles: Collection[str]) -> View:
    """On the engine's thread. Books and candles are frozen, so only references are copied."""
    instruments, markets = state.rules.instruments, state.markets
    books = {
        name: [book for at in instruments[name].listings if (book := markets.fresh_book(at, state.steady))]
        for name in with_books
    }
    candles: dict[str, list[Candle]] = {name: [] for name in with_candles}
    for name, kept in candles.items():
        for at in instruments[name].listings:
            kept.extend(markets.candles.get((at.venue, at.symbol), {}).values())
    return View(state.now, books, candles)


def _taker(trade: PublicTrade, book: Book | None) -> Side:
    """An estimate, where the venue does not say: a trade below the middle of its book was a sale."""
    if book is None or not (book.bids and book.asks):
        return Side.SELL if book is not None and book.asks and trade.price < book.asks[0][0] else Side.BUY
    return Side.SELL if EXACT.multiply(trade.price, 2) < EXACT.add(book.bids[0][0], book.asks[0][0]) else Side.BUY
