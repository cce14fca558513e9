"""The plan of a replace: amend the placement if its venue can. Otherwise cancel the old placements, and once they are
confirmed closed, place what is left.
"""

from fixengine.core.accounting.acceptance import apply_replacement
from fixengine.core.accounting.replies import reject_pending
from fixengine.core.at_venue import amending
from fixengine.core.denials import Denial, Reason
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Placement, Replacement, StopState, Terms
from fixengine.core.states import CancelState, PlacementState
from fixengine.core.times import SECOND
from fixengine.core.working import gate, plans
from fixengine.core.working.gate import Never, Release, Wait
from fixengine.core.working.plans import NEWS, Done, Step, WaitUntil

_AMEND_TIME = 10 * SECOND


class Replacing:
    def due(self, state: State, order: Order) -> Step:
        replacement, attempt = order.replace, plans.attempt_of(state, order)
        assert replacement is not None
        if replacement.in_place:
            return _await_amend(state, order, attempt.asked_at)
        if order.awaits_amend:
            return NEWS
        if not replacement.placed and order.live:
            return _await_cancels(state, order, attempt.asked_at + state.rules.max_order_age)
        if state.steady < attempt.not_before:
            return WaitUntil(attempt.not_before)
        has_fired = order.stop is StopState.FIRED
        if replacement.placed and (order.live or not has_fired):
            terms, lowers_risk = replacement.terms, replacement.lowers_risk
            release = None if has_fired else plans.reroute(order, terms, attempt.asked_at, lowers_risk=lowers_risk)
            return release or (NEWS if order.live else Done(plans.why_nothing_works(order)))
        if not order.accepted or order.lost:
            return Done(plans.why_nothing_works(order))
        return _second_half(state, order, replacement, attempt.asked_at)

    def blocked(self, state: State, order: Order, verdict: Wait | Never) -> WaitUntil | Done | None:
        attempt, refused = plans.attempt_of(state, order), plans.refused(order)
        attempt.obstacle = verdict.denial.text if isinstance(verdict, Wait) else attempt.obstacle
        if isinstance(verdict, Wait):
            return plans.look_again(state, attempt)
        # An order that never left us was not refused by anyone.
        if order.refused_by and any(placement.state is PlacementState.UNSENT for placement in refused):
            order.refused_by = ()
            state.save(order)
            return plans.pause(state, attempt)
        if refused:
            plans.settle_refusals(state, order)
            return None
        is_late = verdict.denial.reason is Reason.STALE and attempt.obstacle
        return Done(Denial(Reason.STALE, f"{verdict.denial.text}: {attempt.obstacle}") if is_late else verdict.denial)


def amendable(state: State, order: Order, terms: Terms) -> Placement | None:
    """The one placement that can take the new terms where it rests, if there is one."""
    live, old = order.live, order.terms
    if len(live) != 1 or not state.venues[live[0].venue].rules.capabilities.amend:
        return None
    [placement] = live
    is_at_rest = placement.state is PlacementState.OPEN and placement.cancel is CancelState.NONE
    if not is_at_rest or placement.retired or placement.amendment or placement.in_doubt or plans.is_immediate(terms):
        return None
    if terms.quantity <= order.filled or terms.venue not in (None, placement.venue) or terms.post_only != old.post_only:
        return None
    # What a reduce-only order may claim of the position is settled when it is placed.
    may_claim_more = terms.reduce_only and (not old.reduce_only or terms.quantity > old.quantity)
    is_the_same = (terms.quantity - order.filled, terms.price) == (placement.unfilled, placement.price)
    return None if may_claim_more or is_the_same else placement


def _await_amend(state: State, order: Order, asked_at: int) -> Step:
    """Time counts only while the venue can answer. An outage that lasts is a break of its own."""
    venues = [state.venues[placement.venue] for placement in order.live]
    deadline = max([asked_at, *(each.linked_at if each.reachable else state.steady for each in venues)]) + _AMEND_TIME
    # One that is cancelled is waited for too: the venue may be making way for the amend.
    is_awaited = order.live or any(each.amendment and each.unfilled for each in order.current)
    if is_awaited and state.steady < deadline and order.stop is not StopState.FIRED:
        return WaitUntil(deadline)
    amending.give_up(state, order)
    state.stir(order)
    return None


def _await_cancels(state: State, order: Order, deadline: int) -> Step:
    if state.steady <= deadline:
        return WaitUntil(deadline + 1)
    # A cancel that has gone out may take effect at any moment, so it is seen through.
    plans.retire(state, [each for each in order.live if each.cancel is not CancelState.HELD])
    text = f"{gate.too_old(state).text}: {order.live[0].venue} has not cancelled the old order"
    reject_pending(state, order, Denial(Reason.STALE, text), cancel=False)
    return None


def _second_half(state: State, order: Order, replacement: Replacement, asked_at: int) -> Step:
    """The old placements are confirmed closed, so what they filled is final."""
    terms = replacement.terms
    if order.current:
        plans.retire(state, order.current)
        order.refused_by = ()
    if terms.quantity <= order.filled or order.is_held or order.stop is StopState.FIRED:
        apply_replacement(state, order, replacement)
        return None
    if terms.expire_at is not None and terms.expire_at <= state.now:
        return Done(Denial(Reason.TOO_LATE, "too late: the new expiry time has passed"))
    quantity = terms.quantity - order.filled
    return Release(terms, quantity, terms.price, plans.is_immediate(terms), asked_at, replacement.lowers_risk)
