"""Applies what a venue says about one placement. Closing it takes positive evidence."""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.accounting import acceptance, amendments, booking, precision
from fixengine.core.amounts import plain
from fixengine.core.at_venue import amending, cancelling, control_order, overdue, pausing, placing
from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Placement
from fixengine.core.reports import OrderReport, Trade, TradeAmended
from fixengine.core.rules import is_same_symbol
from fixengine.core.states import (
    ACCEPTED,
    CANCEL_OUT,
    FINAL_WORDS,
    LIVE,
    UNANSWERED,
    CancelState,
    PlacementState,
    Word,
)
from fixengine.core.times import SECOND_OPINION, SEND_DEADLINE

_TOO_LARGE = Decimal("1e19")
_FINEST = Decimal("1e-36")  # room for the noise of a venue that counts in floats
_CLOSED = (PlacementState.FILLED, PlacementState.CANCELED)
_AT_WORK = (PlacementState.OPEN, PlacementState.STRAY)


def on_report(state: State, placement: Placement, report: OrderReport, asked_at: int | None = None) -> None:
    """`asked_at` is given for a row of a snapshot. Any other answer is taken to be to our latest question."""
    if not _credible(state, placement, report, report.trade):
        return
    order, inquiry = state.orders[placement.order_id], state.inquiries.get(placement.id)
    report = precision.on_the_grid(report, placement, state.rules.instruments.get(order.instrument))
    if asked_at is None:
        asked_at = 0 if inquiry is None else inquiry.asked_at
    if report.anomaly:
        text = f"{placement.venue}: {report.anomaly}"
        state.raise_break(BreakKind.ANOMALY, placement, text, mark=text, report=report)
    if placement.current_id and amending.ends_its_predecessor(placement, report):
        report = replace(report, word=Word.OPEN, quantity=None, price=None, is_answer=False)
    if report.is_answer and report.word is Word.REJECTED and (report.filled or 0) <= placement.filled:
        _on_shown_rejected(state, placement, report, asked_at)
        return
    if placement.venue_order_id is None and report.venue_order_id is not None:
        placement.venue_order_id, placement.venue_created_at = report.venue_order_id, report.created_at
        state.venues[placement.venue].name(placement)
        state.save_placement(placement)
    shown_open_at = 0 if inquiry is None else inquiry.shown_open_at
    if report.word is not None and inquiry is not None:
        inquiry.not_found_at, inquiry.is_rejected = 0, False
    _apply_with_its_amend(state, placement, report, asked_at)
    if report.word is Word.OPEN and placement.state in LIVE:
        _on_shown_working(state, placement, report)
    if report.word is Word.OPEN and placement.state in _CLOSED and placement.unfilled:
        _on_shown_open(state, placement, report, shown_open_at, asked_at)
    elif placement.state in LIVE:
        cancelling.on_report(state, placement, report, asked_at)
    if report.word is not None and not placement.in_doubt:
        _heard(state, placement, has_total=report.filled is not None)


def on_amendment(state: State, placement: Placement, amendment: TradeAmended) -> None:
    if not _credible(state, placement, amendment.report, amendment.corrected):
        return
    order = state.orders[placement.order_id]
    instrument = state.rules.instruments.get(order.instrument)
    corrected = amendment.corrected and precision.trade_on_the_grid(amendment.corrected, placement, instrument)
    amendment = replace(
        amendment, report=precision.on_the_grid(amendment.report, placement, instrument), corrected=corrected
    )
    if amendments.amend(state, order, placement, amendment) and placement.unfilled:
        placing.move(state, placement, Word.REOPENED)
    on_report(state, placement, amendment.report)
    state.stir(order)


def on_not_found(state: State, placement: Placement, asked_at: int, as_rejected: str = "") -> None:
    """The venue, asked at that time, knew no such order, or showed it as rejected with this text."""
    if not placement.is_tracked or placement.state is PlacementState.QUEUED:
        return
    _heard(state, placement)
    inquiry = state.inquiry(placement)
    if placement.watch_until is not None:
        if asked_at >= inquiry.watch_ends_at:
            placement.watch_until = None
            state.save_placement(placement)
        return
    if inquiry.shown_open_at and placement.state not in LIVE:
        state.settle_doubt(placement)  # it is as closed as we thought
        return
    inquiry.not_found_at = inquiry.not_found_at or state.steady
    if placement.state is PlacementState.SENT:
        control_order.ask(state, placement)
    # The first question may have overtaken the order, or been asked before its last chance to be sent.
    if asked_at < max(inquiry.not_found_at, inquiry.sent_at + SEND_DEADLINE) + SECOND_OPINION:
        if placement.state is not PlacementState.SENT:
            state.doubt(placement, SECOND_OPINION)
        return
    is_rejected = inquiry.is_rejected
    is_unaccepted = placement.state in (PlacementState.PENDING, PlacementState.STRAY) and not placement.filled
    state.settle_doubt(placement)
    if placement.state is PlacementState.SENT and (why := control_order.why_it_may_have_filled(state, placement)):
        text = f"{placement.venue} knows no such order, but {why}. So this may have filled"
        state.raise_break(BreakKind.UNKNOWN_OUTCOME, placement, text)
    elif placement.state is PlacementState.SENT or (as_rejected and is_unaccepted):
        placing.move(state, placement, Word.NEVER_ARRIVED, f"asked twice, {as_rejected or 'it knew no such order'}")
    elif is_rejected:
        placing.move(state, placement, Word.REJECTED, "it rejected the order after it had accepted it")
    else:
        text = f"{placement.venue} knows no such order, though it had acknowledged it"
        state.raise_break(BreakKind.MISSING_ORDER, placement, text)
        if placement.cancel in CANCEL_OUT:
            cancelling.decline(
                state, placement, state.cancel_attempts[placement.id].refusal or "it knows no such order"
            )


def _heard(state: State, placement: Placement, *, has_total: bool = False) -> None:
    if placement.id in state.inquiries:
        state.inquiries[placement.id].unheard_since = 0
    if has_total or not state.venues[placement.venue].only_replays:  # there, only a total makes up for lost reports
        overdue.unflag(state, BreakKind.UNVERIFIABLE, placement, f"{placement.venue} has reported on it")


def _apply_with_its_amend(state: State, placement: Placement, report: OrderReport, asked_at: int) -> None:
    """The client hears Replaced before the report's fills, unless they come to more than the new quantity."""
    is_amended = placement.amendment is not None and amending.is_confirmed_by(placement, report)
    if is_amended and placement.amendment and placement.amendment.quantity >= (report.filled or 0):
        amending.apply(state, placement, report)
    _apply(state, placement, report)
    if is_amended and placement.amendment:
        amending.apply(state, placement, report)
    elif placement.amendment and amending.is_outrun_by(state, placement, report, asked_at):
        amending.on_too_late(state, placement)
    if not placement.loosest_price or placement.amendment or report.amend_pending:
        return
    if report.placement_id == (placement.current_id or placement.id) and report.filled == placement.filled:
        placement.loosest_price = None
        state.save_placement(placement)


def _apply(state: State, placement: Placement, report: OrderReport) -> None:
    order, count = state.orders[placement.order_id], len(state.changes.events)
    was_unanswered = placement.state in UNANSWERED
    if (report.filled or 0) > placement.filled or booking.trade_in(report) is not None:
        placing.move(state, placement, Word.OPEN)  # a fill proves that the venue has the order, whatever we thought
        acceptance.confirm(state, order, placement)
    was = placement.state
    if booking.book(state, order, placement, report) and report.word is Word.OPEN and was is PlacementState.FILLED:
        placing.move(state, placement, Word.DISPUTED, "it still works an order that is booked as filled")
    word = _believed(state, placement, report)
    if word is Word.REJECTED and was in UNANSWERED:
        placing.refuse(state, placement, word, report.text)
        pausing.on_rejected(state, placement, report.text)
    elif word is not None:
        placing.move(state, placement, word, report.text)
    if was_unanswered and placement.state in ACCEPTED:
        pausing.on_accepted(state, placement)
    if was in UNANSWERED and placement.state in ACCEPTED:
        acceptance.confirm(state, order, placement)
    if len(state.changes.events) > count:
        state.stir(order)


def _believed(state: State, placement: Placement, report: OrderReport) -> Word | None:
    """A placement closes only once all that it filled is booked, since a replace counts on that figure.

    Until then a final word counts as `OPEN`: at least it proves that the venue took the order.
    """
    word, total = report.word, report.filled
    if placement.filled >= placement.quantity and amending.may_reopen(placement) and word is not Word.CANCELED:
        return Word.OPEN
    if placement.filled >= placement.quantity:
        if total is None and report.is_answer:
            state.settle_doubt(placement)
        elif total is None and placement.state in LIVE:
            state.doubt(placement)  # the trades add up, but one more may have been lost
        lost_a_bust = placement.amended and word is Word.OPEN and total is not None and total < placement.quantity
        return Word.OPEN if lost_a_bust else Word.FILLED
    if word not in FINAL_WORDS:
        return word
    if max(total or 0, placement.claimed) > placement.filled:
        return Word.OPEN
    if word is Word.REJECTED and placement.state not in _AT_WORK:
        return word
    is_about_another_request = report.is_answer or placement.cancel is not CancelState.NONE
    if word is Word.REJECTED and (is_about_another_request or total is None or report.venue_order_id is None):
        state.inquiry(placement).is_rejected = not report.is_answer
        state.doubt(placement)
        return None
    if placement.state in _CLOSED or (total is not None and not _falls_short(placement, report, total)):
        return word
    if report.is_answer and word is not Word.FILLED:
        state.settle_doubt(placement)
        return word
    if report.is_answer:
        amount = "not how much" if total is None else f"only {plain(total)} of its {plain(placement.quantity)}"
        text = f"{placement.venue} shows the order filled, but {amount}"
        state.raise_break(BreakKind.UNPRICED_FILL, placement, text, report=report)
    state.doubt(placement, SECOND_OPINION if report.is_answer else 0)
    state.inquiry(placement).is_short = True
    return Word.OPEN


def _falls_short(placement: Placement, report: OrderReport, total: Decimal) -> bool:
    """Whether it says filled, of less than the order. Only a bust would explain that, so the rest may have traded."""
    return report.word is Word.FILLED and total < (report.quantity or placement.quantity) and not placement.amended


def _on_shown_rejected(state: State, placement: Placement, report: OrderReport, asked_at: int) -> None:
    """Some venues answer a status request that way for an order that they do not know, or cannot look up."""
    if placement.state in LIVE or placement.watch_until is not None:
        on_not_found(state, placement, asked_at, report.text or "it showed the order as rejected")
    else:
        _heard(state, placement)
        state.settle_doubt(placement)


def _on_shown_working(state: State, placement: Placement, report: OrderReport) -> None:
    if state.breaks:
        state.clear_break(BreakKind.MISSING_ORDER, str(placement.id), f"{placement.venue} shows the order again")
    if (
        placement.amendment
        or report.amend_pending
        or (report.placement_id != (placement.current_id or report.placement_id))
    ):
        return  # it may show the terms from before or after an amend
    theirs = report.quantity or placement.quantity, report.price or placement.price
    if theirs != (placement.quantity, placement.price) and not precision.are_alike(
        theirs, (placement.quantity, placement.price)
    ):
        text = (
            f"{placement.venue} works the order as {plain(theirs[0])} at {plain(theirs[1])}, which we did not ask for"
        )
        state.raise_break(BreakKind.ANOMALY, placement, text, mark=text, report=report)


def _on_shown_open(state: State, placement: Placement, report: OrderReport, first_at: int, asked_at: int) -> None:
    """It is booked as closed, with a part unfilled. One report may only be late; a later question's answer is not."""
    if first_at and report.is_answer and asked_at >= first_at:
        placing.move(state, placement, Word.DISPUTED, "it still works an order that it had reported closed")
        if placement.id in state.inquiries:
            state.inquiries[placement.id].shown_open_at = 0
    elif report.is_answer or (
        state.venues[placement.venue].rules.capabilities.query_size and not report.cancel_pending
    ):
        first_at = first_at or state.steady + SECOND_OPINION * report.is_answer
        state.doubt(placement, max(first_at - state.steady, 0))
        state.inquiry(placement).shown_open_at = first_at


def _credible(state: State, placement: Placement, report: OrderReport, trade: Trade | None) -> bool:
    """One of another symbol or side, or with amounts that no order could have, is only a break."""
    if not is_same_symbol(report.symbol, placement.symbol) or report.side not in (None, placement.side):
        shown = f"a {report.side or placement.side} of {report.symbol or placement.symbol}"
        text = f"{placement.venue} reports the order as {shown}, so nothing of that report is booked"
        state.raise_break(BreakKind.ANOMALY, placement, text, mark=text, report=report)
        return False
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
