"""One step of a trade, and the facts that it needs from the core."""

from collections.abc import Callable, Iterable
from copy import copy
from decimal import localcontext
from typing import TypeGuard

from bridges.superalgos import entries, exits, protection
from bridges.superalgos.trades import TRADE_LABEL, Facts, Step, Trade, fee_in_base
from fixengine.core.amounts import EXACT
from fixengine.core.breaks import BreakKind
from fixengine.core.changes import Changes, Wanted
from fixengine.core.denials import Denial
from fixengine.core.events import AnyEvent, BreakRaised, CancelRejected, Execution, StopFired
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Terms
from fixengine.core.requests import rehearsal

Recall = Callable[[Wanted], list[Order]]


def step(trade: Trade, facts: Facts) -> Step:
    """A pure function: the trade that it is given stays as it was."""
    result = Step(copy(trade))
    with localcontext(EXACT):
        result.trade.paid_as_fee = fee_in_base(facts)
        entries.report(result, facts)
        exits.report(result, facts)
        entries.advance(result, facts)
        exits.advance(result, facts)
        protection.review(result, facts)
    if result.commands:
        result.again_at = facts.now
    return result


def trade_of(order: Order) -> str | None:
    return None if order.labels is None else order.labels.get(TRADE_LABEL)


def is_stuck_stop(event: AnyEvent) -> TypeGuard[BreakRaised]:
    return isinstance(event, BreakRaised) and event.kind == BreakKind.STUCK_STOP


def find(client: str, names: Iterable[str], state: State, changes: Changes, recall: Recall) -> dict[str, Order]:
    """The latest order with each ClOrdID. One that closed in this batch is neither in memory nor yet in the store."""
    found = {name: order for name in names if (order := state.names.get((client, name))) is not None}
    missing = set(names) - found.keys()
    stored = recall(Wanted(names={(client, name) for name in missing})) if missing else []
    for order in (*stored, *changes.orders.values()):
        if order.client == client:
            found |= dict.fromkeys(missing & order.names.keys(), order)
    return found


def facts_of(
    trade: Trade, state: State, changes: Changes, recall: Recall, now: int, unprotected_since: int | None = None
) -> Facts:
    exit_names = [name for name in (*trade.old_exits, trade.exit) if name]
    entry_names = () if trade.entry_id else trade.entry_names
    found = find(trade.client, [*exit_names, *entry_names], state, changes, recall)
    if trade.entry_id:
        entry = changes.orders.get(trade.entry_id) or state.orders.get(trade.entry_id)
        entry = entry or recall(Wanted(order_ids={trade.entry_id}))[0]
    else:
        entry = next(
            (found[name] for name in entry_names if name in found and trade_of(found[name]) == trade.key), None
        )

    def rehearse(terms: Terms, old: Order | None) -> rehearsal.Prospect:
        instrument = state.instrument(trade.instrument)
        unit = trade.step if instrument is None else entries.step_at(terms.venue, instrument, state)
        return rehearsal.rehearse(state, trade.client, trade.instrument, terms, old, unit)

    return Facts(
        now,
        entry,
        {name: found[name] for name in exit_names if name in found},
        rehearse,
        id_is_taken=trade.entry_names[0] in found,
        refusals={
            event.order_id: Denial(event.reason, event.text)
            for event in changes.events
            if isinstance(event, Execution | CancelRejected) and event.reason is not None
        },
        fired=frozenset(event.order_id for event in changes.events if isinstance(event, StopFired)),
        stuck={event.order_id: event.text for event in changes.events if is_stuck_stop(event)},
        break_mark=break_mark(trade, state),
        unprotected_since=unprotected_since,
    )


def break_mark(trade: Trade, state: State) -> str | None:
    known = state.breaks.get((BreakKind.UNPROTECTED_POSITION, str(trade.entry_id)))
    return None if known is None or known.is_over else known.mark
