"""A client's pre-trade limits. They count every order that may still trade, acknowledged or not."""

from decimal import Decimal
from itertools import islice

from fixengine.core.amounts import ZERO, plain
from fixengine.core.denials import Denial, Reason
from fixengine.core.memory.ledger import NO_EXPOSURE, Account
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Side
from fixengine.core.rules import Instrument, Limits
from fixengine.core.times import SECOND

_MOST_NAMED = 3  # open orders, in a refusal


class Proposal:
    """An order with this much left at this price, beside what its client has open apart from it."""

    def __init__(self, state: State, order: Order, leaves: Decimal, price: Decimal) -> None:
        self.instrument, self.side = order.instrument, order.terms.side
        self.quantity, self.price = order.filled + leaves, price
        self.client = state.rules.clients[order.client]
        self.account = state.ledger.accounts[order.client]
        self.new = state.ledger.exposure(self.instrument, self.side, leaves, leaves * price)
        self.old = self.account.exposures.get(order.id, NO_EXPOSURE)


def check_instrument(instrument: Instrument, limits: Limits) -> Denial | None:
    if limits.instruments is not None and instrument.name not in limits.instruments:
        allowed = ", ".join(sorted(limits.instruments)) or "none"
        return Denial(Reason.LIMIT, f"{instrument.name} is not among the allowed instruments: {allowed}")
    return None


def check_size(proposal: Proposal) -> Denial | None:
    limits, quantity = proposal.client.limits, proposal.quantity
    denial = _over("quantity", quantity, "max_order_quantity", limits.max_order_quantity.get(proposal.instrument))
    return denial or _over("notional", quantity * proposal.price, "max_order_notional", limits.max_order_notional)


def check_exposure(proposal: Proposal) -> Denial | None:
    limits = proposal.client.limits
    return (
        _max_open_orders(proposal, limits)
        or _max_open_notional(proposal, limits)
        or _max_position(proposal, limits)
        or _balance(proposal)
    )


def check_reduce_only(state: State, proposal: Proposal) -> Denial | None:
    if (excess := _position_if_filled(proposal)) <= 0:
        return None
    text = f"the order is reduce-only, but could go {plain(excess)} past a flat position"
    others = (state.orders[each] for each, held in proposal.account.exposures.items() if held is not proposal.old)
    alike = (other for other in others if (other.instrument, other.terms.side) == (proposal.instrument, proposal.side))
    names = [f"{other.cl_ord_id} (order {other.id})" for other in islice(alike, _MOST_NAMED + 1)]
    if names and proposal.new.quantity <= proposal.account.reducible(proposal.instrument, proposal.side):
        more = " and others" if names[_MOST_NAMED:] else ""
        text += f" together with the open {proposal.side} {', '.join(names[:_MOST_NAMED])}{more}; cancel that first"
    return Denial(Reason.LIMIT, text)


def check_collar(side: Side, price: Decimal, collar: Decimal, reference: Decimal, name: str) -> Denial | None:
    if side.is_worse(price, bound := side.worsened(reference, collar)):
        text = f"price {plain(price)} is beyond {plain(bound)}, which is price_collar {plain(collar)}"
        return Denial(Reason.LIMIT, f"{text} from the {name} {plain(reference)}")
    return None


def available(proposal: Proposal) -> Decimal:
    """Of the asset that the order would spend, with what it has already reserved."""
    allotment, account, asset = proposal.client.balances or {}, proposal.account, proposal.new.asset
    return allotment.get(asset, ZERO) + account.moved[asset] - account.reserved[asset] + proposal.old.reserved


def spend_rate(account: Account, limits: Limits, steady: int) -> Denial | None:
    """Count one more order or replace against `max_orders_per_second`, if there is room for it."""
    if limits.max_orders_per_second is None:
        return None
    recent = account.recent_orders
    while recent and steady - recent[0] >= SECOND:
        recent.popleft()
    denial = _over("orders in one second", len(recent) + 1, "max_orders_per_second", limits.max_orders_per_second)
    if denial is None:
        recent.append(steady)
    return denial


def _over(what: str, value: Decimal | int, name: str, limit: Decimal | int | None) -> Denial | None:
    if limit is not None and value > limit:
        return Denial(Reason.LIMIT, f"{what} {plain(Decimal(value))} is over {name} {plain(Decimal(limit))}")
    return None


def _max_open_orders(proposal: Proposal, limits: Limits) -> Denial | None:
    if proposal.old is not NO_EXPOSURE:
        return None
    return _over("open order count", len(proposal.account.exposures) + 1, "max_open_orders", limits.max_open_orders)


def _max_open_notional(proposal: Proposal, limits: Limits) -> Denial | None:
    if (more := proposal.new.notional - proposal.old.notional) <= 0:
        return None
    return _over("open notional", proposal.account.open_notional + more, "max_open_notional", limits.max_open_notional)


def _position_if_filled(proposal: Proposal) -> Decimal:
    """In the order's direction, if it and every open order on its side were filled."""
    position = proposal.account.position(proposal.instrument)
    others = proposal.account.open_quantity[proposal.instrument, proposal.side] - proposal.old.quantity
    return (position if proposal.side is Side.BUY else -position) + others + proposal.new.quantity


def _max_position(proposal: Proposal, limits: Limits) -> Denial | None:
    limit = limits.max_position.get(proposal.instrument)
    if limit is None:
        return None
    what = "possible long position" if proposal.side is Side.BUY else "possible short position"
    return _over(what, _position_if_filled(proposal), "max_position", limit)


def _balance(proposal: Proposal) -> Denial | None:
    if proposal.client.balances is not None and proposal.new.reserved > (left := available(proposal)):
        asset = proposal.new.asset
        text = f"the order needs {plain(proposal.new.reserved)} {asset}, over the available balance of"
        return Denial(Reason.BALANCE, f"{text} {plain(left)} {asset}")
    return None
