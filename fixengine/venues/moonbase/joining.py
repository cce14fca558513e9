"""When a channel may spend a join. Moonbase allows 20 an hour, and without one no order can be cancelled.

So a retry backs off and leaves a reserve, a socket is proved with one join before it is given more, and a cancel that
is waiting gets a try whatever the count.
"""

import math
import time
from enum import IntEnum

from fixengine.venues.moonbase.limits import Backoff, Budget

CANCEL_TRY_SECONDS = 25.0  # the longest that a waiting cancel goes without one, while its joins get no answer

_YOUNG_SECONDS = 5.0
_FIRST_ANSWER_SECONDS = 1.0
_GROWTH = 4
# These three are multiples of `reconnect_seconds`.
_PROOF, _TRUST, _FIRST_AFTER_A_REFUSAL = 2, 10, 60


class Need(IntEnum):
    ROUTINE = 0
    ORDERS = 1
    CANCEL = 2


def slowest_retry_seconds(joins: Budget, at_least: float) -> float:
    """At this pace, something that keeps failing spends half of the budget."""
    return max(at_least, 2 * joins.window_seconds / joins.limit)


class Turnstile:
    """For one client, across its sockets."""

    def __init__(self, first_seconds: float, longest_seconds: float) -> None:
        self._first_seconds, self._longest_seconds = first_seconds, longest_seconds
        self._young_deaths = 0  # sockets in a row that died soon after their first join
        self._joins_may_kill = False
        self._last_life = math.inf  # from its first join
        self._last_join_at = -math.inf
        self._opened_at = 0.0
        self._first_join_at: float | None = None
        self._answered_at: float | None = None
        self._has_beaten = False

    @property
    def is_suspect(self) -> bool:
        return self._young_deaths > 0

    @property
    def is_trusted(self) -> bool:
        """Whether the socket is likely to last, so that even the last joins are well spent on it."""
        if self._last_life >= self._longest_seconds:
            return True
        since = self._answered_at if self._joins_may_kill else self._opened_at
        return since is not None and time.monotonic() - since >= max(2 * self._last_life, _TRUST * self._first_seconds)

    def wait_seconds(self, need: Need) -> float:
        now = time.monotonic()
        if self._first_join_at is not None:
            if self._answered_at is None:
                return math.inf if self.is_suspect else self._first_join_at + _FIRST_ANSWER_SECONDS - now
            return self._answered_at + _PROOF * self._first_seconds - now if self.is_suspect else 0
        if not self.is_suspect:
            return 0
        if not self._has_beaten and now < self._opened_at + _FIRST_ANSWER_SECONDS:
            return self._opened_at + _FIRST_ANSWER_SECONDS - now
        delay = _PROOF * self._first_seconds * _GROWTH ** min(self._young_deaths - 1, 20)
        delay = min(delay, self._longest_seconds, CANCEL_TRY_SECONDS if need is Need.CANCEL else math.inf)
        return self._last_join_at + delay - now

    def on_open(self) -> None:
        self._opened_at, self._first_join_at, self._answered_at, self._has_beaten = time.monotonic(), None, None, False

    def on_heartbeat(self) -> None:
        self._has_beaten = True

    def on_join(self) -> None:
        self._last_join_at = time.monotonic()
        self._first_join_at = self._first_join_at or self._last_join_at

    def on_join_ended(self) -> None:
        """It was answered, or the socket outlived the wait for that."""
        self._answered_at = self._answered_at or time.monotonic()

    def on_close(self) -> None:
        if self._first_join_at is not None:
            self._last_life = time.monotonic() - self._first_join_at
            is_young = self._answered_at is None or self._last_life < _YOUNG_SECONDS
            self._young_deaths = self._young_deaths + 1 if is_young else 0
            self._joins_may_kill = self._answered_at is None or self._young_deaths > 1
            self._first_join_at = None


class Retries:
    """For one channel, whose joins fail while the socket lives."""

    def __init__(self, first_seconds: float, longest_seconds: float) -> None:
        self.is_failing = False
        self.was_refused = False
        self._first_seconds = first_seconds
        self._after_losses = Backoff(first_seconds, longest_seconds)
        self._after_refusals = Backoff(_FIRST_AFTER_A_REFUSAL * first_seconds, longest_seconds)
        self._due_at, self._failed_at = 0.0, -math.inf
        self._cancel_gap_seconds = math.inf
        self._cancel_has_tried = False

    def is_owed_a_try(self, need: Need) -> bool:
        """Whatever our count says: Moonbase may not have counted the joins that it did not take."""
        if need is not Need.CANCEL:
            self._cancel_has_tried = False
        return need is Need.CANCEL and (not self._cancel_has_tried or math.isfinite(self._cancel_gap_seconds))

    def wait_seconds(self, need: Need) -> float:
        due_at = self._due_at
        if self.is_owed_a_try(need):
            gap = self._cancel_gap_seconds if self._cancel_has_tried else self._first_seconds
            due_at = min(due_at, self._failed_at + gap)
        return due_at - time.monotonic()

    def on_join(self, need: Need) -> None:
        self._cancel_has_tried = need is Need.CANCEL

    def on_joined(self) -> None:
        self.is_failing = self.was_refused = False

    def on_died(self, lasted_seconds: float) -> None:
        self._fail(self._after_losses.after(lasted_seconds))
        if lasted_seconds >= _YOUNG_SECONDS:
            self.is_failing = self._cancel_has_tried = False
            self._after_refusals.after(lasted_seconds)

    def on_unanswered(self) -> None:
        self._fail(self._after_losses.after(0), for_a_cancel=CANCEL_TRY_SECONDS)

    def on_refused(self, at_least_seconds: float = 0) -> None:
        self._fail(max(self._after_refusals.after(0), at_least_seconds))
        self.was_refused = True

    def on_rate_limited(self, retry_after_seconds: float) -> None:
        """The budget holds it back. A cancel does not wait as long, since `retry_after` may not be in seconds."""
        delay = min(self._after_refusals.after(0), max(retry_after_seconds, self._first_seconds))
        self._fail(delay, for_a_cancel=delay)

    def on_link_lost(self) -> None:
        """The turnstile paces what follows, but a new socket does not undo a refusal."""
        if not self.was_refused:
            self._due_at, self.is_failing, self._cancel_has_tried = 0.0, False, False

    def _fail(self, delay_seconds: float, for_a_cancel: float = math.inf) -> None:
        self.is_failing, self.was_refused, self._failed_at = True, False, time.monotonic()
        self._due_at, self._cancel_gap_seconds = self._failed_at + delay_seconds, for_a_cancel
