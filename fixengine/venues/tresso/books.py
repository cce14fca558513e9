"""Reads Tresso's books, and derives the ticker and candles that it has no feed for."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.amounts import EXACT, ZERO, rounded
from fixengine.core.market import MAX_BOOK_LEVELS, Book, Candle, Level, MarketData, Ticker
from fixengine.core.times import MINUTE
from fixengine.venues.tresso.errors import BadReply
from fixengine.venues.tresso.replies import checked_amount, read

MAX_BOOK_BYTES = 1024 * 1024


class _Level(Struct, array_like=True, gc=False):
    price: Decimal
    size: Decimal


class _Book(Struct):
    symbol: str
    bids: list[_Level]
    asks: list[_Level]


class _Frame(Struct):
    orderbook: _Book


def read_book(venue: str, symbol: str, data: bytes, *, framed: bool) -> Book:
    """`framed` is how the WebSocket sends it; REST sends it bare."""
    if len(data) > MAX_BOOK_BYTES:
        raise BadReply(f"a book is over the limit of {MAX_BOOK_BYTES} bytes")
    book = read(data, _Frame, "a book").orderbook if framed else read(data, _Book, "a book")
    if book.symbol != symbol:
        raise BadReply(f"a book of {book.symbol!r} came in place of {symbol}")
    try:
        return Book(venue, symbol, _side(book.bids, best_is_highest=True), _side(book.asks, best_is_highest=False))
    except ValueError as error:
        raise BadReply(f"the book of {symbol} cannot be read: {error}") from None


def _side(levels: list[_Level], *, best_is_highest: bool) -> tuple[Level, ...]:
    if not all(level.price.is_finite() and level.price > 0 for level in levels):
        raise ValueError("a price is not a number above zero")
    best = sorted((level for level in levels if level.size), key=lambda level: level.price, reverse=best_is_highest)
    return tuple(
        (checked_amount(level.price, "price"), checked_amount(level.size, "size")) for level in best[:MAX_BOOK_LEVELS]
    )


class MidPrices:
    """Tresso publishes no trades, so the last price and the candles follow the middle of the book."""

    def __init__(self) -> None:
        self._tickers: dict[str, Ticker] = {}
        self._candles: dict[str, Candle] = {}

    def changes(self, book: Book, now: int) -> list[MarketData]:
        bid, ask = (levels[0][0] if levels else None for levels in (book.bids, book.asks))
        mid = rounded(EXACT.divide(EXACT.add(bid, ask), 2)) if bid and ask else None
        changes: list[MarketData] = []
        ticker = Ticker(book.venue, book.symbol, bid, ask, last=mid)
        if ticker != self._tickers.get(book.symbol):
            self._tickers[book.symbol] = ticker
            changes.append(ticker)
        if mid is not None:
            minute, old = now - now % MINUTE, self._candles.get(book.symbol)
            if old is None or old.at < minute:
                candle = Candle(book.venue, book.symbol, minute, mid, mid, mid, mid, ZERO)
            else:
                candle = Candle(
                    old.venue, old.symbol, old.at, old.open, max(old.high, mid), min(old.low, mid), mid, ZERO
                )
            if candle != old:
                self._candles[book.symbol] = candle
                changes.append(candle)
        return changes
