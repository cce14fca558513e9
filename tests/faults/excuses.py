"""All that the checks let pass: where the engine cannot know the truth, and what may cause each kind of break."""

from fixengine.core.breaks import BreakKind
from fixengine.core.times import SECOND
from tests.faults.scenario import NAMELESS
from tests.faults.venues import likeness

# After a muddled amendment, the books may differ from the venue's only under one of these.
DISCREPANCIES = (
    BreakKind.SHORTFALL,
    BreakKind.PRICE_MISMATCH,
    BreakKind.UNEXPLAINED_TRADE,
    BreakKind.UNMATCHED_AMENDMENT,
)


def is_muddled(order):
    """A trade was busted or corrected, and the engine did not hear of all the order's changes in their turn."""
    if order is None or "amended" not in order.marks:
        return False
    return order.heard < order.version or not order.marks.isdisjoint(("gap", "stale answer"))


def is_confusable(world, venue, terms):
    """The venue takes no ids, and has an order with these terms that is foreign, or that we had given up."""
    return venue == NAMELESS and any(
        likeness(order) == likeness(terms)
        and (order.placement_id is None or order.placement_id in world.audit.given_up)
        for order in world.venues[venue].orders
    )


def escaped_the_checks(world, placed):
    """The venue gave the order an exposure that no check before sending could have counted."""
    order = world.venues[placed.venue].placed.get(placed.id)
    surprised = order is not None and not order.marks.isdisjoint(("amended", "overfilled", "past the limit"))
    return surprised or placed.id in world.audit.given_up or is_confusable(world, placed.venue, placed)


def may_exceed_its_order(world, placed):
    """The venue filled more than it was asked to, or the engine cannot know how much."""
    order = world.venues[placed.venue].placed.get(placed.id)
    overfilled = order is not None and "overfilled" in order.marks
    return overfilled or is_muddled(order) or is_confusable(world, placed.venue, placed)


def may_cross(world, venue, order):
    """The engine had reason to believe that this order was not at the venue, or no longer worked."""
    given_up = order.placement_id in world.audit.given_up
    return given_up or "reopened" in order.marks or is_muddled(order) or is_confusable(world, venue, order)


def is_about(raised, venue, order):
    return raised.kind is BreakKind.UNKNOWN_ORDER and raised.subject.split(":")[:2] == [venue.name, order.id]


def has_cause(world, raised):
    kind, audit = raised.kind, world.audit
    if kind is BreakKind.STALE_BOOK:
        return not world.troubles.isdisjoint(("outage", "no feed", "slow commit", "venue closed to us"))
    if kind is BreakKind.ORPHAN:
        return "edit" in world.troubles
    if kind is BreakKind.STUCK_STOP:
        return audit.orders[raised.order_id].fired
    venue = world.venues[raised.venue]
    if not raised.placement_id:
        named = [order for order in venue.orders if is_about(raised, venue, order)]
        return any(order.placement_id is None or is_confusable(world, venue.name, order) for order in named)

    placed = audit.placements[raised.placement_id]
    order = audit.venue_order(placed)
    marks = set() if order is None else order.marks
    denied = venue.denials[placed.id] >= 2
    match kind:
        case BreakKind.UNKNOWN_OUTCOME:
            return "acknowledged" not in marks
        case BreakKind.MISSING_ORDER:
            return denied
        case BreakKind.STRAY_ORDER:
            return placed.id in audit.given_up
        case BreakKind.AMBIGUOUS_MATCH:
            return is_confusable(world, venue.name, placed)
        case BreakKind.UNVERIFIABLE:
            return f"short snapshot at {venue.name}" in world.troubles or audit.age_of(placed) >= 60 * SECOND
        case BreakKind.CANCEL_UNCONFIRMED:
            return audit.age_of(placed) >= 28 * SECOND  # it may have been queued for two
        case BreakKind.PAST_LIMIT:
            return "past the limit" in marks or is_muddled(order)
        case BreakKind.OVERFILL:
            return any(_may_overfill(audit, sibling) for sibling in audit.orders[placed.order_id].placements)
        case BreakKind.SHORTFALL:
            return is_muddled(order) or "stale answer" in marks
        case BreakKind.UNPRICED_FILL:
            return is_muddled(order) or "no average" in marks
        case BreakKind.CANCEL_REFUSED:
            return denied or "cancel refused" in marks
        case BreakKind.ANOMALY:
            return "anomaly" in marks or is_confusable(world, venue.name, placed)
    return kind in DISCREPANCIES and is_muddled(order)


def _may_overfill(audit, placed):
    """One that was given up may be the larger half of a replace that the desk was told had failed."""
    order = audit.venue_order(placed)
    return order is not None and ("overfilled" in order.marks or is_muddled(order) or placed.id in audit.given_up)
