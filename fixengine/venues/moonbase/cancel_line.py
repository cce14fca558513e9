"""The cancels that one channel has yet to answer.

The core repeats a cancel that is unanswered for a few seconds. In a kill of thousands of orders most are only
waiting their turn, and repeating them would lengthen the queue faster than Moonbase works it off.
"""

import itertools
from collections import OrderedDict


class CancelLine:
    def __init__(self) -> None:
        self._turns = itertools.count()
        self._waiting: OrderedDict[str, int] = OrderedDict()  # turns by order id, oldest first

    def enter(self, order_id: str) -> int | None:
        """Its turn, or None if a cancel of this order is still behind others. The first in line may be lost."""
        if order_id in self._waiting and order_id != next(iter(self._waiting)):
            return None
        turn = next(self._turns)
        self._waiting.setdefault(order_id, turn)
        return turn

    def answered(self, turn: int) -> None:
        """A channel answers in order, so whatever came before this is no longer waiting either."""
        while self._waiting and next(iter(self._waiting.values())) <= turn:
            self._waiting.popitem(last=False)
