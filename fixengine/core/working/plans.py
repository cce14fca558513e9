"""What an order wants done over time.

A plan is stored with its order, as a few of the order's fields. Asked what is due, it answers `Release` (place this
much, if the gate lets it), `WaitUntil` or `Done`. It may also change the order, and answer None to be asked again.
"""

from typing import Protocol

from msgspec import Struct

from fixengine.core.amounts import ZERO
from fixengine.core.denials import Denial, Reason
from fixengine.core.memory.progress import PlanAttempt
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Placement, Terms, TimeInForce
from fixengine.core.states import LIVE, REFUSED, PlacementState
from fixengine.core.times import MILLISECOND, SECOND
from fixengine.core.working.gate import Never, Release, Wait

_FIRST_LOOK, _LAST_LOOK = 50 * MILLISECOND, 400 * MILLISECOND
_FIRST_PAUSE, _LAST_PAUSE = 250 * MILLISECOND, 8 * SECOND


class WaitUntil(Struct, frozen=True, gc=False):
    at: int | None  # None: until a venue or a price moves the order on


class Done(Struct, frozen=True, gc=False):
    """Nothing is live, and nothing more will be placed."""

    why: Denial


Step = Release | WaitUntil | Done | None
NEWS = WaitUntil(None)


class Plan(Protocol):
    def due(self, state: State, order: Order) -> Step: ...

    def blocked(self, state: State, order: Order, verdict: Wait | Never) -> WaitUntil | Done | None:
        """The gate did not let its release go."""


def attempt_of(state: State, order: Order) -> PlanAttempt:
    """After a restart, only the wall clock can tell an order's age. If that has gone back, the order is too old."""
    if order.id not in state.plan_attempts:
        name = order.cl_ord_id if order.replace is None else order.replace.cl_ord_id
        asked_at = max(order.names[name], order.resized_at or 0)
        state.plan_attempts[order.id] = PlanAttempt(asked_at if asked_at <= state.steady else 0)
    return state.plan_attempts[order.id]


def begin(state: State, order: Order) -> None:
    state.plan_attempts[order.id] = PlanAttempt(state.steady)


def look_again(state: State, attempt: PlanAttempt) -> WaitUntil:
    """Soon, since asking the gate costs no venue anything."""
    attempt.looks += 1
    return WaitUntil(state.steady + min(_FIRST_LOOK << min(attempt.looks - 1, 8), _LAST_LOOK))


def pause(state: State, attempt: PlanAttempt) -> WaitUntil:
    """After a placement that came to nothing, and for longer each time."""
    attempt.not_before = state.steady + min(_FIRST_PAUSE << min(attempt.failures, 8), _LAST_PAUSE)
    attempt.failures += 1
    return WaitUntil(attempt.not_before)


def is_immediate(terms: Terms) -> bool:
    return terms.type is OrderType.MARKET or terms.time_in_force in (TimeInForce.IOC, TimeInForce.FOK)


def refused(order: Order) -> list[Placement]:
    """Those whose quantity has yet to be offered to another venue."""
    return [p for p in order.current if p.state in REFUSED and not p.rerouted and not p.retired]


def reroute(order: Order, terms: Terms, asked_at: int | None, *, lowers_risk: bool = False) -> Release | None:
    """After a definite refusal, and only then, the quantity may be placed again."""
    placements = refused(order)
    quantity = min(sum((each.quantity for each in placements), ZERO), terms.quantity - order.filled - order.working)
    # It may have been refused because it would have traded, and that ends a post-only order.
    if quantity <= 0 or (terms.post_only and any(each.state is PlacementState.REJECTED for each in placements)):
        return None
    # A market order keeps the price that passed the limits.
    first = placements[0]
    return Release(terms, quantity, terms.price or first.price, first.immediate, asked_at, lowers_risk)


def settle_refusals(state: State, order: Order) -> None:
    for placement in refused(order):
        placement.rerouted = True
        state.save_placement(placement)


def retire(state: State, placements: list[Placement]) -> None:
    """Their order has moved on, so any that is live, now or after a bust, is cancelled."""
    for placement in placements[:]:
        if not placement.retired:
            placement.retired = True
            state.save_placement(placement)


def why_nothing_works(order: Order) -> Denial:
    if not order.placements:
        return Denial(Reason.NOT_PLACED, "it was never placed")
    return why_it_ended(max(order.current or order.placements[-1:], key=_blame))


def why_a_part_is_missing(order: Order) -> str:
    ended = [placement for placement in order.current if placement.state not in LIVE and placement.unfilled]
    return why_it_ended(max(ended, key=_blame)).text if ended else "no venue is working it"


def why_it_ended(last: Placement) -> Denial:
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
    return lost, not placement.retired, fell_short, state not in REFUSED, placement.id
