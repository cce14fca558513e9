"""A position that lacks the exit which its client asked for is a break, until it has one."""

from decimal import Decimal

from bridges.superalgos.trades import Facts, Step, Trade, excess, excess_text, open_quantity
from fixengine.core.amounts import ZERO, plain, round_down
from fixengine.core.breaks import BreakKind
from fixengine.core.commands import ClearBreak, RaiseBreak
from fixengine.core.denials import Obstacle
from fixengine.core.orders import OrderType
from fixengine.core.times import SECOND

PATIENCE = 5 * SECOND  # for an exit that is on its way, or whose obstacle may pass

_NO_DENIAL = "waiting"


def review(step: Step, facts: Facts) -> None:
    trade, denial = step.trade, step.denial
    if too_much := excess(trade, facts):
        if facts.break_mark != (cause := f"excess of {plain(too_much)}"):
            text = f"in Superalgos trade {trade.order.id}, {excess_text(trade, too_much)}"
            step.commands.append(alarm(trade.entry_id, text, cause))
            step.under_way = True  # until the break is stored, so that a crash cannot lose it
        return
    if not (bare := _unprotected(trade, facts)):
        if facts.break_mark is not None:
            reason = "the position has its exit, or needs none"
            step.commands.append(ClearBreak(BreakKind.UNPROTECTED_POSITION, trade.entry_id, reason))
        return
    step.unprotected_since = facts.unprotected_since or facts.now
    is_hopeless = denial is not None and not isinstance(denial, Obstacle) and not step.commands
    if not is_hopeless and facts.now < (deadline := step.unprotected_since + PATIENCE):
        step.again_at = min(step.again_at or deadline, deadline)
    elif facts.break_mark is None or (denial is not None and denial.reason != facts.break_mark):
        why = denial.text if denial else trade.told_problem or "the venue has not answered"
        lack = "is not yet closed" if trade.closing_since else "has no stop" if trade.order.stop else "has no exit"
        text = f"{plain(bare)} {trade.instrument} of Superalgos trade {trade.order.id} {lack}: {why}"
        step.commands.append(alarm(trade.entry_id, text, denial.reason if denial else _NO_DENIAL))


def alarm(order_id: int, text: str, cause: str) -> RaiseBreak:
    return RaiseBreak(BreakKind.UNPROTECTED_POSITION, order_id, text, cause)


def _unprotected(trade: Trade, facts: Facts) -> Decimal:
    """An exit at earlier levels still protects. A stop that has fired has a break of its own."""
    if not trade.wants_exit:
        return ZERO
    order, protected = facts.exits.get(trade.exit), ZERO
    is_working = order is not None and order.accepted and not order.is_stopping
    if (
        order is not None
        and is_working
        and (order.stop or (order.terms.type is OrderType.LIMIT and not trade.order.stop))
    ):
        protected = order.leaves + trade.uncovered
    return round_down(max(open_quantity(trade, facts) - protected, ZERO), trade.step)
