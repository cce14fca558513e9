"""Turns a venue's trades and running totals into fills, each booked once.

The running total is the judge. A trade is new as far as it raises the total. A total that rises with no
trade to explain it becomes an *inferred* fill at the venue's average price, and trades that arrive later are
absorbed into that. A bust ends this, since a higher total may then be merely an older one: from there on a
trade counts by its id alone, and a total only when two answers agree on it.
"""

from decimal import Decimal

from fixengine.core import lifecycle, placing
from fixengine.core.amounts import ZERO, average, plain, round_down, rounded
from fixengine.core.breaks import BreakKind
from fixengine.core.events import ExecutionKind
from fixengine.core.orders import Fill, FillKind, Order, OrderType, Placement, Status, StopState
from fixengine.core.replies import report as report_to_client
from fixengine.core.reports import OrderReport, Trade, TradeAmended
from fixengine.core.state import State
from fixengine.core.states import FINAL_WORDS, GIVEN_UP, PlacementState, Word
from fixengine.core.times import SECOND

SECOND_OPINION = 3 * SECOND  # the least time between two answers that count as two

_AVERAGE_PRECISION = Decimal("1e-8")
_REPORTED_AS = {
    FillKind.TRADE: ExecutionKind.FILL,
    FillKind.BUST: ExecutionKind.BUST,
    FillKind.CORRECTION: ExecutionKind.CORRECTION,
}


def book(state: State, order: Order, placement: Placement, report: OrderReport) -> None:
    total = report.filled
    # An acknowledgement may carry LastShares though nothing is filled.
    if report.trade is not None and report.trade.quantity > 0 and total != 0:
        _book_trade(state, order, placement, report, report.trade)
    if total is None:
        return
    is_current = report.is_answer or report.word in FINAL_WORDS
    if total > placement.filled:
        if not placement.amended or _confirmed(state, placement, report):
            _book_total(state, order, placement, report, total)
    elif total < placement.filled and is_current and _confirmed(state, placement, report):
        text = f"{placement.venue} shows {plain(total)} filled, but {plain(placement.filled)} is booked"
        state.raise_break(BreakKind.SHORTFALL, placement, text, report=report)
        settle_doubt(state, placement)
    if total == placement.filled and report.is_answer:
        settle_doubt(state, placement)


def amend(state: State, order: Order, placement: Placement, amendment: TradeAmended) -> None:
    """Pass on a bust or a correction."""
    if _seen(order, placement, amendment.id):
        return
    placement.amended, placement.claimed = True, ZERO
    corrected = amendment.corrected
    if corrected is not None and corrected.quantity <= 0:
        corrected = None
    fill = _standing_fill(order, placement, amendment.trade_id)
    if fill is None or amendment.trade_id in (placement.absorbed or ()):
        _amend_inferred(state, order, placement, amendment, fill)
    elif fill.kind is FillKind.BUST:
        _absorb(placement, amendment.id, ZERO)
    else:
        quantity, price = (corrected.quantity, corrected.price) if corrected else (ZERO, ZERO)
        _amend_fill(state, order, placement, fill, quantity, quantity * price, amendment.id)
    if placement.state is PlacementState.FILLED and placement.filled < placement.quantity:
        placing.move(state, placement, Word.REOPENED)
        if amendment.report.word in FINAL_WORDS:
            placing.move(state, placement, Word.CANCELED, "it no longer works the order")
    doubt(state, placement)


def doubt(state: State, placement: Placement, delay: int = 0) -> None:
    """Keep asking the venue until its total is known to be ours, or the difference is a break."""
    placement.in_doubt = True
    state.save_placement(placement)
    placing.ask_later(state, placement, delay)


def settle_doubt(state: State, placement: Placement) -> None:
    if placement.id in state.inquiries:
        state.inquiries[placement.id].odd_total = None
    if placement.in_doubt:
        placement.in_doubt = False
        state.save_placement(placement)


def _book_trade(state: State, order: Order, placement: Placement, report: OrderReport, trade: Trade) -> None:
    total, quantity = report.filled, trade.quantity
    follows_on = total is not None and total - quantity == placement.filled
    plainly_new = follows_on and not placement.amended and placement.claimed <= placement.filled
    if not plainly_new and _seen(order, placement, trade.id):
        return
    if follows_on:
        new = quantity
    elif total is None or placement.amended:
        new = quantity - min(quantity, placement.unmatched)
        if new < quantity:
            doubt(state, placement)
    else:
        new = min(quantity, max(total, placement.claimed, placement.filled) - placement.filled)
    if quantity - new > placement.unmatched or trade.price <= 0:
        text = f"trade {trade.id} of {plain(quantity)} at {plain(trade.price)} does not fit {placement.venue}'s totals"
        state.raise_break(BreakKind.UNEXPLAINED_TRADE, placement, text, report=report)
        doubt(state, placement)
        return
    if new < quantity:
        placement.unmatched -= quantity - new
        _absorb(placement, trade.id, quantity - new)
        state.save_placement(placement)
    if not new:
        return
    fee = None if trade.fee is None else rounded(trade.fee * new / quantity)
    notional = _total_notional(report)
    if total is not None and total - new > placement.filled and notional is not None and not placement.amended:
        _infer(state, order, placement, report, total - new, notional - new * trade.price, None)
    _add_fill(state, order, placement, new, trade.price, new * trade.price, fee, trade.id)


def _book_total(state: State, order: Order, placement: Placement, report: OrderReport, total: Decimal) -> None:
    if (notional := _total_notional(report)) is not None:
        _infer(state, order, placement, report, total, notional, report.fees)
    if total > placement.filled:
        placement.claimed = max(placement.claimed, total)
        doubt(state, placement, SECOND_OPINION if report.is_answer else 0)
        if report.is_answer:
            text = f"{placement.venue} shows {plain(total)} filled, with no price to book it at"
            state.raise_break(BreakKind.UNPRICED_FILL, placement, text, report=report)


def _total_notional(report: OrderReport) -> Decimal | None:
    if report.notional:
        return report.notional
    return report.average_price * report.filled if report.average_price and report.filled else None


def _infer(
    state: State,
    order: Order,
    placement: Placement,
    report: OrderReport,
    total: Decimal,
    total_notional: Decimal,
    total_fees: Decimal | None,
) -> None:
    quantity, notional = total - placement.filled, total_notional - placement.notional
    price = average(notional, quantity)
    instrument = state.rules.instruments.get(order.instrument)
    if not report.notional and report.filled and instrument is not None:
        # The venue rounds its average. A tick within that rounding is the price that it came from.
        nearest = round_down(price + instrument.tick / 2, instrument.tick)
        if abs(nearest - price) * quantity <= report.filled * min(_AVERAGE_PRECISION, instrument.tick / 100):
            price, notional = nearest, nearest * quantity
    if price > 0:
        placement.unmatched += quantity
        fee = None if total_fees is None else total_fees - placement.fees
        _add_fill(state, order, placement, quantity, price, notional, fee, None)


def _add_fill(
    state: State,
    order: Order,
    placement: Placement,
    quantity: Decimal,
    price: Decimal,
    notional: Decimal,
    fee: Decimal | None,
    trade_id: str | None,
) -> None:
    # A fill proves that the venue has the order, whatever we thought.
    if placement.state in GIVEN_UP or placement.state in (PlacementState.SENT, PlacementState.PENDING):
        placing.move(state, placement, Word.OPEN)
    lifecycle.confirm(state, order, placement)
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


def _amend_fill(
    state: State,
    order: Order,
    placement: Placement,
    old: Fill,
    quantity: Decimal,
    notional: Decimal,
    amendment_id: str | None,
) -> None:
    """Make a standing fill this quantity and notional. Zero busts it."""
    fee = rounded(old.fee * notional / old.notional)
    if quantity:
        kind, amounts = FillKind.CORRECTION, (quantity, average(notional, quantity), notional, fee)
    else:
        kind, amounts = FillKind.BUST, (old.quantity, old.price, old.notional, old.fee)
    origin = old.fee_estimated, old.inferred, amendment_id
    fill = Fill(state.next_id(), state.now, placement.id, *amounts, *origin, kind, old.id)
    _record(state, order, placement, fill, quantity - old.quantity, notional - old.notional, fee - old.fee)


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
    report_to_client(state, order, _REPORTED_AS[fill.kind], fill=fill, venue=placement.venue)
    if placement.filled > placement.quantity or order.filled > order.terms.quantity:
        filled, ordered = (
            (placement.filled, placement.quantity)
            if placement.filled > placement.quantity
            else (order.filled, order.terms.quantity)
        )
        text = f"{placement.venue} filled {plain(filled)} of {plain(ordered)}"
        state.raise_break(BreakKind.OVERFILL, placement, text, fill=fill)


def _amend_inferred(
    state: State, order: Order, placement: Placement, amendment: TradeAmended, own_fill: Fill | None
) -> None:
    """The trade is part of an inferred fill, or unknown. Bring the inferred fills down to the venue's total."""
    report, absorbed = amendment.report, (placement.absorbed or {}).get(amendment.trade_id)
    kept = ZERO if amendment.corrected is None else amendment.corrected.quantity
    if own_fill is not None and own_fill.kind is not FillKind.BUST and kept < own_fill.quantity:
        _amend_fill(state, order, placement, own_fill, kept, kept * own_fill.price, None)
    if absorbed is not None:
        kept = min(absorbed, max(kept - (own_fill.quantity if own_fill else ZERO), ZERO))
        excess = absorbed - kept
    else:
        excess = (
            ZERO if report.filled is None else min(max(placement.filled - report.filled, ZERO), placement.unmatched)
        )
        placement.unmatched -= excess
    _absorb(placement, amendment.trade_id, ZERO)  # so that the trade itself is not booked if it comes after all
    _absorb(placement, amendment.id, kept if absorbed is not None else ZERO)

    superseded = {fill.amends for fill in order.fills}
    inferred = [
        fill
        for fill in order.fills
        if fill.placement_id == placement.id and fill.inferred
        if fill.kind is not FillKind.BUST and fill.id not in superseded
    ]
    while inferred and (excess or amendment.corrected is not None):
        fill = inferred.pop()
        quantity = fill.quantity - min(excess, fill.quantity)
        excess -= fill.quantity - quantity
        notional, venue_notional = quantity * fill.price, _total_notional(report)
        if quantity and venue_notional and report.filled == placement.filled - fill.quantity + quantity:
            implied = venue_notional - (placement.notional - fill.notional)
            notional = implied if implied > 0 else notional
        if (quantity, notional) != (fill.quantity, fill.notional):
            _amend_fill(state, order, placement, fill, quantity, notional, None)
        if not excess:
            break
    text = f"{placement.venue} amended trade {amendment.trade_id}, which has no fill of its own"
    state.raise_break(BreakKind.UNMATCHED_AMENDMENT, placement, text, report=report)


def _standing_fill(order: Order, placement: Placement, trade_id: str) -> Fill | None:
    """The latest record of the trade, through any corrections."""
    latest = None
    for fill in order.fills:
        named = fill.placement_id == placement.id and fill.venue_fill_id == trade_id
        if (latest is None and named) or (latest is not None and fill.amends == latest.id):
            latest = fill
    return latest


def _seen(order: Order, placement: Placement, venue_id: str) -> bool:
    return venue_id in (placement.absorbed or ()) or any(
        fill.venue_fill_id == venue_id and fill.placement_id == placement.id for fill in order.fills
    )


def _absorb(placement: Placement, venue_id: str, quantity: Decimal) -> None:
    placement.absorbed = {**(placement.absorbed or {}), venue_id: quantity}


def _confirmed(state: State, placement: Placement, report: OrderReport) -> bool:
    """Whether this total, which is not ours, has now been given twice. If not, ask again."""
    inquiry = state.inquiry(placement)
    if report.is_answer and report.filled != inquiry.odd_total:
        inquiry.odd_total, inquiry.odd_total_at = report.filled, state.now
    elif report.is_answer and inquiry.asked_at >= inquiry.odd_total_at + SECOND_OPINION:
        return True
    if (BreakKind.SHORTFALL, str(placement.id)) in state.breaks and (report.filled or ZERO) < placement.filled:
        return True
    doubt(state, placement, SECOND_OPINION if report.is_answer else 0)
    return False
