"""Messages that came past a gap in the sequence, until their turn.

They are kept from QuickFIX. It would hold any number, ask for the gap only once, and then work them off in
one call, by a recursion that a few thousand heartbeats take past the end of the stack.
"""

import time
from heapq import heappop, heappush
from typing import NamedTuple

from fixengine.fix.framing import Frame, Refused

MAX_BYTES = 4 * 1024 * 1024
RELEASED_PER_TICK = 500  # so that a long queue delays no other session
ASK_AGAIN_SECONDS = 10


class Held(NamedTuple):
    number: int
    frame: Frame


class Gap:
    def __init__(self, logon_number: int = 0) -> None:
        """If the Logon itself was past a gap, QuickFIX has asked for that."""
        self.opened_at_logon = self.is_open = bool(logon_number)
        self._frames: dict[int, Frame] = {}
        self._numbers: list[int] = []  # a heap
        self._bytes = 0
        self._allowance = RELEASED_PER_TICK
        self._highest = self._asked_through = logon_number
        self._stuck_at, self._stuck_since, self._asked_at = 0, 0.0, 0.0

    @property
    def stuck_seconds(self) -> float:
        return time.monotonic() - self._stuck_since if self._stuck_at else 0

    def hold(self, number: int, frame: Frame) -> None:
        if number not in self._frames:
            self._frames[number] = frame
            heappush(self._numbers, number)
            self._bytes += len(frame.text)
        self._highest, self.is_open = max(self._highest, number), True
        self._allowance += 1  # so the queue never grows for want of being released
        if self._bytes > MAX_BYTES:
            raise Refused(f"over {MAX_BYTES} bytes came after a sequence gap that was not filled")

    def allow_more(self) -> None:
        self._allowance = RELEASED_PER_TICK

    def release(self, expected: int) -> Held | None:
        """The message that is now due, if it is here, or one whose number a gap fill has passed."""
        if not self._numbers or self._numbers[0] > expected or (self._numbers[0] == expected and self._allowance <= 0):
            return None
        number = heappop(self._numbers)
        frame = self._frames.pop(number)
        self._bytes -= len(frame.text)
        self._allowance -= number == expected
        return Held(number, frame)

    def ask_again(self) -> None:
        self._asked_through = 0

    def take_all(self) -> list[Frame]:
        frames, self._frames, self._numbers, self._bytes = self._frames, {}, [], 0
        return [frames[number] for number in sorted(frames)]

    def should_ask(self, expected: int) -> bool:
        """Whether to send a ResendRequest now: for a new gap, or for one that is not being filled."""
        self.is_open = expected <= self._highest
        if not self.is_open or expected in self._frames:
            self._stuck_at = 0
            return False
        now = time.monotonic()
        if expected != self._stuck_at:
            self._stuck_at, self._stuck_since, self._asked_at = expected, now, now
        if expected <= self._asked_through and now - self._asked_at < ASK_AGAIN_SECONDS:
            return False
        self._asked_through, self._asked_at = self._highest, now
        return True
