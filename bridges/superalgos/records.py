"""One client's state, as named texts that are committed with the engine's batches. All of it is bounded.

The names, the JSON and the rings' sizes, which say what page an item is on, are all part of the stored format.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from msgspec import Struct, json

from bridges.superalgos.messages import Entity, Message
from bridges.superalgos.trades import Signal, Trade

KEPT_MESSAGES = 1_000  # to the client
KEPT_FINGERPRINTS = 10_000  # of its entries, and as many again of its other messages
KEPT_TRADES = 100  # that are no longer under way

_PAGES = 50

T = TypeVar("T")
Read = Callable[[str], str]


def _load(read: Read, name: str, shape: type[T], default: T) -> T:
    return json.decode(text, type=shape) if (text := read(name)) else default


class Ring(Generic[T]):
    """The latest items, in pages that are reused in turn, so that adding one rewrites only its page."""

    def __init__(self, read: Read, name: str, shape: type[list[T]], size: int, count: int) -> None:
        self.count = self._saved = count
        self._name, self._page_size = name, size // _PAGES
        self.items: deque[T] = deque(maxlen=size)
        for page in self._pages(max(count - size, 0)):
            self.items += _load(read, self._page_name(page), shape, [])

    def add(self, item: T) -> None:
        self.items.append(item)
        self.count += 1

    def unsaved(self) -> Iterator[tuple[str, object]]:
        if self._saved < self.count:
            first = self.count - len(self.items)
            for page in self._pages(max(self._saved, first)):
                numbers = range(max(page * self._page_size, first), min((page + 1) * self._page_size, self.count))
                yield self._page_name(page), [self.items[number - first] for number in numbers]
            self._saved = self.count

    def _pages(self, first_item: int) -> range:
        return range(first_item // self._page_size, -(-self.count // self._page_size))

    def _page_name(self, page: int) -> str:
        return f"{self._name}:{page % (_PAGES + 1)}"  # one more, for the page that is being filled


class Fingerprints(Ring[str]):
    def __init__(self, read: Read, name: str, count: int) -> None:
        super().__init__(read, name, list[str], KEPT_FINGERPRINTS, count)
        self._known = set(self.items)

    def __contains__(self, fingerprint: str) -> bool:
        return fingerprint in self._known

    def add(self, item: str) -> None:
        if len(self.items) == self.items.maxlen:
            self._known.discard(self.items[0])
        self._known.add(item)
        super().add(item)


class _Head(Struct, frozen=True):
    messages: int = 0
    entries: int = 0
    others: int = 0
    delivered: dict[Entity, int] = {}


class Records:
    def __init__(self, client: str, read: Read) -> None:
        self._name = name = f"superalgos:{client}"
        head = _load(read, name, _Head, _Head())
        self.outbox = Ring(read, f"{name}:outbox", list[Message], KEPT_MESSAGES, head.messages)  # ids run from 1
        self.delivered = dict(head.delivered)  # each component has all its messages up to this id
        # Apart, so that a stream of updates cannot push an entry out of memory.
        self.seen_entries = Fingerprints(read, f"{name}:entries", head.entries)
        self.seen_others = Fingerprints(read, f"{name}:others", head.others)
        self.signals = _load(read, f"{name}:signals", dict[str, Signal], {})
        self.trades = _load(read, f"{name}:trades", dict[str, Trade], {})
        self.ended = _load(read, f"{name}:ended", dict[str, Trade], {})  # a late fill or a CLO may revive one
        self._saved = self._parts()

    def put(self, trade: Trade, under_way: bool = True) -> None:
        """A trade that has changed is a new object."""
        here, there = (self.trades, self.ended) if under_way else (self.ended, self.trades)
        there.pop(trade.key, None)
        here[trade.key] = trade
        if len(self.ended) > KEPT_TRADES:
            del self.ended[next(iter(self.ended))]

    def unsaved(self) -> Iterator[tuple[str, str]]:
        saved, self._saved = self._saved, self._parts()
        changed = [(name, part) for name, part in self._saved.items() if part != saved[name]]
        for name, part in (*changed, *self.outbox.unsaved(), *self.seen_entries.unsaved(), *self.seen_others.unsaved()):
            yield name, json.encode(part).decode()

    def _parts(self) -> dict[str, object]:
        head = _Head(self.outbox.count, self.seen_entries.count, self.seen_others.count, dict(self.delivered))
        parts = {"signals": dict(self.signals), "trades": dict(self.trades), "ended": dict(self.ended)}
        return {self._name: head} | {f"{self._name}:{name}": part for name, part in parts.items()}
