"""The plan of a fired stop. It stays fired until it is filled, cancelled or expired, and after 5 s it is a break.

A stop, or the stop of a pair, tries one immediate order after another. A stop-limit is tried until its limit rests.
"""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.amounts import plain
from fixengine.core.breaks import BreakKind
from fixengine.core.denials import Denial
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Placement, StopState
from fixengine.core.states import ACCEPTED, GIVEN_UP, REFUSED, PlacementState
from fixengine.core.times import SECOND, STOP_DEADLINE
from fixengine.core.working import plans, reduce_only
from fixengine.core.working.gate import Never, Release, Wait
from fixengine.core.working.plans import NEWS, Done, Step, WaitUntil

_TRIES_AT_THE_BEST = 3  # refusals in a row, before a venue with a worse price has its turn


class FiredStop:
    def due(self, state: State, order: Order) -> Step:
        terms, attempt = order.terms, plans.attempt_of(state, order)
        if terms.type is OrderType.STOP_LIMIT and (order.live or any(p.state in ACCEPTED for p in _tries(order))):
            return _see_to_the_limit(state, order)
        if order.live:
            return NEWS
        if order.lost or not order.accepted:
            return Done(plans.why_nothing_works(order))
        _learn_from_the_last_try(state, order)
        if state.steady < attempt.not_before:
            return WaitUntil(attempt.not_before)
        if terms.type is OrderType.STOP_LIMIT:
            return Release(terms, order.leaves, terms.price, plans.is_immediate(terms), is_stop=True)
        return Release(replace(terms, price=None), order.leaves, None, immediate=True, is_stop=True)

    def blocked(self, state: State, order: Order, verdict: Wait | Never) -> WaitUntil | Done | None:
        attempt = plans.attempt_of(state, order)
        if order.refused_by:  # no other venue will do, so those that refused have another turn
            order.refused_by = ()
            state.save(order)
            return plans.pause(state, attempt) if plans.refused(order) else None
        attempt.obstacle = verdict.denial.text
        if isinstance(verdict, Wait):
            return plans.look_again(state, attempt)
        if plans.refused(order):
            plans.settle_refusals(state, order)
            return None
        return Done(verdict.denial)


def begin(state: State, order: Order) -> None:
    order.stop, order.resized_at, order.refused_by = StopState.FIRED, None, ()
    if order.replace is None:
        plans.begin(state, order)
    watch(state, order)


def watch(state: State, order: Order) -> None:
    state.stop_deadlines.set(order.id, state.steady + STOP_DEADLINE)


def end(state: State, order: Order, failure: Denial | None = None) -> None:
    """The order has no stop any more. If the engine gave a fired one up, the operator must know."""
    was_fired, order.stop = order.stop is StopState.FIRED, None
    if not was_fired:
        return
    state.stop_deadlines.cancel(order.id)
    if failure is None or not order.accepted or (order.terms.reduce_only and not reduce_only.room(state, order)):
        state.clear_break(BreakKind.STUCK_STOP, str(order.id), "the stop has no more to do")
    else:
        state.clear_break(BreakKind.STUCK_STOP, str(order.id), "the stop is no longer being tried")
        text = f"{_describe(order, order.leaves - order.working)}, and is no longer being tried: {failure.text}"
        state.raise_break(BreakKind.STUCK_STOP, order, text)


def on_tick(state: State) -> None:
    for order_id in state.stop_deadlines.take_due(state.steady):
        order = state.orders[order_id]
        why = f"{order.live[0].venue} has not answered" if order.live else plans.attempt_of(state, order).obstacle
        text = f"{_describe(order, order.leaves)} after {STOP_DEADLINE // SECOND} s, and is still being tried: {why}"
        state.raise_break(BreakKind.STUCK_STOP, order, text)


def _describe(order: Order, left: Decimal) -> str:
    return f"stop {order.cl_ord_id} has fired, but has {plain(left)} {order.instrument} left to {order.terms.side}"


def _tries(order: Order) -> list[Placement]:
    return [placement for placement in order.current if not placement.retired]


def _learn_from_the_last_try(state: State, order: Order) -> None:
    attempt, tries = plans.attempt_of(state, order), _tries(order)
    if not tries:
        return
    attempt.obstacle = plans.why_nothing_works(order).text
    was_refused = any(placement.state in REFUSED for placement in tries)
    if any(placement.filled for placement in tries):
        attempt.failures = 0
    elif order.refused_by or any(placement.immediate and placement.state in ACCEPTED for placement in tries):
        plans.pause(state, attempt)
    if not was_refused or attempt.failures < _TRIES_AT_THE_BEST:
        order.refused_by = ()
    plans.retire(state, tries)
    state.save(order)


def _see_to_the_limit(state: State, order: Order) -> Step:
    attempt = plans.attempt_of(state, order)
    if release := plans.reroute(order, order.terms, None):
        return WaitUntil(attempt.not_before) if state.steady < attempt.not_before else replace(release, is_stop=True)
    if any(p.state not in ACCEPTED and p.state is not PlacementState.STRAY for p in order.live):
        return NEWS
    if not any(placement.state in ACCEPTED for placement in _tries(order)):
        return NEWS
    given_up = [placement for placement in _tries(order) if placement.state in GIVEN_UP]
    end(state, order, plans.why_it_ended(given_up[-1]) if given_up and order.working < order.leaves else None)
    state.save(order)
    return None
