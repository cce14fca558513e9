"""Applies what a venue says about one placement."""

from decimal import Decimal

from fixengine.core.accounting import amendments, booking
from fixengine.core.accounting.replies import reject_pending
from fixengine.core.at_venue import placing
from fixengine.core.breaks import BreakKind
from fixengine.core.denials import Denial, Reason
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Placement
from fixengine.core.reports import CancelRefused, OrderReport, Refusal, Trade, TradeAmended
from fixengine.core.requests import controls
from fixengine.core.states import FINAL_WORDS, LIVE, UNANSWERED, PlacementState, Word
from fixengine.core.working import lifecycle

_TOO_LARGE = Decimal("1e19")
_FINEST = Decimal("1e-36")  # room for the noise of a venue that counts in floats
_CLOSED = (PlacementState.FILLED, PlacementState.CANCELED)
_ACCEPTED = (PlacementState.OPEN, *_CLOSED)


def on_report(state: State, placement: Placement, report: OrderReport) -> None:
    if not _credible(state, placement, report, report.trade):
        return
    order, events = state.orders[placement.order_id], state.changes.events
    count, was = len(events), placement.state
    if placement.venue_order_id is None and report.venue_order_id is not None:
        placement.venue_order_id = report.venue_order_id
        state.venues[placement.venue].by_venue_order_id[report.venue_order_id] = placement
        state.save_placement(placement)
    if report.anomaly:
        state.raise_break(BreakKind.ANOMALY, placement, f"{placement.venue}: {report.anomaly}", report=report)
    booking.book(state, order, placement, report)
    if (word := _believed(state, placement, report)) is not None:
        placing.move(state, placement, word, report.text)
    if was in UNANSWERED and placement.state in _ACCEPTED:
        lifecycle.confirm(state, order, placement)
    resend = placement.id in state.inquiries and _follow_up(state, order, placement, report)
    if resend or len(events) > count:
        lifecycle.advance(state, order)


def on_amendment(state: State, placement: Placement, amendment: TradeAmended) -> None:
    if not _credible(state, placement, amendment.report, amendment.corrected):
        return
    order, was = state.orders[placement.order_id], placement.state
    was_open = order.is_open
    amendments.amend(state, order, placement, amendment)
    on_report(state, placement, amendment.report)
    lifecycle.advance(state, order)
    if order.is_open and (not was_open or (was is PlacementState.FILLED and placement.state in LIVE)):
        controls.on_reopened(state, order)


def on_cancel_refused(state: State, placement: Placement, refused: CancelRefused) -> None:
    order = state.orders[placement.order_id]
    if not placing.wants_cancel(order, placement) or not state.inquiry(placement).cancel_sent_at:
        return
    if refused.refusal is Refusal.FINAL:
        _give_up_cancel(state, order, placement, refused.text)
        lifecycle.advance(state, order)
    elif refused.refusal is Refusal.UNSURE:
        # The fill or the cancel behind it may not have reached us yet, and the client must hear that first.
        state.inquiry(placement).refusal = refused.text
        placing.ask_later(state, placement, 0)


def on_not_sent(state: State, placement: Placement, text: str) -> None:
    placing.move(state, placement, Word.UNSENT, text)
    lifecycle.advance(state, state.orders[placement.order_id])


def on_not_found(state: State, placement: Placement, asked_at: int) -> None:
    """The venue, asked at that time, knew no such order."""
    if not placement.is_tracked or placement.state is PlacementState.QUEUED:
        return
    order, inquiry = state.orders[placement.order_id], state.inquiry(placement)
    if placement.watch_until is not None:
        if asked_at >= placement.watch_until:
            placement.watch_until = None
            state.save_placement(placement)
        return
    inquiry.not_found_at = inquiry.not_found_at or state.now
    # The first question may have overtaken the order, or been asked before its last chance to be sent.
    if asked_at < max(inquiry.not_found_at, placement.created_at + placing.SEND_DEADLINE) + placing.SECOND_OPINION:
        if placement.state is not PlacementState.SENT:
            placing.doubt(state, placement, placing.SECOND_OPINION)
        return
    if placement.state is PlacementState.SENT:
        placing.move(state, placement, Word.NEVER_ARRIVED, "asked twice, it knew no such order")
    else:
        text = f"{placement.venue} knows no such order, though it had acknowledged it"
        state.raise_break(BreakKind.MISSING_ORDER, placement, text)
        placing.settle_doubt(state, placement)
        if not placing.wants_cancel(order, placement) or inquiry.cancel_refused:
            return
        _give_up_cancel(state, order, placement, inquiry.refusal or "it knows no such order")
    lifecycle.advance(state, order)


def _credible(state: State, placement: Placement, report: OrderReport, trade: Trade | None) -> bool:
    """Amounts that no order could have would overrun even our arithmetic. Such a report is only a break."""
    if not report.filled and trade is None:
        return True
    quantities = report.filled, trade and trade.quantity
    amounts = *quantities, report.average_price, trade and trade.price
    sums = report.notional, report.fees, trade and trade.fee
    if (
        all(amount < _TOO_LARGE for amount in amounts if amount)
        and all(abs(amount) < _TOO_LARGE * _TOO_LARGE for amount in sums if amount)
        and not any(quantity % _FINEST for quantity in quantities if quantity)
    ):
        return True
    state.raise_break(BreakKind.ANOMALY, placement, f"{placement.venue} reports absurd amounts", report=report)
    return False


def _believed(state: State, placement: Placement, report: OrderReport) -> Word | None:
    """A placement closes only once all that it filled is booked, since a replace counts on that figure.

    Until then a final word counts as `OPEN`: at least it proves that the venue took the order.
    """
    word, total = report.word, report.filled
    if placement.filled >= placement.quantity:
        lost_a_bust = placement.amended and word is Word.OPEN and total is not None and total < placement.quantity
        return Word.OPEN if lost_a_bust else Word.FILLED
    if word not in FINAL_WORDS:
        return word
    if max(total or 0, placement.claimed) > placement.filled:
        return Word.OPEN
    never_worked = word is Word.REJECTED and placement.state not in (PlacementState.OPEN, PlacementState.STRAY)
    if total is not None or never_worked or placement.state in _CLOSED:
        return word
    if report.is_answer and word is not Word.FILLED:
        placing.settle_doubt(state, placement)
        return word
    if report.is_answer:
        text = f"{placement.venue} shows the order filled, but not how much"
        state.raise_break(BreakKind.UNPRICED_FILL, placement, text, report=report)
    placing.doubt(state, placement, placing.SECOND_OPINION if report.is_answer else 0)
    return Word.OPEN


def _follow_up(state: State, order: Order, placement: Placement, report: OrderReport) -> bool:
    """Act on the answer to our question. Returns whether the order needs another look."""
    inquiry = state.inquiries[placement.id]
    inquiry.not_found_at = 0
    if not report.is_answer or report.word is not Word.OPEN or not placing.wants_cancel(order, placement):
        return False
    if report.cancel_pending or inquiry.cancel_refused:
        return False
    if inquiry.refusal is not None and inquiry.asked_at >= inquiry.cancel_sent_at:
        _give_up_cancel(state, order, placement, inquiry.refusal)
        return True
    if inquiry.asked_at >= inquiry.cancel_sent_at + placing.ANSWER_TIME:
        inquiry.cancel_sent_at = 0
        return True
    return False


def _give_up_cancel(state: State, order: Order, placement: Placement, text: str) -> None:
    placing.drop_cancel(state, placement)
    text = f"{placement.venue} refused the cancel: {text or 'it gave no reason'}"
    reject_pending(state, order, Denial(Reason.VENUE_REFUSED, text), replace=order.awaits_first_half)
    # If the engine itself wants it gone, nobody else will hear of this or try again.
    if placing.wants_cancel(order, placement):
        state.inquiry(placement).cancel_refused = True
        state.raise_break(BreakKind.CANCEL_REFUSED, placement, text)
