"""Passes on a venue's busts and corrections, each once, naming the fill that the client saw."""

from decimal import Decimal

from fixengine.core.accounting import fees, fills
from fixengine.core.amounts import ZERO
from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.orders import FillKind, Order, Placement
from fixengine.core.reports import OrderReport, TradeAmended


def amend(state: State, order: Order, placement: Placement, amendment: TradeAmended) -> bool:
    """Returns whether it was new."""
    if fills.is_known(state, order, placement, amendment.id):
        return False
    placement.amended, placement.claimed = True, ZERO
    corrected = amendment.corrected
    quantity, price = (corrected.quantity, corrected.price) if corrected else (ZERO, ZERO)
    fill = state.fill_index(order).latest(placement.id, amendment.trade_id)
    if fill is None:
        _amend_inferred(state, order, placement, amendment, quantity)
    elif fill.kind is FillKind.BUST:
        fills.absorb(state, placement, amendment.id, ZERO)
    else:
        _take_back_the_increase(state, order, placement, amendment, quantity - fill.quantity)
        fills.amend(
            state,
            order,
            placement,
            fill,
            quantity,
            quantity * price,
            amendment.id,
            corrected.fee if corrected else None,
            fees.asset_named(order, corrected.fee_asset if corrected else None),
        )
    state.save_placement(placement)
    state.doubt(placement)
    return True


def _take_back_the_increase(
    state: State, order: Order, placement: Placement, amendment: TradeAmended, increase: Decimal
) -> None:
    """A total that came before the correction has had its increase inferred as a fill."""
    report = amendment.report
    over = ZERO if report.filled is None else placement.filled + increase - report.filled
    if (excess := min(increase, over, placement.unmatched)) > 0:
        placement.unmatched -= excess
        _shrink_inferred(state, order, placement, excess, report)
        text = f"{placement.venue} corrected trade {amendment.trade_id}, whose increase we had inferred as a fill"
        state.raise_break(BreakKind.UNMATCHED_AMENDMENT, placement, text, mark=amendment.id, report=report)


def _amend_inferred(state: State, order: Order, placement: Placement, amendment: TradeAmended, kept: Decimal) -> None:
    """The trade is within the inferred fills, or unknown. `kept` is its new quantity."""
    report = amendment.report
    if absorbed := (placement.absorbed or {}).get(amendment.trade_id):
        still_absorbed = min(absorbed, kept)
        excess = absorbed - still_absorbed
    else:
        over = ZERO if report.filled is None else max(placement.filled - report.filled, ZERO)
        still_absorbed, excess = ZERO, min(over, placement.unmatched)
        placement.unmatched -= excess
    fills.absorb(
        state, placement, amendment.trade_id, ZERO
    )  # so that the trade itself is not booked if it comes after all
    fills.absorb(state, placement, amendment.id, still_absorbed)
    if excess or kept:
        _shrink_inferred(state, order, placement, excess, report)
    text = f"{placement.venue} amended trade {amendment.trade_id}, which has no fill of its own"
    state.raise_break(BreakKind.UNMATCHED_AMENDMENT, placement, text, mark=amendment.id, report=report)


def _shrink_inferred(state: State, order: Order, placement: Placement, excess: Decimal, report: OrderReport) -> None:
    """Latest first. If that brings us to the venue's quantity, the last one touched is priced to its value."""
    for fill in (fill for fill in fills.standing(state, order, placement) if fill.inferred):
        taken = min(excess, fill.quantity)
        quantity, excess = fill.quantity - taken, excess - taken
        notional = quantity * fill.price
        if quantity and report.value and report.filled == placement.filled - taken:
            implied = report.value - (placement.notional - fill.notional)
            notional = implied if implied > 0 else notional
        if (quantity, notional) != (fill.quantity, fill.notional):
            fills.amend(state, order, placement, fill, quantity, notional, None)
        if not excess:
            return
