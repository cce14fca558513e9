"""Tests what a venue's "no such order" is worth, on an order that it is known to have filled.

A venue that forgets closed orders says the same of an order that never arrived and of one that filled at once. So the
last fill before the order in question is the *control*: if the venue does not know that either, nothing is concluded.
"""

from fixengine.core.instructions import Query, Ticket
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import Control
from fixengine.core.orders import Placement
from fixengine.core.reports import Snapshot
from fixengine.core.times import SECOND


def ask(state: State, placement: Placement) -> None:
    venue, filled = state.venues[placement.venue], state.inquiry(placement).control
    if filled is None or not venue.rules.capabilities.query_size:
        return
    control = venue.controls.setdefault(filled.id, Control())
    if state.steady >= control.asked_at + SECOND:
        control.asked_at = state.steady
        state.instruct(placement.venue, Query((Ticket.of(filled),)))


def on_answer(state: State, venue: str, placement_id: int, *, is_known: bool) -> None:
    if (control := state.venues[venue].controls.get(placement_id)) is not None:
        control.is_denied = not is_known


def is_denied(state: State, placement: Placement) -> bool:
    filled = state.inquiry(placement).control
    control = None if filled is None else state.venues[placement.venue].controls.get(filled.id)
    return control is not None and control.is_denied


def is_left_out(state: State, placement: Placement, snapshot: Snapshot) -> bool:
    """Of a snapshot that is meant to hold every order."""
    filled = state.inquiry(placement).control
    if filled is None or filled.symbol != snapshot.symbol or snapshot.complete_since != 0:
        return False
    return all(report.venue_order_id != filled.venue_order_id for report in snapshot.orders)
