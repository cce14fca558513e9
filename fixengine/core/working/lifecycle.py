"""Moves an order on from wherever it stands.

Whatever happens to an order or its placements, the fact is recorded and the order is *stirred*. `advance` then looks
at the whole and does what is now due. So the order in which facts arrive does not matter, and advancing twice changes
nothing.
"""

from itertools import islice

from fixengine.core.accounting.acceptance import restate
from fixengine.core.accounting.replies import reject_pending, report
from fixengine.core.at_venue import amending, cancelling, placing
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import ExecutionKind, Leg, Routed
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Side, Status, StopState
from fixengine.core.states import PlacementState
from fixengine.core.times import SECOND
from fixengine.core.working import endings, gate, plans, reduce_only, resting_plan, stop_plan
from fixengine.core.working.gate import Go, Release
from fixengine.core.working.plans import Done, Plan, WaitUntil
from fixengine.core.working.replace_plan import Replacing
from fixengine.core.working.routing import Route

_SIDES = tuple(Side)
_MOST_UNSENT_AT_ONCE = 10
_REPLACING, _FIRED_STOP = Replacing(), stop_plan.FiredStop()
_RESIZING, _RESTING = resting_plan.Resizing(), resting_plan.Resting()


def advance_stirred(state: State) -> None:
    """One round. It may stir others."""
    stirred, state.stirred = state.stirred, {}
    for order in islice(stirred.values(), 1, None):
        state.save(order)  # so that the gate finds in the ledger what has happened to those that come later
    for order in stirred.values():
        _advance(state, order)
        state.save(order)
    for client, instrument in {(order.client, order.instrument): None for order in stirred.values()}:
        for side in _SIDES:
            for order in reduce_only.oversized(state, client, instrument, side):
                resting_plan.resize(state, order)


def wake(state: State, order: Order) -> None:
    """Only time has passed, so the order is saved only if something comes of it."""
    count = len(state.changes.events)
    _advance(state, order)
    if len(state.changes.events) > count:
        state.save(order)  # at once, since the next order to be woken must find this one in the ledger
        state.stir(order)


def wake_at_the_gate(state: State, instrument: str) -> None:
    """The market is back, so those that waited for it need not wait for their timers too."""
    for order_id in state.at_the_gate.pop(instrument, ()):
        wake(state, state.orders[order_id])


def on_tick(state: State) -> None:
    for order_id in [*state.expiries.take_due(state.now), *state.plan_steps.take_due(state.steady)]:
        wake(state, state.orders[order_id])
    stop_plan.on_tick(state)


def place(state: State, order: Order, route: Route, *, immediate: bool) -> None:
    """Act on a route, and put its reasons on record. With no legs, that is why the order went nowhere."""
    placed = [placing.place(state, order, *leg, immediate=immediate) for leg in route.legs]
    legs = tuple(Leg(placement.id, placement.venue, placement.quantity, placement.price) for placement in placed)
    passed_over = {venue: denial.text for venue, denial in route.passed_over.items()} or None
    reasons = route.method, legs, route.quotes, passed_over, route.saved
    state.changes.events.append(Routed(state.next_id(), state.now, order.client, order.id, *reasons))


def _plan_of(order: Order) -> Plan:
    if order.replace is not None:
        return _REPLACING
    if order.stop is StopState.FIRED:
        return _FIRED_STOP
    return _RESTING if order.resized_at is None else _RESIZING


def _advance(state: State, order: Order) -> None:
    endings.expire_if_due(state, order)
    while True:
        placing.withdraw_queued(state, order)
        if order.end is not None or not _take_a_step(state, order):
            break
    cancelling.review(state, order)


def _take_a_step(state: State, order: Order) -> bool:
    """Returns whether another may be due."""
    if order.filled >= order.terms.quantity and (order.replace is None or order.awaits_first_half):
        _on_filled(state, order)
        return False
    if order.is_stopping:
        if not order.live:
            amending.give_up(state, order)
        if order.filled >= order.terms.quantity and order.awaits_first_half:
            return True
        if order.awaits_first_half:
            reject_pending(state, order, Denial(Reason.ALREADY_PENDING, "the order is being cancelled"), cancel=False)
        if not order.live:
            _close(state, order, plans.why_nothing_works(order))
        return False
    plan = _plan_of(order)
    step = plan.due(state, order)
    if isinstance(step, Release) and _is_spinning(state, order):
        step = WaitUntil(state.steady + SECOND)
    if isinstance(step, Release):
        verdict = gate.decide(state, order, step)
        if isinstance(verdict, Go):
            _release(state, order, step, verdict)
            return True
        # One record of an obstacle is enough, however long it lasts.
        if verdict.route is not None and not plans.attempt_of(state, order).looks and not order.refused_by:
            place(state, order, verdict.route, immediate=False)
        if isinstance(verdict, gate.Wait):
            state.at_the_gate.setdefault(order.instrument, {})[order.id] = None
        step = plan.blocked(state, order, verdict)
    if isinstance(step, Done):
        _close(state, order, step.why)
    elif isinstance(step, WaitUntil) and step.at is not None:
        state.plan_steps.set(order.id, step.at)
    return step is None


def _is_spinning(state: State, order: Order) -> bool:
    """Only what is withdrawn unsent needs no word from a venue, so only that could keep the core from returning."""
    if len(order.placements) < _MOST_UNSENT_AT_ONCE:
        return False
    latest = order.placements[-_MOST_UNSENT_AT_ONCE:]
    return all(each.state is PlacementState.UNSENT and each.created_at == state.now for each in latest)


def _release(state: State, order: Order, release: Release, go: Go) -> None:
    assert go.route is not None
    plans.settle_refusals(state, order)
    plans.attempt_of(state, order).looks, order.resized_at = 0, None
    if order.replace is not None:
        order.replace.placed, order.replace.risk_price = True, max(order.replace.risk_price, go.risk_price)
        order.replace.amend_id = None
    else:
        order.risk_price = max(order.risk_price, go.risk_price)
        if go.quantity < release.quantity and order.accepted:
            restate(state, order, order.working + go.quantity, "the order is reduce-only, and the position is smaller")
    place(state, order, go.route, immediate=release.immediate)


def _on_filled(state: State, order: Order) -> None:
    # If a bust reopens a placement, the cancel still holds, and a pair does not go on without its stop.
    if order.is_stopping or order.stop is not None:
        plans.retire(state, order.current)
    order.ending = order.resized_at = None
    stop_plan.end(state, order)
    reject_pending(state, order, Denial(Reason.TOO_LATE, "too late: the order is filled"))
    placing.withdraw_queued(state, order)


def _close(state: State, order: Order, denial: Denial) -> None:
    stop_plan.end(state, order, None if order.is_stopping else denial)
    ending, order.ending, order.resized_at = order.ending, None, None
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
