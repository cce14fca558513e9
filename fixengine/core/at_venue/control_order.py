"""Tests what a venue's "no such order" is worth, on an order that it is known to have filled.

A venue that forgets closed orders says the same of an order that never arrived and of one that filled at once. So the
last fill before the order in question is the *control*: if the venue does not know that either, nothing is concluded.
"""

from fixengine.core.instructions import Query, Ticket
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import Control
from fixengine.core.orders import Placement
from fixengine.core.reports import Snapshot
from fixengine.core.states import FINAL_WORDS, PlacementState
from fixengine.core.times import SECOND


def ask(state: State, placement: Placement) -> None:
    venue, filled = state.venues[placement.venue], state.inquiry(placement).control
    if filled is None or not venue.rules.capabilities.query_size:
        return
    control = venue.controls.setdefault(filled.current_id or filled.id, Control())
    if state.steady >= control.asked_at + SECOND:
        control.asked_at = state.steady
        venue.controls_to_ask[filled.id] = filled
        send(state, placement.venue)


def send(state: State, name: str) -> None:
    venue = state.venues[name]
    while venue.controls_to_ask and venue.budget.allows_a_question(state.steady, venue.cancels.waiting):
        state.instruct(name, Query((Ticket.of(venue.controls_to_ask.popitem()[1]),)))


def on_answer(state: State, venue: str, placement_id: int, *, is_known: bool) -> None:
    if (control := state.venues[venue].controls.get(placement_id)) is not None:
        control.is_denied = not is_known


def why_it_may_have_filled(state: State, placement: Placement) -> str:
    """Though the venue knows no such order. Empty if that can be believed."""
    venue, filled = state.venues[placement.venue], state.inquiry(placement).control
    control = None if filled is None else venue.controls.get(filled.current_id or filled.id)
    if venue.is_probed and not placement.missed_reports:
        return ""  # the fill would have been heard of
    if control is not None:
        return "it also denies one that it filled" if control.is_denied else ""
    return "reports were lost, and it may forget closed orders" if placement.missed_reports else ""


def is_left_out(state: State, placement: Placement, snapshot: Snapshot) -> bool:
    """Of a snapshot that is meant to hold every order."""
    filled = state.inquiry(placement).control
    if filled is None or filled.symbol != snapshot.symbol or snapshot.complete_since != 0:
        return False
    return all(report.venue_order_id != filled.venue_order_id for report in snapshot.orders)


def on_snapshot(state: State, snapshot: Snapshot) -> None:
    """From a venue that takes our ids, but cannot be asked about one order."""
    venue = state.venues[snapshot.venue]
    shown = {report.venue_order_id for report in snapshot.orders if report.word in FINAL_WORDS}
    for placement in venue.by_symbol.get(snapshot.symbol, {}).values():
        filled = state.inquiry(placement).control if placement.state is PlacementState.SENT else None
        if filled is not None and filled.symbol == snapshot.symbol:
            is_denied = filled.venue_order_id not in shown
            venue.controls[filled.current_id or filled.id] = Control(state.steady, is_denied)
