"""Turns a venue's trades and running totals into fills, each booked once.

The running total is the judge. A trade is new if it raises the total. A total that rises with no trade to
explain it becomes an *inferred* fill at the venue's average price, and trades that arrive later are absorbed
into that.

This holds while what is booked is the start of the venue's list of trades. After a bust, or a trade booked out
of its turn, it is not, and a higher total may be merely an older one. From there on the placement *goes by ids*:
a trade counts by its id, and a total only when two answers agree on it.

A total never unbooks anything. If two answers agree on a lower one, or on another value, that is a break.
"""

from decimal import Decimal

from fixengine.core.accounting import fills
from fixengine.core.amounts import ZERO, average, plain, round_down
from fixengine.core.at_venue import placing
from fixengine.core.at_venue.placing import SECOND_OPINION
from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Placement
from fixengine.core.reports import OrderReport, Trade
from fixengine.core.states import FINAL_WORDS, Word

_AVERAGE_PRECISION = Decimal("1e-8")


def book(state: State, order: Order, placement: Placement, report: OrderReport) -> None:
    total = report.filled
    # An acknowledgement may carry LastShares though nothing is filled.
    if report.trade is not None and report.trade.quantity > 0 and total != 0:
        _book_trade(state, order, placement, report, report.trade)
    if total is None:
        return
    if total > placement.filled and (not placement.goes_by_ids or _confirmed(state, placement, report)):
        _book_total(state, order, placement, report, total)
    if total <= placement.filled and (report.is_answer or report.word in FINAL_WORDS):
        _compare(state, order, placement, report, total)


def _book_trade(state: State, order: Order, placement: Placement, report: OrderReport, trade: Trade) -> None:
    before = None if report.filled is None else report.filled - trade.quantity  # the venue's total before it
    if (before != placement.filled or placement.goes_by_ids) and fills.is_known(order, placement, trade.id):
        return
    if trade.price <= 0:
        _unexplained(state, placement, report, trade)
        return
    if before is None or placement.goes_by_ids:
        if before != placement.filled and trade.quantity <= placement.unmatched:
            placing.doubt(state, placement)  # it may be within an inferred fill. If not, the total will tell
            return
    elif before < placement.filled:
        overlap = min(trade.quantity, placement.filled - before)
        if overlap > placement.unmatched:
            _unexplained(state, placement, report, trade)
        elif overlap == trade.quantity:
            placement.unmatched -= overlap
            fills.absorb(placement, trade.id, overlap)
            state.save_placement(placement)
        return
    elif before > placement.filled and report.value is not None:
        _infer(state, order, placement, report, before, report.value - trade.quantity * trade.price, None)
    placement.out_of_turn = placement.out_of_turn or before != placement.filled
    fills.add(state, order, placement, trade.quantity, trade.price, trade.quantity * trade.price, trade.fee, trade.id)


def _unexplained(state: State, placement: Placement, report: OrderReport, trade: Trade) -> None:
    what = f"trade {trade.id} of {plain(trade.quantity)} at {plain(trade.price)}"
    text = f"{what} does not fit {placement.venue}'s totals"
    state.raise_break(BreakKind.UNEXPLAINED_TRADE, placement, text, report=report)
    placing.doubt(state, placement)


def _book_total(state: State, order: Order, placement: Placement, report: OrderReport, total: Decimal) -> None:
    if (notional := report.value) is not None:
        _infer(state, order, placement, report, total, notional, report.fees)
    if total > placement.filled:
        placement.claimed = max(placement.claimed, total)
        placing.doubt(state, placement, SECOND_OPINION if report.is_answer else 0)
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
        fills.add(state, order, placement, quantity, price, notional, fee, None)


def _compare(state: State, order: Order, placement: Placement, report: OrderReport, total: Decimal) -> None:
    """The report ought to be current, and shows nothing that is not booked."""
    if total < placement.filled:
        kind, text = BreakKind.SHORTFALL, f"{plain(total)} filled, but {plain(placement.filled)} is booked"
    elif total < placement.claimed:
        kind, text = BreakKind.SHORTFALL, f"{plain(total)} filled, but had shown {plain(placement.claimed)}"
    elif report.value is not None and abs(report.value - placement.notional) > total * _leeway(state, order, report):
        theirs, ours = average(report.value, total), average(placement.notional, total)
        kind, text = BreakKind.PRICE_MISMATCH, f"an average price of {plain(theirs)}, but {plain(ours)} is booked"
    else:
        if report.is_answer:
            placing.settle_doubt(state, placement)
        return
    if (kind, str(placement.id)) not in state.breaks and not _confirmed(state, placement, report):
        return
    state.raise_break(kind, placement, f"{placement.venue} shows {text}", report=report)
    if report.is_answer:
        placing.settle_doubt(state, placement)
        if kind is BreakKind.SHORTFALL:
            _assume_a_lost_bust(state, placement, report)


def _assume_a_lost_bust(state: State, placement: Placement, report: OrderReport) -> None:
    """Else new trades would hide in the shortfall, and an order that we hold for filled would go on working."""
    if not placement.amended or placement.claimed:
        placement.amended, placement.claimed = True, ZERO
        state.save_placement(placement)
    if report.word is Word.OPEN:
        placing.move(state, placement, Word.DISPUTED, "it still works an order that is booked as filled")


def _leeway(state: State, order: Order, report: OrderReport) -> Decimal:
    """By how much rounding can make the venue's average differ from ours: twice its last digit, or a tick at most."""
    figure = report.notional or report.average_price or ZERO
    last_digit = Decimal(1).scaleb(int(figure.as_tuple().exponent))
    if report.notional and report.filled:
        last_digit /= report.filled
    instrument = state.rules.instruments.get(order.instrument)
    return max(min(2 * last_digit, instrument.tick) if instrument else 2 * last_digit, 2 * _AVERAGE_PRECISION)


def _confirmed(state: State, placement: Placement, report: OrderReport) -> bool:
    """Whether these totals, which are not ours, have now been given twice. If not, ask again."""
    inquiry, totals = state.inquiry(placement), (report.filled, report.value)
    if report.is_answer and totals != inquiry.odd_totals:
        inquiry.odd_totals, inquiry.odd_totals_at = totals, state.now
    elif report.is_answer and inquiry.asked_at >= inquiry.odd_totals_at + SECOND_OPINION:
        return True
    placing.doubt(state, placement, SECOND_OPINION if report.is_answer else 0)
    return False
