"""Counting over a sliding window of time, for rate limits and bans."""

import time
from collections import deque


class Window:
    def __init__(self, limit: int, length_s: float) -> None:
        self._limit, self._length_s = limit, length_s
        self._times_s: deque[float] = deque()

    def wait_s(self) -> float:
        """How long until there is room for one more. Zero if there is room now."""
        now_s = time.monotonic()
        while self._times_s and self._times_s[0] + self._length_s <= now_s:
            self._times_s.popleft()
        if len(self._times_s) < self._limit:
            return 0.0
        return self._times_s[0] + self._length_s - now_s if self._times_s else self._length_s

    def count(self) -> None:
        self._times_s.append(time.monotonic())
