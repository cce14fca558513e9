"""Market data and balances. They have a socket of their own, so that no order's reply queues behind them."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from fixengine.core import market
from fixengine.core.amounts import EXACT
from fixengine.core.times import SECOND, from_datetime
from fixengine.venues.interface import VenueContext
from fixengine.venues.moonbase.client import BadFrame, Channel, MoonbaseClient, Update
from fixengine.venues.moonbase.depth import Depth
from fixengine.venues.moonbase.records import Balance, Candle, Level, Ticker, Trade
from fixengine.venues.moonbase.settings import Feed, MoonbaseSettings

T = TypeVar("T")

# Quiet books are repeated on each answered heartbeat, which is the only proof that the feed is alive.
FEED_HEARTBEAT_SECONDS = 2.0
_CONFLATION_SECONDS = 0.02
_CROSSED_SECONDS = 3.0  # a book may be crossed between two pushes, and a join is dear
_CANDLE_SECONDS = 60


class _BookFeed:
    def __init__(self, channel: Channel[Level], symbol: str, context: VenueContext) -> None:
        self.channel = channel
        self._symbol = symbol
        self._context = context
        self._depth: Depth | None = None
        self._due: asyncio.TimerHandle | None = None
        self._crossed_since: float | None = None
        channel.on_update = self._update
        channel.on_lost = lambda error: self.discard()

    def _update(self, update: Update[Level]) -> None:
        if update.is_snapshot:
            self._depth, self._crossed_since = Depth(), None
        if update.unreadable:
            self.discard()
        elif self._depth is not None:
            self._depth.apply(update.rows)
            self.publish_soon()

    def publish_soon(self) -> None:
        if self._due is None and self._depth is not None:
            self._due = asyncio.get_running_loop().call_later(_CONFLATION_SECONDS, self._publish)

    def _publish(self) -> None:
        self._due = None
        if self._depth is not None:
            self._context.publish(self._depth.book(self._context.name, self._symbol))
            self._refetch_if_crossed(self._depth)

    def _refetch_if_crossed(self, depth: Depth) -> None:
        """A deletion was lost, and only a snapshot mends that."""
        now = asyncio.get_running_loop().time()
        self._crossed_since = (self._crossed_since or now) if depth.is_crossed else None
        if self._crossed_since is not None and now - self._crossed_since >= _CROSSED_SECONDS:
            self.channel.rejoin(self.channel.joins_to_keep())

    def discard(self) -> None:
        if self._depth is not None:
            self._depth = None
            self._context.publish(market.Book(self._context.name, self._symbol))


class Feeds:
    def __init__(
        self, client: MoonbaseClient, settings: MoonbaseSettings, context: VenueContext, owed_joins: Callable[[], int]
    ) -> None:
        """`owed_joins` is how many joins the order topics are waiting for. Those come first."""
        self._context = context
        self._settings = settings
        self._owed_joins = owed_joins
        self._symbols = symbols = tuple(dict.fromkeys(context.symbols))
        self._books: list[_BookFeed] = []
        self._last_trade_ids: dict[str, int] = {}
        client.on_heartbeat = self._repeat_books
        client.on_bad_frame = self._bad_frame

        feeds = settings.chosen_feeds(len(symbols))
        if Feed.BOOKS in feeds:
            self._books = [_BookFeed(client.order_book(symbol), symbol, context) for symbol in symbols]
        for book in self._books:
            book.channel.joins_to_keep = self._kept_from_books
        if Feed.BALANCES in feeds:
            self._follow(client.balances(), self._balances)
        if Feed.TICKERS in feeds:
            self._follow(client.tickers(symbols), self._tickers)
        for symbol in symbols if Feed.TRADES in feeds else ():
            self._follow(client.trades(symbol), partial(self._trades, symbol))
        for symbol in symbols if Feed.CANDLES in feeds else ():
            candles = client.candles(symbol, history_seconds=market.KEPT_CANDLES * _CANDLE_SECONDS)
            self._follow(candles, partial(self._candles, symbol))

    def _follow(self, channel: Channel[T], on_update: Callable[[Update[T]], None]) -> None:
        channel.on_update = on_update
        channel.joins_to_keep = self._kept_from_the_rest

    def _kept_from_books(self) -> int:
        return self._settings.pressing_joins(len(self._symbols)) + self._owed_joins()

    def _kept_from_the_rest(self) -> int:
        owed_to_books = sum(book.channel.needs_a_join for book in self._books)
        return self._settings.recovery_joins + self._owed_joins() + owed_to_books

    def _repeat_books(self) -> None:
        for book in self._books:
            book.publish_soon()

    def _bad_frame(self, fault: BadFrame) -> None:
        self._context.bad_frame(str(fault))
        for book in self._books:
            if fault.topic in (None, book.channel.topic):
                # A change may have been missed, and only a snapshot mends that.
                book.discard()
                book.channel.rejoin(self._kept_from_the_rest() if fault.in_snapshot else self._kept_from_books())

    def _balances(self, update: Update[Balance]) -> None:
        for row in update.rows:
            total = EXACT.add(row.available_amount, EXACT.add(row.placed_amount, row.assigned_amount))
            self._context.publish(market.AccountBalance(self._context.name, row.asset, total, row.available_amount))

    def _tickers(self, update: Update[Ticker]) -> None:
        for row in update.rows:
            if row.symbol in self._symbols:
                figures = row.bid_price, row.ask_price, row.mark_price, row.base_amount
                self._context.publish(market.Ticker(self._context.name, row.symbol, *figures))

    def _trades(self, symbol: str, update: Update[Trade]) -> None:
        # A snapshot comes newest first, and after a rejoin it repeats what we have seen.
        seen = self._last_trade_ids.get(symbol, -1)
        for row in sorted(update.rows, key=lambda trade: trade.id)[-market.KEPT_TRADES :]:
            if row.id > seen or not update.is_snapshot:
                self._last_trade_ids[symbol] = max(seen, row.id)
                at, quantity = from_datetime(row.timestamp), row.amount.copy_abs()
                trade = market.PublicTrade(self._context.name, symbol, str(row.id), at, row.price, quantity)
                self._context.publish(trade)

    def _candles(self, symbol: str, update: Update[Candle]) -> None:
        for row in update.rows:
            if row.resolution == _CANDLE_SECONDS:
                figures = row.open, row.high, row.low, row.close, row.volume
                self._context.publish(market.Candle(self._context.name, symbol, row.timestamp * SECOND, *figures))
