"""Writes a fill, a bust or a correction into the totals and the ledger, and reports it to the client."""

from collections.abc import Iterator
from decimal import Decimal

from fixengine.core.accounting.acceptance import restate
from fixengine.core.accounting.replies import report
from fixengine.core.amounts import average, plain, rounded
from fixengine.core.breaks import BreakKind
from fixengine.core.events import ExecutionKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Fill, FillKind, Order, OrderType, Placement, Status, StopState
from fixengine.core.states import WORKING

_REPORTED_AS = {
    FillKind.TRADE: ExecutionKind.FILL,
    FillKind.BUST: ExecutionKind.BUST,
    FillKind.CORRECTION: ExecutionKind.CORRECTION,
}


def add(
    state: State,
    order: Order,
    placement: Placement,
    quantity: Decimal,
    price: Decimal,
    notional: Decimal,
    fee: Decimal | None,
    trade_id: str | None,
) -> None:
    """With no trade id, it is inferred."""
    if order.declined and order.end is None and placement.state not in WORKING:
        leaves = order.terms.quantity - order.filled + min(quantity, order.declined)
        if leaves > 0:
            restate(state, order, leaves, f"the part that had ended at {placement.venue} has traded after all")
    if order.end is Status.REJECTED:
        order.end = Status.CANCELED  # an order with a fill was not rejected, but neither is it live
    if order.terms.type is OrderType.OCO and order.stop is StopState.ARMED and not order.terms.keep_stop:
        order.stop = None
    estimated = fee is None
    if fee is None:
        fee = rounded(notional * state.venues[placement.venue].rules.fee_rate)
    fill = Fill(
        state.next_id(), state.now, placement.id, quantity, price, notional, fee, estimated, trade_id is None, trade_id
    )
    _record(state, order, placement, fill, quantity, notional, fee)


def amend(
    state: State,
    order: Order,
    placement: Placement,
    old: Fill,
    quantity: Decimal,
    notional: Decimal,
    amendment_id: str | None,
    fee: Decimal | None = None,
) -> None:
    """Make a standing fill this quantity and notional. Zero busts it. With no fee, the old one is prorated."""
    origin = old.fee_estimated and fee is None, old.inferred, amendment_id
    if fee is None:
        fee = rounded(old.fee * notional / old.notional) if old.notional else old.fee
    if quantity:
        kind, amounts = FillKind.CORRECTION, (quantity, average(notional, quantity), notional, fee)
    else:
        kind, amounts = FillKind.BUST, (old.quantity, old.price, old.notional, old.fee)
    # If the fill that cancelled a pair's stop never happened, the stop stands.
    is_undone = order.terms.type is OrderType.OCO and not quantity and order.filled == old.quantity
    has_its_limit = is_undone and any(not (each.immediate or each.retired) for each in (placement, *order.current))
    if has_its_limit and order.stop is None and order.end is None:
        order.stop = StopState.ARMED
    fill = Fill(state.next_id(), state.now, placement.id, *amounts, *origin, kind, old.id)
    _record(state, order, placement, fill, quantity - old.quantity, notional - old.notional, fee - old.fee)


def standing(state: State, order: Order, placement: Placement) -> Iterator[Fill]:
    """The placement's fills that nothing has busted or corrected, latest first."""
    amended = state.fill_index(order).amended_by
    for fill in reversed(order.fills):
        if fill.placement_id == placement.id and fill.kind is not FillKind.BUST and fill.id not in amended:
            yield fill


def is_known(state: State, order: Order, placement: Placement, venue_id: str) -> bool:
    """Whether the trade or amendment with this id has been dealt with."""
    return venue_id in (placement.absorbed or ()) or state.fill_index(order).latest(placement.id, venue_id) is not None


def absorb(state: State, placement: Placement, venue_id: str, quantity: Decimal) -> None:
    """Note a trade or amendment that gets no fill of its own, and how much of the inferred fills it stands for."""
    if placement.absorbed is None:
        placement.absorbed = {}
    placement.absorbed[venue_id] = quantity
    state.changes.absorbed[placement.id, venue_id] = placement
    state.save_placement(placement)


def _record(
    state: State, order: Order, placement: Placement, fill: Fill, quantity: Decimal, notional: Decimal, fee: Decimal
) -> None:
    """The amounts are by how much the fill changes the totals."""
    for totals in (order, placement):
        totals.filled += quantity
        totals.notional += notional
        totals.fees += fee
    order.fills.append(fill)
    state.changes.fills.append((order, placement, fill))
    state.changes.positions[order.client, order.instrument] = state.ledger.book(order, quantity, notional, fee)
    state.save_placement(placement)
    report(state, order, _REPORTED_AS[fill.kind], fill=fill, venue=placement.venue)
    for filled, ordered in ((placement.filled, placement.quantity), (order.filled, order.terms.quantity)):
        if filled > ordered:
            text = f"{placement.venue} filled {plain(filled)} of {plain(ordered)}"
            state.raise_break(BreakKind.OVERFILL, placement, text, mark=str(fill.id), fill=fill)
    if (
        (quantity or notional)
        and fill.kind is not FillKind.BUST
        and placement.side.is_worse(fill.price, placement.price)
    ):
        text = f"{placement.venue} filled {plain(fill.quantity)} at {plain(fill.price)}"
        text += f", past the limit {plain(placement.price)}"
        state.raise_break(BreakKind.PAST_LIMIT, placement, text, mark=str(fill.id), fill=fill)
    if state.breaks and placement.filled >= (placement.claimed or placement.quantity):
        state.clear_break(BreakKind.UNPRICED_FILL, str(placement.id), "the fill has been priced, and is booked")
