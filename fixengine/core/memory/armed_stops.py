"""The armed stops, sorted so that a new book looks only at those of its instrument that it fires."""

from bisect import bisect_left, bisect_right, insort
from decimal import Decimal
from operator import itemgetter

from fixengine.core.orders import Order, Side, StopState

Watch = tuple[Side, str | None]  # the side, and the venue if the order names one
_Entry = tuple[Decimal, int]  # stop price, order id


class ArmedStops:
    def __init__(self) -> None:
        self._entries: dict[int, tuple[Watch, _Entry]] = {}
        self.ladders: dict[str, dict[Watch, list[_Entry]]] = {}  # by instrument

    def update(self, order: Order) -> bool:
        """Returns whether anything changed."""
        terms, new = order.terms, None
        if order.stop is StopState.ARMED and terms.stop_price is not None and not order.is_stopping:
            # A pending replace may yet be refused, so only a price that fires both sets of terms fires the stop.
            prices = terms.stop_price, order.wanted_terms.stop_price or terms.stop_price
            new = (terms.side, terms.venue), (max(prices) if terms.side is Side.BUY else min(prices), order.id)
        if (old := self._entries.get(order.id)) == new:
            return False
        ladders = self.ladders.setdefault(order.instrument, {})
        if old is not None:
            watch, entry = self._entries.pop(order.id)
            del ladders[watch][bisect_left(ladders[watch], entry)]
            if not ladders[watch]:
                del ladders[watch]
        if new is not None:
            watch, entry = self._entries[order.id] = new
            insort(ladders.setdefault(watch, []), entry)
        if not ladders:
            del self.ladders[order.instrument]
        return True

    def reached(self, instrument: str, watch: Watch, touch: Decimal) -> list[int]:
        """The ids of the orders that this price fires, oldest first."""
        ladder = self.ladders.get(instrument, {}).get(watch, [])
        if watch[0] is Side.BUY:
            fired = ladder[: bisect_right(ladder, touch, key=itemgetter(0))]
        else:
            fired = ladder[bisect_left(ladder, touch, key=itemgetter(0)) :]
        return sorted(order_id for _, order_id in fired)
