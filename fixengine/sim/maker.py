"""The market maker: everybody at the venue other than the account."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from random import Random

from fixengine.sim.amounts import ZERO, exact
from fixengine.sim.book import Book, Entry, Side
from fixengine.sim.orders import Order
from fixengine.sim.settings import MakerSettings, Market

_WANDER_RANGE_IN_GAPS = 10

Quote = tuple[Side, Decimal, Decimal]
Take = Callable[[Side, Decimal | None, Decimal], Decimal]
"""Trades (side, limit, quantity) against the book, and returns the quantity that is left."""


def _to_multiple(amount: Decimal, unit: Decimal, rounding: str) -> Decimal:
    return (amount / unit).to_integral_value(rounding) * unit


class Maker:
    def __init__(self, market: Market, book: Book[Order | None], take: Take) -> None:
        self._market, self._book, self._take = market, book, take
        self.settings: MakerSettings | None = None
        self._random = Random(0)
        self._gaps_from_mid = 0
        self._wanted: list[Quote] = []
        self._entries: dict[int, Entry[Order | None]] = {}

    def configure(self, settings: MakerSettings | None) -> None:
        self.settings, self._gaps_from_mid = settings, 0
        if settings:
            self._random.seed(settings.seed)
        self._show(self._ladder(settings) if settings else [])

    def show_once(self, quotes: Iterable[Quote]) -> None:
        """Stop making a market, and leave these orders instead."""
        self.settings = None
        self._show(list(quotes))

    def replenish(self) -> None:
        """Restore the levels that were hit, short of trading: an order that took one level then rests."""
        if self.settings is None:
            return
        for index, (side, price, size) in enumerate(self._wanted):
            entry = self._entries.get(index)
            if entry and entry.remaining:
                if entry.remaining != size:
                    self._book.resize(entry, size)
            elif self._book.first_match(side, price) is None:
                self._entries[index] = self._book.rest(None, side, price, size)

    @exact
    def wander(self) -> None:
        """Step the mid, then trade part of a level with whoever has the best bid or offer."""
        if self.settings is None:
            return
        gaps = self._gaps_from_mid + self._random.choice((-1, 0, 1))
        mid = self.settings.mid + gaps * self.settings.level_gap
        if abs(gaps) <= _WANDER_RANGE_IN_GAPS and mid > 0:
            self._gaps_from_mid = gaps
            self._show(self._ladder(replace(self.settings, mid=mid)))
        part = self.settings.level_size * self._random.randint(1, 5) / 10
        side: Side = "buy" if self._random.random() < 0.5 else "sell"
        self._take(side, None, _to_multiple(part, self._market.step, ROUND_CEILING))

    @exact
    def _ladder(self, settings: MakerSettings) -> list[Quote]:
        size = _to_multiple(settings.level_size, self._market.step, ROUND_CEILING)
        quotes: list[Quote] = []
        for level in range(settings.levels):
            distance = settings.spread / 2 + level * settings.level_gap
            quotes.append(("buy", _to_multiple(settings.mid - distance, self._market.tick, ROUND_FLOOR), size))
            quotes.append(("sell", _to_multiple(settings.mid + distance, self._market.tick, ROUND_CEILING), size))
        return [quote for quote in quotes if quote[1] > 0]

    def _show(self, quotes: list[Quote]) -> None:
        """New prices do trade with the orders that they cross, as when a real market moves."""
        for entry in self._entries.values():
            if entry.remaining:
                self._book.resize(entry, ZERO)
        self._wanted, self._entries = quotes, {}
        for index, (side, price, size) in enumerate(quotes):
            if left := self._take(side, price, size):
                self._entries[index] = self._book.rest(None, side, price, left)
