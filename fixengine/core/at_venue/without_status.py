"""Finds out about orders at a venue that takes our ids, but cannot be asked about one order.

If it replays what we missed, then while it is up there is no news that we have not had: our record is the answer.
An order that it has not acknowledged is probed with a cancel, whose refusal says whether the venue knows the order.
"""

from fixengine.core.at_venue import amending, cancelling, overdue, tracking
from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import VenueState
from fixengine.core.orders import Placement
from fixengine.core.reports import OrderReport
from fixengine.core.states import LIVE, UNANSWERED, CancelState, PlacementState, Word


def ask(state: State, placement: Placement) -> None:
    venue, inquiry = state.venues[placement.venue], state.inquiry(placement)
    inquiry.asked_at = state.steady
    if placement.watch_until is not None:
        tracking.on_not_found(state, placement, state.steady)  # it would have been heard of
    elif placement.state is PlacementState.SENT and inquiry.asks > 1:
        cancelling.probe(state, placement)
    elif venue.only_replays and placement.state not in UNANSWERED:
        _answer_from_our_record(state, placement)
    elif venue.only_replays and placement.state is PlacementState.PENDING and placement.missed_reports:
        cancelling.probe(state, placement)  # its acceptance may be what was lost, and then no cancel would ever go


def on_reports_lost(state: State, venue: VenueState, text: str) -> None:
    for placement in list(venue.tracked()):
        if placement.state in UNANSWERED and not placement.missed_reports:
            placement.missed_reports = True
            state.save_placement(placement)
        if placement.state in LIVE and venue.only_replays:
            overdue.flag(state, BreakKind.UNVERIFIABLE, placement, f"{text}, and {placement.venue} cannot be asked")


def on_left_out(state: State, placement: Placement, asked_at: int) -> None:
    """Of a mass status, which may list only open orders."""
    if not placement.is_tracked or placement.state is PlacementState.SENT or placement.watch_until is not None:
        return
    inquiry = state.inquiry(placement)
    if placement.state in LIVE:
        if not inquiry.unheard_since:
            state.venues[placement.venue].routine[placement.id] = placement  # which starts the wait for its status
    elif 0 < inquiry.unheard_since <= asked_at:
        if _is_unexplained(state, placement) or placement.goes_by_ids:
            text = f"{placement.venue}'s reports leave the order's totals in doubt, and it does not list the order"
            state.raise_break(BreakKind.UNVERIFIABLE, placement, text)
        state.settle_doubt(placement)


def _is_unexplained(state: State, placement: Placement) -> bool:
    inquiry = state.inquiry(placement)
    return placement.in_doubt and bool(placement.claimed > placement.filled or inquiry.is_rejected or inquiry.is_short)


def _answer_from_our_record(state: State, placement: Placement) -> None:
    inquiry = state.inquiry(placement)
    inquiry.unheard_since = 0
    if placement.cancel is CancelState.DOUBTED and placement.amendment and not placement.unfilled:
        amending.on_too_late(state, placement)
    if _is_unexplained(state, placement) or placement.cancel is CancelState.DOUBTED:
        text = f"what {placement.venue} says of the order does not fit its reports, and it cannot be asked"
        state.raise_break(BreakKind.UNVERIFIABLE, placement, text)
    if placement.cancel is CancelState.DOUBTED:
        still_open = OrderReport(placement.venue, placement.id, word=Word.OPEN, is_answer=True)
        cancelling.on_report(state, placement, still_open, state.steady)
    state.settle_doubt(placement)
