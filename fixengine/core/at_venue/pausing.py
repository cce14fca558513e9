"""Holds new orders back from a venue that keeps rejecting them, since a venue may ban the account for that.

A run of rejections pauses only the client whose orders they were. A rejection that the adapter knows to be of the
whole account pauses every client. Fired stops and reduce-only orders are never paused.
"""

from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import EVERY_CLIENT, Pause
from fixengine.core.orders import Placement
from fixengine.core.reports import VenuePaused
from fixengine.core.times import MINUTE, SECOND

REJECTIONS_IN_A_ROW = 20

_FIRST_PAUSE, _LONGEST_PAUSE = 5 * SECOND, MINUTE


def on_venue_paused(state: State, report: VenuePaused) -> None:
    _pause(state, report.venue, EVERY_CLIENT, report.text)


def on_rejected(state: State, placement: Placement, text: str) -> None:
    order = state.orders[placement.order_id]
    if order.is_protective:
        return
    pause = state.venues[placement.venue].pauses.setdefault(order.client, Pause())
    pause.rejections += 1
    if pause.rejections >= REJECTIONS_IN_A_ROW:
        text = f"it rejected {pause.rejections} of {order.client}'s orders in a row: {text or 'it gave no reason'}"
        _pause(state, placement.venue, order.client, text)


def on_accepted(state: State, placement: Placement) -> None:
    """Only an order that was sent after a pause began shows that its cause has gone."""
    pauses = state.venues[placement.venue].pauses
    for client in (EVERY_CLIENT, state.orders[placement.order_id].client) if pauses else ():
        if client in pauses and placement.id > pauses[client].after_id:
            del pauses[client]
            _clear(state, placement.venue, client, "the venue has accepted an order")


def resume(state: State) -> None:
    for kind, subject in list(state.breaks):
        if kind is BreakKind.VENUE_PAUSED:
            state.clear_break(kind, subject, "a pause does not outlast a restart")


def _pause(state: State, venue: str, client: str, text: str) -> None:
    pause = state.venues[venue].pauses.setdefault(client, Pause())
    if state.steady >= pause.until:  # the orders that were in flight together count once
        pause.length = min(2 * pause.length, _LONGEST_PAUSE) or _FIRST_PAUSE
        pause.until, pause.after_id, pause.text = state.steady + pause.length, state.last_id, text
    state.raise_break(BreakKind.VENUE_PAUSED, f"{venue}:{client}", f"new orders to {venue} are paused: {text}", venue)


def _clear(state: State, venue: str, client: str, reason: str) -> None:
    state.clear_break(BreakKind.VENUE_PAUSED, f"{venue}:{client}", reason)
