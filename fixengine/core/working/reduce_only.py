"""Keeps a reduce-only order from opening a position, though the position changes after the order is accepted.

Reduce-only orders may come to claim more than the position. Then a fired stop comes first, a stop-limit that rests
second, and the others by age.
"""

from decimal import Decimal

from fixengine.core.amounts import ZERO, plain, round_down
from fixengine.core.denials import Denial, Obstacle, Reason
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Side


def room(state: State, order: Order, claimed: Decimal = ZERO) -> Decimal:
    """How much of the position the order could still close, beyond what it has working and what others claim."""
    reducible = state.ledger.accounts[order.client].reducible(order.instrument, order.terms.side)
    instrument = state.rules.instruments.get(order.instrument)
    left = max(reducible - order.working - claimed, ZERO)
    return left if instrument is None else round_down(left, instrument.step)


def trim(state: State, order: Order, quantity: Decimal, *, is_stop: bool) -> Decimal | Denial:
    """The part of the quantity that may be placed now."""
    claims = state.ledger.accounts[order.client].claims[order.instrument, order.terms.side]
    is_stop_limit = order.terms.type is OrderType.STOP_LIMIT
    ahead = [claims.stop_limits] if is_stop_limit else [] if is_stop else [claims.stop_limits, claims.others]
    left = room(state, order, sum((tally.apart_from(order.id) for tally in ahead), ZERO))
    if not left:
        return Denial(Reason.LIMIT, "the order is reduce-only, and no position is left for it to reduce")
    quantity, trading = min(quantity, left), claims.in_flight.apart_from(order.id)
    if quantity > room(state, order, trading):
        return Obstacle(Reason.LIMIT, f"the order is reduce-only, and {plain(trading)} of the position is being closed")
    return quantity


def oversized(state: State, client: str, instrument: str, side: Side) -> list[Order]:
    """The client's resting reduce-only orders that the position no longer covers."""
    account, found = state.ledger.accounts[client], list[Order]()
    claims = account.claims[instrument, side]
    if not (claimed := claims.stop_limits.total + claims.others.total):
        return []
    excess = claimed - account.reducible(instrument, side)
    for tally in (claims.others, claims.stop_limits):
        for order_id, quantity in reversed(tally.by_order.items()):
            if excess <= 0:
                return found
            excess -= quantity
            if state.orders[order_id].replace is None:  # else it has its turn once it is replaced
                found.append(state.orders[order_id])
    return found
