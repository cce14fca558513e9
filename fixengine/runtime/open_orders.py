"""An adapter's view of what the core has at its venue."""

from collections.abc import Callable, Mapping

from fixengine.core.memory.state import State
from fixengine.core.orders import Placement
from fixengine.core.states import CancelState, PlacementState
from fixengine.venues.interface import OpenOrders


class TrackedOrders(OpenOrders):
    def __init__(self, venue: str, state: Callable[[], State]) -> None:
        self._venue, self._state = venue, state

    def exist(self, symbol: str) -> bool:
        return bool(self._in(symbol))

    def await_a_cancel(self, symbol: str) -> bool:
        placements = self._in(symbol).values() if self._state().cancel_attempts else ()
        return any(placement.cancel is not CancelState.NONE for placement in placements)

    def venue_ids(self, symbol: str) -> set[str | None]:
        return {each.venue_order_id for each in self._in(symbol).values() if each.state is not PlacementState.QUEUED}

    def _in(self, symbol: str) -> Mapping[int, Placement]:
        return self._state().venues[self._venue].by_symbol.get(symbol, {})
