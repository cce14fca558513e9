"""A ticker and candles for a venue that publishes no trades: they follow the middle of its book."""

from fixengine.core.amounts import EXACT, ZERO, rounded
from fixengine.core.market import Book, Candle, MarketData, Ticker
from fixengine.core.times import MINUTE


class MidPrices:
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
