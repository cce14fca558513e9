"""A placement's dealings with its venue: sending it, moving it through the state table, cancelling it."""

from heapq import heappush

from fixengine.core.breaks import BreakKind
from fixengine.core.events import CancelSent, Leg, PlacementMoved, Routed
from fixengine.core.instructions import Cancel, Place, Ticket
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import likeness
from fixengine.core.orders import Order, Placement
from fixengine.core.states import GIVEN_UP, LIVE, UNANSWERED, PlacementState, Word, next_state
from fixengine.core.times import MINUTE, SECOND
from fixengine.core.working.routing import Route

SEND_DEADLINE = 2 * SECOND  # a placement is written within this of its commit, or never
ANSWER_TIME = 2 * SECOND  # how long a venue has to answer before we ask
SECOND_OPINION = 3 * SECOND  # the least time between two answers that count as two
WATCH_TIME = 15 * MINUTE

_ENDED_BY_AN_ANSWER = (BreakKind.UNKNOWN_OUTCOME, BreakKind.AMBIGUOUS_MATCH)
_ENDED_BY_CLOSING = (BreakKind.CANCEL_REFUSED, BreakKind.MISSING_ORDER, BreakKind.UNVERIFIABLE)


def place(state: State, order: Order, route: Route, *, immediate: bool) -> None:
    """Act on a route, and put its reasons on record."""
    legs = []
    for listing, quantity, price in route.legs:
        terms = listing.symbol, order.terms.side, quantity, price
        placement = Placement(state.next_id(), order.id, listing.venue, *terms, state.now, PlacementState.SENT)
        placement.immediate = immediate
        venue = state.venues[listing.venue]
        if not venue.rules.capabilities.client_ids:
            # Two lost replies to orders that look the same could never be told apart.
            twins = venue.twins.setdefault(likeness(placement), [])
            if twins:
                placement.state = PlacementState.QUEUED
            twins.append(placement)
        order.placements.append(placement)
        state.placements[placement.id] = placement
        venue.prices(placement).add(price)
        state.save_placement(placement)
        heappush(state.questions, (state.now + ANSWER_TIME, placement.id))
        if placement.state is PlacementState.SENT:
            state.instruct(placement.venue, Place(Ticket.of(placement)))
        legs.append(Leg(placement.id, placement.venue, quantity, price))
    passed_over = {venue: denial.text for venue, denial in route.passed_over.items()} or None
    state.changes.events.append(
        Routed(
            state.next_id(),
            state.now,
            order.client,
            order.id,
            route.method,
            tuple(legs),
            route.quotes,
            passed_over,
            route.saved,
        )
    )


def move(state: State, placement: Placement, word: Word, text: str = "") -> None:
    """The only place where a placement's state changes."""
    old = placement.state
    new = next_state(old, word)
    if new is old:
        return
    placement.state, placement.text = new, text
    placement.watch_until = state.now + WATCH_TIME if new is PlacementState.ABSENT else None
    venue = state.venues[placement.venue]
    if new in LIVE and old not in LIVE:
        venue.prices(placement).add(placement.price)
    elif old in LIVE and new not in LIVE:
        venue.prices(placement).remove(placement.price)
    state.save_placement(placement)
    client = state.orders[placement.order_id].client
    state.changes.events.append(
        PlacementMoved(
            state.next_id(),
            state.now,
            client,
            placement.order_id,
            placement.id,
            placement.venue,
            new,
            placement.venue_order_id,
            text,
        )
    )
    if new not in UNANSWERED:
        state.unanswered.pop(placement.id, None)
    if state.breaks and new not in UNANSWERED:
        for kind in _ENDED_BY_AN_ANSWER + (() if new in LIVE else _ENDED_BY_CLOSING):
            state.clear_break(kind, str(placement.id), f"the placement is now {new}")
    if old in GIVEN_UP and word is not Word.REJECTED:
        placement.retired = placement.rerouted = True
        state.raise_break(BreakKind.STRAY_ORDER, placement, f"{placement.venue} has an order that was {old}")
    if new is PlacementState.ABSENT:
        ask_later(state, placement, ANSWER_TIME)
    if venue.twins and new is not PlacementState.SENT:
        _release_twin(state, placement)


def cancel(state: State, placement: Placement) -> None:
    """Send a cancel if one can go now. If not, whatever lifts the obstacle leads here again."""
    if placement.state is PlacementState.QUEUED:
        move(state, placement, Word.UNSENT, "it was cancelled before it was sent")
    # Tresso refuses a cancel until it has acknowledged the order, and Moonbase's id is not known before that.
    if placement.state not in (PlacementState.OPEN, PlacementState.STRAY):
        return
    inquiry = state.inquiry(placement)
    if state.venues[placement.venue].up and not inquiry.cancel_sent_at and not inquiry.cancel_refused:
        inquiry.cancel_sent_at = state.now
        state.instruct(placement.venue, Cancel(Ticket.of(placement)))
        client = state.orders[placement.order_id].client
        state.changes.events.append(
            CancelSent(state.next_id(), state.now, client, placement.order_id, placement.id, placement.venue)
        )
        ask_later(state, placement, ANSWER_TIME)


def drop_cancel(state: State, placement: Placement) -> None:
    """No cancel is under way any more, so the next starts afresh."""
    if (inquiry := state.inquiries.get(placement.id)) is not None:
        inquiry.cancel_sent_at, inquiry.refusal = 0, None


def wants_cancel(order: Order, placement: Placement) -> bool:
    return placement.state in LIVE and (
        placement.retired
        or (placement.immediate and placement.state is not PlacementState.QUEUED)
        or placement.state is PlacementState.STRAY
        or order.awaits_first_half
        or order.cancel is not None
        or order.ending is not None
        or not order.is_open
    )


def ask_later(state: State, placement: Placement, delay: int) -> None:
    """Ask the venue about it after the delay, if by then there is still something to find out."""
    inquiry, due = state.inquiry(placement), state.now + delay
    if not inquiry.next_at or due < inquiry.next_at:
        inquiry.next_at = due
        heappush(state.questions, (due, placement.id))


def doubt(state: State, placement: Placement, delay: int = 0) -> None:
    """Keep asking the venue until its totals are known to be ours, or the difference is a break."""
    placement.in_doubt = True
    state.save_placement(placement)
    ask_later(state, placement, delay)


def settle_doubt(state: State, placement: Placement) -> None:
    if placement.id in state.inquiries:
        state.inquiries[placement.id].odd_totals = None
    if placement.in_doubt:
        placement.in_doubt = False
        state.save_placement(placement)


def _release_twin(state: State, answered: Placement) -> None:
    venue, key = state.venues[answered.venue], likeness(answered)
    twins = [twin for twin in venue.twins.pop(key, ()) if twin is not answered]
    if not twins:
        return
    venue.twins[key] = twins
    first = twins[0]
    # One that has waited too long, or is no longer wanted, is dropped by the next tick or by its cancel.
    in_time = 0 <= state.now - first.created_at < ANSWER_TIME
    wanted = not wants_cancel(state.orders[first.order_id], first)
    if first.state is PlacementState.QUEUED and in_time and wanted and venue.up:
        first.created_at = state.now
        move(state, first, Word.RELEASED)
        state.instruct(first.venue, Place(Ticket.of(first)))
