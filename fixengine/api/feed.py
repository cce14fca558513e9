"""Carries what the engine has committed over to the API's loop. While no one listens, the engine only counts."""

import asyncio
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from fixengine.core.events import AnyEvent
from fixengine.core.market import MarketData

MAX_BACKLOG = 50_000


class TooSlow(Exception):
    """The subscriber fell too far behind, and has lost items. The events are still in the journal."""


class Subscription:
    """Events and market data in the engine's order, for `async for`. It ends when the server stops."""

    def __init__(self, events: bool, market_data: bool, max_backlog: int) -> None:
        self._wants = events, market_data
        self._max_backlog = max_backlog
        self._items: deque[AnyEvent | MarketData] = deque()
        self._arrived = asyncio.Event()
        self._end: type[Exception] | None = None

    def __aiter__(self) -> "Subscription":
        return self

    async def __anext__(self) -> AnyEvent | MarketData:
        while not self._items:
            if self._end is not None:
                raise self._end
            self._arrived.clear()
            await self._arrived.wait()
        return self._items.popleft()

    def offer(self, events: Sequence[AnyEvent], market_data: Sequence[MarketData]) -> None:
        if self._end is not None:
            return
        # The backlog is what was left from earlier turns: one large turn, such as a kill, is not the reader's fault.
        if len(self._items) > self._max_backlog:
            self._items.clear()
            self._end = TooSlow
        else:
            self._items.extend(market_data if self._wants[1] else ())
            self._items.extend(events if self._wants[0] else ())
        self._arrived.set()

    def close(self) -> None:
        self._end = self._end or StopAsyncIteration
        self._arrived.set()


class Feed:
    """`on_turn` is called on the engine's thread, and everything else on the API's loop."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.commits = 0
        self.committed_at = 0.0  # by `time.monotonic`
        self.closed = False
        self._loop = loop
        self._turns: deque[tuple[Sequence[AnyEvent], Sequence[MarketData]]] = deque()
        self._subscriptions: set[Subscription] = set()
        self._waiters: set[asyncio.Future[None]] = set()
        self._woken_at = 0
        self._hand_over_due = False

    def on_turn(self, events: Sequence[AnyEvent], market_data: Sequence[MarketData], commit_time: int) -> None:
        if commit_time:
            self.commits, self.committed_at = self.commits + 1, time.monotonic()
        if self._subscriptions:
            self._turns.append((events, market_data))
        if (self._turns or (commit_time and self._waiters)) and not self._hand_over_due:
            self._hand_over_due = True
            with suppress(RuntimeError):  # the server has stopped, which must not stop the engine
                self._loop.call_soon_threadsafe(self._hand_over)

    @contextmanager
    def subscribe(
        self, *, events: bool = True, market_data: bool = True, max_backlog: int = MAX_BACKLOG
    ) -> Iterator[Subscription]:
        """It holds every client's events: pass each through `shapes.as_seen_by`."""
        subscription = Subscription(events, market_data, max_backlog)
        if self.closed:
            subscription.close()
        self._subscriptions.add(subscription)
        try:
            yield subscription
        finally:
            self._subscriptions.discard(subscription)

    async def commit_after(self, commits: int, timeout_seconds: float) -> None:
        """Wait until there have been more commits than this, the time is up, or the server stops."""
        waiter = self._loop.create_future()
        self._waiters.add(waiter)  # before the count is read, or a commit between the two would wake no one
        try:
            if self.commits == commits and not self.closed:
                await asyncio.wait([waiter], timeout=max(timeout_seconds, 0))
        finally:
            self._waiters.discard(waiter)

    def close(self) -> None:
        self.closed = True
        self._hand_over()
        for subscription in self._subscriptions:
            subscription.close()

    def _hand_over(self) -> None:
        self._hand_over_due = False
        for _ in range(len(self._turns)):
            turn = self._turns.popleft()
            for subscription in self._subscriptions:
                subscription.offer(*turn)
        if (commits := self.commits) != self._woken_at or self.closed:
            self._woken_at = commits
            for waiter in self._waiters:
                if not waiter.done():
                    waiter.set_result(None)
