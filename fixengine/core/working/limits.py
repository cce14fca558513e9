"""A client's pre-trade limits. They count every order that may still trade, acknowledged or not."""

from decimal import Decimal

from fixengine.core.amounts import ZERO, plain
from fixengine.core.denials import Denial, Reason
from fixengine.core.memory.ledger import NO_EXPOSURE, Account
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Side, Terms
from fixengine.core.rules import Instrument, Limits
from fixengine.core.times import SECOND


class Proposal:
    """An order's first terms or its replacement's, beside what its client has open apart from it."""

    def __init__(self, state: State, order: Order, instrument: Instrument, terms: Terms, price: Decimal) -> None:
        self.state = state
        self.order = order
        self.instrument = instrument
        self.terms = terms
        self.price = price
        self.client = state.rules.clients[order.client]
        self.account = state.ledger.accounts[order.client]
        leaves = max(terms.quantity - order.filled, ZERO)
        self.new = state.ledger.exposure(instrument.name, terms.side, leaves, leaves * price)
        self.old = self.account.exposures.get(order.id, NO_EXPOSURE)


def check_limits(proposal: Proposal) -> Denial | None:
    limits = proposal.client.limits
    return (
        _max_order_quantity(proposal, limits)
        or _max_order_notional(proposal, limits)
        or _price_collar(proposal, limits)
        or _max_open_orders(proposal, limits)
        or _max_open_notional(proposal, limits)
        or _max_position(proposal, limits)
        or _reduce_only(proposal)
        or _balance(proposal)
        or _max_orders_per_second(proposal.account, limits, proposal.state.now)
    )


def check_instrument(instrument: Instrument, limits: Limits) -> Denial | None:
    if limits.instruments is not None and instrument.name not in limits.instruments:
        allowed = ", ".join(sorted(limits.instruments)) or "none"
        return Denial(Reason.LIMIT, f"{instrument.name} is not among the allowed instruments: {allowed}")
    return None


def check_repriced(proposal: Proposal) -> Denial | None:
    """The limits that an order which has passed them all may break at a higher price."""
    limits = proposal.client.limits
    return _max_order_notional(proposal, limits) or _max_open_notional(proposal, limits) or _balance(proposal)


def _balance(proposal: Proposal) -> Denial | None:
    allotment, account, asset = proposal.client.balances, proposal.account, proposal.new.asset
    if allotment is None:
        return None
    available = allotment.get(asset, ZERO) + account.moved[asset] - account.reserved[asset] + proposal.old.reserved
    if proposal.new.reserved > available:
        text = f"the order needs {plain(proposal.new.reserved)} {asset}, over the available balance of"
        return Denial(Reason.BALANCE, f"{text} {plain(available)} {asset}")
    return None


def _over(what: str, value: Decimal | int, name: str, limit: Decimal | int | None) -> Denial | None:
    if limit is not None and value > limit:
        return Denial(Reason.LIMIT, f"{what} {plain(Decimal(value))} is over {name} {plain(Decimal(limit))}")
    return None


def _max_order_quantity(proposal: Proposal, limits: Limits) -> Denial | None:
    limit = limits.max_order_quantity.get(proposal.instrument.name)
    return _over("quantity", proposal.terms.quantity, "max_order_quantity", limit)


def _max_order_notional(proposal: Proposal, limits: Limits) -> Denial | None:
    return _over("notional", proposal.terms.quantity * proposal.price, "max_order_notional", limits.max_order_notional)


def _max_open_orders(proposal: Proposal, limits: Limits) -> Denial | None:
    count = len(proposal.account.exposures) + (proposal.old is NO_EXPOSURE)
    return _over("open order count", count, "max_open_orders", limits.max_open_orders)


def _max_open_notional(proposal: Proposal, limits: Limits) -> Denial | None:
    notional = proposal.account.open_notional - proposal.old.notional + proposal.new.notional
    return _over("open notional", notional, "max_open_notional", limits.max_open_notional)


def _position_if_filled(proposal: Proposal) -> Decimal:
    """In the order's direction, if it and every open order on its side were filled."""
    name, side = proposal.instrument.name, proposal.terms.side
    position = proposal.account.position(name)
    others = proposal.account.open_quantity[name, side] - proposal.old.quantity
    return (position if side is Side.BUY else -position) + others + proposal.new.quantity


def _max_position(proposal: Proposal, limits: Limits) -> Denial | None:
    limit = limits.max_position.get(proposal.instrument.name)
    if limit is None:
        return None
    what = "possible long position" if proposal.terms.side is Side.BUY else "possible short position"
    return _over(what, _position_if_filled(proposal), "max_position", limit)


def _reduce_only(proposal: Proposal) -> Denial | None:
    if proposal.terms.reduce_only and (excess := _position_if_filled(proposal)) > 0:
        return Denial(Reason.LIMIT, f"the order is reduce-only, but could go {plain(excess)} past a flat position")
    return None


def _price_collar(proposal: Proposal, limits: Limits) -> Denial | None:
    collar, terms, state = limits.price_collar, proposal.terms, proposal.state
    if collar is None or terms.type is OrderType.STOP:
        return None
    buying = terms.side is Side.BUY
    # Once it has fired, a replacement goes straight to a venue, whatever its stop price.
    if terms.type is OrderType.STOP_LIMIT and not proposal.order.placements:
        name, reference = "stop price", terms.stop_price
    else:
        name = "best ask" if buying else "best bid"
        reference = state.markets.touch(proposal.instrument, terms.side, terms.venue, state.now)
    if reference is None:
        return Denial(Reason.NO_PRICE, f"price_collar needs a fresh {name} for {proposal.instrument.name}")
    price = proposal.price if terms.price is None else terms.price
    bound = reference * (1 + collar if buying else 1 - collar)
    if price > bound if buying else price < bound:
        text = f"price {plain(price)} is beyond {plain(bound)}, which is price_collar {plain(collar)}"
        return Denial(Reason.LIMIT, f"{text} from the {name} {plain(reference)}")
    return None


def _max_orders_per_second(account: Account, limits: Limits, now: int) -> Denial | None:
    """It counts the order, so it runs last."""
    if limits.max_orders_per_second is None:
        return None
    recent = account.recent_orders
    while recent and not 0 <= now - recent[0] < SECOND:
        recent.popleft()
    denial = _over("orders in one second", len(recent) + 1, "max_orders_per_second", limits.max_orders_per_second)
    if denial is None:
        recent.append(now)
    return denial
