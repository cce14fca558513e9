"""Decides when to ask a venue about which placements: after each logon, on a timer, and when an answer is late.

It only asks. The answers are ordinary reports, so asking again changes nothing. No answer becomes a break.
"""

from itertools import islice

from fixengine.core.at_venue import cancelling, control_order, identifying, overdue, pausing, placing, without_status
from fixengine.core.breaks import BreakKind
from fixengine.core.events import VenueChanged
from fixengine.core.instructions import Query, Survey, Ticket
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import VenueState
from fixengine.core.orders import Placement
from fixengine.core.reports import VenueDoubted, VenueDown, VenueRestricted, VenueUp
from fixengine.core.states import LIVE, UNANSWERED, PlacementState
from fixengine.core.times import ACCEPTANCE_DEADLINE, ACKNOWLEDGEMENT_DEADLINE, SECOND, STATUS_DEADLINE, WATCH_TIME

_FIRST_RETRY = 3 * SECOND + SECOND // 2
_LAST_RETRY = 15 * SECOND
_QUICK_RETRIES = 3  # after these, a question no longer spends a scarce survey
_BURST = SECOND // 4  # how much unused pace is kept
_SURVEY_GAP = 3 * SECOND
_POLL_INTERVAL = 3 * SECOND
_DEADLINES = {PlacementState.SENT: ACKNOWLEDGEMENT_DEADLINE, PlacementState.PENDING: ACCEPTANCE_DEADLINE}


def resume(state: State, last_filled: list[Placement]) -> None:
    """Pick up the placements that were loaded at start-up."""
    overdue.resume(state)
    for filled in last_filled:
        if filled.venue in state.venues:
            state.venues[filled.venue].last_filled[filled.symbol] = filled
    for venue in state.venues.values():
        for placement in venue.tracked():
            cancelling.resume(state, placement)
            if placement.watch_until is not None:
                state.inquiry(placement).watch_ends_at = min(placement.watch_until, state.steady + WATCH_TIME)
            if _is_in_question(state, placement):
                inquiry = state.inquiry(placement)
                inquiry.control, inquiry.amended_at = venue.control_for(placement.symbol), state.steady
                state.ask_later(placement, 0)
    placing.resume(state)
    pausing.resume(state)


def on_venue_up(state: State, report: VenueUp) -> None:
    state.venues[report.venue].up = True
    state.changes.events.append(VenueChanged(state.next_id(), state.now, "", 0, report.venue, up=True))
    _on_new_link(state, report.venue)


def on_venue_down(state: State, report: VenueDown) -> None:
    venue = state.venues[report.venue]
    if venue.up or venue.down_because != report.text:
        state.changes.events.append(VenueChanged(state.next_id(), state.now, "", 0, report.venue, False, report.text))
    if report.can_cancel and (venue.up or not venue.reachable):
        venue.up = False
        _on_new_link(state, report.venue)
    elif venue.reachable and not report.can_cancel and venue.silent_since is None:
        venue.silent_since = state.steady
    venue.up, venue.reachable, venue.down_because = False, report.can_cancel, report.text


def _on_new_link(state: State, name: str) -> None:
    """Whatever was on its way by the old one may be lost."""
    venue = state.venues[name]
    venue.reachable, venue.linked_at, venue.clock_lead = True, state.steady, state.clock_steps.lead
    if venue.is_probed and not venue.rules.capabilities.replays:
        without_status.on_reports_lost(state, venue, "the link was down")
    for placement in list(venue.tracked()):
        if placement.id in state.inquiries:
            state.inquiries[placement.id].asks = 0
        cancelling.on_logon(state, placement)
        if _is_in_question(state, placement):
            venue.urgent[placement.id] = placement
    _reconcile(state, name, urgent=True)


def on_venue_restricted(state: State, report: VenueRestricted) -> None:
    state.venues[report.venue].restricted = report.text


def on_venue_doubted(state: State, report: VenueDoubted) -> None:
    venue = state.venues[report.venue]
    if venue.is_probed or venue.rules.capabilities.replays:
        without_status.on_reports_lost(state, venue, report.text)
    if report.symbol is None:
        _reconcile(state, report.venue, urgent=True)
    else:
        _ask_about(state, venue, report.symbol, urgent=True)


def on_tick(state: State) -> None:
    for placement_id in state.questions.take_due(state.steady):
        _on_question_due(state, state.placements[placement_id])
    for placement_id in state.answer_deadlines.take_due(state.steady):
        _check_deadlines(state, state.placements[placement_id])
    for name, venue in state.venues.items():
        if venue.early_reports:
            identifying.release_early_reports(state, venue, list(venue.early_reports))
        if not venue.reachable:
            _check_silence(state, name, venue)
            continue
        venue.silent_since = None
        if state.steady >= venue.next_reconcile_at:
            _reconcile(state, name, urgent=False)
        if venue.rules.capabilities.query_size:
            control_order.send(state, name)
            _send_queries(state, name, venue)
        else:
            _ask_by_survey(state, venue)
        _send_surveys(state, name, venue)


def _reconcile(state: State, name: str, *, urgent: bool) -> None:
    venue = state.venues[name]
    venue.next_reconcile_at = state.steady + _interval(state, venue)
    listed = [symbol for at, symbol in state.markets.instruments if at == name]
    for symbol in sorted({*venue.by_symbol, *listed}):
        _ask_about(state, venue, symbol, urgent=urgent)


def _interval(state: State, venue: VenueState) -> int:
    """A venue that is down sends no reports, so asking is the only way to hear of a fill."""
    if venue.up:
        return state.rules.reconcile_interval
    queries = sum(map(len, venue.by_symbol.values())) // (venue.rules.capabilities.query_size or 1)
    return min(state.rules.reconcile_interval, _POLL_INTERVAL + queries * SECOND)


def _ask_about(state: State, venue: VenueState, symbol: str, *, urgent: bool) -> None:
    placements = venue.by_symbol.get(symbol, {})
    # A survey that is not urgent may be dropped, so it sets no deadline.
    if venue.rules.capabilities.query_size or (urgent and venue.rules.capabilities.surveys):
        venue.routine.update(placements)
    if venue.rules.capabilities.surveys:
        venue.surveys[symbol] = venue.surveys.get(symbol, False) or (urgent and bool(placements))


def _is_in_question(state: State, placement: Placement) -> bool:
    if placement.state in UNANSWERED or placement.in_doubt or placement.watch_until is not None:
        return True
    return (placement.amendment is not None and placement.state in LIVE) or cancelling.awaits_status(state, placement)


def _on_question_due(state: State, placement: Placement) -> None:
    venue, inquiry = state.venues[placement.venue], state.inquiries.get(placement.id)
    if placement.state is PlacementState.QUEUED:
        placing.leave_queue(state, placement)
    elif _is_in_question(state, placement):
        venue.urgent[placement.id] = placement
        _check_deadlines(state, placement)
    elif inquiry is not None and inquiry.unheard_since:
        venue.routine[placement.id] = placement
    else:
        state.inquiries.pop(placement.id, None)
        state.answer_deadlines.cancel(placement.id)


def _check_deadlines(state: State, placement: Placement) -> None:
    """Raise a break for each that has passed, and wait for the next."""
    inquiry, venue = state.inquiry(placement), placement.venue
    if placement.state in UNANSWERED and _has_passed(state, placement, inquiry.sent_at + _DEADLINES[placement.state]):
        text = f"{venue} has neither accepted nor refused the order in {(state.steady - inquiry.sent_at) // SECOND} s"
        state.raise_break(BreakKind.UNKNOWN_OUTCOME, placement, text)
    is_amending = placement.amendment is not None and placement.state in LIVE
    if is_amending and _has_passed(state, placement, inquiry.amended_at + ACKNOWLEDGEMENT_DEADLINE):
        text = f"{venue} has neither confirmed nor refused an amend in {ACKNOWLEDGEMENT_DEADLINE // SECOND} s"
        state.raise_break(BreakKind.UNKNOWN_OUTCOME, placement, text)
    is_awaited = inquiry.unheard_since and _must_be_told(placement)
    if is_awaited and _has_passed(state, placement, inquiry.unheard_since + STATUS_DEADLINE):
        text = f"{venue} has given no clear answer on the order's status in {STATUS_DEADLINE // SECOND} s"
        overdue.flag(state, BreakKind.UNVERIFIABLE, placement, text)


def _has_passed(state: State, placement: Placement, deadline: int) -> bool:
    if state.steady < deadline:
        state.answer_deadlines.at_latest(placement.id, deadline)
    return state.steady >= deadline


def _check_silence(state: State, name: str, venue: VenueState) -> None:
    if venue.silent_since is not None and state.steady - venue.silent_since >= STATUS_DEADLINE:
        venue.silent_since = None
        text = f"{name} has been down for {STATUS_DEADLINE // SECOND} s, so the order may have traded unseen"
        for placement in filter(_must_be_told, venue.tracked()):
            overdue.flag(state, BreakKind.UNVERIFIABLE, placement, text)


def _must_be_told(placement: Placement) -> bool:
    """Whether the venue owes us its status. One that it has not acknowledged has a deadline of its own."""
    is_acknowledged = placement.state in LIVE and placement.state not in (PlacementState.QUEUED, PlacementState.SENT)
    return is_acknowledged or placement.in_doubt


def _send_queries(state: State, name: str, venue: VenueState) -> None:
    venue.next_query_at = max(venue.next_query_at, state.steady - _BURST)
    size = venue.rules.capabilities.query_size
    while (venue.urgent or venue.routine) and venue.next_query_at <= state.steady and _may_ask(state, venue):
        batch = list(islice(venue.urgent.values(), size))
        batch += islice((each for each in venue.routine.values() if each.id not in venue.urgent), size - len(batch))
        for placement in batch:
            venue.urgent.pop(placement.id, None)
            venue.routine.pop(placement.id, None)
            _await_answer(state, placement)
            state.inquiry(placement).asked_at = state.steady
        state.instruct(name, Query(tuple(Ticket.of(placement) for placement in batch)))
        venue.next_query_at += SECOND // venue.rules.queries_per_second


def _may_ask(state: State, venue: VenueState) -> bool:
    return venue.budget.allows_a_question(state.steady, venue.cancels.waiting)


def _await_answer(state: State, placement: Placement) -> None:
    if placement.state is PlacementState.QUEUED:
        return
    inquiry = state.inquiry(placement)
    inquiry.asks = inquiry.asks + 1 if _is_in_question(state, placement) else 0
    inquiry.unheard_since = inquiry.unheard_since or state.steady
    if _must_be_told(placement):
        state.answer_deadlines.at_latest(placement.id, inquiry.unheard_since + STATUS_DEADLINE)
    state.ask_later(placement, _FIRST_RETRY if 0 < inquiry.asks <= _QUICK_RETRIES else _LAST_RETRY)


def _ask_by_survey(state: State, venue: VenueState) -> None:
    """The venue cannot be asked about one order, and its surveys are scarce."""
    placements = list((venue.routine | venue.urgent).values())
    venue.urgent.clear()
    venue.routine.clear()
    for placement in placements:
        _await_answer(state, placement)
        if venue.rules.capabilities.surveys:
            urgent = 0 < state.inquiry(placement).asks <= _QUICK_RETRIES and placement.watch_until is None
            venue.surveys[placement.symbol] = venue.surveys.get(placement.symbol, False) or urgent
        if venue.is_probed:
            without_status.ask(state, placement)


def _send_surveys(state: State, name: str, venue: VenueState) -> None:
    due = [symbol for symbol in venue.surveys if state.steady >= venue.surveyed_at.get(symbol, 0) + _SURVEY_GAP]
    for symbol in due:
        if not _may_ask(state, venue):
            return
        venue.surveyed_at[symbol] = state.steady
        state.instruct(name, Survey(symbol, venue.surveys.pop(symbol)))
