"""Market data, as adapters publish it. None of it is journalled."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.orders import Side
from fixengine.core.rules import Listing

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
