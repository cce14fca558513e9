"""Moonbase's orders as the core's reports."""

from decimal import Decimal
from itertools import pairwise

from fixengine.core.amounts import plain
from fixengine.core.orders import Side
from fixengine.core.reports import OrderReport, Snapshot
from fixengine.core.states import Word
from fixengine.core.times import SECOND, from_datetime
from fixengine.venues.moonbase.channel import Update
from fixengine.venues.moonbase.records import Order, OrderStatus
from fixengine.venues.moonbase.settings import VENUE_PAGE_SIZE, MoonbaseSettings
from fixengine.venues.skew import NOTABLE_SKEW_SECONDS

_WORDS = {OrderStatus.OPEN: Word.OPEN, OrderStatus.FILLED: Word.FILLED, OrderStatus.CANCELLED: Word.CANCELED}


def clock_lag(skew_seconds: float | None) -> int:
    """What to add to Moonbase's times, lest a lost order look older than its placement and be passed over.

    They are never moved back: a clock that is ahead hides no order, and the skew may be out of date.
    """
    return int(-skew_seconds * SECOND) if skew_seconds is not None and skew_seconds < -NOTABLE_SKEW_SECONDS else 0


def order_report(
    venue: str, order: Order, lag: int, placement_id: int | None = None, *, is_answer: bool = False
) -> OrderReport:
    word = _WORDS[order.status]
    # We place only plain limit orders. With no price, another kind cannot be mistaken for a lost one of ours.
    is_plain = order.trigger_price is None and not order.is_liquidation
    return OrderReport(
        venue,
        placement_id,
        str(order.id),
        word,
        filled=order.filled_amount.copy_abs(),
        notional=_unsigned(order.filled_total),
        fees=_unsigned(order.fee),
        is_answer=is_answer,
        anomaly=_anomaly(order),
        symbol=order.symbol,
        side=Side.BUY if order.requested_amount > 0 else Side.SELL,
        quantity=order.requested_amount.copy_abs(),
        price=_unsigned(order.limit_price) if is_plain else None,
        created_at=from_datetime(order.inserted_at) + lag,
    )


def _anomaly(order: Order) -> str:
    if order.is_liquidation and (order.filled_amount or order.is_active):
        side, amount = "bought" if order.requested_amount > 0 else "sold", plain(order.filled_amount.copy_abs())
        return f"it is a liquidation, which has {side} {amount} {order.symbol} for the account"
    if order.status is OrderStatus.OPEN and not order.is_active and not order.is_untriggered_stop:
        return f"Moonbase shows order {order.id} as inactive, but neither filled nor cancelled"
    return ""


def _unsigned(amount: Decimal | None) -> Decimal | None:
    return None if amount is None else amount.copy_abs()


def snapshot(venue: str, symbol: str, update: Update[Order], lag: int, settings: MoonbaseSettings) -> Snapshot:
    assert update.asked_at is not None
    reports = [order_report(venue, order, lag, is_answer=True) for order in update.rows]
    for row in update.unreadable:
        if row.id is not None:
            anomaly = f"Moonbase's record of order {row.id} could not be read: {row.text}"
            reports.append(OrderReport(venue, None, str(row.id), is_answer=True, anomaly=anomaly, symbol=symbol))
    complete_since = _complete_since(update, lag, settings)
    return Snapshot(venue, symbol, tuple(reports), int(update.asked_at * SECOND), complete_since)


def _complete_since(update: Update[Order], lag: int, settings: MoonbaseSettings) -> int | None:
    if update.unreadable:
        return None
    # The venue may hold a larger limit down to its default without saying so.
    if len(update.rows) < settings.snapshot_orders and len(update.rows) != VENUE_PAGE_SIZE:
        return 0
    if settings.trust_full_snapshots and all(newer.id > older.id for newer, older in pairwise(update.rows)):
        # Another order of the same microsecond may have been cut off.
        return from_datetime(update.rows[-1].inserted_at) + lag + 1
    return None
