"""An operator's commands: the kill switch, a cancel, a refresh, and resolving a break. And a gateway's breaks."""

from collections.abc import Collection
from difflib import get_close_matches

from fixengine.core.accounting.replies import refuse_command
from fixengine.core.at_venue import placing
from fixengine.core.changes import Halt
from fixengine.core.commands import ClearBreak, Kill, RaiseBreak, Refresh, ResolveBreak, Resume, Scope, TakeDown
from fixengine.core.denials import Reason
from fixengine.core.events import Killed, Resumed
from fixengine.core.memory.state import State
from fixengine.core.orders import Status
from fixengine.core.rules import symbol_key, venue_named
from fixengine.core.states import LIVE, PlacementState, Word
from fixengine.core.working import endings


def kill(state: State, command: Kill) -> None:
    scope, name = command.scope, _scope_name(state, command)
    if name not in (names := _killable(state, scope)):
        advice = "".join(f"; did you mean {near!r}?" for near in get_close_matches(command.name[:64], names, n=1))
        refuse_command(state, Reason.INVALID, f"there is no {scope} {command.name[:64]!r}{advice}")
        return
    state.halts[scope, name] = Halt(scope, name, state.now, command.by, command.reason)
    state.changes.halts = list(state.halts.values())
    state.changes.events.append(Killed(state.next_id(), state.now, "", 0, scope, name, command.by, command.reason))
    for order in state.orders.values():
        if order.is_open and endings.covers(state, scope, name, order):
            endings.take_down(state, order, Status.CANCELED, endings.BY_KILL)


def resume(state: State, command: Resume) -> None:
    scope, name = command.scope, _scope_name(state, command)
    if state.halts.pop((scope, name), None) is None:
        others = ", ".join(f"{scope} {name}".strip() for scope, name in state.halts) or "none"
        refuse_command(state, Reason.INVALID, f"no kill has the scope {f'{scope} {name}'.strip()}; in force: {others}")
        return
    state.changes.halts = list(state.halts.values())
    state.changes.events.append(Resumed(state.next_id(), state.now, "", 0, scope, name, command.by, command.reason))


def take_down(state: State, command: TakeDown) -> None:
    order = state.orders.get(command.order_id)
    if order is None:
        refuse_command(state, Reason.UNKNOWN_ORDER, f"there is no order {command.order_id}")
    elif not order.is_open:
        refuse_command(state, Reason.TOO_LATE, f"too late: the order is {order.status}")
    else:
        # The owner reads this text, and is not told other clients' names.
        who = "an operator" if command.by != order.client and command.by in state.rules.clients else command.by
        endings.take_down(state, order, Status.CANCELED, f"cancelled by {who}", command.by)


def refresh(state: State, command: Refresh) -> None:
    order = state.orders.get(command.order_id)
    if order is None:
        refuse_command(state, Reason.UNKNOWN_ORDER, f"there is no order {command.order_id}")
        return
    at_venues = [p for p in order.placements if p.state not in (PlacementState.QUEUED, PlacementState.UNSENT)]
    # One that was refused, or never arrived, is not there to be asked about.
    asked = [p for p in at_venues if p.is_tracked or (not p.retired and p.venue_order_id and not p.rerouted)]
    if down := [p.venue for p in asked if not state.venues[p.venue].reachable]:
        refuse_command(state, Reason.NO_VENUE, f"{down[0]} is down")
        return
    for placement in asked:
        if placement.state not in (PlacementState.SENT, PlacementState.ABSENT):
            state.doubt(placement)
        state.ask_later(placement, 0)


def resolve_break(state: State, command: ResolveBreak) -> None:
    known = next((known for known in state.breaks.values() if known.id == command.break_id), None)
    placement = None if known is None else state.placements.get(known.placement_id)
    if known is None:
        refuse_command(state, Reason.UNKNOWN_ORDER, f"there is no open break {command.break_id}")
    elif not command.close_placement and known.resolved_at is not None:
        refuse_command(state, Reason.TOO_LATE, f"break {known.id} was already resolved by {known.resolved_by}")
    elif not command.close_placement:
        state.resolve_break(known, command.by, command.reason)
    elif placement is None or placement.state not in LIVE:
        refuse_command(state, Reason.TOO_LATE, f"break {known.id} has no open placement to close")
    else:
        state.resolve_break(known, command.by, command.reason, closed_placement=True)
        placement.in_doubt = False
        placing.move(state, placement, Word.WRITTEN_OFF, "an operator closed it")


def raise_break(state: State, command: RaiseBreak) -> None:
    order = state.orders.get(command.order_id)
    if order is None:
        refuse_command(state, Reason.UNKNOWN_ORDER, f"there is no order {command.order_id}")
        return
    state.raise_break(command.kind, order, command.text, mark=command.cause)
    if (known := state.breaks[command.kind, str(order.id)]).mark != command.cause:
        known.text, known.mark, state.changes.breaks[known.id] = command.text, command.cause, known


def clear_break(state: State, command: ClearBreak) -> None:
    state.clear_break(command.kind, str(command.order_id), command.reason)


def _killable(state: State, scope: Scope) -> Collection[str]:
    """What is configured, and what is no longer configured but has open orders."""
    if scope is Scope.ALL:
        return ("",)
    orders = [order for order in state.orders.values() if order.is_open]
    if scope is Scope.VENUE:
        return {*state.venues, *(order.terms.venue for order in orders if order.terms.venue)}
    if scope is Scope.CLIENT:
        return {*state.rules.clients, *(order.client for order in orders)}
    return {*state.rules.instruments, *(order.instrument for order in orders)}


def _scope_name(state: State, command: Kill | Resume) -> str:
    killed = [name for scope, name in state.halts if scope is command.scope]
    if command.scope is Scope.VENUE:
        return venue_named(command.name, {*killed, *_killable(state, command.scope)})
    if command.scope is not Scope.INSTRUMENT:
        return command.name
    alike = [
        name for name in (*killed, *_killable(state, command.scope)) if symbol_key(name) == symbol_key(command.name)
    ]
    return command.name if command.name in alike or not alike else min(alike)
