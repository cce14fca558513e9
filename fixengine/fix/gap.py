"""Messages that came past a gap in the sequence, until their turn.

They are kept from QuickFIX. It would hold any number, ask for the gap only once, and then work them off in
one call, by a recursion that a few thousand heartbeats take past the end of the stack.
"""

import time
from heapq import heappop, heappush

from fixengine.fix.framing import Frame, Refused

MAX_BYTES = 4 * 1024 * 1024
RELEASED_PER_TICK = 500  # so that a long queue delays no other session
ASK_AGAIN_SECONDS = 10


class Gap:
    def __init__(self, logon_number: int = 0) -> None:
        """If the Logon itself was past a gap, QuickFIX has asked for that."""
        self.opened_at_logon = self.is_open = bool(logon_number)
        self._frames: dict[int, Frame] = {}
        self._numbers: list[int] = []  # a heap
        self._bytes = 0
        self._allowance = RELEASED_PER_TICK
        self._highest = self._asked_through = logon_number
        self._stuck_at, self._stuck_since = 0, 0.0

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

    def release(self, expected: int) -> Frame | None:
        """The message that is now due, if it is here. Those before it have been resent, or gap-filled."""
        while self._numbers and self._numbers[0] <= expected:
            if self._numbers[0] == expected and self._allowance <= 0:
                break
            number = heappop(self._numbers)
            frame = self._frames.pop(number)
            self._bytes -= len(frame.text)
            if number == expected:
                self._allowance -= 1
                return frame
        return None

    def should_ask(self, expected: int) -> bool:
        """Whether to send a ResendRequest now: for a new gap, or for one that is not being filled."""
        self.is_open = expected <= self._highest
        if not self.is_open or expected in self._frames:
            return False
        now = time.monotonic()
        if expected != self._stuck_at:
            self._stuck_at, self._stuck_since = expected, now
        if expected <= self._asked_through and now - self._stuck_since < ASK_AGAIN_SECONDS:
            return False
        self._asked_through, self._stuck_since = self._highest, now
        return True
