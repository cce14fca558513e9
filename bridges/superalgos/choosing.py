"""Which exit a trade should have now: the first of its wishes that the core would let pass.

So an exit that is working is never cancelled for one that the core is going to refuse.
"""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from bridges.superalgos.trades import Facts, Trade
from fixengine.core.amounts import ZERO
from fixengine.core.denials import Denial
from fixengine.core.orders import Order, OrderType, Side, StopState, Terms


class Choice(Struct, frozen=True):
    """Quantities count what the present exit has filled."""

    terms: Terms | None  # None if nothing would pass
    denial: Denial | None  # of a better wish
    uncovered: Decimal = ZERO  # left out, since the trade's own proceeds do not reach to it
    shortage: Denial | None = None  # why a part is left out, if it is for any other reason


def best_terms(trade: Trade, quantity: Decimal) -> Terms | None:
    """What the client asked for."""
    if not quantity or not trade.wants_exit:
        return None
    if trade.closing_since:
        return Terms(trade.terms.side.opposite, quantity, type=OrderType.MARKET, venue=trade.terms.venue)
    return _at_levels(trade, quantity, trade.order.stop, trade.order.take_profit)


def choose(trade: Trade, facts: Facts, order: Order | None, best: Terms) -> Choice:
    filled, denial = ZERO if order is None else order.filled, None
    for wish in _wishes(trade, order, best):
        if order is not None and wish == order.terms:
            return Choice(wish, denial)
        left, refusal = wish.quantity - filled, None
        if not _was_refused(trade, wish):
            prospect = facts.rehearse(replace(wish, quantity=left), order)
            if prospect.denial is None:
                return Choice(wish, denial)
            if prospect.quantity >= _least_worth_sending(trade, order, wish):
                part = replace(wish, quantity=filled + prospect.quantity)
                if wish.side is Side.BUY and prospect.one_step_more > _proceeds_left(facts):
                    return Choice(part, denial, uncovered=left - prospect.quantity)
                return Choice(part, denial, shortage=prospect.denial)
            refusal = prospect.denial
        if order is not None and replace(wish, quantity=wish.quantity - trade.uncovered) == order.terms:
            return Choice(order.terms, denial, trade.uncovered)
        denial = denial or refusal
    return Choice(None, denial)


def _wishes(trade: Trade, order: Order | None, best: Terms) -> Iterator[Terms]:
    """The stop matters most, so it goes on without the take profit or the closing, if those are what is refused."""
    yield best
    if order is not None and order.stop is StopState.FIRED:
        return
    stop, profit = trade.order.stop, trade.order.take_profit
    old_stop, old_profit = (None, None) if order is None else (order.terms.stop_price, order.terms.price)
    levels: list[tuple[Decimal | None, Decimal | None]] = []
    if trade.closing_since and (old_profit or not stop):
        levels.append((stop, profit))
    if stop:
        levels += [(stop, old_profit if profit else None), (stop, None)]
    for pair in dict.fromkeys([*levels, (old_stop, old_profit)]):
        if any(pair) and (wish := _at_levels(trade, best.quantity, *pair)) != best:
            yield wish


def _at_levels(trade: Trade, quantity: Decimal, stop: Decimal | None, profit: Decimal | None) -> Terms:
    kind = OrderType.OCO if stop and profit else OrderType.STOP if stop else OrderType.LIMIT
    side, venue = trade.terms.side.opposite, trade.terms.venue
    return Terms(side, quantity, profit or None, kind, stop or None, venue=venue, keep_stop=kind is OrderType.OCO)


def _was_refused(trade: Trade, wish: Terms) -> bool:
    """In any quantity, since what the balance covers moves with the price."""
    return any(replace(terms, quantity=wish.quantity) == wish for terms in trade.refused)


def _least_worth_sending(trade: Trade, order: Order | None, wish: Terms) -> Decimal:
    """A closing must take over all that the exit protects, unless that is a stop which has fired."""
    if wish.type is OrderType.MARKET and order is not None and order.stop is not StopState.FIRED:
        return order.leaves
    return trade.step


def _proceeds_left(facts: Facts) -> Decimal:
    received = ZERO if facts.entry is None else facts.entry.notional - facts.entry.fees
    return received - sum((order.notional + order.fees for order in facts.exits.values()), ZERO)
