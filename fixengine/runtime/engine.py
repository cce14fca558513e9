"""The loop: take everything that is waiting, let the core decide, commit it all at once, and only then send.

It owns no socket and no timer. `service` runs it on asyncio, and the fault simulator on a fake clock.
If `turn` raises, nothing of that batch has been sent, and the engine must be thrown away.
"""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from fixengine.core.entrance import Core, Input
from fixengine.core.events import AnyEvent
from fixengine.core.instructions import Instruction
from fixengine.core.market import Book, MarketData, PublicTrade, Ticker
from fixengine.core.rules import Rules
from fixengine.core.times import SEND_DEADLINE
from fixengine.store.batch import Batch
from fixengine.store.writer import Store

MAX_TRADES_PER_TURN = 1_000

# Linux's CLOCK_MONOTONIC stops while the machine is suspended, and an order would go out stale when it wakes.
_ELAPSED = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)

Answer = Callable[[Sequence[AnyEvent]], None]


class Clock:
    """In microseconds."""

    def now(self) -> int:
        return time.time_ns() // 1_000

    def monotonic(self) -> int:
        return time.clock_gettime_ns(_ELAPSED) // 1_000


class Venue(Protocol):
    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None: ...


class Gateway(Protocol):
    def prepare(self, batch: Batch) -> None:
        """Add whatever of its own must be committed with the batch."""

    def deliver(self, batch: Batch, market_data: Sequence[MarketData]) -> None:
        """The batch is committed."""


class Engine:
    def __init__(
        self, rules: Rules, store: Store, venues: Mapping[str, Venue], clock: Clock, wake: Callable[[], None]
    ) -> None:
        """Load what is open. `wake` asks for a `turn` soon, and must not run it itself."""
        self.store = store
        self.clock = clock
        self.wake = wake
        self.gateways: list[Gateway] = []
        self.core = Core(rules, store.recover(clock.now()), clock.now(), clock.monotonic())
        self.commit_time = 0  # of the batch being delivered; 0 if it needed no commit
        self.turn_began = 0  # by `Clock.monotonic`
        self._venues = venues
        self._waiting: list[Input] = []
        self._answers: dict[int, Answer] = {}  # by position in `_waiting`
        self._latest: dict[object, MarketData] = {}  # since the last of `_waiting`
        self._market_data: list[MarketData] = []  # what is among `_waiting`
        self._trades: deque[PublicTrade] = deque(maxlen=MAX_TRADES_PER_TURN)
        self._saved: dict[str, str] = {}

    def submit(self, item: Input, answer: Answer | None = None) -> None:
        """`answer` gets the events that this input caused, once they are committed."""
        self._queue_market_data()
        if answer is not None:
            self._answers[len(self._waiting)] = answer
        self._waiting.append(item)
        self.wake()

    def publish(self, data: MarketData) -> None:
        """Inputs keep their order. But of a run of market data only the latest of each book is kept."""
        if isinstance(data, PublicTrade):
            self._trades.append(data)
        else:
            key = (type(data), data.venue, data.symbol) if isinstance(data, Book | Ticker) else data
            self._latest.pop(key, None)  # it must follow those that came in between
            self._latest[key] = data
        self.wake()

    def save(self, name: str, text: str) -> None:
        """Commit a text with the next batch. `Store.saved` reads it back."""
        self._saved[name] = text
        self.wake()

    def turn(self) -> None:
        self._queue_market_data()
        inputs, answers, saved = [*self._waiting, *self._trades], self._answers, self._saved
        market_data = [*self._market_data, *self._trades]
        self._waiting, self._answers, self._saved, self._market_data = [], {}, {}, []
        self._trades.clear()

        # The deadline runs from the decision, so a slow commit counts against it.
        now, elapsed = self.clock.now(), self.clock.monotonic()
        self.turn_began = elapsed
        core, deadline = self.core, elapsed + SEND_DEADLINE
        if wanted := core.wants(inputs):
            core.recall(self.store.recall(wanted))
        outcomes = [core.handle(item, now, elapsed) for item in inputs]
        batch = Batch(core.take_changes(), saved=saved)
        for gateway in self.gateways:
            gateway.prepare(batch)

        self.commit_time = 0
        if batch.needs_commit:
            began = self.clock.monotonic()
            self.store.commit(batch)
            self.commit_time = max(self.clock.monotonic() - began, 1)

        for name, instructions in batch.changes.instructions.items():
            self._venues[name].send(instructions, lambda: self.clock.monotonic() < deadline)
        for gateway in self.gateways:
            gateway.deliver(batch, market_data)
        for position, answer in answers.items():
            answer(outcomes[position])

    def _queue_market_data(self) -> None:
        if self._latest:
            self._waiting += self._latest.values()
            self._market_data += self._latest.values()
            self._latest = {}
