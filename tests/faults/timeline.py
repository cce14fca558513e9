"""A fake clock, what is due on it, and the trace of what happened."""

from collections import Counter
from decimal import Decimal
from heapq import heappop, heappush
from itertools import count

from msgspec import Struct

from fixengine.core.times import SECOND

EPOCH = 1_800_000_000 * SECOND


class Violation(AssertionError):
    def __init__(self, check, text):
        super().__init__(f"{check}: {text}")
        self.check = check


def require(holds, check, *evidence):
    if not holds:
        raise Violation(check, " ".join(map(describe, evidence)))


class Timeline:
    """It is the engine's `Clock`. Steps move `now` only: venues and desks go by `true_time`."""

    def __init__(self, trace):
        self.elapsed = 0
        self.offset = 0
        self.reached = Counter()
        self._trace = trace
        self._due = []
        self._order = count()

    def now(self):
        return EPOCH + self.elapsed + self.offset

    def monotonic(self):
        return self.elapsed

    def true_time(self):
        return EPOCH + self.elapsed

    def after(self, delay, action, *arguments):
        heappush(self._due, (self.elapsed + delay, next(self._order), action, arguments))

    def run_for(self, duration):
        end, due = self.elapsed + duration, self._due
        while due and due[0][0] <= end:
            at, _, action, arguments = heappop(due)
            self.elapsed = max(self.elapsed, at)  # a slow commit makes everything behind it late
            action(*arguments)
        self.elapsed = max(self.elapsed, end)

    def note(self, who, *what):
        if self._trace is not None:
            self._trace(f"{self.elapsed / SECOND:9.3f} {who:<16} {' '.join(map(describe, what))}")


def describe(value):
    """Without defaults, and with ids and times as microseconds since the start of the run."""
    if isinstance(value, Struct):
        fields = ((name, getattr(value, name)) for name in value.__struct_fields__ if name not in _DULL)
        shown = (f"{name}={describe(v)}" for name, v in fields if v or isinstance(v, Decimal))
        return f"{type(value).__name__}({' '.join(shown)})"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(describe, value))}]"
    if isinstance(value, int) and value > EPOCH // 2:
        return f"#{value - EPOCH}"
    return f"{value.normalize():f}" if isinstance(value, Decimal) else str(value)


_DULL = frozenset({"at", "instrument", "quotes", "evidence", "updated_at"})
