"""The core's records as rows, and back."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from msgspec.json import Decoder, Encoder, decode
from msgspec.structs import replace
from sqlalchemy import BindParameter, Connection, Select, bindparam, select

from fixengine.core.breaks import Break
from fixengine.core.events import AnyEvent, ClientReport
from fixengine.core.memory.ledger import Position
from fixengine.core.orders import Fill, Order, Placement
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
_FILLS = select(*tables.fills.c["order_id", "data"]).where(tables.fills.c.order_id.in_(_KEYS))


def to_json(record: object) -> str:
    return _encode(record).decode()


def order_json(order: Order) -> str:
    return to_json(replace(order, names={}, placements=[], fills=[]))


def load_orders(connection: Connection, ids: Sequence[int]) -> list[Order]:
    """Whole orders, in the order of `ids`, leaving out those that do not exist."""
    orders: dict[int, Order] = {}
    for chunk in chunks([id_ for id_ in ids if 0 <= id_ <= MAX_ID]):
        keys = {"keys": chunk}
        orders |= {order.id: order for order in map(decode_order, connection.scalars(_ORDERS, keys))}
        for order_id, cl_ord_id, since in connection.execute(_NAMES, keys):
            orders[order_id].names[cl_ord_id] = since
        for placement in sorted(map(decode_placement, connection.scalars(_PLACEMENTS, keys)), key=lambda p: p.id):
            orders[placement.order_id].placements.append(placement)
        fills = [(order_id, decode_fill(data)) for order_id, data in connection.execute(_FILLS, keys)]
        for order_id, fill in sorted(fills, key=lambda row: row[1].id):
            orders[order_id].fills.append(fill)
    return [orders[id_] for id_ in ids if id_ in orders]


def load_fact(connection: Connection, name: str, type_: type[T], default: T) -> T:
    data = connection.scalar(_FACT, {"name": name})
    return default if data is None else decode(data, type=type_)


_FACT: Select[str] = select(tables.facts.c.data).where(tables.facts.c.name == bindparam("name"))


def chunks(keys: Sequence[T]) -> Iterator[Sequence[T]]:
    return (keys[start : start + KEYS_PER_QUERY] for start in range(0, len(keys), KEYS_PER_QUERY))
