"""Tresso's REST types in the core's words."""

from fixengine.core.amounts import plain
from fixengine.core.orders import Side
from fixengine.core.reports import OrderReport, Refusal, Trade
from fixengine.core.rules import Listing
from fixengine.core.states import Word
from fixengine.core.times import MILLISECOND
from fixengine.venues.tresso.errors import ErrorCode, Refused
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.replies import OrderInfo, OrderStatus, SymbolInfo

_WORDS: dict[str, Word] = {
    OrderStatus.PENDING_SUBMIT: Word.PENDING,
    OrderStatus.SUBMITTED: Word.OPEN,
    OrderStatus.PART_FILLED: Word.OPEN,
    OrderStatus.FILLED: Word.FILLED,
    OrderStatus.CANCELLED: Word.CANCELED,
    OrderStatus.REJECTED: Word.REJECTED,
    OrderStatus.FAILED: Word.REJECTED,
}
_CANCEL_REFUSALS: dict[int | None, Refusal] = {
    ErrorCode.CANCEL_FAILED: Refusal.FINAL,
    ErrorCode.ACCOUNT_STATUS: Refusal.FINAL,
    ErrorCode.ALREADY_CANCELING: Refusal.NOT_YET,
    ErrorCode.STILL_PENDING: Refusal.NOT_YET,
}


def order_report(
    venue: str, ids: OrderIds, order: OrderInfo, *, is_answer: bool = False, trade: Trade | None = None
) -> OrderReport:
    word = _WORDS.get(order.order_status)
    filled = order.filled_cumulative_quantity
    return OrderReport(
        venue,
        ids.placement_id(order.order_id),
        order.order_id,
        word,
        filled=filled,
        average_price=order.filled_average_price if filled and order.filled_average_price else None,
        trade=trade,
        cancel_pending=order.cancel_pending,
        is_answer=is_answer,
        text=f"Tresso gives the order as {order.order_status}" if word is Word.REJECTED else "",
        anomaly="" if word else f"Tresso gives an order status that we do not know: {order.order_status}",
        symbol=order.symbol,
        side=Side.BUY if order.order_side == "BUY" else Side.SELL,
        quantity=order.quantity,
        price=order.limit_price,
        created_at=order.created_at * MILLISECOND if order.created_at else None,
    )


def last_trade(push: OrderInfo) -> Trade | None:
    """The fill that a push announces. It has no id, but the total that it brought the order to is its alone."""
    quantity, price, filled = push.last_filled_quantity, push.last_filled_price, push.filled_cumulative_quantity
    # A push about a cancel may repeat an old fill, which FIX reported under another id before a change of transport.
    if not (quantity and price) or quantity > filled or push.cancel_pending:
        return None
    if not (push.is_working or push.order_status == OrderStatus.FILLED):
        return None
    return Trade(f"to-{plain(filled)}", quantity, price)


def cancel_refusal(error: Refused) -> Refusal:
    return _CANCEL_REFUSALS.get(error.code, Refusal.UNSURE)


def listing(venue: str, rules: SymbolInfo) -> Listing:
    """A bound of zero is no bound."""
    return Listing(
        venue,
        rules.symbol,
        tick=rules.price_tick_size or None,
        step=rules.quantity_step_size or None,
        min_quantity=rules.min_quantity or None,
        max_quantity=rules.max_quantity or None,
        min_price=rules.min_price or None,
        max_price=rules.max_price or None,
        halted=rules.status != "TRADING",
    )
