"""The core's two clocks, and how a reading of one is put on the other.

The *wall* clock stamps records and tells when an order expires. It can be stepped. The *steady* clock measures every
duration: it equals the wall clock at start-up, and from there on only counts the time that elapses.
"""

from collections import deque

from fixengine.core.times import MINUTE, SECOND

_LEAST_STEP = SECOND // 4
_REMEMBERED = MINUTE


class ClockSteps:
    def __init__(self) -> None:
        self.lead = 0  # of the wall clock over the steady one
        self._steps: deque[tuple[int, int]] = deque(maxlen=16)  # the steady time of each, and the lead before it

    def note(self, wall: int, steady: int) -> None:
        if abs(wall - steady - self.lead) > _LEAST_STEP:
            self._steps.append((steady, self.lead))
        self.lead = wall - steady

    def steady_at(self, wall: int, steady_now: int) -> int:
        """The earliest steady time at which the wall clock may lately have shown this, or 0 if it never did."""
        spans = zip([(0, 0), *self._steps], [*self._steps, (steady_now + _LEAST_STEP, self.lead)], strict=True)
        for (began, _), (ended, lead) in spans:
            if max(began - _LEAST_STEP, steady_now - _REMEMBERED) <= wall - lead <= ended:
                return min(wall - lead, steady_now)
        return wall - self.lead if wall - self.lead <= steady_now else 0
