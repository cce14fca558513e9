"""Changes a placement's quantity and price where it rests, at a venue that can.

An amend is sent at most once. Until the venue confirms or refuses it, either set of terms may be the one that trades.
If it does neither, the replace goes on as a cancel and a new order, which is right whatever became of the amend.
The client is not told that the replace has failed for as long as the amend could still take effect.
"""

from decimal import Decimal

from fixengine.core.accounting.acceptance import apply_replacement
from fixengine.core.accounting.replies import reject_pending
from fixengine.core.at_venue import cancelling, placing
from fixengine.core.breaks import BreakKind
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import AmendSent
from fixengine.core.instructions import Amend, Ticket
from fixengine.core.memory.state import State
from fixengine.core.orders import Amendment, Order, Placement
from fixengine.core.reports import CancelRefused, OrderReport, Refusal
from fixengine.core.states import CANCEL_OUT, LIVE, CancelWord, PlacementState, Word
from fixengine.core.times import ANSWER_TIME


def send(state: State, order: Order, placement: Placement, quantity: Decimal, price: Decimal) -> None:
    assert order.replace is not None
    placement.amendment = amendment = Amendment(state.next_id(), quantity, price)
    order.replace.placed, order.replace.amend_id = True, amendment.id
    placement.loosest_price = price if placement.side.is_worse(price, placement.limit) else placement.limit
    state.name_request(placement, amendment.id)
    state.inquiry(placement).amended_at = state.steady
    state.ask_later(placement, ANSWER_TIME)
    about = placement.id, placement.venue, quantity, price
    state.changes.events.append(AmendSent(amendment.id, state.now, order.client, order.id, *about))
    state.instruct(placement.venue, Amend(Ticket.of(placement), amendment.id, quantity, price))


def is_confirmed_by(placement: Placement, report: OrderReport) -> bool:
    """A status answer may only echo the id that it was asked by, so it must show the new terms as well."""
    amendment = placement.amendment
    if amendment is None or report.amend_pending or report.word in (None, Word.REJECTED):
        return False
    filled = report.filled or placement.filled
    quantities = amendment.quantity, max(amendment.quantity, filled)  # it cannot go under what is filled
    if report.quantity not in (None, *quantities) or report.price not in (None, amendment.price):
        return False
    if report.placement_id == amendment.id and not report.is_answer:
        return True
    shown = (report.quantity, placement.quantity), (report.price, placement.price)
    return any(theirs not in (None, old) for theirs, old in shown)


def apply(state: State, placement: Placement, report: OrderReport) -> None:
    order, amendment = state.orders[placement.order_id], placement.amendment
    assert amendment is not None
    placement.quantity, placement.price = max(amendment.quantity, placement.filled), amendment.price
    placement.current_id = amendment.id
    _end(state, placement, "the venue has confirmed the amend")
    if report.venue_order_id not in (None, placement.venue_order_id):
        venue = state.venues[placement.venue]
        venue.forget(placement)
        placement.venue_order_id = report.venue_order_id
        venue.name(placement)
        if placement.state is PlacementState.CANCELED and report.word is Word.OPEN:
            placing.move(state, placement, Word.DISPUTED, "it cancelled the order, and then placed the amend anew")
    if placement.state is PlacementState.FILLED and placement.unfilled:
        placing.move(state, placement, Word.REOPENED)
    if (replacement := order.replace) is not None and replacement.amend_id == amendment.id:
        apply_replacement(state, order, replacement)
        if placement.retired:
            order.resized_at = state.now  # it is already being cancelled, so what is left is placed afresh
    else:
        placement.retired = True  # its order has stopped waiting for these terms
    if placement.cancel in CANCEL_OUT:
        cancelling.step(state, placement, CancelWord.RETRY)  # it named an id that the order no longer has
    state.save_placement(placement)


def ends_its_predecessor(placement: Placement, report: OrderReport) -> bool:
    """A venue that amends by replacing the order may report the old one cancelled, under its old ids."""
    is_earlier = (report.placement_id or 0) < (placement.current_id or 0)
    return is_earlier and report.word is Word.CANCELED and report.venue_order_id not in (None, placement.venue_order_id)


def on_refused(state: State, placement: Placement, refused: CancelRefused) -> None:
    order = state.orders[placement.order_id]
    if refused.refusal is Refusal.UNSURE and not placement.unfilled:
        on_too_late(state, placement)
    elif refused.refusal is Refusal.UNSURE:
        # Too late, or no such order. The cancel that follows will find out which, and the client hears the fill first.
        if _is_awaited(order, placement):
            give_up(state, order)
            state.stir(order)
    else:
        text = f"{placement.venue} refused the amend: {refused.text or 'it gave no reason'}"
        drop(state, placement, Denial(Reason.VENUE_REFUSED, text))


def is_outrun_by(state: State, placement: Placement, report: OrderReport, asked_at: int) -> bool:
    """Whether the venue, asked after the amend, shows the order filled on its old terms with nothing pending."""
    is_filled = report.is_answer and report.word is Word.FILLED and not report.amend_pending
    return (
        is_filled
        and placement.state in LIVE
        and not placement.unfilled
        and asked_at > state.inquiry(placement).amended_at
    )


def on_too_late(state: State, placement: Placement) -> None:
    if _is_awaited(order := state.orders[placement.order_id], placement):
        give_up(state, order)
    _end(state, placement, "the order filled before the amend")
    state.save_placement(placement)


def drop(state: State, placement: Placement, why: Denial) -> None:
    """It never took effect and never will, so the order stands as it was."""
    order = state.orders[placement.order_id]
    is_awaited = _is_awaited(order, placement)
    _end(state, placement, why.text)
    if is_awaited:
        reject_pending(state, order, why, cancel=False)
    state.save_placement(placement)


def give_up(state: State, order: Order) -> None:
    """The replace stops waiting for its amend."""
    if order.replace is not None and order.replace.in_place:
        order.replace.placed = False
        for placement in order.live:
            placement.retired = True
            state.save_placement(placement)


def may_reopen(placement: Placement) -> bool:
    """FIX lets an amend for more take effect on an order that has just filled."""
    return placement.amendment is not None and placement.amendment.quantity > placement.filled


def _is_awaited(order: Order, placement: Placement) -> bool:
    """Its order may have moved on to another replace, with an amend of its own."""
    replacement, amendment = order.replace, placement.amendment
    return bool(replacement and amendment and replacement.in_place and replacement.amend_id == amendment.id)


def _end(state: State, placement: Placement, reason: str) -> None:
    placement.amendment = None
    state.clear_break(BreakKind.UNKNOWN_OUTCOME, str(placement.id), reason)
    state.stir(state.orders[placement.order_id])
    if not placement.unfilled:
        placing.move(state, placement, Word.FILLED)
