"""Turns a venue's trades and running totals into fills, each booked once.

The running total is the judge. A trade is new if it raises the total. A total that rises with no trade to
explain it becomes an *inferred* fill at the venue's average price, and trades that arrive later are absorbed
into that.

This holds while what is booked is the start of the venue's list of trades. After a bust, or a trade booked out
of its turn, it is not, and a higher total may be merely an older one. From there on the placement *goes by ids*:
a trade counts by its id, and a total only when two answers agree on it.

A total never unbooks anything. If two answers agree on a lower one, or on another value, that is a break. A fee that
comes late, or changes, corrects the last fill.
"""

from decimal import Decimal

from fixengine.core.accounting import fees, fills, precision
from fixengine.core.amounts import FLOAT_ERROR, ZERO, average, plain, rounded
from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Placement
from fixengine.core.reports import OrderReport, Trade
from fixengine.core.states import FINAL_WORDS
from fixengine.core.times import SECOND_OPINION

_IMPLAUSIBLE = Decimal("0.1")  # of the average price so far
_CENT = Decimal("0.01")
_LEAST_PRICE_LEEWAY = Decimal("2e-8")


def trade_in(report: OrderReport) -> Trade | None:
    """An acknowledgement may carry LastShares though nothing is filled."""
    return report.trade if report.trade is not None and report.trade.quantity > 0 and report.filled != 0 else None


def book(state: State, order: Order, placement: Placement, report: OrderReport) -> bool:
    """Returns whether the venue has now twice shown less filled than is booked."""
    total = report.filled
    if (trade := trade_in(report)) is not None:
        _book_trade(state, order, placement, report, trade)
    if total is None:
        return False
    if total > placement.filled and (not placement.goes_by_ids or _confirmed(state, placement, report, gap=True)):
        _book_total(state, order, placement, report, total)
    if total and total == placement.filled and not _book_fees(state, order, placement, report):
        return False
    is_current = report.is_answer or report.word in FINAL_WORDS
    return total <= placement.filled and is_current and _compare(state, order, placement, report, total)


def _book_trade(state: State, order: Order, placement: Placement, report: OrderReport, trade: Trade) -> None:
    before = None if report.filled is None else report.filled - trade.quantity  # the venue's total before it
    if (before != placement.filled or placement.goes_by_ids) and fills.is_known(state, order, placement, trade.id):
        return
    if trade.price <= 0:
        _unexplained(state, placement, report, trade)
        return
    if before is None or placement.goes_by_ids:
        if (before != placement.filled or placement.amended) and trade.quantity <= placement.unmatched:
            state.doubt(placement)  # it may be within an inferred fill. If not, the total will tell
            return
    elif before < placement.filled:
        overlap = min(trade.quantity, placement.filled - before)
        if overlap > placement.unmatched:
            _unexplained(state, placement, report, trade)
        elif overlap == trade.quantity:
            placement.unmatched -= overlap
            fills.absorb(state, placement, trade.id, overlap)
            _book_absorbed_fee(state, order, placement, trade)
        return
    elif before > placement.filled and report.value is not None:
        _infer(state, order, placement, report, before, report.value - trade.quantity * trade.price)
    placement.out_of_turn = placement.out_of_turn or before != placement.filled
    fee, asset = trade.fee, fees.asset_named(order, trade.fee_asset)
    if fee is None and report.fees is not None and before == placement.filled:
        fee, asset = _fee_still_to_book(order, placement, report)
    fills.add(state, order, placement, trade.quantity, trade.price, trade.quantity * trade.price, fee, trade.id, asset)


def _book_absorbed_fee(state: State, order: Order, placement: Placement, trade: Trade) -> None:
    """It takes the place of the trade's share of what was estimated for the inferred fills."""
    estimated = next(
        (each for each in fills.standing(state, order, placement) if each.inferred and each.fee_estimated), None
    )
    if trade.fee is None or estimated is None:
        return
    asset, fee = fees.asset_named(order, trade.fee_asset), trade.fee
    if asset is None:
        fee -= rounded(trade.quantity * trade.price * state.venues[placement.venue].rules.fee_rate)
    if estimated.fee_asset == asset:
        fee += estimated.fee
    elif estimated.fee_asset is not None:
        text = f"{placement.venue} charged for one fill in two assets, so the fee of trade {trade.id} is not booked"
        state.raise_break(BreakKind.ANOMALY, placement, text, mark=text, trade=trade)
        return
    if (fee, asset) != (estimated.fee, estimated.fee_asset):
        amounts = estimated.quantity, estimated.notional
        fills.amend(state, order, placement, estimated, *amounts, None, fee, asset, is_estimate=placement.unmatched > 0)
    if asset is not None and not placement.unmatched:
        _take_back_estimates(state, order, placement)


def _take_back_estimates(state: State, order: Order, placement: Placement) -> None:
    """They are in the quote asset, and the venue has charged for those fills in another."""
    for fill in list(fills.standing(state, order, placement)) if placement.fees else ():
        if fill.fee_estimated and fill.fee and fill.fee_asset is None:
            fills.amend(state, order, placement, fill, fill.quantity, fill.notional, None, ZERO)


def _fee_still_to_book(order: Order, placement: Placement, report: OrderReport) -> tuple[Decimal, str | None]:
    """By the report's running total, and its asset."""
    asset = fees.asset_named(order, report.fee_asset)
    return rounded(report.fees or ZERO) - fees.paid(placement, asset), asset


def _unexplained(state: State, placement: Placement, report: OrderReport, trade: Trade) -> None:
    what = f"trade {trade.id} of {plain(trade.quantity)} at {plain(trade.price)}"
    text = f"{what} does not fit {placement.venue}'s totals"
    state.raise_break(BreakKind.UNEXPLAINED_TRADE, placement, text, mark=trade.id, report=report)
    state.doubt(placement)


def _book_total(state: State, order: Order, placement: Placement, report: OrderReport, total: Decimal) -> None:
    if (notional := report.value) is not None:
        _infer(state, order, placement, report, total, notional)
    if total > placement.filled:
        placement.claimed = max(placement.claimed, total)
        state.save_placement(placement)
        state.doubt(placement, SECOND_OPINION if report.is_answer else 0)
        if report.is_answer:
            text = f"{placement.venue} shows {plain(total)} filled, with no price to book it at"
            state.raise_break(BreakKind.UNPRICED_FILL, placement, text, report=report)


def _infer(
    state: State,
    order: Order,
    placement: Placement,
    report: OrderReport,
    total: Decimal,
    total_notional: Decimal,
) -> None:
    quantity, instrument = total - placement.filled, state.rules.instruments.get(order.instrument)
    price, notional = precision.inferred_price(
        report, placement, instrument, quantity, total_notional - placement.notional
    )
    # A resting order trades at its limit. If the totals imply a far better price, they may hide a bust.
    if placement.filled and price > 0 and _is_far_better(placement, price):
        text = f"{placement.venue}'s totals imply a fill of {plain(quantity)} at {plain(price)}, which is implausible"
        state.raise_break(BreakKind.ANOMALY, placement, f"{text}. It is booked", mark=text, report=report)
    if price > 0:
        placement.unmatched += quantity
        fee, asset = None, None
        if report.fees is not None:
            fee, asset = _fee_still_to_book(order, placement, report)
            # The total's share of a trade that comes with it is left for that trade.
            fee = rounded(fee * quantity / ((report.filled or total) - placement.filled))
        fills.add(state, order, placement, quantity, price, notional, fee, None, asset)


def _is_far_better(placement: Placement, price: Decimal) -> bool:
    bound = placement.side.opposite.worsened(average(placement.notional, placement.filled), _IMPLAUSIBLE)
    return placement.side.is_worse(bound, price)


def _book_fees(state: State, order: Order, placement: Placement, report: OrderReport) -> bool:
    """The report's total is what is booked. Returns False if its fee awaits a second answer."""
    if report.fees is None:
        return True
    difference, asset = _fee_still_to_book(order, placement, report)
    was_estimated = next(fills.standing(state, order, placement)).fee_estimated
    if asset is not None:
        _take_back_estimates(state, order, placement)
    if abs(difference) <= abs(report.fees) * FLOAT_ERROR:
        return True
    last = next(fills.standing(state, order, placement))
    # Like a lower total, a smaller fee may only be an older one.
    is_in_order = state.venues[placement.venue].rules.capabilities.replays
    if abs(report.fees) < abs(fees.paid(placement, asset)) and not (was_estimated or is_in_order):
        if not report.is_answer:
            return True
        if not _confirmed(state, placement, report):
            return False
    fee = difference + (last.fee if last.fee_asset == asset else ZERO)
    fills.amend(state, order, placement, last, last.quantity, last.notional, None, fee, asset)
    return True


def _compare(state: State, order: Order, placement: Placement, report: OrderReport, total: Decimal) -> bool:
    """The report ought to be current, and shows nothing that is not booked."""
    if total < placement.filled:
        kind, text = BreakKind.SHORTFALL, f"{plain(total)} filled, but {plain(placement.filled)} is booked"
    elif total < placement.claimed:
        kind, text = BreakKind.SHORTFALL, f"{plain(total)} filled, but had shown {plain(placement.claimed)}"
    elif report.value is not None and abs(report.value - placement.notional) >= _leeway(state, order, report):
        theirs, ours = average(report.value, total), average(placement.notional, total)
        kind, text = BreakKind.PRICE_MISMATCH, f"an average price of {plain(theirs)}, but {plain(ours)} is booked"
    else:
        is_priced = report.value is not None or not total
        if placement.id in state.inquiries and is_priced:
            state.inquiries[placement.id].is_short = False
        if report.is_answer:
            state.settle_doubt(placement)
            for kind in (BreakKind.SHORTFALL, BreakKind.PRICE_MISMATCH) if state.breaks and is_priced else ():
                state.clear_break(kind, str(placement.id), f"{placement.venue}'s totals now agree with ours")
        return False
    gap = plain(placement.filled - total)
    if not state.has_break(kind, str(placement.id), gap) and not _confirmed(state, placement, report):
        return False
    state.raise_break(kind, placement, f"{placement.venue} shows {text}", mark=gap, report=report)
    if not report.is_answer:
        return False
    state.settle_doubt(placement)
    # Assume a lost bust, or else new trades would hide in the shortfall.
    if kind is BreakKind.SHORTFALL and (not placement.amended or placement.claimed):
        placement.amended, placement.claimed = True, ZERO
        state.save_placement(placement)
    return kind is BreakKind.SHORTFALL


def _leeway(state: State, order: Order, report: OrderReport) -> Decimal:
    """By how much rounding can make the venue's value differ from ours, which may rest on an earlier figure of its."""
    instrument = state.rules.instruments.get(order.instrument)
    error = precision.value_error(report, instrument)
    if instrument is not None and not report.notional:
        error = min(error, max(instrument.tick / 2, _CENT) * (report.filled or 0))
    return max(2 * error, _LEAST_PRICE_LEEWAY * (report.filled or 0))


def _confirmed(state: State, placement: Placement, report: OrderReport, *, gap: bool = False) -> bool:
    """Whether these totals, which are not ours, have now been given twice. If not, ask again.

    With `gap`, they need only be as far above ours both times, since the order may be trading meanwhile.
    """
    if state.venues[placement.venue].only_replays:
        return True  # its reports come in order, and there is no asking again
    inquiry = state.inquiry(placement)
    totals = ((report.filled or ZERO) - placement.filled,) if gap else (report.filled, report.value, report.fees)
    if report.is_answer and not precision.are_alike(totals, inquiry.odd_totals):
        inquiry.odd_totals, inquiry.odd_totals_at = totals, state.steady
    elif report.is_answer and inquiry.asked_at >= inquiry.odd_totals_at + SECOND_OPINION:
        return True
    inquiry.is_short = True
    state.doubt(placement, SECOND_OPINION if report.is_answer else 0)
    return False
