"""The events that a client is sent."""

from fixengine.core.amounts import ZERO
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import CancelRejected, CommandRefused, Execution, ExecutionKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Fill, Order, Status, Terms


def report(
    state: State,
    order: Order,
    kind: ExecutionKind,
    *,
    cl_ord_id: str | None = None,
    orig_cl_ord_id: str | None = None,
    fill: Fill | None = None,
    venue: str | None = None,
    reason: Reason | None = None,
    text: str = "",
    request_id: str | None = None,
    position_in_request: tuple[int, int] | None = None,
) -> None:
    """Tell the client how the order stands now."""
    state.changes.events.append(
        Execution(
            state.next_id() if fill is None else fill.id,
            state.now,
            order.client,
            order.id,
            kind,
            order.status,
            cl_ord_id or order.cl_ord_id,
            order.symbol,
            order.instrument,
            order.terms,
            order.filled,
            order.leaves,
            order.average_price,
            order.account,
            order.labels,
            orig_cl_ord_id,
            fill,
            venue,
            reason,
            text,
            request_id,
            position_in_request,
            order.notes,
        )
    )


def report_no_order(
    state: State,
    client: str,
    kind: ExecutionKind,
    cl_ord_id: str,
    symbol: str,
    terms: Terms,
    denial: Denial,
    request_id: str | None = None,
    position_in_request: tuple[int, int] | None = None,
) -> None:
    """Answer a request that names no order, and makes none."""
    nothing = Order(0, client, cl_ord_id, symbol, "", terms, state.now, state.now, ZERO, end=Status.REJECTED)
    report(
        state,
        nothing,
        kind,
        reason=denial.reason,
        text=denial.text,
        request_id=request_id,
        position_in_request=position_in_request,
    )


def reject_change(
    state: State,
    client: str,
    order: Order | None,
    cl_ord_id: str,
    orig_cl_ord_id: str,
    denial: Denial,
    *,
    is_replace: bool,
    was_pending: bool = False,
) -> None:
    """Refuse a cancel or a replace."""
    order_id, status, account = (order.id, order.status, order.account) if order else (0, Status.REJECTED, None)
    id_ = state.next_id()
    state.changes.events.append(
        CancelRejected(
            id_,
            state.now,
            client,
            order_id,
            cl_ord_id,
            orig_cl_ord_id,
            status,
            is_replace,
            denial.reason,
            denial.text,
            account,
            _standing(order, id_, state.now, denial.text) if order and was_pending else None,
        )
    )


def _standing(order: Order, id_: int, at: int, text: str) -> Execution:
    head = id_, at, order.client, order.id, ExecutionKind.STATUS, order.status, order.cl_ord_id
    totals = order.filled, order.leaves, order.average_price
    return Execution(
        *head, order.symbol, order.instrument, order.terms, *totals, order.account, order.labels, text=text
    )


def reject_pending(state: State, order: Order, denial: Denial, *, cancel: bool = True, replace: bool = True) -> None:
    """Refuse the replace and the cancel that the order has pending, or only one of them."""
    replacement = request = None
    if replace:
        replacement, order.replace = order.replace, None
    if cancel:
        request, order.cancel = order.cancel, None
    for pending in (replacement, request):
        if pending is not None:
            names = pending.cl_ord_id, pending.orig_cl_ord_id
            reject_change(
                state, order.client, order, *names, denial, is_replace=pending is replacement, was_pending=True
            )


def refuse_command(state: State, reason: Reason, text: str) -> None:
    state.changes.events.append(CommandRefused(state.next_id(), state.now, "", 0, reason, text))
