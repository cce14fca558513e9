"""The matching book: best price first, then first come. It knows nothing of accounts or protocols."""

from bisect import bisect_left, insort
from collections import OrderedDict
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Generic, Literal, TypeVar

from fixengine.sim.amounts import EXACT, ZERO

Side = Literal["buy", "sell"]
OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}

Owner = TypeVar("Owner")


@dataclass(eq=False, slots=True)
class Entry(Generic[Owner]):
    """An order in the book. It has left the book once `remaining` is zero."""

    owner: Owner
    side: Side
    price: Decimal
    remaining: Decimal


@dataclass(slots=True)
class _Level(Generic[Owner]):
    size: Decimal = ZERO
    # A plain dict gets slow at finding its first key after many deletions from the front.
    queue: OrderedDict[Entry[Owner], None] = field(default_factory=OrderedDict)


def _rank(side: Side, price: Decimal) -> Decimal:
    """Higher is better on both sides, so the busy end of each ladder is the cheap end of a list."""
    return price if side == "buy" else price.copy_negate()


class Book(Generic[Owner]):
    def __init__(self) -> None:
        self._ranks: dict[Side, list[Decimal]] = {"buy": [], "sell": []}
        self._levels: dict[Side, dict[Decimal, _Level[Owner]]] = {"buy": {}, "sell": {}}

    def best(self, side: Side) -> Decimal | None:
        ranks = self._ranks[side]
        return _rank(side, ranks[-1]) if ranks else None

    def depth(self, side: Side, limit: int | None = None) -> list[tuple[Decimal, Decimal]]:
        """(price, size), best first."""
        levels = self._levels[side]
        return [(_rank(side, rank), levels[rank].size) for rank in islice(reversed(self._ranks[side]), limit)]

    def first_match(self, side: Side, limit: Decimal | None) -> Entry[Owner] | None:
        """The entry that an incoming order would trade with next. No limit is a market order."""
        other = OPPOSITE[side]
        ranks = self._ranks[other]
        if not ranks or (limit is not None and ranks[-1] < _rank(other, limit)):
            return None
        return next(iter(self._levels[other][ranks[-1]].queue))

    def size_within(self, side: Side, limit: Decimal | None) -> Decimal:
        """How much an incoming order could trade."""
        other, size = OPPOSITE[side], ZERO
        for rank in reversed(self._ranks[other]):
            if limit is not None and rank < _rank(other, limit):
                break
            size = EXACT.add(size, self._levels[other][rank].size)
        return size

    def rest(self, owner: Owner, side: Side, price: Decimal, quantity: Decimal) -> Entry[Owner]:
        """Queue an order that has nothing left to match."""
        rank = _rank(side, price)
        level = self._levels[side].get(rank)
        if level is None:
            level = self._levels[side][rank] = _Level()
            insort(self._ranks[side], rank)
        entry = Entry(owner, side, price, quantity)
        level.queue[entry] = None
        level.size = EXACT.add(level.size, quantity)
        return entry

    def resize(self, entry: Entry[Owner], remaining: Decimal) -> None:
        """Change what is left of a resting entry, which keeps its place. Zero removes it."""
        rank = _rank(entry.side, entry.price)
        level = self._levels[entry.side][rank]
        level.size = EXACT.add(level.size, EXACT.subtract(remaining, entry.remaining))
        entry.remaining = remaining
        if remaining:
            return
        del level.queue[entry]
        if not level.queue:
            del self._levels[entry.side][rank]
            ranks = self._ranks[entry.side]
            del ranks[bisect_left(ranks, rank)]
