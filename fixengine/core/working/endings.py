"""The engine's own reasons to cancel an order: an expiry, a kill, a client that has gone."""

from fixengine.core.at_venue import cancelling
from fixengine.core.commands import Scope
from fixengine.core.events import TakeDownBegun
from fixengine.core.memory.state import State
from fixengine.core.orders import Ending, Order, Status

BY_KILL, ON_DISCONNECT = "cancelled by the kill switch", "cancelled on disconnect"


def take_down(state: State, order: Order, status: Status, text: str, by: str = "") -> None:
    """Cancel an open order on the engine's or an operator's behalf."""
    if order.ending is None:
        order.ending = Ending(status, text)
        state.changes.events.append(TakeDownBegun(state.next_id(), state.now, order.client, order.id, text, by))
    cancelling.renew(state, order)
    state.stir(order)


def has_expired(state: State, order: Order) -> bool:
    """Once a replace is placed, it is the new terms that are at the venue."""
    expire_at = (order.terms if order.awaits_first_half else order.wanted_terms).expire_at
    return expire_at is not None and expire_at <= state.now


def expire_if_due(state: State, order: Order) -> None:
    if has_expired(state, order) and order.is_open and order.ending is None:
        take_down(state, order, Status.EXPIRED, "its time in force has run out")


def covers(state: State, scope: Scope, name: str, order: Order) -> bool:
    """Whether a kill of this scope applies to the order."""
    if scope is not Scope.VENUE:
        return scope is Scope.ALL or name == (order.client if scope is Scope.CLIENT else order.instrument)
    if any(placement.venue == name for placement in order.live):
        return True
    if not order.is_open or (order.live and order.stop is None):
        return False
    # It has yet to be placed, so it is covered once it has nowhere left to go.
    instrument, directed = state.rules.instruments.get(order.instrument), order.wanted_terms.venue
    venues = [directed] if directed or not instrument else [listing.venue for listing in instrument.listings]
    return name in venues and all((Scope.VENUE, venue) in state.halts for venue in venues)


def on_reopened(state: State, order: Order) -> None:
    """A bust has put it back to work. It meets now whatever passed it by while it was filled."""
    client = state.rules.clients.get(order.client)
    if any(covers(state, scope, name, order) for scope, name in state.halts):
        take_down(state, order, Status.CANCELED, BY_KILL)
    elif client is not None and client.disconnect_grace is not None and order.client not in state.last_seen:
        take_down(state, order, Status.CANCELED, ON_DISCONNECT)
