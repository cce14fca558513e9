"""Finds the placement that a venue is talking about.

Usually the report carries our id or the venue's. At a venue that takes no id from us, neither is known
until its reply arrives. An update that beats the reply is held, and if the reply is lost the order is
recognised in a snapshot by its terms.
"""

from msgspec.structs import replace

from fixengine.core.at_venue import placing, tracking
from fixengine.core.breaks import BreakKind
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import Likeness, VenueState, likeness
from fixengine.core.orders import Placement
from fixengine.core.reports import CancelRefused, NoSuchOrder, NotSent, OrderReport, Snapshot, TradeAmended
from fixengine.core.states import FINAL_WORDS, PlacementState, Word
from fixengine.core.times import SECOND

CLOCK_SKEW = 30 * SECOND  # how far a venue's clock may be behind ours


def on_report(state: State, report: OrderReport) -> None:
    _route(state, report)
    if report.placement_id is not None:
        release_early_reports(state, report.venue)


def _route(state: State, report: OrderReport) -> None:
    venue = state.venues[report.venue]
    placement = _find(state, report.venue, report.placement_id, report.venue_order_id)
    if placement is not None and _nameless(venue) and _shows_a_mix_up(venue, placement, report):
        text = f"{report.venue}'s late reply shows that this order was mistaken for another with the same terms"
        state.raise_break(BreakKind.ANOMALY, placement, text, report=report)
        # What is booked cannot be moved, so each order keeps the owner that it has.
        if report.venue_order_id is not None:
            _route(state, replace(report, placement_id=None))
        return
    if placement is None and _nameless(venue) and report.venue_order_id is not None:
        twins = venue.twins.get(likeness(report))
        if twins and twins[0].state is PlacementState.SENT:
            early = venue.early_reports.setdefault(likeness(report), {})
            older = early.get(report.venue_order_id)
            if older is None or _progress(report) >= _progress(older):
                early[report.venue_order_id] = report
            return
        placement = next((lost for lost in _lost(venue) if _could_be(state, lost, report)), None)
    if placement is None:
        _unknown(state, report)
    else:
        tracking.on_report(state, placement, report)


def _shows_a_mix_up(venue: VenueState, placement: Placement, report: OrderReport) -> bool:
    """The report is the placement's own reply, and disagrees with a match that was made by terms."""
    if report.venue_order_id is None:
        return report.word is Word.REJECTED and placement.venue_order_id is not None
    if placement.venue_order_id is None:
        return report.venue_order_id in venue.by_venue_order_id
    return report.venue_order_id != placement.venue_order_id


def on_amendment(state: State, amendment: TradeAmended) -> None:
    report = amendment.report
    placement = _find(state, report.venue, report.placement_id, report.venue_order_id)
    if placement is None:
        _unknown(state, report)
    else:
        tracking.on_amendment(state, placement, amendment)


def on_cancel_refused(state: State, refused: CancelRefused) -> None:
    if placement := _find(state, refused.venue, refused.placement_id, refused.venue_order_id):
        tracking.on_cancel_refused(state, placement, refused)


def on_no_such_order(state: State, answer: NoSuchOrder) -> None:
    placement = _find(state, answer.venue, answer.placement_id, None)
    if placement is not None and placement.is_tracked:
        tracking.on_not_found(state, placement, state.inquiry(placement).asked_at)


def on_not_sent(state: State, report: NotSent) -> None:
    if placement := _find(state, report.venue, report.placement_id, None):
        tracking.on_not_sent(state, placement, report.text)


def on_snapshot(state: State, snapshot: Snapshot) -> None:
    venue = state.venues[snapshot.venue]
    if snapshot.asked_at > state.now + SECOND:
        # The clock has stepped back since, so there is no telling which placements it was asked after.
        snapshot = replace(snapshot, asked_at=0)
    expected = {id_: placement for id_, placement in venue.tracked.items() if placement.symbol == snapshot.symbol}
    strangers: dict[Likeness, list[OrderReport]] = {}
    for report in snapshot.orders:
        placement = _find(state, report.venue, report.placement_id, report.venue_order_id)
        if placement is None:
            strangers.setdefault(likeness(report), []).append(report)
        else:
            expected.pop(placement.id, None)
            _answer(state, placement, report, snapshot)
    if _nameless(venue):
        venue.surveys.pop(snapshot.symbol, None)
        venue.surveyed_at[snapshot.symbol] = snapshot.asked_at
        # One that still awaits its reply has the better claim to a stranger than one that was given up.
        for placement in sorted(expected.values(), key=lambda p: p.state is not PlacementState.SENT):
            _account_for(state, placement, snapshot, strangers)
    for reports in strangers.values():
        for report in reports:
            if report.word not in FINAL_WORDS:
                _unknown(state, report)
    release_early_reports(state, snapshot.venue)


def release_early_reports(state: State, venue_name: str) -> None:
    """Held updates whose order now has an owner, or no longer could have one, are handled like any other."""
    venue = state.venues[venue_name]
    for key in list(venue.early_reports):
        for report in venue.early_reports.pop(key, {}).values():
            _route(state, report)


def _account_for(
    state: State, placement: Placement, snapshot: Snapshot, strangers: dict[Likeness, list[OrderReport]]
) -> None:
    """The snapshot has no order with this placement's id."""
    if placement.state is PlacementState.QUEUED or not placement.is_tracked:
        return
    alike = strangers.get(likeness(placement), [])
    if snapshot.asked_at < placement.created_at + placing.ANSWER_TIME:
        if placement.venue_order_id is None:
            alike.clear()  # its reply may be on the way, and will say which is whose
        return
    _mark_asked(state, placement, snapshot)
    matches = [report for report in alike if placement.venue_order_id is None and _could_be(state, placement, report)]
    for report in matches:
        alike.remove(report)
    if len(matches) == 1:
        _answer(state, placement, matches[0], snapshot)
        return
    if matches:
        ids = ", ".join(str(report.venue_order_id) for report in matches)
        state.raise_break(BreakKind.AMBIGUOUS_MATCH, placement, f"it could be any of {snapshot.venue}'s orders {ids}")
    if placement.watch_until is not None or (not matches and _reaches_back(snapshot, placement)):
        tracking.on_not_found(state, placement, snapshot.asked_at)
    elif not matches:
        text = f"{snapshot.venue}'s list of orders does not reach back far enough to show it"
        state.raise_break(BreakKind.UNVERIFIABLE, placement, text)
        placing.settle_doubt(state, placement)


def _reaches_back(snapshot: Snapshot, placement: Placement) -> bool:
    return snapshot.complete_since is not None and snapshot.complete_since <= max(placement.created_at - CLOCK_SKEW, 0)


def _answer(state: State, placement: Placement, report: OrderReport, snapshot: Snapshot) -> None:
    if placement.is_tracked:
        _mark_asked(state, placement, snapshot)
    tracking.on_report(state, placement, report)


def _mark_asked(state: State, placement: Placement, snapshot: Snapshot) -> None:
    venue = state.venues[snapshot.venue]
    venue.urgent.pop(placement.id, None)
    venue.routine.pop(placement.id, None)
    inquiry = state.inquiry(placement)
    inquiry.asked_at = max(inquiry.asked_at, snapshot.asked_at)
    placing.ask_later(state, placement, placing.ANSWER_TIME * 2)


def _find(state: State, venue: str, placement_id: int | None, venue_order_id: str | None) -> Placement | None:
    placement = state.placements.get(placement_id or 0)
    if placement is not None and placement.venue == venue:
        return placement
    return None if venue_order_id is None else state.venues[venue].by_venue_order_id.get(venue_order_id)


def _nameless(venue: VenueState) -> bool:
    return not venue.rules.capabilities.client_ids


def _lost(venue: VenueState) -> list[Placement]:
    return [p for p in venue.tracked.values() if p.state is PlacementState.ABSENT and p.venue_order_id is None]


def _could_be(state: State, placement: Placement, report: OrderReport) -> bool:
    return (
        likeness(report) == likeness(placement)
        and (report.created_at is None or report.created_at >= placement.created_at - CLOCK_SKEW)
        and (BreakKind.UNKNOWN_ORDER, _subject(report)) not in state.breaks
    )


def _progress(report: OrderReport) -> tuple[object, bool]:
    return report.filled or 0, report.word in FINAL_WORDS


def _subject(report: OrderReport) -> str:
    return f"{report.venue}:{report.venue_order_id or report.placement_id}"


def _unknown(state: State, report: OrderReport) -> None:
    text = f"{report.venue} reports order {report.venue_order_id or report.placement_id}, which is not ours"
    state.raise_break(BreakKind.UNKNOWN_ORDER, _subject(report), text, report.venue, report=report)
