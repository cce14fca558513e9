"""Sends a placement to its venue, and moves it through the state table."""

from collections import OrderedDict
from decimal import Decimal

from fixengine.core.at_venue import cancelling, overdue
from fixengine.core.breaks import BreakKind
from fixengine.core.events import PlacementMoved
from fixengine.core.instructions import Place, Ticket
from fixengine.core.memory.progress import Inquiry
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import likeness
from fixengine.core.orders import Order, Placement, TimeInForce
from fixengine.core.rules import Listing
from fixengine.core.states import GIVEN_UP, LIVE, UNANSWERED, CancelWord, PlacementState, Word, next_state
from fixengine.core.times import ANSWER_TIME, WATCH_TIME

_ENDED_BY_AN_ANSWER = (BreakKind.UNKNOWN_OUTCOME, BreakKind.AMBIGUOUS_MATCH)
_ENDED_BY_CLOSING = (BreakKind.CANCEL_REFUSED, BreakKind.MISSING_ORDER)


def place(
    state: State, order: Order, listing: Listing, quantity: Decimal, price: Decimal, *, immediate: bool
) -> Placement:
    terms = listing.symbol, order.terms.side, quantity, price
    placement = Placement(state.next_id(), order.id, listing.venue, *terms, state.now, PlacementState.SENT)
    venue, wanted = state.venues[listing.venue], order.wanted_terms
    placement.immediate, placement.post_only = immediate, wanted.post_only
    if wanted.time_in_force is TimeInForce.FOK:
        placement.time_in_force = TimeInForce.FOK
    elif immediate and venue.rules.capabilities.ioc:
        placement.time_in_force = TimeInForce.IOC
    if not venue.takes_our_ids:
        # Two lost replies to orders that look the same could never be told apart.
        twins = venue.twins.setdefault(likeness(placement), OrderedDict())
        if twins:
            placement.state = PlacementState.QUEUED
        twins[placement.id] = placement
    order.placements.append(placement)
    state.placements[placement.id] = placement
    state.save_placement(placement)
    _start_the_clock(state, placement)
    if placement.state is PlacementState.SENT:
        state.instruct(placement.venue, Place(Ticket.of(placement)))
    return placement


def resume(state: State) -> None:
    """At start-up. One that was queued passed the gate too long ago."""
    for venue in state.venues.values():
        for placement in list(venue.tracked()):
            if placement.state is PlacementState.QUEUED:
                move(state, placement, Word.UNSENT, "the engine stopped before it was sent")
            elif placement.state is PlacementState.SENT and not venue.takes_our_ids:
                venue.twins.setdefault(likeness(placement), OrderedDict())[placement.id] = placement


def move(state: State, placement: Placement, word: Word, text: str = "") -> None:
    """The only place where a placement's state changes."""
    old = placement.state
    new = next_state(old, word)
    if new is old:
        return
    order, venue = state.orders[placement.order_id], state.venues[placement.venue]
    placement.state, placement.text = new, text
    placement.watch_until = state.now + WATCH_TIME if new is PlacementState.ABSENT else None
    state.save_placement(placement)
    state.stir(order)
    about = placement.id, placement.venue, new, placement.venue_order_id, text
    state.changes.events.append(PlacementMoved(state.next_id(), state.now, order.client, order.id, *about))
    if new is PlacementState.FILLED:
        venue.last_filled[placement.symbol] = placement
    if new not in LIVE:
        cancelling.step(state, placement, CancelWord.ENDED)
    if state.breaks and new not in UNANSWERED:
        _clear_breaks(state, placement)
    if (old in GIVEN_UP and word is not Word.REJECTED) or (word is Word.DISPUTED and placement.unfilled):
        placement.retired = placement.rerouted = True
        state.save_placement(placement)
        state.raise_break(BreakKind.STRAY_ORDER, placement, f"{placement.venue} has an order that was {old}")
    if new is PlacementState.CANCELED and placement.time_in_force is TimeInForce.FOK and placement.filled:
        state.raise_break(BreakKind.ANOMALY, placement, f"{placement.venue} filled a part of a fill-or-kill order")
    if new is PlacementState.ABSENT:
        state.inquiry(placement).watch_ends_at = state.steady + WATCH_TIME
        state.ask_later(placement, ANSWER_TIME)
    if venue.twins and new is not PlacementState.SENT:
        _release_twin(state, placement)


def refuse(state: State, placement: Placement, word: Word, text: str) -> None:
    """The venue has refused the order or never got it, so the order's next placement looks elsewhere."""
    was = placement.state
    move(state, placement, word, text)
    if placement.state is not was and not placement.retired:
        state.orders[placement.order_id].refused_by += (placement.venue,)


def withdraw_queued(state: State, order: Order) -> None:
    for placement in order.current[:]:
        if placement.state is PlacementState.QUEUED and order.wants_gone(placement):
            move(state, placement, Word.UNSENT, "it was cancelled before it was sent")


def leave_queue(state: State, placement: Placement) -> None:
    """It has waited as long as a decision of the gate holds. If the queue has moved, the venue is worth another try."""
    first = next(iter(state.venues[placement.venue].twins.get(likeness(placement), {}).values()), placement)
    has_moved = first is placement or state.inquiry(first).sent_at > state.inquiry(placement).sent_at
    text = "an order with the same terms still awaits the venue's reply"
    (move if has_moved else refuse)(state, placement, Word.UNSENT, text)


def _start_the_clock(state: State, placement: Placement) -> None:
    state.inquiries[placement.id] = Inquiry(state.steady, state.venues[placement.venue].control_for(placement.symbol))
    state.questions.set(placement.id, state.steady + ANSWER_TIME)


def _clear_breaks(state: State, placement: Placement) -> None:
    reason, is_closed = f"the placement is now {placement.state}", placement.state not in LIVE
    for kind in _ENDED_BY_AN_ANSWER + (_ENDED_BY_CLOSING if is_closed else ()):
        state.clear_break(kind, str(placement.id), reason)
    if is_closed:
        overdue.unflag(state, BreakKind.UNVERIFIABLE, placement, reason)


def _release_twin(state: State, answered: Placement) -> None:
    venue, key = state.venues[answered.venue], likeness(answered)
    if (twins := venue.twins.get(key)) is None or twins.pop(answered.id, None) is None:
        return
    if not twins:
        del venue.twins[key]
        return
    first = next(iter(twins.values()))
    # One that has waited too long, or is no longer wanted, is dropped by the next tick or by its cancel.
    in_time = state.steady - state.inquiry(first).sent_at < ANSWER_TIME
    wanted = not state.orders[first.order_id].wants_gone(first)
    if not (first.state is PlacementState.QUEUED and in_time and wanted and venue.up and not venue.restricted):
        return
    has_room = venue.budget.allows_an_order(state.steady, venue.cancels.waiting)
    if not has_room or _may_pass_flat(state, state.orders[first.order_id]):
        state.ask_later(first, 0)  # it leaves the queue, and its plan takes it to the gate again
        return
    first.created_at = state.now
    _start_the_clock(state, first)
    move(state, first, Word.RELEASED)
    state.instruct(first.venue, Place(Ticket.of(first)))


def _may_pass_flat(state: State, order: Order) -> bool:
    """Whether it is reduce-only, and the position no longer covers all that the client has in flight."""
    account, key = state.ledger.accounts[order.client], (order.instrument, order.terms.side)
    return order.wanted_terms.reduce_only and account.claims[key].in_flight.total > account.reducible(*key)
