"""One venue's allowance of messages. Cancels may use all of it, orders four fifths, and questions half."""

from collections import deque

from fixengine.core.times import MILLISECOND, SECOND

# A little over a second, since messages that are sent apart may reach the venue closer together.
_WINDOW = SECOND + 50 * MILLISECOND


class Budget:
    def __init__(self, per_second: int | None) -> None:
        self.per_second = per_second
        self._spent_at: deque[int] = deque()
        self._unsent = 0  # decided in this batch, so they leave only after its commit

    def resume(self, last_commit_at: int, steady: int) -> None:
        """The engine before this one may have sent anything with its last commit, and questions until now."""
        limit = self.per_second or 0
        self._spent_at.extend([min(last_commit_at, steady)] * (limit // 2) + [steady] * (limit - limit // 2))

    def spend(self) -> None:
        self._unsent += self.per_second is not None

    def on_new_batch(self, steady: int) -> None:
        """However long the last commit took, its messages have left by now."""
        if self._unsent:
            self._spent_at.extend([steady] * self._unsent)
            self._unsent = 0

    def allows_a_cancel(self, steady: int) -> bool:
        return self.per_second is None or self._left(self.per_second, steady) > 0

    def allows_an_order(self, steady: int, waiting_cancels: int) -> bool:
        limit = self.per_second
        return limit is None or self._left(limit, steady) > waiting_cancels + max(limit // 5, 1)

    def allows_a_question(self, steady: int, waiting_cancels: int) -> bool:
        limit = self.per_second
        return limit is None or self._left(limit, steady) > waiting_cancels + limit // 2

    def _left(self, limit: int, steady: int) -> int:
        while self._spent_at and self._spent_at[0] <= steady - _WINDOW:
            self._spent_at.popleft()
        return limit - len(self._spent_at) - self._unsent
