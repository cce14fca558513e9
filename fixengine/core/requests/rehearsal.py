"""Whether an order would be accepted now, so that a bridge need not cancel one order to find out about the next.

It changes nothing and reserves nothing. Only a venue can say whether it will take the order.
"""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from fixengine.core.amounts import ZERO
from fixengine.core.denials import Denial, Obstacle, Reason
from fixengine.core.memory.ledger import Account
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Terms
from fixengine.core.requests import validation
from fixengine.core.working import gate, limits, plans
from fixengine.core.working.gate import Go, Never, Release, Verdict


class Prospect(Struct, frozen=True):
    denial: Denial | None  # of the whole quantity
    quantity: Decimal  # what would pass: all, none, or the part that the balance covers
    one_step_more: Decimal = ZERO  # the balance that it would take to cover that part and another step


def rehearse(state: State, client: str, symbol: str, terms: Terms, old: Order | None, step: Decimal) -> Prospect:
    """`terms.quantity` is what is left to trade. It takes the place of `old`, and of what that has reserved: by a
    replace if the type is the same, and otherwise after a cancel.
    """
    if (instrument := state.instrument(symbol)) is None:
        return Prospect(Denial(Reason.UNKNOWN_SYMBOL, f"{symbol} is not a configured instrument"), ZERO)
    is_replace = old is not None and old.terms.type is terms.type
    stand_in = Order(old.id if old else 0, client, "", symbol, instrument.name, terms, state.now, state.now)
    order = old if old and is_replace else stand_in
    if denial := gate.permission(state, order) or validation.check_terms(terms, instrument, state):
        return Prospect(denial, ZERO)
    if down := [at.venue for at in (old.live if old else ()) if not state.venues[at.venue].up]:
        return Prospect(Obstacle(Reason.NO_VENUE, f"{down[0]} is down, so the order there cannot be cancelled"), ZERO)

    def weigh(quantity: Decimal, *, without_limits: bool = False) -> Verdict:
        whole = replace(terms, quantity=order.filled + quantity)
        lowers_risk = without_limits or (is_replace and gate.lowers_risk(order.terms, whole))
        release = Release(whole, quantity, terms.price, plans.is_immediate(terms), lowers_risk=lowers_risk)
        verdict = gate.admit(state, order, release, held=terms.type in (OrderType.STOP, OrderType.STOP_LIMIT))
        return (_too_fast(state, client) or verdict) if isinstance(verdict, Go) else verdict

    if isinstance(verdict := weigh(terms.quantity), Go):
        return Prospect(None, terms.quantity)
    if verdict.denial.reason is not Reason.BALANCE:
        return Prospect(verdict.denial, ZERO)
    if not isinstance(priced := weigh(terms.quantity, without_limits=True), Go):
        return Prospect(priced.denial, ZERO)
    one_step = limits.Proposal(state, order, step, priced.risk_price)
    steps = max(limits.available(one_step), ZERO) // one_step.new.reserved
    covered = steps * step if steps and isinstance(weigh(steps * step), Go) else ZERO
    return Prospect(verdict.denial, covered, (steps + 1) * one_step.new.reserved)


def _too_fast(state: State, client: str) -> Never | None:
    copy = Account()
    copy.recent_orders = state.ledger.accounts[client].recent_orders.copy()
    denial = limits.spend_rate(copy, state.rules.clients[client].limits, state.steady)
    return None if denial is None else Never(Obstacle(denial.reason, denial.text))
