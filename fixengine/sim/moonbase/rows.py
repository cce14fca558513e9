"""An order as the orders channel shows it."""

from collections.abc import Collection
from decimal import Decimal

from fixengine.sim.book import Side
from fixengine.sim.moonbase.wire import Json, moment, number
from fixengine.sim.orders import Order

USER_ID = 5

_LOCAL_OFFSET_SECONDS = -5 * 3600


def signed(amount: Decimal, side: Side) -> Decimal:
    return amount if side == "buy" else amount.copy_negate()


def order_row(order: Order, quirks: Collection[str], *, is_liquidation: bool) -> Json:
    is_stop = order.trigger_price is not None
    totals = {
        "filled_amount": signed(order.filled, order.side),
        "filled_total": signed(order.total, order.side).copy_negate(),
        "fee": order.fee.copy_negate(),
    }
    times = {
        "inserted_at": order.created_seconds,
        "updated_at": order.updated_seconds,
        "triggered_at": order.opened_seconds if is_stop else order.created_seconds,
        "cancelled_at": order.cancelled_seconds,
    }
    offset_seconds = _LOCAL_OFFSET_SECONDS if "local_times" in quirks else 0
    row: Json = {
        "user_id": USER_ID,
        "id": int(order.order_id),
        "symbol": order.symbol,
        "requested_amount": number(signed(order.quantity, order.side)),
        "limit_price": number(order.price),
        "trigger_price": number(order.trigger_price),
        **{name: number(total.copy_abs() if "unsigned_totals" in quirks else total) for name, total in totals.items()},
        "is_active": order.state == "open" if is_stop else order.is_live,
        "is_liquidation": is_liquidation,
        "external_id": None,
        **{name: moment(seconds and seconds + offset_seconds) for name, seconds in times.items()},
    }
    if "omits_filled_total" in quirks:
        row["filled_total"] = None
    if "flags_cancels" in quirks:
        row |= {"cancelled_at": None, "is_cancelled": order.state == "cancelled"}
    if "leaves_cancels_unmarked" in quirks:
        row["cancelled_at"] = None
    return row
