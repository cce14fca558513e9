"""A fill of one of the client's other orders may have closed a trade by hand, and no order says whether it did.

To exit a trade twice would open a position that no one asked for. So in doubt the fill counts as closing the trade,
and if that takes away an exit which the client wanted, an operator is told.
"""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

from msgspec.structs import replace

from bridges.superalgos.protection import alarm
from bridges.superalgos.trades import Trade
from fixengine.core.amounts import ZERO, plain
from fixengine.core.commands import RaiseBreak
from fixengine.core.orders import Fill, Order

KEPT_ORDERS = 20


def closed_by(
    order: Order, fill: Fill, trades: Iterable[Trade], position: Decimal, open_of: Callable[[Trade], Decimal]
) -> Iterator[tuple[Trade, RaiseBreak | None]]:
    """The trades that the fill closes. `position` is how much more could trade its way before the client is flat."""
    left = fill.quantity
    # A trade that wants an exit comes first, since it would trade again by itself.
    for trade in sorted(trades, key=lambda trade: (trade.wants_exit, trade.started_at), reverse=True):
        if not left or trade.terms.side is order.terms.side or trade.instrument.upper() != order.instrument.upper():
            continue
        # A client may trade other holdings beside an exit that is working undisturbed.
        covered = position if trade.exit and not (trade.closing_since or trade.exit_was_withdrawn) else ZERO
        if (closed := min(left, open_of(trade) - covered)) <= 0:
            continue
        left -= closed
        orders = dict([*trade.closed_by.items(), (str(order.id), order.cl_ord_id)][-KEPT_ORDERS:])
        text = (
            f"order {order.cl_ord_id} counts as closing {plain(closed)} {trade.instrument} of Superalgos trade "
            f"{trade.order.id}, so the bridge does not exit that part: check that it was meant to"
        )
        doubt = alarm(order.id, text, "closed outside") if trade.wants_exit else None
        yield replace(trade, closed_outside=trade.closed_outside + closed, closed_by=orders), doubt


def amended(order: Order, fill: Fill, trades: Iterable[Trade]) -> Iterator[RaiseBreak]:
    """The client was told that this part is closed, so the trade is not opened again."""
    for trade in trades:
        if str(order.id) in trade.closed_by:
            text = (
                f"a bust or correction of order {order.cl_ord_id} has changed what closed Superalgos trade "
                f"{trade.order.id}, and the bridge does not exit the difference: check the position"
            )
            yield alarm(order.id, text, f"amended by {fill.id}")
