"""The moments at which an order's terms take effect, as its client is told: New, Replaced and Restated."""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.accounting.replies import report
from fixengine.core.amounts import ZERO
from fixengine.core.events import ExecutionKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Placement, Replacement, StopState


def confirm(state: State, order: Order, placement: Placement) -> None:
    """A venue has accepted the placement, so the client hears New or Replaced before anything else about it."""
    if order.end is not None:
        return
    if not order.accepted:
        order.accepted = True
        report(state, order, ExecutionKind.NEW)
    if order.replace is not None and order.replace.placed and not (order.replace.in_place or placement.retired):
        apply_replacement(state, order, order.replace)


def apply_replacement(state: State, order: Order, replacement: Replacement) -> None:
    order.terms = replace(replacement.terms, quantity=max(replacement.terms.quantity, order.filled))
    order.cl_ord_id, order.risk_price, order.replace = replacement.cl_ord_id, replacement.risk_price, None
    order.declined, order.resized_at = ZERO, None
    # The new terms show a stop, so there is one, though a fill of the old limit had cancelled it.
    if order.terms.type is OrderType.OCO and order.stop is None:
        order.stop = StopState.ARMED
    report(state, order, ExecutionKind.REPLACED, orig_cl_ord_id=replacement.orig_cl_ord_id)


def restate(state: State, order: Order, leaves: Decimal, text: str) -> None:
    """Change the quantity so that this much is left."""
    order.declined += order.terms.quantity - order.filled - leaves
    order.terms = replace(order.terms, quantity=order.filled + leaves)
    report(state, order, ExecutionKind.RESTATED, text=text)
