"""A FIX session's timers, by elapsed time.

QuickFIX's own go by the wall clock, so a step forward would end a healthy session, and a step back would silence it.
"""

import math
import time
from enum import Enum, auto

# In heartbeat intervals, as in QuickFIX.
_TEST_AFTER, _GIVE_UP_AFTER = 1.2, 2.4
_LOGOUT_SECONDS = 2


class Due(Enum):
    HEARTBEAT = auto()
    TEST_REQUEST = auto()
    GIVING_UP = auto()


class Pulse:
    def __init__(self) -> None:
        self.interval_seconds = 0  # HeartBtInt(108); 0 is no heartbeats
        self._sent_at = self._heard_at = time.monotonic()
        self._is_testing = False
        self._answer_by = math.inf

    def sent(self) -> None:
        self._sent_at = time.monotonic()

    def heard(self) -> None:
        self._heard_at, self._is_testing = time.monotonic(), False

    def await_answer(self, seconds: float = _LOGOUT_SECONDS) -> None:
        """To our Logon or Logout."""
        self._answer_by = min(self._answer_by, time.monotonic() + seconds)

    def answered(self) -> None:
        self._answer_by = math.inf

    def due(self, *, logged_on: bool) -> Due | None:
        now, interval = time.monotonic(), self.interval_seconds
        if now >= self._answer_by:
            return Due.GIVING_UP
        if not (logged_on and interval):
            return None
        if self._is_testing and now - self._heard_at >= _GIVE_UP_AFTER * interval:
            return Due.GIVING_UP
        if not self._is_testing and now - self._heard_at >= _TEST_AFTER * interval:
            # If it is we who stalled, the peer still gets its full time to answer.
            self._heard_at, self._is_testing = now - _TEST_AFTER * interval, True
            return Due.TEST_REQUEST
        return Due.HEARTBEAT if now - self._sent_at >= interval else None
