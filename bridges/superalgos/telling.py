"""What the client is told of a trade's exits."""

from msgspec.structs import replace

from bridges.superalgos.messages import Kind, MessageType, Outcome, Stage
from bridges.superalgos.trades import Facts, Step, entered, excess, excess_text, exited, open_quantity
from fixengine.core.amounts import ZERO, average, plain
from fixengine.core.orders import OrderType, Terms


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
    closings = (order for order in orders if order.terms.type is not OrderType.LIMIT)
    at_market = {placement.id for order in closings for placement in order.placements if placement.immediate}
    latest = max((fill for order in orders for fill in order.fills), key=lambda fill: fill.id)
    was_at_market = latest.placement_id in at_market
    rest = f"{plain(trade.written_off)} is not bought back: what the balance covers of it is too little for an order"
    body = replace(
        trade.order,
        type=Kind.MARKET if was_at_market else Kind.LIMIT,
        rate=average(sum((order.notional for order in orders), ZERO), sum((order.filled for order in orders), ZERO)),
        size=entered(facts),
        status=_closing_stage(step, facts),
        size_filled=trade.told_exited + trade.closed_outside,
        exit_outcome=trade.outcome if was_at_market else Outcome.TAKE_PROFIT,
        status_details=rest if trade.written_off else "",
    )
    step.notices.append((MessageType.ORDER_CLOSE, body))


def closed_outside(step: Step, facts: Facts) -> None:
    trade = step.trade
    trade.told_outside = trade.closed_outside
    *_, latest = trade.closed_by.values()
    details = f"{plain(trade.closed_outside)} was closed outside the bridge, by order {latest}"
    details += " and others" if len(trade.closed_by) > 1 else ""
    body = replace(trade.order, rate=ZERO, size=entered(facts), size_filled=trade.told_exited + trade.closed_outside)
    body = replace(body, status=_closing_stage(step, facts), status_details=details)
    step.notices.append((MessageType.ORDER_CLOSE, body))


def overshot(step: Step, facts: Facts) -> None:
    trade = step.trade
    trade.told_excess = excess(trade, facts)
    if trade.told_excess:
        _warn(step, facts, Stage.CANCELLED, Outcome.STOP_LOSS, excess_text(trade, trade.told_excess))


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


def _closing_stage(step: Step, facts: Facts) -> Stage:
    return Stage.PARTIALLY_FILLED if open_quantity(step.trade, facts) >= step.trade.step else Stage.FILLED


def _warn(step: Step, facts: Facts, stage: Stage, level: Outcome, details: str) -> None:
    trade = step.trade
    step.problems.append(details)
    body = replace(trade.order, size=entered(facts), status=stage, size_filled=trade.told_exited + trade.told_outside)
    step.notices.append((MessageType.ORDER_UPDATE, replace(body, exit_outcome=level, status_details=details)))
