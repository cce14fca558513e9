"""Turns what the core knows of the markets into public events. A channel does so once, for all its listeners."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import reduce
from operator import attrgetter
from typing import NamedTuple, Protocol

from bridges.ofp import frames
from bridges.ofp.names import DAY, market_id, period_name
from fixengine.core.amounts import EXACT, ZERO, plain
from fixengine.core.market import Book, Candle, Level
from fixengine.core.times import MINUTE, SECOND

BOOK_DEPTH = 50
SNAPSHOT_SECONDS = 10


class View(NamedTuple):
    """By instrument, and within one in the order of its venues. It holds only the instruments that were asked for."""

    now: int
    books: Mapping[str, Sequence[Book]]  # the fresh ones
    candles: Mapping[str, Sequence[Candle]]


class Channel(Protocol):
    def greeting(self) -> list[str]:
        """What brings a new listener up to date."""

    def update(self, view: View) -> list[str]:
        """What has changed since the last."""


class BookChannel:
    """One book of all the instrument's venues. A snapshot has the number of the last increment that it includes."""

    def __init__(self, instrument: str) -> None:
        self._instrument = instrument
        self._market = market_id(instrument)
        self._sources: Sequence[Book] | None = None
        self._sides: dict[str, dict[Decimal, Decimal]] = {"asks": {}, "bids": {}}
        self._sequence = 0
        self._snapshot: list[str] = []  # kept until the book changes
        self._snapshot_sent_at = 0

    def greeting(self) -> list[str]:
        if self._sources is not None and not self._snapshot:
            asks, bids = ([(plain(p), plain(q)) for p, q in self._sides[side].items()] for side in ("asks", "bids"))
            self._snapshot = [frames.public("obSnap", [self._sequence, asks, bids, self._market])]
        return self._snapshot

    def update(self, view: View) -> list[str]:
        if (books := view.books.get(self._instrument)) is None:
            return []
        events = []
        if books != self._sources:
            sides = {
                "asks": _consolidated((book.asks for book in books), highest_first=False),
                "bids": _consolidated((book.bids for book in books), highest_first=True),
            }
            events = [] if self._sources is None else self._increments(sides)
            self._sources, self._sides, self._snapshot = books, sides, []
        if abs(view.now - self._snapshot_sent_at) >= SNAPSHOT_SECONDS * SECOND:
            self._snapshot_sent_at = view.now
            events += self.greeting()
        return events

    def _increments(self, sides: dict[str, dict[Decimal, Decimal]]) -> list[str]:
        """Deletions go first, so that a book that moves is not crossed on its way."""
        changes = [(side, price, "") for side, old in self._sides.items() for price in old if price not in sides[side]]
        for side, levels in sides.items():
            old = self._sides[side]
            changes += [(side, price, plain(amount)) for price, amount in levels.items() if old.get(price) != amount]
        first, self._sequence = self._sequence + 1, self._sequence + len(changes)
        return [
            frames.public("obInc", [sequence, side, (plain(price), amount), self._market])
            for sequence, (side, price, amount) in enumerate(changes, first)
        ]


class KlineChannel:
    def __init__(self, instrument: str, period: int) -> None:
        self._instrument = instrument
        self._period = period
        self._sources: Sequence[Candle] = ()
        self._kept: dict[tuple[str, int], Candle] = {}  # of the periods that may still change, by venue and time
        self._sent: dict[int, str] = {}  # by the start of the period, the latest last

    def greeting(self) -> list[str]:
        return list(self._sent.values())[-1:]

    def update(self, view: View) -> list[str]:
        candles = view.candles.get(self._instrument)
        if not candles or candles == self._sources:
            return []
        latest = max(candle.at for candle in candles) // self._period * self._period
        # The period before may have had its last trade since the last look.
        earliest = min(max(latest - self._period, min(self._sent, default=latest)), latest)
        kept = {(candle.venue, candle.at): candle for candle in candles if candle.at >= earliest}
        # The core keeps a day of candles, which is less than two periods may need.
        kept |= {key: candle for key, candle in self._kept.items() if candle.at >= earliest and key not in kept}
        klines = {}
        for start in sorted({earliest, latest}):
            if within := [candle for candle in kept.values() if start <= candle.at < start + self._period]:
                head = market_id(self._instrument), period_name(self._period), start // SECOND
                klines[start] = frames.public("kline", [*head, *_figures(within)])
        changed = [kline for start, kline in klines.items() if self._sent.get(start) != kline]
        self._sources, self._kept, self._sent = candles, kept, klines
        return changed


class TickerChannel:
    """The last 24 hours of every instrument that has had a price in them."""

    def __init__(self, instruments: Sequence[str]) -> None:
        self._instruments = instruments
        self._sent: list[str] = []

    def greeting(self) -> list[str]:
        return self._sent

    def update(self, view: View) -> list[str]:
        if any(name not in view.candles for name in self._instruments):
            return []
        start, rows = view.now // MINUTE * MINUTE + MINUTE - DAY, []
        for name in self._instruments:
            if within := [candle for candle in view.candles[name] if candle.at >= start]:
                rows.append([market_id(name), min(candle.at for candle in within) // SECOND, *_figures(within)])
        before, self._sent = self._sent, [frames.public("tickers", rows)]
        return [] if before == self._sent else self._sent


def _consolidated(sides: Iterable[Sequence[Level]], *, highest_first: bool) -> dict[Decimal, Decimal]:
    amounts: dict[Decimal, Decimal] = {}
    for levels in sides:
        for price, amount in levels:
            amounts[price] = EXACT.add(amounts.get(price, ZERO), amount)
    return {price: amounts[price] for price in sorted(amounts, reverse=highest_first)[:BOOK_DEPTH]}


def _figures(candles: Sequence[Candle]) -> list[str | None]:
    """Open, high, low, close, volume, and the average price, which candles cannot tell.

    A venue that publishes no trades has candles of its mid price. They count only if nothing traded.
    """
    counted = [candle for candle in candles if candle.volume] or candles
    first, last = min(counted, key=attrgetter("at")), max(counted, key=attrgetter("at"))
    high, low = max(candle.high for candle in counted), min(candle.low for candle in counted)
    volume = reduce(EXACT.add, (candle.volume for candle in counted))
    return [*map(plain, (first.open, high, low, last.close, volume)), None]
