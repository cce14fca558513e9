"""What stops trading from outside an order: the kill switch, an operator's decisions, a lost connection."""

from difflib import get_close_matches

from fixengine.core.accounting.replies import refuse_command
from fixengine.core.at_venue import placing
from fixengine.core.changes import Halt
from fixengine.core.commands import (
    ClientConnected,
    ClientDisconnected,
    Kill,
    Refresh,
    ResolveBreak,
    Resume,
    Scope,
    TakeDown,
)
from fixengine.core.denials import Reason
from fixengine.core.events import Killed, Resumed
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, Status, StopState
from fixengine.core.requests import intake
from fixengine.core.states import LIVE, PlacementState, Word
from fixengine.core.times import SECOND
from fixengine.core.working import lifecycle

_BY_KILL, _ON_DISCONNECT = "cancelled by the kill switch", "cancelled on disconnect"


def kill(state: State, command: Kill) -> None:
    scope, name = command.scope, _scope_name(state, command)
    known = {Scope.ALL: ("",), Scope.CLIENT: state.rules.clients, Scope.VENUE: state.venues}
    if name not in (names := known.get(scope, state.rules.instruments)):
        advice = "".join(f"; did you mean {near!r}?" for near in get_close_matches(command.name[:64], names, n=1))
        refuse_command(state, Reason.INVALID, f"there is no {scope} {command.name[:64]!r}{advice}")
        return
    state.halts[scope, name] = Halt(scope, name, state.now, command.by, command.reason)
    state.changes.halts = list(state.halts.values())
    state.changes.events.append(Killed(state.next_id(), state.now, "", 0, scope, name, command.by, command.reason))
    for order in [order for order in state.orders.values() if order.is_open and covers(state, scope, name, order)]:
        lifecycle.take_down(state, order, Status.CANCELED, _BY_KILL)


def resume(state: State, command: Resume) -> None:
    scope, name = command.scope, _scope_name(state, command)
    if state.halts.pop((scope, name), None) is None:
        others = ", ".join(f"{scope} {name}".strip() for scope, name in state.halts) or "none"
        refuse_command(state, Reason.INVALID, f"no kill has the scope {f'{scope} {name}'.strip()}; in force: {others}")
        return
    state.changes.halts = list(state.halts.values())
    state.changes.events.append(Resumed(state.next_id(), state.now, "", 0, scope, name, command.by, command.reason))


def covers(state: State, scope: Scope, name: str, order: Order) -> bool:
    """Whether a kill of this scope applies to the order."""
    if scope is not Scope.VENUE:
        return scope is Scope.ALL or name == (order.client if scope is Scope.CLIENT else order.instrument)
    if any(placement.venue == name and placement.state in LIVE for placement in order.placements):
        return True
    if order.stop is not StopState.ARMED:
        return False
    instrument = state.rules.instruments.get(order.instrument)
    venues = [order.terms.venue] if order.terms.venue or not instrument else [at.venue for at in instrument.listings]
    return name in venues and all((Scope.VENUE, venue) in state.halts for venue in venues)


def on_reopened(state: State, order: Order) -> None:
    """A bust has put it back to work. It meets now whatever passed it by while it was filled."""
    state.schedule_expiry(order)
    if any(covers(state, scope, name, order) for scope, name in state.halts):
        lifecycle.take_down(state, order, Status.CANCELED, _BY_KILL)
    elif _grace(state, order.client) is not None and order.client not in state.last_seen:
        lifecycle.take_down(state, order, Status.CANCELED, _ON_DISCONNECT)


def take_down(state: State, command: TakeDown) -> None:
    order = state.orders.get(command.order_id)
    if order is None:
        refuse_command(state, Reason.UNKNOWN_ORDER, f"there is no order {command.order_id}")
    elif not order.is_open:
        refuse_command(state, Reason.TOO_LATE, f"too late: the order is {order.status}")
    else:
        # The owner reads this text, and is not told other clients' names.
        who = "an operator" if command.by != order.client and command.by in state.rules.clients else command.by
        lifecycle.take_down(state, order, Status.CANCELED, f"cancelled by {who}", command.by)


def refresh(state: State, command: Refresh) -> None:
    order = state.orders.get(command.order_id)
    if order is None:
        refuse_command(state, Reason.UNKNOWN_ORDER, f"there is no order {command.order_id}")
        return
    at_venues = [p for p in order.placements if p.state not in (PlacementState.QUEUED, PlacementState.UNSENT)]
    # One that was refused, or never arrived, is not there to be asked about.
    asked = [p for p in at_venues if p.is_tracked or (not p.retired and p.venue_order_id and not p.rerouted)]
    if down := [p.venue for p in asked if not state.venues[p.venue].up]:
        refuse_command(state, Reason.NO_VENUE, f"{down[0]} is down")
        return
    for placement in asked:
        if placement.state not in (PlacementState.SENT, PlacementState.ABSENT):
            placement.in_doubt = True
            state.save_placement(placement)
        placing.ask_later(state, placement, 0)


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
        lifecycle.advance(state, state.orders[placement.order_id])


def on_connected(state: State, command: ClientConnected) -> None:
    cancel_for_the_disconnected(state)  # coming back after the grace is too late, though no tick came between
    state.connected.add(command.client)
    _see(state, command.client)


def on_disconnected(state: State, command: ClientDisconnected) -> None:
    state.connected.discard(command.client)
    _see(state, command.client)


def cancel_for_the_disconnected(state: State) -> None:
    """When each client was last seen is stored, so the time that the engine itself was down counts too."""
    for client, seen_at in list(state.last_seen.items()):
        grace = _grace(state, client)
        if client in state.connected:
            if abs(state.now - seen_at) >= SECOND:
                _see(state, client)
        elif grace is None or state.now - seen_at >= grace:
            del state.last_seen[client]
            state.changes.last_seen = state.last_seen
            for order in intake.open_orders_of(state, client) if grace is not None else ():
                lifecycle.take_down(state, order, Status.CANCELED, _ON_DISCONNECT)


def _see(state: State, client: str) -> None:
    if _grace(state, client) is not None:
        state.last_seen[client] = state.now
        state.changes.last_seen = state.last_seen


def _grace(state: State, client: str) -> int | None:
    rules = state.rules.clients.get(client)
    return None if rules is None else rules.disconnect_grace


def _scope_name(state: State, command: Kill | Resume) -> str:
    instrument = state.instrument(command.name) if command.scope is Scope.INSTRUMENT else None
    return command.name if instrument is None else instrument.name
