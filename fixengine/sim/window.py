"""Counting over a sliding window of time, for rate limits and bans."""

import time
from collections import deque


class Window:
    def __init__(self, limit: int, length_seconds: float) -> None:
        self._limit, self._length_seconds = limit, length_seconds
        self._times_seconds: deque[float] = deque()

    def wait_seconds(self) -> float:
        """How long until there is room for one more. Zero if there is room now."""
        now_seconds = time.monotonic()
        while self._times_seconds and self._times_seconds[0] + self._length_seconds <= now_seconds:
            self._times_seconds.popleft()
        if len(self._times_seconds) < self._limit:
            return 0.0
        return (
            self._times_seconds[0] + self._length_seconds - now_seconds if self._times_seconds else self._length_seconds
        )

    def count(self) -> None:
        self._times_seconds.append(time.monotonic())
