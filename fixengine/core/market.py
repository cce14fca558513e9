"""Market data, and the latest of it that the core has seen. None of it is journalled."""

from collections import deque
from decimal import Decimal

from msgspec import Struct

from fixengine.core.orders import Side
from fixengine.core.rules import Instrument, Listing

MAX_BOOK_LEVELS = 100
KEPT_TRADES = 1_000
KEPT_CANDLES = 1_440

Level = tuple[Decimal, Decimal]  # price, quantity


class Book(Struct, frozen=True):
    """A whole book, best price first, at most `MAX_BOOK_LEVELS` a side.

    Its age runs from when the core gets it. An adapter repeats a quiet book for as long as it knows that
    the feed is alive, and sends an empty one when the feed is lost.
    """

    venue: str
    symbol: str
    bids: tuple[Level, ...] = ()
    asks: tuple[Level, ...] = ()

    def against(self, side: Side) -> tuple[Level, ...]:
        """The levels that an order on this side would trade with."""
        return self.asks if side is Side.BUY else self.bids


class Ticker(Struct, frozen=True):
    venue: str
    symbol: str
    bid: Decimal | None = None
    ask: Decimal | None = None
    last: Decimal | None = None
    volume: Decimal | None = None


class PublicTrade(Struct, frozen=True):
    venue: str
    symbol: str
    id: str
    at: int
    price: Decimal
    quantity: Decimal
    taker: Side | None = None


class Candle(Struct, frozen=True):
    """One minute, from `at`. A later candle for the same minute replaces it."""

    venue: str
    symbol: str
    at: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal


class AccountBalance(Struct, frozen=True):
    """What the venue account holds, for all clients together."""

    venue: str
    asset: str
    total: Decimal
    available: Decimal


# A `Listing` from the venue replaces the configured one.
MarketData = Book | Ticker | PublicTrade | Candle | AccountBalance | Listing

_Key = tuple[str, str]  # venue, and symbol or asset


class Markets:
    def __init__(self, max_book_age: int) -> None:
        self._max_book_age = max_book_age
        self.books: dict[_Key, tuple[Book, int]] = {}  # with the time of its arrival
        self.tickers: dict[_Key, Ticker] = {}
        self.trades: dict[_Key, deque[PublicTrade]] = {}
        self.candles: dict[_Key, dict[int, Candle]] = {}
        self.balances: dict[_Key, AccountBalance] = {}
        self._listings: dict[_Key, Listing] = {}

    def record(self, data: MarketData, now: int) -> None:
        match data:
            case Book():
                self.books[data.venue, data.symbol] = data, now
            case Ticker():
                self.tickers[data.venue, data.symbol] = data
            case PublicTrade():
                self.trades.setdefault((data.venue, data.symbol), deque(maxlen=KEPT_TRADES)).append(data)
            case Candle():
                candles = self.candles.setdefault((data.venue, data.symbol), {})
                candles[data.at] = data
                if len(candles) > KEPT_CANDLES:
                    del candles[min(candles)]
            case AccountBalance():
                self.balances[data.venue, data.asset] = data
            case Listing():
                self._listings[data.venue, data.symbol] = data

    def current(self, listing: Listing) -> Listing:
        return self._listings.get((listing.venue, listing.symbol), listing)

    def fresh_book(self, listing: Listing, now: int) -> Book | None:
        entry = self.books.get((listing.venue, listing.symbol))
        return entry[0] if entry is not None and 0 <= now - entry[1] <= self._max_book_age else None

    def touch(self, instrument: Instrument, side: Side, venue: str | None, now: int) -> Decimal | None:
        """The best fresh price that an order on this side could trade at, at one venue or at any."""
        prices = [
            levels[0][0]
            for listing in instrument.listings
            if venue in (None, listing.venue) and (book := self.fresh_book(listing, now))
            if (levels := book.against(side))
        ]
        return min(prices, default=None) if side is Side.BUY else max(prices, default=None)
