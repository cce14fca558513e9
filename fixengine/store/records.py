"""The core's records as rows, and back."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, TypeVar

from msgspec.json import Decoder, Encoder, decode
from msgspec.structs import replace
from sqlalchemy import BindParameter, Connection, Select, bindparam, func, select

from fixengine.core.breaks import Break
from fixengine.core.changes import Position
from fixengine.core.events import AnyEvent, ClientReport
from fixengine.core.orders import Fill, Order, Placement
from fixengine.core.states import PlacementState
from fixengine.store import tables

T = TypeVar("T")

MAX_ID = 2**63 - 1
KEYS_PER_QUERY = 500

_encode = Encoder().encode
decode_order = Decoder(Order).decode
decode_placement = Decoder(Placement).decode
decode_fill = Decoder(Fill).decode
decode_position = Decoder(Position).decode
decode_break = Decoder(Break).decode
decode_event: "Decoder[AnyEvent]" = Decoder(AnyEvent)
decode_report: "Decoder[ClientReport]" = Decoder(ClientReport)

_KEYS: BindParameter[Any] = bindparam("keys", expanding=True)
_ORDERS = select(tables.orders.c.data).where(tables.orders.c.id.in_(_KEYS))
_NAMES = select(*tables.order_names.c["order_id", "cl_ord_id", "since"]).where(tables.order_names.c.order_id.in_(_KEYS))
_PLACEMENTS = select(tables.placements.c.data).where(tables.placements.c.order_id.in_(_KEYS))
_LATEST_PLACEMENTS = select(tables.placements.c.data).order_by(tables.placements.c.id.desc()).limit(1_000)
_FILLS = select(*tables.fills.c["order_id", "data"]).where(tables.fills.c.order_id.in_(_KEYS))
_ABSORBED = select(tables.absorbed_trades).where(tables.absorbed_trades.c.placement_id.in_(_KEYS))
_NEXT_INSTRUMENT = select(func.min(tables.orders.c.instrument)).where(tables.orders.c.instrument > bindparam("after"))


def to_json(record: object) -> str:
    return _encode(record).decode()


def order_json(order: Order) -> str:
    return to_json(replace(order, names={}, placements=[], fills=[], current=[]))


def placement_json(placement: Placement) -> str:
    return to_json(placement if placement.absorbed is None else replace(placement, absorbed=None))


def load_orders(connection: Connection, ids: Sequence[int]) -> list[Order]:
    """Whole orders, in the order of `ids`, leaving out those that do not exist."""
    orders = {order.id: order for order in load_placed_orders(connection, ids)}
    for chunk in chunks(list(orders)):
        for order_id, cl_ord_id, since in connection.execute(_NAMES, {"keys": chunk}):
            orders[order_id].names[cl_ord_id] = since
        fills = [(order_id, decode_fill(data)) for order_id, data in connection.execute(_FILLS, {"keys": chunk})]
        for order_id, fill in sorted(fills, key=lambda row: row[1].id):
            orders[order_id].fills.append(fill)
    may_have_absorbed = {
        placement.id: placement
        for order in orders.values()
        if any(fill.inferred for fill in order.fills) or any(placement.amended for placement in order.placements)
        for placement in order.placements
    }
    for chunk in chunks(list(may_have_absorbed)):
        for placement_id, trade, data in connection.execute(_ABSORBED, {"keys": chunk}):
            placement = may_have_absorbed[placement_id]
            placement.absorbed = placement.absorbed or {}
            placement.absorbed[decode(trade, type=str)] = decode(data, type=Decimal)
    return list(orders.values())


def load_placed_orders(connection: Connection, ids: Sequence[int]) -> list[Order]:
    """With their placements, and none of their history. It reads a store of any format."""
    orders: dict[int, Order] = {}
    for chunk in chunks([id_ for id_ in ids if 0 <= id_ <= MAX_ID]):
        keys = {"keys": chunk}
        orders |= {order.id: order for order in map(decode_order, connection.scalars(_ORDERS, keys))}
        for placement in sorted(map(decode_placement, connection.scalars(_PLACEMENTS, keys)), key=lambda p: p.id):
            orders[placement.order_id].placements.append(placement)
            if placement.is_current:
                orders[placement.order_id].current.append(placement)
    return [orders[id_] for id_ in ids if id_ in orders]


def load_instruments(connection: Connection) -> list[str]:
    """Of all orders. It hops along the index, since DISTINCT would read all of it."""
    names = [""]
    while (name := connection.scalar(_NEXT_INSTRUMENT, {"after": names[-1]})) is not None:
        names.append(name)
    return names[1:]


def load_fact(connection: Connection, name: str, type_: type[T], default: T) -> T:
    data = connection.scalar(_FACT, {"name": name})
    return default if data is None else decode(data, type=type_)


def load_last_filled(connection: Connection) -> list[Placement]:
    latest = map(decode_placement, reversed(connection.scalars(_LATEST_PLACEMENTS).all()))
    return [placement for placement in latest if placement.state is PlacementState.FILLED]


_FACT: Select[str] = select(tables.facts.c.data).where(tables.facts.c.name == bindparam("name"))


def chunks(keys: Sequence[T]) -> Iterator[Sequence[T]]:
    return (keys[start : start + KEYS_PER_QUERY] for start in range(0, len(keys), KEYS_PER_QUERY))
