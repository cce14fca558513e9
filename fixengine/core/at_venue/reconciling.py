"""Decides when to ask a venue about which placements: after each logon, on a timer, and when an answer is late.

It only asks. The answers are ordinary reports, so asking again changes nothing.
"""

from heapq import heappop
from itertools import islice

from fixengine.core.at_venue import identifying, placing, tracking
from fixengine.core.breaks import BreakKind
from fixengine.core.events import VenueChanged
from fixengine.core.instructions import Query, Survey, Ticket
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import VenueState, likeness
from fixengine.core.orders import Placement
from fixengine.core.reports import VenueDoubted, VenueDown, VenueRestricted, VenueUp
from fixengine.core.states import UNANSWERED, PlacementState
from fixengine.core.times import MINUTE, SECOND
from fixengine.core.working import lifecycle

_FIRST_RETRY = 3 * SECOND + SECOND // 2
_LAST_RETRY = 15 * SECOND
_QUICK_RETRIES = 3  # after these, a question no longer spends a scarce survey
_BURST = SECOND // 4  # how much unused pace is kept
_SURVEY_GAP = 3 * SECOND
_BREAK_AFTER = {PlacementState.SENT: 30 * SECOND, PlacementState.PENDING: 10 * MINUTE}


def resume(state: State) -> None:
    """Pick up the placements that were loaded at start-up, or whose timers a step of the clock has spoiled."""
    state.inquiries.clear()
    state.questions.clear()
    for venue in state.venues.values():
        venue.next_query_at = venue.next_reconcile_at = 0
        venue.surveyed_at.clear()
        venue.twins.clear()
        waiting = [p for p in venue.tracked.values() if p.state in (PlacementState.SENT, PlacementState.QUEUED)]
        if not venue.rules.capabilities.client_ids:
            for placement in sorted(waiting, key=lambda p: (p.state is PlacementState.QUEUED, p.id)):
                venue.twins.setdefault(likeness(placement), []).append(placement)
        for placement in venue.tracked.values():
            if _needs_answer(state, placement):
                placing.ask_later(state, placement, 0)
                if venue.up:
                    _hold_cancel(state, placement)


def on_venue_up(state: State, report: VenueUp) -> None:
    venue = state.venues[report.venue]
    venue.up = True
    state.changes.events.append(VenueChanged(state.next_id(), state.now, "", 0, report.venue, up=True))
    for placement in venue.tracked.values():
        if placement.id in state.inquiries:
            state.inquiries[placement.id].asks = 0
        if _needs_answer(state, placement):
            _hold_cancel(state, placement)
            venue.urgent[placement.id] = placement
    _reconcile(state, report.venue, urgent=True)


def on_venue_down(state: State, report: VenueDown) -> None:
    venue = state.venues[report.venue]
    if venue.up or venue.down_because != report.text:
        state.changes.events.append(VenueChanged(state.next_id(), state.now, "", 0, report.venue, False, report.text))
    venue.up, venue.down_because = False, report.text


def on_venue_restricted(state: State, report: VenueRestricted) -> None:
    state.venues[report.venue].restricted = report.text


def on_venue_doubted(state: State, report: VenueDoubted) -> None:
    _reconcile(state, report.venue, urgent=True)


def on_tick(state: State) -> None:
    _take_due_questions(state)
    for placement in state.unanswered.values():
        waited = state.now - placement.created_at
        if waited >= _BREAK_AFTER[placement.state]:
            text = f"{placement.venue} has neither accepted nor refused the order in {waited // SECOND} s"
            state.raise_break(BreakKind.UNKNOWN_OUTCOME, placement, text)
    for name, venue in state.venues.items():
        if venue.early_reports:
            identifying.release_early_reports(state, name)
        if not venue.up:
            continue
        if state.now >= venue.next_reconcile_at and not venue.routine:
            _reconcile(state, name, urgent=False)
        if venue.rules.capabilities.query_size:
            _send_queries(state, name, venue)
        else:
            _ask_by_survey(state, venue)
        _send_surveys(state, name, venue)


def _reconcile(state: State, name: str, *, urgent: bool) -> None:
    venue = state.venues[name]
    venue.next_reconcile_at = state.now + state.rules.reconcile_interval
    venue.routine.update(venue.tracked)
    for placement in list(venue.tracked.values()):
        inquiry = state.inquiries.get(placement.id)
        if inquiry is not None and inquiry.cancel_refused:
            inquiry.cancel_refused = False
            _hold_cancel(state, placement)
    if venue.rules.capabilities.surveys:
        in_use = {placement.symbol for placement in venue.tracked.values()}
        listed = {at.symbol for i in state.rules.instruments.values() for at in i.listings if at.venue == name}
        for symbol in sorted(in_use | listed):
            venue.surveys[symbol] = venue.surveys.get(symbol, False) or (urgent and symbol in in_use)


def _hold_cancel(state: State, placement: Placement) -> None:
    """A cancel may or may not have got through, so the next goes only once the venue shows the order open."""
    if placing.wants_cancel(state.orders[placement.order_id], placement) and placement.state not in UNANSWERED:
        inquiry = state.inquiry(placement)
        inquiry.cancel_sent_at, inquiry.refusal = 1, None


def _needs_answer(state: State, placement: Placement) -> bool:
    if placement.state in UNANSWERED or placement.in_doubt or placement.watch_until is not None:
        return True
    inquiry = state.inquiries.get(placement.id)
    refused = inquiry is not None and inquiry.cancel_refused
    return placement.state is PlacementState.QUEUED or (
        not refused and placing.wants_cancel(state.orders[placement.order_id], placement)
    )


def _take_due_questions(state: State) -> None:
    while state.questions and state.questions[0][0] <= state.now:
        due, placement_id = heappop(state.questions)
        placement, inquiry = state.placements.get(placement_id), state.inquiries.get(placement_id)
        if placement is None or (inquiry is not None and inquiry.next_at not in (0, due)):
            continue
        if inquiry is not None:
            inquiry.next_at = 0
        if placement.state is PlacementState.QUEUED:
            tracking.on_not_sent(state, placement, "an order with the same terms still awaits the venue's reply")
        elif placement.state is PlacementState.SENT and 0 <= state.now - placement.created_at < placing.ANSWER_TIME:
            placing.ask_later(state, placement, placement.created_at + placing.ANSWER_TIME - state.now)
        elif _needs_answer(state, placement):
            state.venues[placement.venue].urgent[placement_id] = placement
            if placement.state in UNANSWERED:
                state.unanswered[placement_id] = placement


def _send_queries(state: State, name: str, venue: VenueState) -> None:
    venue.next_query_at = max(venue.next_query_at, state.now - _BURST)
    size = venue.rules.capabilities.query_size
    while (venue.urgent or venue.routine) and venue.next_query_at <= state.now:
        batch = list(islice(venue.urgent.values(), size))
        batch += islice((p for p in venue.routine.values() if p.id not in venue.urgent), size - len(batch))
        for placement in batch:
            venue.urgent.pop(placement.id, None)
            venue.routine.pop(placement.id, None)
            _note_asked(state, placement)
        state.instruct(name, Query(tuple(Ticket.of(placement) for placement in batch)))
        venue.next_query_at += SECOND // venue.rules.queries_per_second


def _note_asked(state: State, placement: Placement) -> None:
    if placement.id in state.inquiries or placement.state is not PlacementState.OPEN:
        inquiry = state.inquiry(placement)
        inquiry.asked_at = state.now
        _ask_again_later(state, placement)


def _ask_again_later(state: State, placement: Placement) -> None:
    inquiry = state.inquiry(placement)
    inquiry.asks = inquiry.asks + 1 if _needs_answer(state, placement) else 0
    placing.ask_later(state, placement, _FIRST_RETRY if inquiry.asks <= _QUICK_RETRIES else _LAST_RETRY)


def _ask_by_survey(state: State, venue: VenueState) -> None:
    """The venue cannot be asked about one order, and its surveys are scarce."""
    venue.routine.clear()
    for placement in list(venue.urgent.values()):
        inquiry = state.inquiry(placement)
        _ask_again_later(state, placement)
        only_a_cancel = placement.state in (PlacementState.OPEN, PlacementState.STRAY) and not placement.in_doubt
        if only_a_cancel and inquiry.refusal is None:
            # Its last word was that the order is open, and a cancel costs nothing.
            inquiry.cancel_sent_at = 0
            lifecycle.advance(state, state.orders[placement.order_id])
        else:
            urgent = inquiry.asks <= _QUICK_RETRIES and placement.watch_until is None
            venue.surveys[placement.symbol] = venue.surveys.get(placement.symbol, False) or urgent
    venue.urgent.clear()


def _send_surveys(state: State, name: str, venue: VenueState) -> None:
    for symbol in [symbol for symbol in venue.surveys if state.now >= venue.surveyed_at.get(symbol, 0) + _SURVEY_GAP]:
        venue.surveyed_at[symbol] = state.now
        state.instruct(name, Survey(symbol, venue.surveys.pop(symbol)))
