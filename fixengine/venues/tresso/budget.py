"""Tresso bans an address that causes too many errors. This keeps us short of that, and quiet if it happens."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum

from fixengine.venues.tresso.errors import Banned, NotWritten, TressoError

MAX_BAN_BACKOFF_SECONDS = 300.0

log = logging.getLogger(__name__)


class Need(Enum):
    """How much a call matters, as the share of the budget that it must leave for those that matter more."""

    PROBE = 0.5  # likely to be an error: a question about an order that may not exist
    ORDER = 0.25
    READ = 0.0
    ESSENTIAL = None  # always let through: cancels, and what they depend on


class ErrorBudget:
    """Half of a minute's errors may come at once, and the other half are earned back over the minute.

    `save` is called with a short text after each error. Pass it back as `saved`, or restarts in a row could earn a ban.
    """

    def __init__(
        self,
        errors_per_minute: int = 80,
        ban_backoff_seconds: float = 5.0,
        *,
        saved: str = "",
        save: Callable[[str], None] | None = None,
        monotonic: Callable[[], float] | None = None,
    ) -> None:
        if errors_per_minute < 10 or not ban_backoff_seconds > 0:
            raise ValueError("errors_per_minute must be 10 or more, and ban_backoff_seconds above zero")
        self._monotonic = monotonic or time.monotonic
        self._size = self._left = errors_per_minute / 2
        self._counted_at = self._monotonic()
        self._save = save
        with suppress(ValueError, OverflowError):  # the Unix time at which it is full again
            self._left *= 1 - min(max(int(saved) - time.time(), 0) / 60, 1)
        self._first_backoff = ban_backoff_seconds
        self._backoff = 0.0
        self._quiet_until = 0.0
        self._era = 0  # rises when a ban starts, grows or ends, so that replies to older calls change nothing

    @property
    def banned(self) -> bool:
        """From a 403 until the venue next answers anything else."""
        return self._backoff > 0

    @property
    def quiet_seconds(self) -> float:
        """How long until the next call may test a ban."""
        return max(0.0, self._quiet_until - self._monotonic())

    @property
    def seconds_per_error(self) -> float:
        """How long one error takes to earn back."""
        return 60 / self._size

    def allows(self, need: Need) -> bool:
        return not self.quiet_seconds and (need.value is None or self._refill() - 1 >= need.value * self._size)

    @contextmanager
    def spending(self, need: Need) -> Iterator[None]:
        """Wraps one call: raises `NotWritten` if it may not be made, and counts how it ends."""
        if self.quiet_seconds:
            raise NotWritten(f"Tresso has banned this address; the next try is in {self.quiet_seconds:.0f} s")
        if not self.allows(need):
            raise NotWritten("held back after too many errors, so that Tresso does not ban this address")
        if self.banned:
            self._quiet_until = self._monotonic() + self._backoff  # one call tests the ban, and the rest wait
        era = self._era
        try:
            yield
        except Banned:
            if era == self._era:
                self._set_backoff(min(2 * self._backoff, MAX_BAN_BACKOFF_SECONDS) or self._first_backoff)
                log.error("Tresso has banned this address (HTTP 403); no calls for %.0f s", self._backoff)
            raise
        except TressoError as error:
            if error.http_status is not None:
                self.count_error()
                self._answered(era)
            raise
        self._answered(era)

    def count_error(self) -> None:
        self._left = max(0.0, self._refill() - 1)
        if self._save is not None:
            self._save(str(round(time.time() + 60 * (1 - self._left / self._size))))

    def _answered(self, era: int) -> None:
        if self.banned and era == self._era:
            self._set_backoff(0.0)
            log.warning("Tresso has lifted its ban")

    def _set_backoff(self, seconds: float) -> None:
        self._backoff, self._quiet_until = seconds, self._monotonic() + seconds
        self._era += 1

    def _refill(self) -> float:
        now = self._monotonic()
        self._left = min(self._size, self._left + (now - self._counted_at) * self._size / 60)
        self._counted_at = now
        return self._left
