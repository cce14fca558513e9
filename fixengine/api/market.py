"""Routes for market data, as the core last saw it. None of it is stored, so it starts afresh with the engine."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from fixengine import schema
from fixengine.api.reader import invalid, parse_moment
from fixengine.api.routes import Anyone, Api, Parameters, Time, gives, reply
from fixengine.api.shapes import amount_or_none
from fixengine.core.market import MAX_BOOK_LEVELS, Book, Level, Ticker
from fixengine.core.memory.state import State
from fixengine.core.rules import Listing, venue_named
from fixengine.core.times import MILLISECOND, to_datetime
from fixengine.schema import Amount, Page
from fixengine.settings import nearest

router = APIRouter(tags=["market data"])


class QuoteQuery(Parameters):
    instrument: str | None = None
    venue: str | None = None


class MarketQuery(Parameters):
    instrument: str
    venue: str | None = None


class BookQuery(MarketQuery):
    depth: int = Field(10, ge=1, le=MAX_BOOK_LEVELS)


class RecentQuery(MarketQuery):
    since: Time = None


@router.get("/quotes", responses=gives(Page[schema.Quote]))
async def list_quotes(_: Anyone, api: Api, query: Annotated[QuoteQuery, Query()]) -> Response:
    """The top of each venue's book, with its age."""
    return reply(Page(await api.look(lambda state: [_quote(state, *listed) for listed in _listings(state, query)])))


@router.get("/books", responses=gives(Page[schema.Book]))
async def list_books(_: Anyone, api: Api, query: Annotated[BookQuery, Query()]) -> Response:
    """One for each venue that has sent one."""
    found = await api.look(lambda state: [(name, _book(state, at)) for name, at in _listings(state, query)])

    def levels(side: Sequence[Level]) -> list[tuple[Amount, Amount]]:
        return [(Amount(price), Amount(quantity)) for price, quantity in side[: query.depth]]

    books = [
        schema.Book(name, book.venue, levels(book.bids), levels(book.asks), age_ms, fresh)
        for name, (book, age_ms, fresh) in found
        if age_ms is not None
    ]
    return reply(Page(books))


@router.get("/trades", responses=gives(Page[schema.Trade]))
async def list_trades(_: Anyone, api: Api, query: Annotated[RecentQuery, Query()]) -> Response:
    """The latest public trades, oldest first."""
    since = 0 if query.since is None else parse_moment("since", query.since)
    found = await api.look(
        lambda state: [
            (name, tuple(state.markets.trades.get((at.venue, at.symbol), ()))) for name, at in _listings(state, query)
        ]
    )
    trades = [
        schema.Trade(name, t.venue, t.id, to_datetime(t.at), Amount(t.price), Amount(t.quantity), t.taker)
        for name, kept in found
        for t in kept
        if t.at >= since
    ]
    return reply(Page(sorted(trades, key=lambda trade: trade.at)))


@router.get("/candles", responses=gives(Page[schema.Candle]))
async def list_candles(_: Anyone, api: Api, query: Annotated[RecentQuery, Query()]) -> Response:
    """One-minute candles from the venues that send them, oldest first."""
    since = 0 if query.since is None else parse_moment("since", query.since)
    found = await api.look(
        lambda state: [
            (name, tuple(state.markets.candles.get((at.venue, at.symbol), {}).values()))
            for name, at in _listings(state, query)
        ]
    )
    candles = [
        schema.Candle(name, c.venue, to_datetime(c.at), *map(Amount, (c.open, c.high, c.low, c.close, c.volume)))
        for name, kept in found
        for c in kept
        if c.at >= since
    ]
    return reply(Page(sorted(candles, key=lambda candle: candle.at)))


def _listings(state: State, query: QuoteQuery | MarketQuery) -> list[tuple[str, Listing]]:
    """Each with its instrument's name."""
    instruments, symbol, venue = list(state.rules.instruments.values()), query.instrument, query.venue
    if symbol is not None:
        if (named := state.instrument(symbol)) is None:
            raise invalid(f"there is no instrument {symbol[:64]!r}; {nearest(symbol, state.rules.instruments)}")
        instruments = [named]
    if venue is not None and (venue := venue_named(venue, state.rules.venues)) not in state.rules.venues:
        raise invalid(f"there is no venue {venue[:64]!r}; {nearest(venue, state.rules.venues)}")
    return [(each.name, at) for each in instruments for at in each.listings if venue in (None, at.venue)]


def _book(state: State, at: Listing) -> tuple[Book, int | None, bool]:
    """With its age in milliseconds, and whether it is fresh."""
    if (entry := state.markets.books.get((at.venue, at.symbol))) is None:
        return Book(at.venue, at.symbol), None, False
    book, arrived_at = entry
    fresh = state.markets.fresh_book(at, state.steady) is not None and bool(book.bids or book.asks)
    return book, (state.steady - arrived_at) // MILLISECOND, fresh


def _quote(state: State, instrument: str, at: Listing) -> schema.Quote:
    book, age_ms, fresh = _book(state, at)
    ticker = state.markets.tickers.get((at.venue, at.symbol)) or Ticker(at.venue, at.symbol)
    trades = state.markets.trades.get((at.venue, at.symbol))
    bid, ask = (side[0] if side else (None, None) for side in (book.bids, book.asks))
    last = trades[-1].price if trades else ticker.last
    bid_price, bid_quantity, ask_price, ask_quantity = map(amount_or_none, (*bid, *ask))
    figures = bid_price, bid_quantity, ask_price, ask_quantity, amount_or_none(last), amount_or_none(ticker.volume)
    return schema.Quote(instrument, at.venue, *figures, age_ms, fresh)
