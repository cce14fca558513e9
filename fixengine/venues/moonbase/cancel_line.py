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
        self._held_back: set[str] = set()  # since the last answer or repeat

    def enter(self, order_id: str) -> int | None:
        """Its turn, or None if a cancel of this order is still behind others.

        One repeat in each round goes, to learn whether the line was lost. That is the first in line, or any other
        once a round has passed without it, as happens when that order has closed.
        """
        if order_id in self._waiting:
            if order_id != next(iter(self._waiting)) and order_id not in self._held_back:
                self._held_back.add(order_id)
                return None
            self._held_back.clear()
        turn = next(self._turns)
        self._waiting.setdefault(order_id, turn)
        return turn

    def answered(self, turn: int) -> None:
        """A channel answers in order, so whatever came before this is no longer waiting either."""
        self._held_back.clear()
        while self._waiting and next(iter(self._waiting.values())) <= turn:
            self._waiting.popitem(last=False)
