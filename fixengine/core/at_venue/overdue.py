"""Breaks for waits that a whole venue can cause at once, and that resolve themselves when the wait ends.

An outage makes every placement overdue together. Nobody can read 50,000 breaks, so past a number they share one.
"""

from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Placement

MAX_LISTED = 100  # for each venue and kind

_WHAT = {
    BreakKind.CANCEL_UNCONFIRMED: "cancels are unconfirmed",
    BreakKind.UNVERIFIABLE: "open orders cannot be verified",
}


def flag(state: State, kind: BreakKind, placement: Placement, text: str) -> None:
    overdue = state.venues[placement.venue].overdue[kind]
    if placement.id in overdue:
        return
    overdue.add(placement.id)
    if len(overdue) <= MAX_LISTED:
        state.raise_break(kind, placement, text)
    else:
        text = f"over {MAX_LISTED} {_WHAT[kind]} at {placement.venue}, and only the first have breaks of their own"
        state.raise_break(kind, _subject(placement.venue), text, placement.venue)


def unflag(state: State, kind: BreakKind, placement: Placement, reason: str) -> None:
    if not state.breaks:
        return
    state.clear_break(kind, str(placement.id), reason)
    overdue = state.venues[placement.venue].overdue[kind]
    overdue.discard(placement.id)
    if not overdue:
        state.clear_break(kind, _subject(placement.venue), "none is overdue any more")


def resume(state: State) -> None:
    """At start-up. Those that had no break of their own are flagged again when their deadlines pass."""
    for name, venue in state.venues.items():
        for kind in _WHAT:
            venue.overdue[kind] = {each.id for each in venue.tracked() if state.has_break(kind, str(each.id))}
            if not venue.overdue[kind]:
                state.clear_break(kind, _subject(name), "none is overdue any more")


def _subject(venue: str) -> str:
    return f"venue {venue}"
