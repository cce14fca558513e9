"""The two ways in which the adapter's loops wait: for work, and before trying again."""

import asyncio
import random
import time
from contextlib import suppress

from fixengine.venues.tresso.errors import Refused, TressoError

_FIRST_SECONDS = 0.2
_MAX_UNREACHABLE_SECONDS = 5.0
_MAX_REFUSED_SECONDS = 30.0  # longer, because each refusal counts toward a ban


async def wait_for(event: asyncio.Event, timeout_seconds: float | None = None) -> None:
    """Until it is set or the time is up. Leaves it clear."""
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_seconds):
            await event.wait()
    event.clear()


class Backoff:
    def __init__(self) -> None:
        self._seconds = 0.0
        self._retry_at = 0.0

    @property
    def left_seconds(self) -> float:
        return max(0.0, self._retry_at - time.monotonic())

    @property
    def is_failing(self) -> bool:
        return self._seconds > 0

    def failed(self, error: TressoError) -> float:
        """How long to wait now. What had worked for a while is soon tried again."""
        now = time.monotonic()
        if now - self._retry_at > 2 * _MAX_UNREACHABLE_SECONDS:
            self._seconds = 0.0
        limit = _MAX_REFUSED_SECONDS if isinstance(error, Refused) else _MAX_UNREACHABLE_SECONDS
        self._seconds = min(2 * self._seconds or _FIRST_SECONDS, limit)
        self._retry_at = now + self._seconds * random.uniform(0.75, 1.0)
        return self._retry_at - now

    def succeeded(self) -> None:
        self._seconds = self._retry_at = 0.0
