"""Reads Tresso's books."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.market import MAX_BOOK_LEVELS, Book, Level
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
