"""The latest market data that the core has seen."""

from collections import deque
from decimal import Decimal

from fixengine.core.amounts import plain
from fixengine.core.market import (
    KEPT_CANDLES,
    KEPT_TRADES,
    AccountBalance,
    Book,
    Candle,
    MarketData,
    PublicTrade,
    Ticker,
)
from fixengine.core.rules import Instrument, Listing, Rules

_Key = tuple[str, str]  # venue, and symbol or asset


class Markets:
    def __init__(self, rules: Rules) -> None:
        self._max_book_age = rules.max_book_age
        self.instruments: dict[_Key, Instrument] = {
            (at.venue, at.symbol): instrument for instrument in rules.instruments.values() for at in instrument.listings
        }
        self.books: dict[_Key, tuple[Book, int]] = {}  # with the steady time of its arrival
        self.flaws: dict[_Key, str] = {}  # what is wrong with each book's shape; empty if nothing is
        self.tickers: dict[_Key, Ticker] = {}
        self.trades: dict[_Key, deque[PublicTrade]] = {}
        self.candles: dict[_Key, dict[int, Candle]] = {}
        self.balances: dict[_Key, AccountBalance] = {}
        self._listings: dict[_Key, Listing] = {}
        self._mids: dict[_Key, Decimal] = {}  # of the last book that had two sides and no flaw

    def record(self, data: MarketData, steady: int) -> None:
        match data:
            case Book():
                self.books[data.venue, data.symbol] = data, steady
                self.flaws[data.venue, data.symbol] = self._judge(data)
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

    def fresh_book(self, listing: Listing, steady: int) -> Book | None:
        entry = self.books.get((listing.venue, listing.symbol))
        return entry[0] if entry is not None and steady - entry[1] <= self._max_book_age else None

    def _judge(self, book: Book) -> str:
        key = book.venue, book.symbol
        instrument = self.instruments.get(key)
        if instrument is None or not (book.bids or book.asks):
            return "its book is empty"
        if not (book.bids and book.asks):
            # It has no spread of its own, so its one side is measured from where the market last stood.
            touch, mid = (book.bids or book.asks)[0][0], self._mids.get(key)
            is_near = mid is not None and 2 * abs(touch - mid) <= instrument.max_spread * mid
            return "" if is_near else f"its book has only one side, at {plain(touch)}"
        bid, ask = book.bids[0][0], book.asks[0][0]
        if bid <= ask and 2 * (ask - bid) <= instrument.max_spread * (bid + ask):
            self._mids[key] = (bid + ask) / 2
            return ""
        flaw = "crossed" if bid > ask else f"wider than max_spread {plain(instrument.max_spread)}"
        return f"its book is {flaw}: {plain(bid)} bid, {plain(ask)} offered"
