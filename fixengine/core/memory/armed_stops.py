"""The armed stops, sorted so that a new book looks only at those that it fires."""

from bisect import bisect_left, bisect_right, insort
from decimal import Decimal
from operator import itemgetter

from fixengine.core.orders import Order, Side, StopState

Watch = tuple[str, Side, str | None]  # instrument, side, and the venue if the order names one
_Entry = tuple[Decimal, int]  # stop price, order id


class ArmedStops:
    def __init__(self) -> None:
        self._entries: dict[int, tuple[Watch, _Entry]] = {}
        self.ladders: dict[Watch, list[_Entry]] = {}

    def update(self, order: Order) -> None:
        if (old := self._entries.pop(order.id, None)) is not None:
            watch, entry = old
            ladder = self.ladders[watch]
            del ladder[bisect_left(ladder, entry)]
            if not ladder:
                del self.ladders[watch]
        terms = order.terms
        waiting = order.cancel is None and order.ending is None and order.replace is None
        if order.stop is StopState.ARMED and terms.stop_price is not None and waiting:
            watch, entry = (order.instrument, terms.side, terms.venue), (terms.stop_price, order.id)
            insort(self.ladders.setdefault(watch, []), entry)
            self._entries[order.id] = watch, entry

    def reached(self, watch: Watch, touch: Decimal) -> list[int]:
        """The ids of the orders that this price fires, oldest first."""
        ladder = self.ladders.get(watch, [])
        if watch[1] is Side.BUY:
            fired = ladder[: bisect_right(ladder, touch, key=itemgetter(0))]
        else:
            fired = ladder[bisect_left(ladder, touch, key=itemgetter(0)) :]
        return sorted(order_id for _, order_id in fired)
