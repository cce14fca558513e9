"""What is due when. A tick looks only at what has come due, however much is waiting."""

from collections.abc import Iterator
from heapq import heappop, heappush
from typing import Generic, TypeVar

Key = TypeVar("Key", int, str)

_SPARE_ENTRIES = 100


class Timers(Generic[Key]):
    """At most one for each key."""

    def __init__(self) -> None:
        self._due: dict[Key, int] = {}
        self._heap: list[tuple[int, Key]] = []  # also those that were moved or cancelled

    def __len__(self) -> int:
        return len(self._due)

    def __contains__(self, key: Key) -> bool:
        return key in self._due

    def at_latest(self, key: Key, due: int) -> None:
        """Unless it is already set to go off sooner."""
        if due < self._due.get(key, due + 1):
            self.set(key, due)

    def set(self, key: Key, due: int) -> None:
        if self._due.get(key) == due:
            return
        self._due[key] = due
        heappush(self._heap, (due, key))
        if len(self._heap) > 2 * len(self._due) + _SPARE_ENTRIES:
            self._heap = sorted((at, waiting) for waiting, at in self._due.items())

    def cancel(self, key: Key) -> None:
        self._due.pop(key, None)

    def take_due(self, now: int) -> Iterator[Key]:
        while self._heap and self._heap[0][0] <= now:
            due, key = heappop(self._heap)
            if self._due.get(key) == due:
                del self._due[key]
                yield key
