"""Keeps a reduce-only order from opening a position, though the position changes after the order is accepted."""

from decimal import Decimal

from fixengine.core.amounts import ZERO, plain, round_down
from fixengine.core.denials import Denial, Obstacle, Reason
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Side
from fixengine.core.rules import Instrument
from fixengine.core.states import ACCEPTED, LIVE
from fixengine.core.working import soundness


def room(state: State, order: Order, claimed: Decimal = ZERO) -> Decimal:
    """How much of the position the order could still close, beyond what it has working and what others claim."""
    reducible = state.ledger.accounts[order.client].reducible(order.instrument, order.terms.side)
    instrument = state.rules.instruments.get(order.instrument)
    left = max(reducible - order.working - claimed, ZERO)
    return left if instrument is None else round_down(left, instrument.step)


def trim(state: State, order: Order, instrument: Instrument, quantity: Decimal, *, is_stop: bool) -> Decimal | Denial:
    """The part of the quantity that may be placed now. A stop comes before the orders that rest, which then shrink."""
    others = (
        [] if is_stop else [other for other in _by_claim(state, order.client, order.instrument) if other is not order]
    )
    left = room(state, order, sum((_resting(other) for other in others if other.terms.side is order.terms.side), ZERO))
    if not left:
        return Denial(Reason.LIMIT, "the order is reduce-only, and no position is left for it to reduce")
    quantity, trading = min(quantity, left), _trading_now(state, order, instrument)
    if quantity > room(state, order, trading):
        return Obstacle(Reason.LIMIT, f"the order is reduce-only, and {plain(trading)} of the position is being closed")
    return quantity


def oversized(state: State, client: str, instrument: str) -> list[Order]:
    """The client's resting reduce-only orders that the position no longer covers."""
    account, claimed, found = state.ledger.accounts[client], dict.fromkeys(Side, ZERO), []
    for order in _by_claim(state, client, instrument):
        side, resting = order.terms.side, _resting(order)
        claimed[side] += resting
        if resting and order.replace is None and claimed[side] > account.reducible(instrument, side):
            found.append(order)
    return found


def _by_claim(state: State, client: str, instrument: str) -> list[Order]:
    """Stop-limits have the first claim on a position, and then the oldest orders."""
    orders = state.ledger.accounts[client].reducing.get(instrument, {}).values()
    return sorted(orders, key=lambda order: (order.terms.type is not OrderType.STOP_LIMIT, order.id))


def _resting(order: Order) -> Decimal:
    return sum((placement.unfilled for placement in order.live if not order.wants_gone(placement)), ZERO)


def _trading_now(state: State, order: Order, instrument: Instrument) -> Decimal:
    """What the client's other orders on this side may be trading at this moment."""
    side, total = order.terms.side, ZERO
    for listing in instrument.listings:
        touch = soundness.touch_at(state, listing, side)
        for other in state.venues[listing.venue].by_symbol.get(listing.symbol, {}).values():
            if other.side is not side or other.state not in LIVE or other.order_id == order.id:
                continue
            is_marketable = touch is not None and not side.is_worse(touch, other.price)
            if (other.immediate or other.state not in ACCEPTED or is_marketable) and (
                state.orders[other.order_id].client == order.client
            ):
                total += other.unfilled
    return total
