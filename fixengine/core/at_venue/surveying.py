"""Reads a venue's list of the account's orders in one symbol: ours, ours whose replies were lost, and strangers."""

from collections.abc import Iterable

from fixengine.core.at_venue import control_order, identifying, overdue, tracking, without_status
from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import Likeness, likeness
from fixengine.core.orders import Placement
from fixengine.core.reports import OrderReport, Snapshot
from fixengine.core.states import FINAL_WORDS, LIVE, PlacementState
from fixengine.core.times import ANSWER_TIME, HOUR

WRONG_CLOCK = 24 * HOUR  # an order that the venue dates this much too early may still be ours

_TOO_SHORT = "does not reach back far enough to show it"
_LACKS_A_FILL = "lacks an order that it filled, so this one may have filled too"

_Strangers = dict[Likeness, list[OrderReport]]


def on_snapshot(state: State, snapshot: Snapshot) -> None:
    venue, asked_at = state.venues[snapshot.venue], state.clock_steps.steady_at(snapshot.asked_at, state.steady)
    expected = dict(venue.by_symbol.get(snapshot.symbol, {}))
    ours, strangers = _sort_out(state, snapshot)
    for placement_id, report in ours.items():
        expected.pop(placement_id, None)
        _note_asked(state, state.placements[placement_id], asked_at)
        tracking.on_report(state, state.placements[placement_id], report, asked_at)
    if venue.is_probed:
        control_order.on_snapshot(state, snapshot)
        for placement in expected.values():
            without_status.on_left_out(state, placement, asked_at)
    if not venue.takes_our_ids:
        venue.surveys.pop(snapshot.symbol, None)
        venue.surveyed_at[snapshot.symbol] = asked_at
        _account_for(state, list(expected.values()), snapshot, asked_at, strangers)
    left = [report for reports in strangers.values() for report in reports]
    for report in left:
        if report.word not in FINAL_WORDS or report.anomaly:
            identifying.not_ours(state, report)
    if not venue.takes_our_ids:
        seen = venue.strangers.get(snapshot.symbol, {})
        venue.strangers[snapshot.symbol] = {
            each: seen.get(each, state.steady) for each in map(identifying.subject_of, left)
        }
    identifying.release_early_reports(state, venue, [key for key in venue.early_reports if key[0] == snapshot.symbol])


def _sort_out(state: State, snapshot: Snapshot) -> tuple[dict[int, OrderReport], _Strangers]:
    """Of two rows with one id, a placement takes the one with its terms, or else the later."""
    venue = state.venues[snapshot.venue]
    ours: dict[int, OrderReport] = {}
    strangers: _Strangers = {}
    for row in snapshot.orders:
        report = identifying.without_noise(venue, row)
        placement = identifying.find(state, report)
        if placement is not None and placement.id not in ours:
            ours[placement.id] = report
            continue
        if placement is not None:
            pair = ours[placement.id], report
            report, ours[placement.id] = sorted(
                pair, key=lambda each: (identifying.has_its_terms(placement, each), each.created_at or 0)
            )
            if likeness(report) == likeness(ours[placement.id]) and pair[0].created_at == pair[1].created_at:
                continue  # the same order, listed twice
        strangers.setdefault(likeness(report), []).append(report)
    return ours, strangers


def _account_for(
    state: State, missing: list[Placement], snapshot: Snapshot, asked_at: int, strangers: _Strangers
) -> None:
    """The snapshot has no order with these placements' ids. What may be theirs is taken out of `strangers`.

    Every sure match is made first, and an order that is only a possible match stays possible for each placement.
    """
    # One that still awaits its reply has the better claim to a stranger than one that was given up.
    missing.sort(key=lambda each: each.state is not PlacementState.SENT)
    unmatched = [each for each in missing if _remains_missing(state, each, asked_at, strangers)]
    possible = [(each, _possible_matches(state, each, strangers)) for each in unmatched]
    for placement, matches in possible:
        _on_missing(state, placement, snapshot, asked_at, matches)
        for report in matches:
            if report in (alike := strangers[likeness(report)]):
                alike.remove(report)


def _remains_missing(state: State, placement: Placement, asked_at: int, strangers: _Strangers) -> bool:
    """Not if it is too soon to tell, or one order is surely its own, which it then adopts."""
    if placement.state is PlacementState.QUEUED or not placement.is_tracked:
        return False
    alike = strangers.get(likeness(placement), [])
    if asked_at < state.inquiry(placement).sent_at + ANSWER_TIME:
        if placement.venue_order_id is None:
            alike.clear()  # its reply may be on the way, and will say which is whose
        return False
    _note_asked(state, placement, asked_at)
    if len(matches := _new_enough_to_own(state, placement, alike)) == 1:
        alike.remove(matches[0])
        identifying.adopt(state, placement, matches[0], asked_at)
    return len(matches) != 1


def _new_enough_to_own(state: State, placement: Placement, reports: Iterable[OrderReport]) -> list[OrderReport]:
    unclaimed = (report for report in reports if identifying.may_own(state, placement, report))
    return [report for report in unclaimed if identifying.is_new_enough(state, placement, report)]


def _possible_matches(state: State, placement: Placement, strangers: _Strangers) -> list[OrderReport]:
    """Those with its terms; or else those that the venue may have misdated; or else those that it may have rounded."""
    if placement.venue_order_id is not None:
        return []
    alike = [each for each in strangers.get(likeness(placement), []) if identifying.may_own(state, placement, each)]
    earliest = identifying.sent_by_venue_clock(state, placement) - WRONG_CLOCK
    near = (report for reports in strangers.values() for report in reports if identifying.is_near(placement, report))
    return (
        _new_enough_to_own(state, placement, alike)
        or [report for report in alike if (report.created_at or 0) >= earliest]
        or _new_enough_to_own(state, placement, near)
    )


def _on_missing(
    state: State, placement: Placement, snapshot: Snapshot, asked_at: int, matches: list[OrderReport]
) -> None:
    if matches:
        ids = ", ".join(str(report.venue_order_id) for report in matches)
        which = "any of {}'s orders {}" if len(matches) > 1 else "{}'s order {}, though its time or terms differ"
        state.raise_break(BreakKind.AMBIGUOUS_MATCH, placement, f"it could be {which.format(snapshot.venue, ids)}")
    since, sent_at = snapshot.complete_since, identifying.sent_by_venue_clock(state, placement)
    reaches_back = since is not None and since <= max(sent_at - identifying.CLOCK_SKEW, 0)
    is_partial = placement.state is PlacementState.SENT and control_order.is_left_out(state, placement, snapshot)
    if placement.watch_until is not None or (reaches_back and not is_partial and not matches):
        tracking.on_not_found(state, placement, asked_at)
    elif not matches:
        text = f"{snapshot.venue}'s list of orders {_LACKS_A_FILL if is_partial else _TOO_SHORT}"
        if placement.state in LIVE:
            overdue.flag(state, BreakKind.UNVERIFIABLE, placement, text)
        else:
            state.raise_break(BreakKind.UNVERIFIABLE, placement, text)
        state.inquiry(placement).unheard_since = 0
        state.settle_doubt(placement)


def _note_asked(state: State, placement: Placement, asked_at: int) -> None:
    if not placement.is_tracked:
        return
    venue = state.venues[placement.venue]
    venue.urgent.pop(placement.id, None)
    venue.routine.pop(placement.id, None)
    inquiry = state.inquiry(placement)
    inquiry.asked_at = max(inquiry.asked_at, asked_at)
    state.ask_later(placement, ANSWER_TIME * 2)
