"""Finds the placement that a venue is talking about.

A report belongs to a placement by our id, or else by the venue's id with the symbol and side, since a venue may use
an id again. At a venue that takes no id from us, neither id is known until its reply arrives, so an update that beats
the reply is held. If the reply is lost, `surveying` looks for the order by its terms.
"""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.accounting import precision
from fixengine.core.amounts import ZERO, plain
from fixengine.core.at_venue import amending, cancelling, control_order, placing, tracking
from fixengine.core.breaks import BreakKind
from fixengine.core.denials import Denial, Reason
from fixengine.core.memory.state import State
from fixengine.core.memory.venue import Likeness, VenueState, likeness
from fixengine.core.orders import Placement
from fixengine.core.reports import CancelRefused, NoSuchOrder, NotSent, OrderReport, Refusal
from fixengine.core.rules import is_same_symbol
from fixengine.core.states import CANCEL_OUT, FINAL_WORDS, PlacementState, Word
from fixengine.core.times import HOUR, SECOND

CLOCK_SKEW = 30 * SECOND  # how far a venue's clock is taken to be behind ours, at most

_ROUNDING = Decimal("0.001")


def on_report(state: State, report: OrderReport) -> None:
    venue = state.venues[report.venue]
    report = without_noise(venue, report)
    if report.is_answer and report.placement_id is not None:
        control_order.on_answer(state, report.venue, report.placement_id, is_known=report.word is not Word.REJECTED)
    _route(state, report)
    if venue.early_reports and (placement := state.placements.get(report.placement_id or 0)) is not None:
        release_early_reports(state, venue, [likeness(placement)])


def on_cancel_refused(state: State, refused: CancelRefused) -> None:
    placement = _by_our_id(state, refused.venue, refused.placement_id)
    if placement and placement.amendment and placement.amendment.id == refused.placement_id:
        amending.on_refused(state, placement, refused)
        return
    named = state.venues[refused.venue].by_venue_order_id.get(refused.venue_order_id or "", ())
    candidates = [placement] if placement else [each for each in named if each.cancel in CANCEL_OUT]
    if len(candidates) == 1:
        cancelling.on_refused(state, candidates[0], refused)


def on_no_such_order(state: State, answer: NoSuchOrder) -> None:
    control_order.on_answer(state, answer.venue, answer.placement_id, is_known=False)
    placement = _by_our_id(state, answer.venue, answer.placement_id)
    if placement is not None and placement.is_tracked:
        tracking.on_not_found(state, placement, state.inquiry(placement).asked_at)


def on_not_sent(state: State, report: NotSent) -> None:
    placement = _by_our_id(state, report.venue, report.placement_id)
    if placement and placement.amendment and placement.amendment.id == report.placement_id:
        amending.drop(state, placement, Denial(Reason.NOT_PLACED, f"the amend was not sent: {report.text}"))
    elif placement and placement.id == report.placement_id:
        placing.refuse(state, placement, Word.UNSENT, report.text)


def find(state: State, report: OrderReport) -> Placement | None:
    placement = _by_our_id(state, report.venue, report.placement_id)
    return placement or by_venue_id(state.venues[report.venue], report)


def by_venue_id(venue: VenueState, report: OrderReport) -> Placement | None:
    named = [each for each in venue.by_venue_order_id.get(report.venue_order_id or "", ()) if _may_be(each, report)]
    if len(named) > 1 and (report.symbol is None or report.side is None):
        return None
    candidates = [each for each in named if has_its_terms(each, report)]
    if not candidates and not venue.takes_our_ids:
        # Its id is all that there is to go by, and the venue may have rounded the terms.
        candidates = [each for each in named if each.is_tracked or is_near(each, report)]
    return max(candidates, key=lambda each: each.id, default=None)


def has_its_terms(placement: Placement, report: OrderReport) -> bool:
    return any(
        terms is not None and report.quantity in (None, terms.quantity) and report.price in (None, terms.price)
        for terms in (placement, placement.amendment)
    )


def is_near(placement: Placement, report: OrderReport) -> bool:
    """Whether the report's terms could be the placement's, rounded."""
    pairs = (report.quantity, placement.quantity), (report.price, placement.price)
    return report.side is placement.side and all(
        theirs is not None and abs(theirs - ours) <= ours * _ROUNDING for theirs, ours in pairs
    )


def without_noise(venue: VenueState, report: OrderReport) -> OrderReport:
    """Where orders are told apart by their terms, 0.30000000000000004 must be taken for 0.3."""
    if venue.takes_our_ids or report.quantity is None or report.price is None:
        return report
    terms = precision.without_noise(report.quantity), precision.without_noise(report.price)
    if terms == (report.quantity, report.price) or likeness(report) in venue.twins:
        return report
    known = *venue.by_venue_order_id.get(report.venue_order_id or "", ()), *venue.lost.values()
    is_exact = any(has_its_terms(placement, report) for placement in known)
    return report if is_exact else replace(report, quantity=terms[0], price=terms[1])


def release_early_reports(state: State, venue: VenueState, keys: list[Likeness]) -> None:
    """Held updates whose order now has an owner, or no longer could have one, are handled like any other."""
    for key in keys:
        for report in venue.early_reports.pop(key, {}).values():
            _route(state, report)


def adopt(state: State, placement: Placement, report: OrderReport, asked_at: int | None = None) -> None:
    placement.adopted = True
    tracking.on_report(state, placement, report, asked_at)


def may_own(state: State, placement: Placement, report: OrderReport) -> bool:
    """Whether the placement has no order at the venue yet, and this order is not known to be someone else's."""
    seen_at = state.venues[report.venue].strangers.get(placement.symbol, {}).get(subject_of(report))
    return (
        placement.venue_order_id is None
        and (seen_at is None or seen_at > state.inquiry(placement).sent_at)
        and not state.has_break(BreakKind.UNKNOWN_ORDER, subject_of(report))
    )


def sent_by_venue_clock(state: State, placement: Placement) -> int:
    return state.inquiry(placement).sent_at + state.venues[placement.venue].clock_lead


def is_new_enough(state: State, placement: Placement, report: OrderReport) -> bool:
    return report.created_at is None or report.created_at >= sent_by_venue_clock(state, placement) - CLOCK_SKEW


def not_ours(state: State, report: OrderReport) -> None:
    text = f"{report.venue} reports order {report.venue_order_id or report.placement_id}, which is not ours"
    text += f": {report.anomaly}" if report.anomaly else ""
    state.raise_break(BreakKind.UNKNOWN_ORDER, subject_of(report), text, report.venue, report=report)


def _route(state: State, report: OrderReport) -> None:
    venue = state.venues[report.venue]
    if (placement := _by_our_id(state, report.venue, report.placement_id)) is None:
        _route_by_venue_id(state, venue, report)
    elif _rejects_a_request(placement, report):
        on_cancel_refused(state, CancelRefused(report.venue, report.placement_id, Refusal.UNSURE, report.text))
    elif venue.takes_our_ids or not _shows_a_mix_up(venue, placement, report):
        tracking.on_report(state, placement, report)
    else:
        text = f"{report.venue}'s late reply shows that this order was mistaken for another with the same terms"
        state.raise_break(BreakKind.ANOMALY, placement, text, report=report)
        # What is booked cannot be moved, so each order keeps the owner that it has.
        if report.venue_order_id is not None:
            _route_by_venue_id(state, venue, replace(report, placement_id=None))


def _rejects_a_request(placement: Placement, report: OrderReport) -> bool:
    """Some venues refuse a cancel or an amend as they would an order. That says nothing of the order itself."""
    is_of_a_request = report.placement_id not in (placement.id, placement.current_id)
    return report.word is Word.REJECTED and is_of_a_request and not report.is_answer


def _route_by_venue_id(state: State, venue: VenueState, report: OrderReport) -> None:
    placement = by_venue_id(venue, report)
    is_certain = placement is not None and placement.is_tracked and has_its_terms(placement, report)
    if not is_certain and not venue.takes_our_ids and report.venue_order_id is not None:
        twins = venue.twins.get(likeness(report))
        if twins and next(iter(twins.values())).state is PlacementState.SENT:
            early = venue.early_reports.setdefault(likeness(report), {})
            older = early.get(report.venue_order_id)
            if older is None or _progress(report) >= _progress(older):
                early[report.venue_order_id] = report
            if placement is not None:
                state.linger(placement.order_id)  # it is the owner, unless the reply shows that the id is used again
            return
        for lost in venue.lost.values() if placement is None or not has_its_terms(placement, report) else ():
            if (
                likeness(report) == likeness(lost)
                and may_own(state, lost, report)
                and is_new_enough(state, lost, report)
            ):
                adopt(state, lost, report)
                return
    if placement is None:
        not_ours(state, report)
    else:
        tracking.on_report(state, placement, report)


def _shows_a_mix_up(venue: VenueState, placement: Placement, report: OrderReport) -> bool:
    """The report is the placement's own reply, and disagrees with a match that was made by terms."""
    if report.venue_order_id is None:
        return report.word is Word.REJECTED and placement.venue_order_id is not None
    if placement.venue_order_id is None:
        owners = venue.by_venue_order_id.get(report.venue_order_id, ())
        return any(likeness(owner) == likeness(placement) and (owner.adopted or owner.is_tracked) for owner in owners)
    return report.venue_order_id != placement.venue_order_id


def _by_our_id(state: State, venue: str, placement_id: int | None) -> Placement | None:
    placement = state.placements.get(placement_id or 0) or state.requests.get(placement_id or 0)
    return placement if placement is not None and placement.venue == venue else None


def _may_be(placement: Placement, report: OrderReport) -> bool:
    has_its_symbol = is_same_symbol(report.symbol, placement.symbol)
    theirs, ours = report.created_at, placement.venue_created_at
    is_of_another_time = theirs is not None and ours is not None and abs(theirs - ours) > HOUR
    return has_its_symbol and report.side in (None, placement.side) and (placement.is_tracked or not is_of_another_time)


def _progress(report: OrderReport) -> tuple[Decimal, bool, Decimal]:
    return report.filled or ZERO, report.word in FINAL_WORDS, abs(report.fees or ZERO)


def subject_of(report: OrderReport) -> str:
    """What tells an order that is not ours from another with the same id."""
    amounts = (plain(amount) if amount else "" for amount in (report.quantity, report.price))
    name = report.venue_order_id or str(report.placement_id)
    return ":".join((report.venue, name, report.symbol or "", report.side or "", *amounts))
