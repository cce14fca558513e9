"""One symbol's book, from a venue's snapshots and increments."""

from decimal import Decimal
from heapq import nlargest, nsmallest

from fixengine.core.amounts import EXACT, fits
from fixengine.core.market import MAX_BOOK_LEVELS, Book
from fixengine.fix import tags
from fixengine.fix.values import Fields
from fixengine.venues.fix.amounts import amount_of

MAX_ENTRIES = 200_000
BID, OFFER, _EMPTY_BOOK = "0", "1", "J"  # MDEntryType(269)

_NEW, _CHANGE, _DELETE = "0", "1", "2"  # MDUpdateAction(279)
_POSITIONS = (tags.MD_ENTRY_POSITION_NO, tags.MD_PRICE_LEVEL)

_Entry = tuple[str, Decimal, Decimal]  # side, price, size


class Unusable(Exception):
    """The book is not known any more."""


class Depth:
    """An entry is known by its MDEntryID(278), or else by its side and price. Entries at one price add up."""

    def __init__(self, levels: int = 0) -> None:
        """`levels` is how many a side were asked for, or 0 for all."""
        self._levels = levels
        self._entries: dict[object, _Entry] = {}
        self._sizes: dict[str, dict[Decimal, Decimal]] = {BID: {}, OFFER: {}}

    def fill(self, snapshot: list[Fields]) -> None:
        for number, fields in enumerate(snapshot):
            if fields[tags.MD_ENTRY_TYPE] in self._sizes:
                entry = _read(fields, None)
                key = fields.get(tags.MD_ENTRY_ID) or entry[:2]
                self._put(number if key in self._entries else key, entry)
        if max(map(len, self._sizes.values())) > self._levels:
            self._levels = 0  # the venue keeps to no such window

    def trim(self) -> None:
        """A level that is pushed out of the window may get no delete, nor any later change."""
        for side, best in ((BID, nlargest), (OFFER, nsmallest)):
            if 0 < self._levels < len(self._sizes[side]):
                kept = set(best(self._levels, self._sizes[side]))
                for key in [key for key, entry in self._entries.items() if entry[0] == side and entry[1] not in kept]:
                    self._remove(key)

    def holds(self, entry_id: str | None) -> bool:
        return entry_id in self._entries

    def apply(self, fields: Fields) -> None:
        action, entry_id = fields[tags.MD_UPDATE_ACTION], fields.get(tags.MD_ENTRY_ID)
        known_as = fields.get(tags.MD_ENTRY_REF_ID) or entry_id
        old = self._entries.get(known_as)
        side = fields.get(tags.MD_ENTRY_TYPE) or (old and old[0])
        if side == _EMPTY_BOOK:
            self._entries, self._sizes = {}, {BID: {}, OFFER: {}}
        if side is not None and side not in self._sizes:
            return  # a trade, or a statistic
        if action not in (_NEW, _CHANGE, _DELETE):
            raise Unusable(f"MDUpdateAction({tags.MD_UPDATE_ACTION}) {action[:8]!r} is not supported")
        if old is None and entry_id is None and any(tag in fields for tag in _POSITIONS):
            raise Unusable("its increments go by position")
        if old is None and (price := amount_of(fields, tags.MD_ENTRY_PX, [])) and (side, price) in self._entries:
            known_as = side, price  # type: ignore[assignment]
        elif old is None and action == _DELETE and entry_id is not None and price in self._sizes.get(side or "", ()):
            raise Unusable("it deletes an entry that it never gave")
        self._remove(known_as)
        if action != _DELETE:
            entry = _read(fields, old)
            self._put(entry_id or entry[:2], entry)

    def book(self, venue: str, symbol: str) -> Book:
        bids, asks = (sizes.items() for sizes in self._sizes.values())
        return Book(venue, symbol, tuple(nlargest(MAX_BOOK_LEVELS, bids)), tuple(nsmallest(MAX_BOOK_LEVELS, asks)))

    def _put(self, key: object, entry: _Entry) -> None:
        side, price, size = entry
        self._remove(key)
        if len(self._entries) >= MAX_ENTRIES:
            raise Unusable(f"it has over {MAX_ENTRIES} entries")
        if size:
            self._entries[key] = entry
            self._sizes[side][price] = EXACT.add(self._sizes[side].get(price, 0), size)

    def _remove(self, key: object) -> None:
        if (entry := self._entries.pop(key, None)) is not None:
            side, price, size = entry
            if left := EXACT.subtract(self._sizes[side].pop(price), size):
                self._sizes[side][price] = left


def _read(fields: Fields, old: _Entry | None) -> _Entry:
    """A change need give only what has changed."""
    unreadable: list[str] = []
    side = fields.get(tags.MD_ENTRY_TYPE) or (old and old[0])
    price = amount_of(fields, tags.MD_ENTRY_PX, unreadable) or (old and old[1])
    size = amount_of(fields, tags.MD_ENTRY_SIZE, unreadable) if tags.MD_ENTRY_SIZE in fields else old and old[2]
    if unreadable or not side or not price or size is None or not (fits(price) and fits(size)):
        raise Unusable("an entry lacks a side, a price or a size that can be read")
    return side, price, size
