"""Writes a fill, a bust or a correction into the totals and the ledger, and reports it to the client."""

from collections.abc import Iterator
from decimal import Decimal

from fixengine.core.accounting.acceptance import restate
from fixengine.core.accounting.replies import report
from fixengine.core.amounts import ZERO, average, plain, rounded
from fixengine.core.breaks import BreakKind
from fixengine.core.events import ExecutionKind
from fixengine.core.memory.ledger import add_fee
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
    fee_asset: str | None = None,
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
        fee, fee_asset = rounded(notional * state.venues[placement.venue].rules.fee_rate), None
    amounts, origin = (quantity, price, notional, fee), (estimated, trade_id is None, trade_id)
    fill = Fill(state.next_id(), state.now, placement.id, *amounts, *origin, fee_asset=fee_asset)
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
    fee_asset: str | None = None,
    *,
    is_estimate: bool = False,
) -> None:
    """Make a standing fill this quantity and notional. Zero busts it. With no fee, the old one is prorated."""
    if fee is not None and quantity and old.fee and fee_asset != old.fee_asset:
        # In two steps, so that each record changes the fees of one asset.
        amend(state, order, placement, old, old.quantity, old.notional, None, ZERO, old.fee_asset)
        old = order.fills[-1]
    is_prorated = fee is None and (old.fee_estimated or bool(quantity))
    origin = is_estimate or is_prorated, old.inferred, amendment_id
    if fee is None or not quantity:
        fee_asset = old.fee_asset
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
    fill = Fill(state.next_id(), state.now, placement.id, *amounts, *origin, kind, old.id, fee_asset)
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
        add_fee(totals, fee, fill.fee_asset)
    order.fills.append(fill)
    state.changes.fills.append((order, placement, fill))
    position = state.ledger.book(order, quantity, notional, fee, fill.fee_asset)
    state.changes.positions[order.client, order.instrument] = position
    state.save_placement(placement)
    report(state, order, _REPORTED_AS[fill.kind], fill=fill, venue=placement.venue)
    for filled, ordered in ((placement.filled, placement.quantity), (order.filled, order.terms.quantity)):
        if filled > ordered:
            text = f"{placement.venue} filled {plain(filled)} of {plain(ordered)}"
            state.raise_break(BreakKind.OVERFILL, placement, text, mark=str(fill.id), fill=fill)
    if (
        (quantity or notional)
        and fill.kind is not FillKind.BUST
        and placement.side.is_worse(fill.price, placement.limit)
    ):
        text = f"{placement.venue} filled {plain(fill.quantity)} at {plain(fill.price)}"
        text += f", past the limit {plain(placement.limit)}"
        state.raise_break(BreakKind.PAST_LIMIT, placement, text, mark=str(fill.id), fill=fill)
    if state.breaks and placement.filled >= (placement.claimed or placement.quantity):
        state.clear_break(BreakKind.UNPRICED_FILL, str(placement.id), "the fill has been priced, and is booked")
