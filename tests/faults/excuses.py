"""All that the checks let pass: where the engine cannot know the truth, and what may cause each kind of break."""

from fixengine.core.breaks import BreakKind
from fixengine.core.states import Word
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
_UNCLEAR = ("cancel refused", "no totals", "no average", "amended", "stale answer")


def is_muddled(order):
    """A trade was busted or corrected, and the engine did not hear of all the order's changes in their turn."""
    if order is None or "amended" not in order.marks:
        return False
    return order.heard < order.version or not order.marks.isdisjoint(("gap", "stale answer"))


def fee_is_unknown(world, placed, order, fills):
    """The engine was not told what a trade cost, or cannot place that trade in the totals. Its figure is flagged."""
    is_unheard = not order.heard_fees.issuperset(order.fees)
    is_flagged = any(fill.fee_estimated for fill in fills)
    is_unplaced = "no totals" in order.marks and any(fill.inferred and fill.fee_estimated for fill in fills)
    return is_unplaced or (is_unheard and (is_flagged or is_muddled(order))) or is_on_record(world, placed, order)


def is_on_record(world, placed, order):
    """An amendment was muddled, and a break says that the figures are in doubt."""
    kinds = world.audit.breaks_on(placed.id)
    cannot_ask = (
        BreakKind.UNVERIFIABLE in kinds and is_muddled(order) and world.venues[placed.venue].is_beyond_asking(order)
    )
    return cannot_ask or (is_muddled(order) and not kinds.isdisjoint(DISCREPANCIES))


def is_unknowable(world, placed, order):
    """A bust of a closed order was lost, or an operator has closed the order."""
    return is_muddled(order) or placed.id in world.audit.written_off


def is_confusable(world, venue, terms):
    """The venue takes no ids, a reply to these terms was lost or late, and another order could pass for that one.

    That other order is foreign, or one of ours that was given up.
    """
    audit, alike = world.audit, likeness(terms)
    return (
        venue == NAMELESS
        and any(likeness(placed) == alike and audit.went_unanswered(placed) for placed in audit.placements.values())
        and any(
            likeness(order) == alike and (order.placement_id is None or order.placement_id in audit.given_up)
            for order in world.venues[venue].orders
        )
    )


def was_known_as_foreign(world, order, placed):
    """Then nothing excuses taking it for the placement."""
    venue, terms = world.venues[placed.venue], [order.symbol, order.side]
    return any(
        is_about(known, venue, order) and known.subject.split(":")[2:4] == terms and known.id < placed.id
        for known in world.audit.breaks.values()
    )


def is_hidden(world, placed, new):
    """What the venue holds for this placement is not what the engine can have known when it decided on `new`."""
    order = world.venues[placed.venue].placed.get(placed.id)
    if placed.id in world.audit.given_up or is_confusable(world, placed.venue, placed):
        return True
    known = world.witness.children[new.id].known_fills.get(placed.id, 0)
    return was_surprised(order) and (is_muddled(order) or order.heard < order.version or known != order.filled)


def was_surprised(order):
    """The venue did to the order what no check before sending could have counted."""
    return order is not None and not order.marks.isdisjoint(("amended", "overfilled", "past the limit"))


def may_exceed_its_order(world, placed):
    """The venue filled more than it was asked to and has yet to say so, or the engine cannot know how much."""
    order = world.venues[placed.venue].placed.get(placed.id)
    unheard = order is not None and "overfilled" in order.marks and placed.filled < order.filled
    return unheard or is_muddled(order) or is_confusable(world, placed.venue, placed)


def may_cross(world, venue, resting, arriving):
    """When the engine routed the one, it had reason to believe that the other was not at the venue, or not working."""
    earlier, later = sorted((resting, arriving), key=lambda order: world.witness.children[order.placement_id].decision)
    was_thought_dead = earlier.placement_id not in world.witness.children[later.placement_id].beside
    has_reason = earlier.placement_id in world.audit.given_up or "reopened" in earlier.marks or is_muddled(earlier)
    return (was_thought_dead and has_reason) or is_confusable(world, venue, earlier)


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
    if kind is BreakKind.VENUE_PAUSED:
        return sum(order.word is Word.REJECTED for order in venue.orders) >= 20
    if not raised.placement_id:
        named = [order for order in venue.orders if is_about(raised, venue, order)]
        return any(order.placement_id is None or is_confusable(world, venue.name, order) for order in named)

    placed = audit.placements[raised.placement_id]
    order = audit.venue_order(placed)
    marks = set() if order is None else order.marks
    denied = venue.denials[placed.id] >= 2
    match kind:
        case BreakKind.UNKNOWN_OUTCOME:
            return "acknowledged" not in marks or world.natives.has_amended(placed)
        case BreakKind.MISSING_ORDER:
            return denied
        case BreakKind.STRAY_ORDER:
            return placed.id in audit.given_up or "shown open late" in marks
        case BreakKind.AMBIGUOUS_MATCH:
            return is_confusable(world, venue.name, placed) or "clock step" in world.troubles
        case BreakKind.UNVERIFIABLE:
            if venue.only_replays and ("sequence reset" in world.troubles or denied):
                return True
            is_unclear = order is not None and venue.is_beyond_asking(order) and not marks.isdisjoint(_UNCLEAR)
            is_short = f"short snapshot at {venue.name}" in world.troubles
            return is_unclear or is_short or audit.age_of(placed) >= 60 * SECOND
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
            return "anomaly" in marks or was_surprised(order) or is_confusable(world, venue.name, placed)
    return kind in DISCREPANCIES and is_muddled(order)


def _may_overfill(audit, placed):
    """One that was given up may be the larger half of a replace that the desk was told had failed."""
    order = audit.venue_order(placed)
    return order is not None and ("overfilled" in order.marks or is_muddled(order) or placed.id in audit.given_up)
