"""What the client is told of a trade's exits."""

from msgspec.structs import replace

from bridges.superalgos.messages import Kind, MessageType, Outcome, Stage
from bridges.superalgos.trades import Facts, Step, entered, exited, open_quantity
from fixengine.core.amounts import ZERO, average, plain
from fixengine.core.orders import Terms


def placed(step: Step, facts: Facts, terms: Terms) -> None:
    trade = step.trade
    trade.told_exit = terms
    trade.told_problem = ""  # so that the client hears if this one goes too
    if terms.price == trade.order.take_profit:
        trade.refused_profit = ZERO
    details = f"the proceeds do not cover the other {plain(trade.uncovered)}" if trade.uncovered else ""
    legs = (Kind.STOP, terms.stop_price, Outcome.STOP_LOSS), (Kind.LIMIT, terms.price, Outcome.TAKE_PROFIT)
    for kind, rate, outcome in legs:
        if rate is not None:
            body = replace(trade.order, type=kind, rate=rate, size=terms.quantity, status=Stage.PLACED)
            body = replace(body, size_filled=facts.exits[trade.exit].filled, exit_outcome=outcome)
            step.notices.append((MessageType.ORDER_UPDATE, replace(body, status_details=details)))


def filled(step: Step, facts: Facts) -> None:
    trade, orders = step.trade, facts.exits.values()
    trade.told_exited = exited(trade, facts)
    at_market = {placement.id for order in orders for placement in order.placements if placement.immediate}
    latest = max((fill for order in orders for fill in order.fills), key=lambda fill: fill.id)
    was_at_market = latest.placement_id in at_market
    rest = f"{plain(trade.written_off)} is not bought back: the proceeds leave too little to place an order for it"
    body = replace(
        trade.order,
        type=Kind.MARKET if was_at_market else Kind.LIMIT,
        rate=average(sum((order.notional for order in orders), ZERO), sum((order.filled for order in orders), ZERO)),
        size=entered(facts),
        status=Stage.PARTIALLY_FILLED if open_quantity(trade, facts) >= trade.step else Stage.FILLED,
        size_filled=trade.told_exited,
        exit_outcome=trade.outcome if was_at_market else Outcome.TAKE_PROFIT,
        status_details=rest if trade.written_off else "",
    )
    step.notices.append((MessageType.ORDER_CLOSE, body))


def problem(step: Step, facts: Facts, stage: Stage, text: str) -> None:
    """With the exit as a whole."""
    trade = step.trade
    details = f"{plain(open_quantity(trade, facts))} is still open; {text}"
    if details != trade.told_problem:
        trade.told_problem = details
        level = Outcome.TAKE_PROFIT if trade.order.take_profit and not trade.order.stop else Outcome.STOP_LOSS
        _warn(step, facts, stage, level, details)


def profit_refused(step: Step, facts: Facts, stage: Stage, why: str) -> None:
    """Once for each level, however often the stop moves meanwhile."""
    trade = step.trade
    if trade.refused_profit != trade.order.take_profit:
        trade.refused_profit = trade.order.take_profit
        text = f"the stop stays, but the take profit {plain(trade.refused_profit)} cannot be placed: {why}"
        _warn(step, facts, stage, Outcome.TAKE_PROFIT, text)


def profit_dropped(step: Step, facts: Facts, why: str) -> None:
    text = f"the stop stays, but the take profit is dropped until the next UPD: {why}"
    _warn(step, facts, Stage.CANCELLED, Outcome.TAKE_PROFIT, text)


def _warn(step: Step, facts: Facts, stage: Stage, level: Outcome, details: str) -> None:
    trade = step.trade
    step.problems.append(details)
    body = replace(trade.order, size=entered(facts), status=stage, size_filled=trade.told_exited)
    step.notices.append((MessageType.ORDER_UPDATE, replace(body, exit_outcome=level, status_details=details)))
