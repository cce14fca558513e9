"""When a channel may spend a join. Moonbase allows 20 an hour, and without one no order can be cancelled.

So a retry backs off and leaves a reserve, one join must last before others follow it, and a cancel that is waiting gets
a try whatever the count.
"""

import math
import time
from enum import IntEnum

from fixengine.venues.moonbase.limits import Backoff, Budget

CANCEL_TRY_SECONDS = 25.0  # the longest that a waiting cancel goes without one, while joins are spare or go unanswered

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
    """For one client. After a socket or a channel has died, a round of joins begins with a single one."""

    def __init__(self, first_seconds: float, longest_seconds: float) -> None:
        self._first_seconds, self._longest_seconds = first_seconds, longest_seconds
        self._young_deaths = 0  # rounds in a row that ended soon after their first join
        self._joins_may_kill = False
        self._wasted_a_cancels_join = False  # Moonbase answered it, and so counted it
        self._last_life = math.inf  # of the last round, from its first join
        self._last_join_at = -math.inf
        self._began_at = 0.0
        self._first_join_at: float | None = None
        self._first_need = Need.ROUTINE
        self._answered_at: float | None = None
        self._has_beaten = False

    @property
    def is_suspect(self) -> bool:
        return self._young_deaths > 0

    @property
    def is_flapping(self) -> bool:
        has_lasted = self._answered_at is not None and time.monotonic() - self._answered_at >= self._trust_seconds
        return self._must_last and not has_lasted

    @property
    def is_proving(self) -> bool:
        """Whether the round's first join is answered, and the others wait to see it last."""
        return self._answered_at is not None and self.wait_seconds(Need.ROUTINE, has_spare=False) > 0

    @property
    def is_trusted(self) -> bool:
        """Whether the socket is likely to last, so that even the last joins are well spent on it."""
        if self._last_life >= self._longest_seconds:
            return True
        since = self._answered_at if self._joins_may_kill else self._began_at
        return since is not None and time.monotonic() - since >= max(2 * self._last_life, self._trust_seconds)

    def wait_seconds(self, need: Need, *, has_spare: bool) -> float:
        now = time.monotonic()
        if self._first_join_at is not None:
            if self._answered_at is None:
                return math.inf if self.is_suspect else self._first_join_at + _FIRST_ANSWER_SECONDS - now
            return self._answered_at + _PROOF * self._first_seconds - now if self._must_last else 0
        if not self.is_suspect:
            return 0
        if not self._has_beaten and now < self._began_at + _FIRST_ANSWER_SECONDS:
            return self._began_at + _FIRST_ANSWER_SECONDS - now
        delay = min(_PROOF * self._first_seconds * _GROWTH ** min(self._young_deaths - 1, 20), self._longest_seconds)
        if need is Need.CANCEL and (has_spare or not self._wasted_a_cancels_join):
            delay = min(delay, CANCEL_TRY_SECONDS)
        return float(self._last_join_at + delay - now)

    def on_open(self) -> None:
        self._began_at, self._has_beaten = time.monotonic(), False

    def on_heartbeat(self) -> None:
        self._has_beaten = True

    def on_join(self, need: Need) -> None:
        self._last_join_at = time.monotonic()
        if self._first_join_at is None:
            self._first_join_at, self._first_need = self._last_join_at, need

    def on_join_ended(self) -> None:
        """It was answered, or the socket outlived the wait for that."""
        if self._first_join_at is not None:
            self._answered_at = self._answered_at or time.monotonic()

    def on_death(self) -> None:
        if self._first_join_at is not None:
            self._began_at, self._last_life = time.monotonic(), time.monotonic() - self._first_join_at
            is_young = self._answered_at is None or self._last_life < _YOUNG_SECONDS
            self._young_deaths = self._young_deaths + 1 if is_young else 0
            self._joins_may_kill = self._answered_at is None or self._young_deaths > 1
            self._wasted_a_cancels_join = self._answered_at is not None and self._first_need is Need.CANCEL
            self._first_join_at = self._answered_at = None

    @property
    def _must_last(self) -> bool:
        return self.is_suspect or self._first_need is Need.CANCEL  # it may be the cancel that kills the socket

    @property
    def _trust_seconds(self) -> float:
        return _TRUST * self._first_seconds


class Retries:
    """For one channel, whose joins fail while the socket lives."""

    def __init__(self, first_seconds: float, longest_seconds: float) -> None:
        self.is_failing = False
        self.was_refused = False
        self._first_seconds = first_seconds
        self._after_losses = Backoff(first_seconds, longest_seconds)
        self._after_refusals = Backoff(_FIRST_AFTER_A_REFUSAL * first_seconds, longest_seconds)
        self._due_at, self._failed_at = 0.0, -math.inf
        self._cancel_gap_seconds = 0.0
        self._may_not_have_counted = False
        self._cancel_has_tried = False

    def is_owed_a_try(self, need: Need) -> bool:
        """Whatever our count says: Moonbase may not have counted the joins that it did not take."""
        if need is not Need.CANCEL:
            self._cancel_has_tried = False
        return need is Need.CANCEL and (not self._cancel_has_tried or self._may_not_have_counted)

    def wait_seconds(self, need: Need, *, has_spare: bool) -> float:
        due_at = self._due_at
        if need is Need.CANCEL:
            gap = min(self._cancel_gap_seconds, CANCEL_TRY_SECONDS if has_spare else math.inf)
            due_at = min(due_at, self._failed_at + (gap if self._cancel_has_tried else self._first_seconds))
        return due_at - time.monotonic()

    def on_join(self, need: Need) -> None:
        self._cancel_has_tried, self._may_not_have_counted = need is Need.CANCEL, True

    def on_joined(self) -> None:
        self.is_failing = self.was_refused = self._may_not_have_counted = False

    def on_died(self, lasted_seconds: float) -> None:
        self._fail(self._after_losses.after(lasted_seconds))
        self._forget_if_it_lasted(lasted_seconds)

    def on_unanswered(self) -> None:
        self._fail(self._after_losses.after(0))
        self._cancel_gap_seconds, self._may_not_have_counted = CANCEL_TRY_SECONDS, True

    def on_refused(self, at_least_seconds: float = 0) -> None:
        self._fail(self._after_refusals.after(0))
        self._due_at, self.was_refused = max(self._due_at, self._failed_at + at_least_seconds), True

    def on_rate_limited(self, retry_after_seconds: float) -> None:
        """The budget holds it back. A cancel does not wait as long, since `retry_after` may not be in seconds."""
        self._fail(min(self._after_refusals.after(0), max(retry_after_seconds, self._first_seconds)))
        self._may_not_have_counted = True

    def on_link_lost(self, lasted_seconds: float) -> None:
        """The turnstile paces what follows, but a new socket does not undo a refusal."""
        if not self.was_refused:
            self._due_at, self.is_failing = 0.0, False
            self._forget_if_it_lasted(lasted_seconds)

    def _forget_if_it_lasted(self, seconds: float) -> None:
        if seconds >= _YOUNG_SECONDS:
            self.is_failing = self._cancel_has_tried = False
            self._after_refusals.after(seconds)

    def _fail(self, delay_seconds: float) -> None:
        self.is_failing, self.was_refused, self._may_not_have_counted = True, False, False
        self._failed_at, self._cancel_gap_seconds = time.monotonic(), delay_seconds
        self._due_at = self._failed_at + delay_seconds
