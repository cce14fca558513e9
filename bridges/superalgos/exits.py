"""Keeps one exit working for what a trade has entered and not yet left, and tells the client when it cannot.

Only one exit is open at a time, and the next is sized after the last is known to be closed. So a trade never leaves
more than it entered, in whatever order the venues answer.
"""

from decimal import Decimal

from msgspec.structs import replace

from bridges.superalgos import telling
from bridges.superalgos.choosing import Choice, best_terms, choose
from bridges.superalgos.messages import Outcome, Stage
from bridges.superalgos.trades import (
    BRIDGE,
    Facts,
    Step,
    Trade,
    cancelled_by_bridge,
    cancelled_by_hand,
    ending_of,
    entered,
    excess,
    exited,
    open_quantity,
    stage_of,
)
from fixengine.core.amounts import ZERO, round_down
from fixengine.core.commands import PlaceOrder, ReplaceOrder, TakeDown
from fixengine.core.denials import Reason
from fixengine.core.orders import Order, OrderType, StopState, Terms
from fixengine.core.times import MILLISECOND, SECOND

FIRST_RETRY = 250 * MILLISECOND
LAST_RETRY = 30 * SECOND
ENTRY_CANCEL_TIME = 2 * SECOND  # a closing waits this long for the entry to go, since the two might cross
PAIR_TRIES = 3  # at a venue that refuses the take profit, since each try lifts the stop for a moment
KEPT_EXITS = 20

_KEPT_REFUSALS = 4


def report(step: Step, facts: Facts) -> None:
    """Take note of what has become of the exits."""
    trade, order = step.trade, facts.exits.get(step.trade.exit)
    # Times from an earlier run may lie ahead, if the clock has been set back since.
    trade.closing_since, trade.retry_at = (
        min(trade.closing_since, facts.now),
        min(trade.retry_at, facts.now + LAST_RETRY),
    )
    if order is not None and (order.id in facts.fired or (not trade.closing_since and _has_fired(order))):
        trade.closing_since, trade.outcome = trade.closing_since or facts.now, Outcome.STOP_LOSS
    if order is not None and order.accepted and order.terms != trade.told_exit:
        trade.working_since = trade.working_since or facts.now
        telling.placed(step, facts, order.terms)
    if exited(trade, facts) != trade.told_exited:
        if order is not None and not order.is_open:
            _write_off_the_rest(trade, facts)
        telling.filled(step, facts)
    if trade.closed_outside != trade.told_outside:
        telling.closed_outside(step, facts)
    if excess(trade, facts) != trade.told_excess:
        telling.overshot(step, facts)
    if order is None:
        return
    refusal = facts.refusals.get(order.id)
    if not order.is_open:
        _retire(step, facts, order)
    elif order.id in facts.stuck:
        telling.problem(step, facts, Stage.UNDELIVERABLE, facts.stuck[order.id])
    elif refusal is not None and trade.asked is not None and not _is_busy(order):
        _fail(trade, facts, trade.asked)
        telling.problem(step, facts, stage_of(refusal), f"the exit stays as it was, since {refusal.text}")


def advance(step: Step, facts: Facts) -> None:
    trade, order = step.trade, facts.exits.get(step.trade.exit)
    others = [facts.exits[name] for name in trade.old_exits if name in facts.exits]
    for reopened in others:  # by a bust, and with no stop any more
        if reopened.is_open and not reopened.is_stopping:
            step.commands.append(TakeDown(reopened.id, BRIDGE))
    gone = trade.settled + trade.not_to_exit
    room = entered(facts) - gone - sum(map(_most_it_may_fill, others))
    quantity = round_down(max(room, ZERO), trade.step)
    best = best_terms(trade, quantity)
    step.under_way |= order is not None or (trade.wants_exit and open_quantity(trade, facts) >= trade.step)

    if order is None:
        trade.exit = trade.exit if best is not None else ""
    elif order.is_stopping:
        return
    elif best is None or max(order.terms.quantity, order.wanted_terms.quantity) > quantity:
        step.commands.append(TakeDown(order.id, BRIDGE))
        return
    elif order.stop is StopState.FIRED:
        _help_the_fired_stop(step, facts, order, best)
        return
    elif _is_going_to_market(order) or (_is_busy(order) and best.type is order.terms.type):
        return
    if best is not None and not _awaits_the_entry(step, facts):
        _pursue(step, facts, order, best)


def _awaits_the_entry(step: Step, facts: Facts) -> bool:
    until = step.trade.closing_since + ENTRY_CANCEL_TIME
    if facts.entry is not None and facts.entry.is_open and facts.now < until:
        step.again_at = until
        return True
    return False


def _pursue(step: Step, facts: Facts, order: Order | None, best: Terms) -> None:
    trade = step.trade
    if facts.now >= trade.retry_at:
        trade.refused = ()
    choice = choose(trade, facts, order, best)
    step.denial = choice.shortage or choice.denial
    if step.denial is not None:
        step.again_at = facts.now + FIRST_RETRY  # asking the core costs no venue anything
        if not trade.told_problem:
            _explain(step, facts, order, choice)
    elif trade.refused:
        step.again_at = trade.retry_at
    if order is not None and replace(best, quantity=best.quantity - choice.uncovered) == order.terms:
        trade.refused, trade.failures, trade.told_problem = (), 0, ""
    if choice.terms is not None:
        _send(step, order, choice.terms, choice.uncovered)


def _explain(step: Step, facts: Facts, order: Order | None, choice: Choice) -> None:
    trade, terms, denial = step.trade, choice.terms, step.denial
    assert denial is not None
    stage = stage_of(denial)
    if choice.shortage is not None:
        if order is not None and terms == order.terms:
            telling.problem(step, facts, stage, f"the exit is for only a part of it, since {denial.text}")
    elif not trade.closing_since and terms is not None and terms.stop_price == trade.order.stop:
        telling.profit_refused(step, facts, stage, denial.text)
    elif order is not None:
        what = "the close must wait, and the exit stays" if trade.closing_since else "the exit stays as it was"
        telling.problem(step, facts, stage, f"{what}, since {denial.text}")
    elif terms is None:
        telling.problem(step, facts, stage, f"no exit is working, and it will be tried again: {denial.text}")


def _send(step: Step, order: Order | None, terms: Terms, uncovered: Decimal) -> None:
    trade = step.trade
    if order is not None and terms.type is not order.terms.type:
        step.commands.append(TakeDown(order.id, BRIDGE))
        return
    trade.uncovered = uncovered
    if order is None:
        if not trade.exit:
            trade.exit_count += 1
            trade.exit = f"{trade.entry_names[1]}-x{trade.exit_count}"
        labels = trade.labels("exit")
        step.commands.append(
            PlaceOrder(trade.client, trade.exit, trade.instrument, terms, maybe_repeat=True, labels=labels)
        )
    elif terms != order.terms and not _is_busy(order):
        trade.asked, name = terms, f"{trade.exit}.{len(order.names)}"
        step.commands.append(ReplaceOrder(trade.client, name, order.cl_ord_id, order.symbol, terms, maybe_repeat=True))


def _help_the_fired_stop(step: Step, facts: Facts, order: Order, best: Terms) -> None:
    """Past its price, the balance may not cover the stop any more. A market order for less then takes its place."""
    if order.live:
        return
    step.again_at = facts.now + FIRST_RETRY
    if facts.now >= step.trade.retry_at:
        step.trade.refused = ()
    terms = choose(step.trade, facts, order, best).terms
    if terms is not None and terms.quantity < order.terms.quantity:
        step.commands.append(TakeDown(order.id, BRIDGE))


def _write_off_the_rest(trade: Trade, facts: Facts) -> None:
    """An exit for all that the proceeds covered has filled. A rest that is too costly must not keep the trade open."""
    rest = open_quantity(trade, facts)
    if rest > trade.uncovered or (terms := best_terms(trade, round_down(rest, trade.step))) is None:
        return
    prospect = facts.rehearse(terms, None)
    is_too_much = prospect.denial is not None and prospect.denial.reason in (Reason.BALANCE, Reason.INVALID_QUANTITY)
    if is_too_much and not prospect.quantity:
        trade.written_off += rest


def _retire(step: Step, facts: Facts, order: Order) -> None:
    trade = step.trade
    if order.placements:
        trade.old_exits += (trade.exit,)
        if facts.now - (trade.working_since or facts.now) >= LAST_RETRY:
            trade.lapses = 0
    trade.exit, trade.asked, trade.told_exit, trade.working_since = "", None, None, 0
    if len(trade.old_exits) > KEPT_EXITS and not (oldest := facts.exits[trade.old_exits[0]]).is_tracked:
        trade.old_exits, trade.settled = trade.old_exits[1:], trade.settled + oldest.filled
    if order.filled >= order.terms.quantity:
        return
    if cancelled_by_hand(order):  # to put it back would be to fight whoever did it
        trade.order, trade.closing_since = replace(trade.order, stop=ZERO, take_profit=ZERO), 0
        trade.exit_was_withdrawn = True
        telling.problem(step, facts, Stage.CANCELLED, "the exit was cancelled by hand, and the levels are dropped")
    elif not cancelled_by_bridge(order):
        _on_failure(step, facts, order)
    elif open_quantity(trade, facts) and not trade.wants_exit:
        telling.problem(step, facts, Stage.CANCELLED, "the exit was cancelled as asked")


def _on_failure(step: Step, facts: Facts, order: Order) -> None:
    trade, refusal = step.trade, facts.refusals.get(order.id)
    if order.terms.type is not OrderType.MARKET or not order.filled:
        _fail(trade, facts, order.terms)
        if order.accepted and order.placements:
            trade.lapses += 1
    stage, text = ending_of(order, refusal)
    # All that a venue sees of a pair is its take profit.
    is_of_the_profit = refusal is not None and refusal.reason is Reason.VENUE_REFUSED and not order.accepted
    if not (is_of_the_profit and trade.order.stop and order.terms.price == trade.order.take_profit):
        telling.problem(step, facts, stage, f"no exit is working, and it will be tried again: {text}")
    elif trade.failures < PAIR_TRIES:
        telling.profit_refused(step, facts, stage, text)
    else:
        trade.order = replace(trade.order, take_profit=ZERO)
        telling.profit_dropped(step, facts, text)


def _fail(trade: Trade, facts: Facts, terms: Terms) -> None:
    if not trade.refused:
        doublings = min(max(trade.failures, trade.lapses), 16)
        trade.retry_at = facts.now + min(FIRST_RETRY << doublings, LAST_RETRY)
        trade.failures += 1
    trade.refused = (*trade.refused, terms)[-_KEPT_REFUSALS:]


def _has_fired(order: Order) -> bool:
    return order.terms.stop_price is not None and _is_going_to_market(order)


def _is_going_to_market(order: Order) -> bool:
    return order.stop is StopState.FIRED or any(placement.immediate for placement in order.placements[-1:])


def _is_busy(order: Order) -> bool:
    return order.replace is not None or not order.accepted or order.is_stopping or _is_going_to_market(order)


def _most_it_may_fill(order: Order) -> Decimal:
    """A placement whose outcome is unknown may have traded, so its quantity is not exited again."""
    unknown = sum((p.unfilled for p in order.current if p.is_tracked), ZERO)
    return order.filled + max(order.leaves, unknown)
