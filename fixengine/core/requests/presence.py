"""Cancel on disconnect. When each client was last seen is stored, so the time that the engine is down counts too."""

from fixengine.core.commands import ClientConnected, ClientDisconnected
from fixengine.core.memory.state import State
from fixengine.core.orders import Status
from fixengine.core.requests.intake import open_orders_of
from fixengine.core.times import SECOND
from fixengine.core.working import endings


def resume(state: State) -> None:
    for client, seen_at in state.last_seen.items():
        state.roll_calls.set(client, min(seen_at, state.steady) + (_grace(state, client) or 0))
    on_tick(state)


def on_connected(state: State, command: ClientConnected) -> None:
    on_tick(state)  # coming back after the grace is too late, though no tick came between
    state.connected.add(command.client)
    _see(state, command.client)


def on_disconnected(state: State, command: ClientDisconnected) -> None:
    state.connected.discard(command.client)
    _see(state, command.client)


def on_tick(state: State) -> None:
    for client in state.roll_calls.take_due(state.steady):
        if client in state.connected:
            _see(state, client)
            continue
        del state.last_seen[client]
        state.changes.last_seen = state.last_seen
        for order in open_orders_of(state, client) if _grace(state, client) is not None else ():
            endings.take_down(state, order, Status.CANCELED, endings.ON_DISCONNECT)


def _see(state: State, client: str) -> None:
    if (grace := _grace(state, client)) is not None:
        state.last_seen[client] = state.now
        state.changes.last_seen = state.last_seen
        state.roll_calls.set(client, state.steady + (SECOND if client in state.connected else grace))


def _grace(state: State, client: str) -> int | None:
    rules = state.rules.clients.get(client)
    return None if rules is None else rules.disconnect_grace
