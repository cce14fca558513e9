"""What the engine does to orders when a price or a time is reached: stops fire, and orders expire."""

from heapq import heappop

from fixengine.core.breaks import BreakKind
from fixengine.core.events import StopFired
from fixengine.core.memory.armed_stops import Watch
from fixengine.core.memory.state import State
from fixengine.core.orders import Status, StopState
from fixengine.core.working import lifecycle, routing

_SPARE_EXPIRIES = 100


def fire_stops(state: State) -> None:
    for watch in list(state.stops.ladders):
        name, side, venue = watch
        instrument = state.rules.instruments.get(name)
        touch = None if instrument is None else state.markets.touch(instrument, side, venue, state.now)
        if touch is None or not _can_trade(state, watch):
            continue
        for order_id in state.stops.reached(watch, touch):
            order = state.orders[order_id]
            if not order.accepted:
                continue
            order.stop = StopState.FIRED
            state.changes.events.append(StopFired(state.next_id(), state.now, order.client, order.id, touch))
            lifecycle.retire_placements(state, order)
            lifecycle.advance(state, order)


def warn_of_blind_stops(state: State) -> None:
    """A stop that cannot see a fresh book waits, and the operator is told once for each spell."""
    blind = {watch[0] for watch in state.stops.ladders if not _can_trade(state, watch)}
    for name in sorted(blind):
        since = state.blind_since.setdefault(name, state.now)
        if state.now - since >= state.rules.max_book_age:
            text = f"stops in {name} are waiting: no venue that is up has a fresh book"
            state.raise_break(BreakKind.STALE_BOOK, f"{name}:{since}", text)
    state.blind_since = {name: since for name, since in state.blind_since.items() if name in blind}
    for kind, subject in state.breaks:
        if kind is BreakKind.STALE_BOOK and subject.rpartition(":")[0] not in blind:
            state.clear_break(kind, subject, "no stop is waiting for a book any more")


def expire_orders(state: State) -> None:
    while state.expiries and state.expiries[0][0] <= state.now:
        due, order_id = heappop(state.expiries)
        if _expires_at(state, order_id, due):
            lifecycle.take_down(state, state.orders[order_id], Status.EXPIRED, "its time in force has run out")


def prune_expiries(state: State) -> None:
    """Else each order that closes before its time would stay in the heap until then, which may be years."""
    if len(state.expiries) > 2 * len(state.orders) + _SPARE_EXPIRIES:
        state.expiries = sorted({(due, id_) for due, id_ in state.expiries if _expires_at(state, id_, due)})


def _expires_at(state: State, order_id: int, due: int) -> bool:
    order = state.orders.get(order_id)
    return order is not None and order.is_open and order.terms.expire_at == due


def _can_trade(state: State, watch: Watch) -> bool:
    """A stop that fired with nowhere to go would be lost, so it stays armed until there is somewhere."""
    name, side, venue = watch
    instrument = state.rules.instruments.get(name)
    return instrument is not None and any(
        venue in (None, listing.venue)
        and not routing.unavailable(state, state.markets.current(listing))
        and state.markets.touch(instrument, side, listing.venue, state.now) is not None
        for listing in instrument.listings
    )
