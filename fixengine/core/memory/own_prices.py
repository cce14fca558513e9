"""The prices of our live placements at one venue, for self-trade prevention."""

from bisect import bisect_left, insort
from collections import defaultdict
from decimal import Decimal

from fixengine.core.orders import Placement, Side, TimeInForce
from fixengine.core.states import LIVE, CancelState

_STAYING = (CancelState.NONE, CancelState.REFUSED)


class _PriceSet:
    """A multiset of prices that knows its highest and lowest."""

    def __init__(self) -> None:
        self._counts: dict[Decimal, int] = {}
        self.ascending: list[Decimal] = []

    def add(self, price: Decimal) -> None:
        count = self._counts.get(price, 0)
        self._counts[price] = count + 1
        if not count:
            insort(self.ascending, price)

    def remove(self, price: Decimal) -> None:
        self._counts[price] -= 1
        if not self._counts[price]:
            del self._counts[price]
            del self.ascending[bisect_left(self.ascending, price)]


class OwnPrices:
    def __init__(self) -> None:
        # By symbol, side, and whether they are on their way out.
        self.sets: dict[tuple[str, Side, bool], _PriceSet] = defaultdict(_PriceSet)
        self._filed: dict[int, tuple[_PriceSet, Decimal]] = {}  # by placement id

    def update(self, placement: Placement) -> None:
        old, new = self._filed.get(placement.id), None
        if placement.state in LIVE:
            is_leaving = placement.cancel not in _STAYING or placement.time_in_force is not TimeInForce.GTC
            price = placement.price if placement.amendment is None else placement.limit
            new = self.sets[placement.symbol, placement.side, is_leaving], price
        if new == old:
            return
        if old is not None:
            old[0].remove(self._filed.pop(placement.id)[1])
        if new is not None:
            self._filed[placement.id] = new
            new[0].add(new[1])

    def crossed_by(self, symbol: str, side: Side, price: Decimal, *, leaving: bool) -> Decimal | None:
        """The best of our prices that an order on this side would trade with."""
        ours = self.sets.get((symbol, side.opposite, leaving))
        if ours is None or not ours.ascending:
            return None
        best = ours.ascending[0 if side is Side.BUY else -1]
        return None if side.is_worse(best, price) else best
