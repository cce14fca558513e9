"""An order book, built from Moonbase's changes to its levels."""

from bisect import bisect_left, insort
from collections.abc import Iterable
from decimal import Decimal

from fixengine.core.market import MAX_BOOK_LEVELS, Book
from fixengine.venues.moonbase.records import Level

MAX_KEPT_LEVELS = 50_000  # a side


class _Side:
    def __init__(self, best_is_highest: bool) -> None:
        self._best_is_highest = best_is_highest
        self.prices: list[Decimal] = []  # rising
        self._amounts: dict[Decimal, Decimal] = {}

    def put(self, price: Decimal, amount: Decimal) -> None:
        if price not in self._amounts:
            insort(self.prices, price)
        self._amounts[price] = amount
        if len(self.prices) > MAX_KEPT_LEVELS:
            del self._amounts[self.prices.pop(0 if self._best_is_highest else -1)]

    def remove(self, price: Decimal) -> None:
        if self._amounts.pop(price, None) is not None:
            del self.prices[bisect_left(self.prices, price)]

    def best(self) -> tuple[tuple[Decimal, Decimal], ...]:
        prices = self.prices[: -MAX_BOOK_LEVELS - 1 : -1] if self._best_is_highest else self.prices[:MAX_BOOK_LEVELS]
        return tuple((price, self._amounts[price]) for price in prices)


class Depth:
    def __init__(self) -> None:
        self._bids = _Side(best_is_highest=True)
        self._asks = _Side(best_is_highest=False)

    def apply(self, levels: Iterable[Level]) -> None:
        for level in levels:
            # A price is on one side at a time, and moves across with no deletion between.
            if level.amount > 0:
                self._bids.put(level.price, level.amount)
            else:
                self._bids.remove(level.price)
            if level.amount < 0:
                self._asks.put(level.price, level.amount.copy_abs())
            else:
                self._asks.remove(level.price)

    def book(self, venue: str, symbol: str) -> Book:
        bids, asks = self._bids.best(), self._asks.best()
        # A crossed book holds a level that is no longer there, and could trigger a stop.
        return Book(venue, symbol) if self.is_crossed else Book(venue, symbol, bids, asks)

    @property
    def is_crossed(self) -> bool:
        return bool(self._bids.prices and self._asks.prices) and self._bids.prices[-1] >= self._asks.prices[0]
