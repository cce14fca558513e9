"""Moves an order on from wherever it stands.

Whatever happens to an order or its placements, the caller records the fact and then calls `advance`, which
looks at the whole and does what is now due. So the order in which facts arrive does not matter, and calling
it twice changes nothing.
"""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.accounting.replies import reject_pending, report
from fixengine.core.at_venue import placing
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import ExecutionKind, TakeDownBegun
from fixengine.core.memory.state import State
from fixengine.core.orders import (
    Ending,
    Order,
    OrderType,
    Placement,
    Replacement,
    Status,
    StopState,
    Terms,
    TimeInForce,
)
from fixengine.core.states import LIVE, PlacementState
from fixengine.core.working import routing
from fixengine.core.working.limits import Proposal, check_repriced
from fixengine.core.working.routing import Need, Route

_REFUSED = (PlacementState.REJECTED, PlacementState.UNSENT)


def advance(state: State, order: Order) -> None:
    _cancel_unwanted(state, order)
    if order.end is None:
        _settle(state, order)
        if not order.is_open:
            _cancel_unwanted(state, order)
    state.save(order)


def confirm(state: State, order: Order, placement: Placement) -> None:
    """A venue has accepted the placement, so the client hears New or Replaced before anything else about it."""
    if order.end is not None:
        return
    if not order.accepted:
        order.accepted = True
        report(state, order, ExecutionKind.NEW)
    if order.replace is not None and order.replace.placed and not placement.retired:
        _apply_replacement(state, order, order.replace)


def take_down(state: State, order: Order, status: Status, text: str, by: str = "") -> None:
    """Cancel an open order on the engine's or an operator's behalf."""
    if order.ending is None:
        order.ending = Ending(status, text)
        state.changes.events.append(TakeDownBegun(state.next_id(), state.now, order.client, order.id, text, by))
    allow_cancels(state, order)
    advance(state, order)


def allow_cancels(state: State, order: Order) -> None:
    """A new reason to cancel is worth another try, though the venue refused the last."""
    for placement in order.placements:
        if placement.id in state.inquiries:
            state.inquiries[placement.id].cancel_refused = False


def retire_placements(state: State, order: Order) -> None:
    for placement in order.placements:
        if not placement.retired:
            placement.retired = True
            state.save_placement(placement)
    order.refused_by = ()


def is_held(order: Order) -> bool:
    """Whether it is a stop that waits in the engine, with nothing at any venue."""
    return order.stop is StopState.ARMED and order.terms.type is not OrderType.OCO


def lost_placement(order: Order) -> Placement | None:
    """One that was given up may yet turn out to have traded, so its order is never placed again."""
    for placement in order.placements:
        if placement.state is PlacementState.ABSENT:
            return placement
    return None


def _cancel_unwanted(state: State, order: Order) -> None:
    for placement in order.placements:
        if placing.wants_cancel(order, placement):
            placing.cancel(state, placement)
        else:
            placing.drop_cancel(state, placement)


def _settle(state: State, order: Order) -> None:
    stopping = order.cancel is not None or order.ending is not None
    if order.filled >= order.terms.quantity and (order.replace is None or order.awaits_first_half):
        if stopping:
            retire_placements(state, order)  # so that the cancel still holds if a bust reopens one
        order.ending = order.stop = None
        reject_pending(state, order, Denial(Reason.TOO_LATE, "too late: the order is filled"))
        return
    if stopping and order.awaits_first_half:
        reject_pending(state, order, Denial(Reason.ALREADY_PENDING, "the order is being cancelled"), cancel=False)
    if not stopping and not order.awaits_first_half:
        _reroute_refused(state, order)
    if any(placement.state in LIVE for placement in order.placements):
        return

    may_go_on = not stopping and order.accepted and lost_placement(order) is None
    if may_go_on and order.replace is not None and order.awaits_first_half:
        denial = _place_replacement(state, order, order.replace)
    elif may_go_on and order.stop is StopState.FIRED:
        denial = _place_fired_stop(state, order)
    else:
        denial = None if may_go_on and is_held(order) else _why_nothing_works(order)
    if denial is not None:
        _close(state, order, denial)


def _why_nothing_works(order: Order) -> Denial:
    if not order.placements:
        return Denial(Reason.NOT_PLACED, "it was never placed")
    last = order.placements[0] if len(order.placements) == 1 else max(order.placements, key=_blame)
    if last.state is PlacementState.REJECTED:
        return Denial(Reason.VENUE_REFUSED, f"{last.venue} refused the order: {last.text or 'it gave no reason'}")
    if last.state in (PlacementState.UNSENT, PlacementState.ABSENT):
        return Denial(Reason.NOT_PLACED, f"the order is not at {last.venue}: {last.text}")
    if last.immediate:
        return Denial(Reason.TOO_LATE, "what did not trade at once was cancelled")
    return Denial(Reason.TOO_LATE, f"{last.venue} closed the order" + (f": {last.text}" if last.text else ""))


def _blame(placement: Placement) -> tuple[bool, bool, bool, bool, int]:
    """Highest for the one that left its order unfilled. A refused one's quantity may have gone elsewhere."""
    state = placement.state
    fell_short, lost = state is not PlacementState.FILLED, state is PlacementState.ABSENT
    return lost, not placement.retired, fell_short, state not in _REFUSED, placement.id


def _close(state: State, order: Order, denial: Denial) -> None:
    ending, order.ending, order.stop = order.ending, None, None
    if not order.accepted:
        order.end, order.text = Status.REJECTED, denial.text
        pending = order.cancel, order.replace
        order.cancel = order.replace = None
        report(state, order, ExecutionKind.REJECTED, reason=denial.reason, text=denial.text)
        order.cancel, order.replace = pending
        reject_pending(state, order, Denial(Reason.TOO_LATE, "too late: the order was rejected"))
        return
    request, order.cancel = order.cancel, None
    order.end = Status.CANCELED if request or ending is None else ending.status
    order.text = "" if request else denial.text if ending is None else ending.text
    reject_pending(state, order, denial)
    kind = ExecutionKind.EXPIRED if order.end is Status.EXPIRED else ExecutionKind.CANCELED
    if request is None:
        report(state, order, kind, text=order.text)
    else:
        report(state, order, kind, cl_ord_id=request.cl_ord_id, orig_cl_ord_id=request.orig_cl_ord_id)


def _reroute_refused(state: State, order: Order) -> None:
    """After a definite refusal, and only then, the next venue may have the quantity."""
    for placement in order.placements:
        if placement.state in _REFUSED and not placement.rerouted and not placement.retired:
            placement.rerouted = True
            state.save_placement(placement)
            order.refused_by += (placement.venue,)
            if state.now - placement.created_at > state.rules.max_order_age:
                continue
            terms = order.terms if order.replace is None else order.replace.terms
            # A market order keeps the price that passed the limits.
            route = _plan(state, order, terms, placement.quantity, placement.price)
            if isinstance(route, Route) and route.legs:
                placing.place(state, order, route, immediate=placement.immediate)


def _plan(state: State, order: Order, terms: Terms, quantity: Decimal, price: Decimal | None) -> Route | Denial:
    instrument = state.rules.instruments.get(order.instrument)
    if instrument is None or order.client not in state.rules.clients:
        return Denial(Reason.NOT_PERMITTED, "its client or instrument is no longer configured")
    return routing.plan(state, Need(instrument, terms.side, quantity, price, terms.venue, order.refused_by))


def _place_replacement(state: State, order: Order, replacement: Replacement) -> Denial | None:
    """The old placements are confirmed closed, so what they filled is final."""
    terms = replacement.terms
    retire_placements(state, order)
    if terms.quantity <= order.filled or is_held(order):
        _apply_replacement(state, order, replacement)
        return None
    if terms.expire_at is not None and terms.expire_at <= state.now:
        return Denial(Reason.TOO_LATE, "too late: the new expiry time has passed")
    route = _plan(state, order, terms, terms.quantity - order.filled, terms.price)
    if isinstance(route, Denial):
        return route
    placing.place(state, order, route, immediate=terms.time_in_force is TimeInForce.IOC)
    replacement.placed = True
    return route.denial


def _apply_replacement(state: State, order: Order, replacement: Replacement) -> None:
    order.terms = replace(replacement.terms, quantity=max(replacement.terms.quantity, order.filled))
    order.cl_ord_id, order.risk_price, order.replace = replacement.cl_ord_id, replacement.risk_price, None
    if not order.is_open:
        order.stop = None
    state.schedule_expiry(order)
    report(state, order, ExecutionKind.REPLACED, orig_cl_ord_id=replacement.orig_cl_ord_id)


def _place_fired_stop(state: State, order: Order) -> Denial | None:
    terms, order.stop = order.terms, None
    at_market = terms.type is not OrderType.STOP_LIMIT
    route = _plan(state, order, terms, order.leaves, None if at_market else terms.price)
    if isinstance(route, Denial):
        return route
    if route.legs and route.worst_price > order.risk_price:
        # The market has gapped past the price that was reserved.
        instrument = state.rules.instruments[order.instrument]
        if denial := check_repriced(Proposal(state, order, instrument, terms, route.worst_price)):
            return denial
        order.risk_price = route.worst_price
    placing.place(state, order, route, immediate=at_market or terms.time_in_force is TimeInForce.IOC)
    return route.denial
