"""Absorbed trades get a table of their own, a fired stop stays fired, and a foreign order is known by its terms."""

import json
from decimal import Decimal

from alembic import op
from sqlalchemy import BigInteger, Column, Connection, Integer, Text, text

revision = "0002"
down_revision = "0001"

_ID = BigInteger().with_variant(Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "absorbed_trades",
        Column("placement_id", _ID, primary_key=True, autoincrement=False),
        Column("trade", Text, primary_key=True),
        Column("data", Text, nullable=False),
        sqlite_with_rowid=False,
    )
    _move_absorbed_trades(op.get_bind())
    _keep_stops_fired(op.get_bind())
    _add_terms_to_unknown_orders(op.get_bind())


def _move_absorbed_trades(connection: Connection) -> None:
    with_some = text("SELECT id, data FROM placements WHERE data LIKE :mark")
    insert = text("INSERT INTO absorbed_trades VALUES (:id, :trade, :data)")
    for id_, data in connection.execute(with_some, {"mark": '%"absorbed":{%'}).all():
        placement = json.loads(data)
        for trade, quantity in (placement.pop("absorbed", None) or {}).items():
            connection.execute(insert, {"id": id_, "trade": _json(trade), "data": _json(quantity)})
        connection.execute(
            text("UPDATE placements SET data = :data WHERE id = :id"), {"id": id_, "data": _json(placement)}
        )


def _keep_stops_fired(connection: Connection) -> None:
    """Format 0001 dropped the mark as soon as the stop was placed, so its placement has to tell."""
    open_stops = text("SELECT id, data FROM orders WHERE tracked = :yes AND data LIKE :mark")
    its_placements = text("SELECT data FROM placements WHERE order_id = :id")
    for id_, data in connection.execute(open_stops, {"yes": True, "mark": '%"stop_price":%'}).all():
        order = json.loads(data)
        if order.keys() & {"stop", "end", "replace"}:
            continue
        is_stop_limit = order["terms"].get("type") == "stop_limit"
        trying = ("queued", "sent", "pending") if is_stop_limit else ("queued", "sent", "pending", "open")
        placements = map(json.loads, connection.scalars(its_placements, {"id": id_}).all())
        if any(
            p["state"] in trying and not p.get("retired") and (is_stop_limit or p.get("immediate")) for p in placements
        ):
            update = text("UPDATE orders SET data = :data WHERE id = :id")
            connection.execute(update, {"id": id_, "data": _json(order | {"stop": "fired"})})


def _add_terms_to_unknown_orders(connection: Connection) -> None:
    """Else each foreign order that is still open would be raised again."""
    unknown = text("SELECT id, data FROM breaks WHERE data LIKE :mark")
    for id_, data in connection.execute(unknown, {"mark": '%"kind":"unknown_order"%'}).all():
        known = json.loads(data)
        symbol, side, *amounts = (
            known["evidence"].get(f"report.{f}", "") for f in ("symbol", "side", "quantity", "price")
        )
        plain = (_plain(amount) if amount and Decimal(amount) else "" for amount in amounts)
        known["subject"] = ":".join((known["subject"], symbol, side, *plain))
        connection.execute(text("UPDATE breaks SET data = :data WHERE id = :id"), {"id": id_, "data": _json(known)})


def _plain(amount: str) -> str:
    digits = format(Decimal(amount), "f")
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def _json(value: object) -> str:
    """As the store writes it, since some queries look for a client's name in the text."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
