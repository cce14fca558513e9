"""Compares what the desks were told with what the venue holds. Each check gives its complaints as sentences."""

from collections import defaultdict
from decimal import Decimal

from fixengine.core.states import PlacementState

_PENDING_STATUSES = "A6E"
# Fills that were missed in an outage are booked as one, at an average that is rounded.
_NOTIONAL_TOLERANCE = Decimal("1e-6")


def disagreements(blotters, venue_orders, amends=False):
    """Empty once everything has converged. Where the venue `amends`, its order bears only the latest price."""
    by_price = defaultdict(list)
    for placed in venue_orders:
        by_price[placed.price].append(placed)
    found = []
    for blotter in blotters:
        for order in blotter.orders:
            placements = {request: by_price.pop(request.price, []) for request in order.requests}
            granted = [request for request in order.requests if request.granted and request.kind != "F"]
            for request, placed in placements.items():
                is_amended = amends and request in granted[:-1] and not placed
                found += () if is_amended else _request_problems(request, placed, amends)
            found += _order_problems(order, [one for placed in placements.values() for one in placed])
    return found + [f"no desk asked for {placed}" for strangers in by_price.values() for placed in strangers]


def _request_problems(request, placed, amends):
    name, taken = request.cl_ord_id, [one for one in placed if one.state != "rejected"]
    if len(placed) > 1:
        yield f"{name} was doubled: the venue got it {len(placed)} times"
    if request.granted is None:
        yield f"{name} is unanswered"
    elif not request.granted and taken:
        yield f"{name} was refused, but the venue has it: {request.answer}"
    elif request.granted and request.kind != "F":
        # A replace places only what was not filled, and the answer comes before any fill of that.
        wanted = max(request.quantity - Decimal(request.answer[14]), 0)
        if wanted and not taken:
            yield f"{name} was lost: it was accepted, but the venue does not have it"
        elif taken and taken[0].quantity not in ((wanted, request.quantity, taken[0].filled) if amends else (wanted,)):
            yield f"{name} was placed for {taken[0].quantity}, not {wanted}"


def _order_problems(order, placed):
    name, report = order.requests[0].cl_ord_id, order.last_report
    heard = sum(Decimal(fill[32]) for fill in order.fills)
    paid = sum(Decimal(fill[32]) * Decimal(fill[31]) for fill in order.fills)
    filled, total = sum(one.filled for one in placed), sum(one.total for one in placed)
    if heard != filled or abs(paid - total) > _NOTIONAL_TOLERANCE:
        yield f"the fills of {name} differ: the desk has {heard} for {paid}, the venue {filled} for {total}"
    if report is None:
        return
    if Decimal(report[14]) != heard:
        yield f"the fills of {name} add up to {heard}, but its CumQty is {report[14]}"
    if Decimal(report[151]) != (working := sum(one.leaves for one in placed)):
        yield f"{name} has {report[151]} left by its last report, but the venue works {working}"
    if order.status in _PENDING_STATUSES:
        yield f"{name} is still pending: {report}"


def leftovers(state):
    """What the engine still holds, once every order has been cancelled. The load gives cause for no break."""
    found = [f"break {b.kind}: {b.text}" for b in state.breaks.values() if b.resolved_at is None]
    found += [f"{order.cl_ord_id} is {order.status}" for order in state.orders.values() if order.is_open]
    # One that never arrived is rightly watched for a while.
    unsettled = (p for p in state.placements.values() if p.is_tracked and p.state is not PlacementState.ABSENT)
    return found + [f"placement {placement.id} is unsettled: {placement.state}" for placement in unsettled]
