"""Keeps one exit working for what a trade has entered and not yet left, and tells the client when it cannot.

Only one exit is open at a time, and the next is sized after the last is known to be closed. So a trade never leaves
more than it entered, in whatever order the venues answer.
"""

from decimal import Decimal

from msgspec.structs import replace

from bridges.superalgos.messages import Kind, MessageType, Outcome, Stage
from bridges.superalgos.trades import (
    BRIDGE,
    Facts,
    Step,
    Trade,
    cancelled_by_bridge,
    cancelled_by_hand,
    ending_of,
    stage_of,
)
from fixengine.core.amounts import ZERO, average, plain, round_down
from fixengine.core.commands import PlaceOrder, ReplaceOrder, TakeDown
from fixengine.core.orders import Order, OrderType, StopState, Terms
from fixengine.core.times import MILLISECOND, SECOND

FIRST_RETRY = 250 * MILLISECOND
LAST_RETRY = 30 * SECOND
ENTRY_CANCEL_TIME = 2 * SECOND  # a closing waits this long for the entry to go, since the two might cross
KEPT_EXITS = 20

_KEPT_REFUSALS = 4


def report(step: Step, facts: Facts) -> None:
    """Take note of what has become of the exits."""
    trade, order = step.trade, facts.exits.get(step.trade.exit)
    if order is not None and not trade.closing_since and (order.id in facts.fired or _is_going_to_market(order)):
        trade.closing_since, trade.outcome = facts.now, Outcome.STOP_LOSS
    if order is not None and order.accepted and order.terms != trade.told_exit:
        _tell_placed(step, facts, order.terms)
    if _exited(trade, facts) != trade.told_exited:
        _tell_filled(step, facts)
    if order is None:
        return
    refusal = facts.refusals.get(order.id)
    if not order.is_open:
        _retire(step, facts, order)
    elif order.id in facts.stuck:
        _tell_problem(step, facts, Stage.UNDELIVERABLE, facts.stuck[order.id])
    elif refusal is not None and trade.asked is not None and not _is_busy(order):
        _fail(trade, facts, trade.asked)
        _tell_problem(step, facts, stage_of(refusal), f"the exit stays as it was, since {refusal.text}")


def advance(step: Step, facts: Facts) -> None:
    trade, order = step.trade, facts.exits.get(step.trade.exit)
    others = [facts.exits[name] for name in trade.old_exits if name in facts.exits]
    for reopened in others:  # by a bust, and with no stop any more
        if reopened.is_open and not reopened.is_stopping:
            step.commands.append(TakeDown(reopened.id, BRIDGE))
    room = _entered(facts) - trade.settled - sum(map(_most_it_may_fill, others))
    quantity = round_down(max(room, ZERO), trade.step)
    best = _best_terms(trade, quantity)
    step.under_way |= order is not None or _best_terms(trade, round_down(_open(trade, facts), trade.step)) is not None

    if order is None:
        trade.exit = trade.exit if best is not None else ""
    elif order.is_stopping:
        return
    elif best is None or max(order.terms.quantity, order.replace.terms.quantity if order.replace else 0) > quantity:
        step.commands.append(TakeDown(order.id, BRIDGE))
        return
    elif _is_going_to_market(order) or (_is_busy(order) and best.type is order.terms.type):
        return
    elif order.terms == best:
        trade.refused, trade.failures, trade.told_problem = (), 0, ""
        return
    if best is not None and not _must_wait(step, facts, order, best):
        _send(step, order, best)


def _must_wait(step: Step, facts: Facts, order: Order | None, best: Terms) -> bool:
    trade, entry = step.trade, facts.entry
    if entry is not None and entry.is_open and facts.now < trade.closing_since + ENTRY_CANCEL_TIME:
        step.again_at = trade.closing_since + ENTRY_CANCEL_TIME
        return True
    obstacle = facts.no_market or ("" if facts.has_book or best.type is OrderType.LIMIT else "there is no sound book")
    # The first try goes to the core, which explains itself. A working exit is not given up for a hopeless one.
    if obstacle and (trade.refused or (order is not None and order.terms.type is not best.type)):
        if not trade.told_problem:
            _tell_problem(step, facts, Stage.UNDELIVERABLE, f"the exit must wait, since {obstacle}")
        step.again_at = facts.now + FIRST_RETRY
        return True
    if facts.now >= trade.retry_at:
        trade.refused = ()
    step.again_at = trade.retry_at if trade.refused else None
    return False


def _send(step: Step, order: Order | None, best: Terms) -> None:
    trade = step.trade
    terms = next((terms for terms in _choices(trade, order, best) if terms not in trade.refused), None)
    if terms is None or (order is not None and terms == order.terms):
        return
    if order is None:
        if not trade.exit:
            trade.exit_count += 1
            trade.exit = f"{trade.entry_names[1]}-x{trade.exit_count}"
        labels = trade.labels("exit")
        step.commands.append(
            PlaceOrder(trade.client, trade.exit, trade.instrument, terms, maybe_repeat=True, labels=labels)
        )
    elif terms.type is not order.terms.type:
        step.commands.append(TakeDown(order.id, BRIDGE))
    elif not _is_busy(order):
        trade.asked, name = terms, f"{trade.exit}.{len(order.names)}"
        step.commands.append(ReplaceOrder(trade.client, name, order.cl_ord_id, order.symbol, terms, maybe_repeat=True))


def _best_terms(trade: Trade, quantity: Decimal) -> Terms | None:
    stop, profit = trade.order.stop or None, trade.order.take_profit or None
    if not quantity or not (trade.closing_since or stop or profit):
        return None
    market = Terms(trade.terms.side.opposite, quantity, type=OrderType.MARKET, venue=trade.terms.venue)
    if trade.closing_since:
        return market
    kind = OrderType.OCO if stop and profit else OrderType.STOP if stop else OrderType.LIMIT
    return replace(market, type=kind, price=profit, stop_price=stop, keep_stop=kind is OrderType.OCO)


def _choices(trade: Trade, order: Order | None, best: Terms) -> list[Terms]:
    """The stop matters most, so it goes on alone when the take profit or the closing is what was refused."""
    if not trade.order.stop or best.type is OrderType.STOP:
        return [best]
    if order is not None and order.terms.type is OrderType.OCO:
        return [best, replace(best, price=order.terms.price)] if best.type is OrderType.OCO else [best]
    return [best, replace(best, type=OrderType.STOP, price=None, stop_price=trade.order.stop, keep_stop=False)]


def _retire(step: Step, facts: Facts, order: Order) -> None:
    trade = step.trade
    if order.placements:
        trade.old_exits += (trade.exit,)
    trade.exit, trade.asked, trade.told_exit = "", None, None
    if len(trade.old_exits) > KEPT_EXITS and not (oldest := facts.exits[trade.old_exits[0]]).is_tracked:
        trade.old_exits, trade.settled = trade.old_exits[1:], trade.settled + oldest.filled
    if order.filled >= order.terms.quantity:
        return
    if cancelled_by_hand(order):  # to put it back would be to fight whoever did it
        trade.order, trade.closing_since = replace(trade.order, stop=ZERO, take_profit=ZERO), 0
        _tell_problem(step, facts, Stage.CANCELLED, "the exit was cancelled by hand, and the levels are dropped")
    elif not cancelled_by_bridge(order):
        _fail(trade, facts, order.terms)
        stage, text = ending_of(order, facts.refusals.get(order.id))
        _tell_problem(step, facts, stage, f"no exit is working, and it will be tried again: {text}")
    elif _open(trade, facts) and _best_terms(trade, order.terms.quantity) is None:
        _tell_problem(step, facts, Stage.CANCELLED, "the exit was cancelled as asked")


def _fail(trade: Trade, facts: Facts, terms: Terms) -> None:
    if not trade.refused:
        trade.retry_at = facts.now + min(FIRST_RETRY << min(trade.failures, 16), LAST_RETRY)
        trade.failures += 1
    trade.refused = (*trade.refused, terms)[-_KEPT_REFUSALS:]


def _is_going_to_market(order: Order) -> bool:
    return order.stop is StopState.FIRED or any(placement.immediate for placement in order.placements[-1:])


def _is_busy(order: Order) -> bool:
    return order.replace is not None or not order.accepted or order.is_stopping or _is_going_to_market(order)


def _most_it_may_fill(order: Order) -> Decimal:
    """A placement whose outcome is unknown may have traded, so its quantity is not exited again."""
    unknown = sum((p.unfilled for p in order.current if p.is_tracked), ZERO)
    return order.filled + max(order.leaves, unknown)


def _entered(facts: Facts) -> Decimal:
    return ZERO if facts.entry is None else facts.entry.filled


def _exited(trade: Trade, facts: Facts) -> Decimal:
    kept = (facts.exits[name].filled for name in (*trade.old_exits, trade.exit) if name in facts.exits)
    return sum(kept, trade.settled)


def _open(trade: Trade, facts: Facts) -> Decimal:
    return max(_entered(facts) - _exited(trade, facts), ZERO)


def _tell_placed(step: Step, facts: Facts, terms: Terms) -> None:
    trade = step.trade
    trade.told_exit = terms
    trade.told_problem = ""  # so that the client hears if this one goes too
    legs = (Kind.STOP, terms.stop_price, Outcome.STOP_LOSS), (Kind.LIMIT, terms.price, Outcome.TAKE_PROFIT)
    for kind, rate, outcome in legs:
        if rate is not None:
            body = replace(trade.order, type=kind, rate=rate, size=terms.quantity, status=Stage.PLACED)
            body = replace(body, size_filled=facts.exits[trade.exit].filled, exit_outcome=outcome)
            step.notices.append((MessageType.ORDER_UPDATE, body))


def _tell_filled(step: Step, facts: Facts) -> None:
    trade, orders = step.trade, facts.exits.values()
    trade.told_exited = _exited(trade, facts)
    at_market = {placement.id for order in orders for placement in order.placements if placement.immediate}
    latest = max((fill for order in orders for fill in order.fills), key=lambda fill: fill.id)
    was_at_market = latest.placement_id in at_market
    body = replace(
        trade.order,
        type=Kind.MARKET if was_at_market else Kind.LIMIT,
        rate=average(sum((order.notional for order in orders), ZERO), sum((order.filled for order in orders), ZERO)),
        size=_entered(facts),
        status=Stage.PARTIALLY_FILLED if _open(trade, facts) >= trade.step else Stage.FILLED,
        size_filled=trade.told_exited,
        exit_outcome=trade.outcome if was_at_market else Outcome.TAKE_PROFIT,
    )
    step.notices.append((MessageType.ORDER_CLOSE, body))


def _tell_problem(step: Step, facts: Facts, stage: Stage, text: str) -> None:
    trade = step.trade
    details = f"{plain(_open(trade, facts))} is still open; {text}"
    if details == trade.told_problem:
        return
    trade.told_problem = details
    step.problems.append(details)
    level = Outcome.TAKE_PROFIT if trade.order.take_profit and not trade.order.stop else Outcome.STOP_LOSS
    body = replace(trade.order, size=_entered(facts), status=stage, size_filled=trade.told_exited)
    step.notices.append((MessageType.ORDER_UPDATE, replace(body, exit_outcome=level, status_details=details)))
