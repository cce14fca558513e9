"""The plan of an order that stands as it was asked for: at its venues, or armed in the engine.

It keeps LeavesQty true. A refused part goes to the next venue, a part that has died is restated away, and if more is
working than may trade, the order is resized.
"""

from fixengine.core.accounting.acceptance import restate
from fixengine.core.amounts import plain
from fixengine.core.memory.state import State
from fixengine.core.orders import Order
from fixengine.core.states import UNANSWERED, PlacementState
from fixengine.core.working import plans
from fixengine.core.working.gate import Never, Release, Wait
from fixengine.core.working.plans import NEWS, Done, Step, WaitUntil


class Resting:
    def due(self, state: State, order: Order) -> Step:
        if plans.refused(order):
            if release := plans.reroute(order, order.terms, plans.attempt_of(state, order).asked_at):
                return release
            plans.settle_refusals(state, order)
        live = order.live
        if not any(each.state in UNANSWERED or each.state is PlacementState.QUEUED for each in live):
            state.plan_attempts.pop(order.id, None)
        if not live:
            return NEWS if order.is_held else Done(plans.why_nothing_works(order))
        working, leaves = order.working, order.leaves
        # An order that is on its way out is about to be closed, with nothing left.
        if working == leaves or not order.accepted or all(map(order.wants_gone, live)):
            return NEWS
        if working > leaves:
            resize(state, order)
            return None
        restate(
            state, order, working, f"{plain(leaves - working)} will not trade: {plans.why_a_part_is_missing(order)}"
        )
        return NEWS

    def blocked(self, state: State, order: Order, verdict: Wait | Never) -> WaitUntil | Done | None:
        """A plain order never waits."""
        plans.settle_refusals(state, order)
        return None


class Resizing:
    """Cancels what is working, and then places what is left. The client sees no more than a restatement."""

    def due(self, state: State, order: Order) -> Step:
        if order.live:
            return NEWS
        if order.lost:
            return Done(plans.why_nothing_works(order))
        terms, asked_at = order.terms, plans.attempt_of(state, order).asked_at
        return Release(terms, order.leaves, terms.price, plans.is_immediate(terms), asked_at, lowers_risk=True)

    def blocked(self, state: State, order: Order, verdict: Wait | Never) -> WaitUntil | Done | None:
        if isinstance(verdict, Wait):
            return plans.look_again(state, plans.attempt_of(state, order))
        return Done(verdict.denial)


def resize(state: State, order: Order) -> None:
    order.resized_at, order.refused_by = state.now, ()
    plans.begin(state, order)
    plans.retire(state, order.current)
    state.stir(order)
