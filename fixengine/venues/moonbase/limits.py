"""Moonbase's two rate limits, counted on our side so that we seldom meet them on its side."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable

REQUESTS_PER_MINUTE = 300
JOINS_PER_HOUR = 20

# The venue counts a message from when it arrives, which is after we wrote it.
_TRAVEL_SECONDS = 1

log = logging.getLogger(__name__)


class Budget:
    """So many uses in any window of time."""

    def __init__(self, limit: int, window_seconds: int, clock: Callable[[], float] | None = None) -> None:
        self.limit = limit
        self.window_seconds = window_seconds
        self._clock = clock or time.monotonic
        self._expiries: deque[float] = deque()
        self._paused_until = -math.inf

    @property
    def left(self) -> int:
        now = self._clock()
        while self._expiries and self._expiries[0] <= now:
            self._expiries.popleft()
        return self.limit - len(self._expiries)

    def wait_seconds(self, keep: int = 0) -> float:
        """How long until one use can be spent with `keep` more still left. 0 means now."""
        if keep >= self.limit:
            return math.inf
        short = keep + 1 - self.left
        free_at = max(self._paused_until, self._expiries[short - 1]) if short > 0 else self._paused_until
        return max(0.0, free_at - self._clock())

    def spend(self) -> None:
        self._expiries.append(self._clock() + self.window_seconds + _TRAVEL_SECONDS)

    def refused(self, retry_after_seconds: float) -> None:
        """The venue's count is the one that matters, and it has not counted the use that it refused."""
        if self._expiries:
            self._expiries.pop()
        self.pause(retry_after_seconds)

    def pause(self, seconds: float) -> None:
        """Never for longer than the window, whatever the venue says."""
        self._paused_until = max(self._paused_until, self._clock() + min(seconds, self.window_seconds))

    @property
    def paused_seconds(self) -> float:
        return max(0.0, self._paused_until - self._clock())

    def dump(self, unix_time: float) -> str:
        """How many uses come back in each Unix minute, rounded up. It stays short whatever the limit."""
        now = self._clock()
        minutes = Counter(math.ceil((unix_time + expiry - now) / 60 - 0.001) for expiry in self._expiries)
        return " ".join(f"{minute}:{count}" for minute, count in minutes.items())

    def load(self, text: str, unix_time: float) -> None:
        pairs = sorted((int(minute), int(count)) for minute, count in (pair.split(":") for pair in text.split()))
        now = self._clock()
        # A clock that was set back must not lock us out for more than one window.
        self._expiries = deque(
            now + min(minute * 60 - unix_time, self.window_seconds + _TRAVEL_SECONDS)
            for minute, count in pairs
            for _ in range(min(count, self.limit))
        )


class RateLimits:
    """The limits belong to a key, so give the same object to every client that uses it.

    `save` is called with a short text whenever the count of joins changes. Pass it back as `saved` after a restart.
    """

    def __init__(
        self,
        requests_per_minute: int = REQUESTS_PER_MINUTE,
        joins_per_hour: int = JOINS_PER_HOUR,
        saved: str = "",
        save: Callable[[str], None] | None = None,
    ) -> None:
        self.requests = Budget(requests_per_minute, 60)
        self.joins = Budget(joins_per_hour, 3_600)
        self._save = save
        try:
            self.joins.load(saved, time.time())
        except (ValueError, OverflowError):
            log.warning("the saved count of Moonbase joins is unreadable, so it starts from zero")

    def save(self) -> None:
        if self._save is not None:
            self._save(self.joins.dump(time.time()))


class Backoff:
    """Delays that double, and start afresh once something has lasted."""

    _STEADY_SECONDS = 10

    def __init__(self, first_seconds: float, longest_seconds: float) -> None:
        self._first = self._next = min(first_seconds, longest_seconds)
        self._longest = longest_seconds

    def after(self, lasted_seconds: float) -> float:
        delay = self._first if lasted_seconds >= self._STEADY_SECONDS else self._next
        self._next = min(2 * delay, self._longest)
        return delay
