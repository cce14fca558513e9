"""Routes that act on one order. Each answers with the order as the store has it after the commit."""

import asyncio
import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from msgspec.structs import replace
from pydantic import Field

from fixengine import schema
from fixengine.api.auth import Caller
from fixengine.api.bodies import SpanEnd, read_body
from fixengine.api.context import Context
from fixengine.api.reader import StoreReader, invalid
from fixengine.api.routes import Anyone, Api, MayTrade, Parameters, Waiting, gives, reply, takes
from fixengine.core.commands import CancelOrder, PlaceOrder, Refresh, ReplaceOrder, TakeDown
from fixengine.core.denials import Reason
from fixengine.core.events import AnyEvent, CancelRejected, CommandRefused, Execution, ExecutionKind
from fixengine.core.orders import Order, OrderType, Status, Terms, TimeInForce
from fixengine.core.rules import symbol_key, venue_named
from fixengine.core.states import PlacementState
from fixengine.core.times import from_datetime
from fixengine.schema import MAX_WAIT_SECONDS, ApiError
from fixengine.settings import nearest

router = APIRouter(tags=["trading"])

_LONGEST_PAUSE_SECONDS = 0.1
_LONGEST_INTAKE = timedelta(seconds=30)  # from reading a request to the core taking it
_STATUS_OF = {Reason.UNKNOWN_ORDER: 404, Reason.INVALID: 422, Reason.NOT_PERMITTED: 403}
_CODE_OF = {403: "forbidden", 404: "not_found"}  # as when a route itself refuses
_BAD_TERMS = (Reason.INVALID_PRICE, Reason.INVALID_QUANTITY, Reason.UNSUPPORTED)


class WaitingByDefault(Parameters):
    wait: float = Field(5, ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for the venues' answers")


@router.post(
    "/orders",
    status_code=201,
    responses=gives(schema.Order, "A new order", 201) | gives(schema.Order, "The first order, on a repeat"),
    openapi_extra=takes(schema.NewOrder),
)
async def place_order(caller: MayTrade, api: Api, request: Request, query: Annotated[Waiting, Query()]) -> Response:
    """An order that a check or the venue refuses is on record too, and has the status `rejected`."""
    body = await read_body(request, schema.NewOrder)
    client = body.client or caller.name
    if caller.trader not in (None, client):
        raise ApiError(403, "forbidden", "a trader may name only itself as the client")
    if client not in api.config.clients:
        raise invalid(f"there is no client {client!r}; {nearest(client, api.config.clients)}")
    body.venue = body.venue and venue_named(body.venue, api.config.venues)
    terms, labels = _terms(body), body.labels or None
    command = PlaceOrder(client, body.cl_ord_id, body.instrument, terms, body.account, maybe_repeat=True, labels=labels)
    events = await api.submit(command)
    report = next((event for event in events if isinstance(event, Execution)), None)
    if report is not None and not report.order_id:
        raise _refusal(report.reason or Reason.INVALID, report.text)
    order_id = next(event.order_id for event in events if event.order_id)
    is_repeat = report is not None and report.kind is ExecutionKind.STATUS
    if is_repeat:
        _check_repeat(command, body.expire_at, await api.read_back(caller, lambda store: store.reports(order_id)))
    at_once = terms.type is OrderType.MARKET or terms.time_in_force is TimeInForce.IOC

    def has_word(order: schema.Order) -> bool:
        return not order.is_open if at_once and order.stop_price is None else order.status is not Status.PENDING_NEW

    return reply(await _settled(api, caller, order_id, has_word, query.wait), 200 if is_repeat else 201)


@router.post("/orders/{order_id}/cancel", responses=gives(schema.Order), openapi_extra=takes(schema.CancelRequest))
async def cancel_order(
    caller: MayTrade, api: Api, request: Request, order_id: str, query: Annotated[Waiting, Query()]
) -> Response:
    """The cancel is stored, and held through any outage. The order is `pending_cancel` until the venue confirms."""
    name = (await read_body(request, schema.CancelRequest)).cl_ord_id
    order = await api.read(caller, lambda store: store.record(order_id))
    try:
        _check_open(order)
        if name is None:
            raise_refusal(await api.submit(TakeDown(order.id, caller.name)))
        else:
            raise_refusal(await api.submit(CancelOrder(order.client, name, order.cl_ord_id, maybe_repeat=True)))
    except ApiError as error:
        if error.code != Reason.TOO_LATE:
            raise
        order = await api.read(caller, lambda store: store.record(order_id))
        is_repeat = order.status is Status.CANCELED and (name is None or name in order.names)
        if not is_repeat:
            raise
    return reply(await _settled(api, caller, order.id, lambda now: now.status is not Status.PENDING_CANCEL, query.wait))


@router.post("/orders/{order_id}/replace", responses=gives(schema.Order), openapi_extra=takes(schema.ReplaceRequest))
async def replace_order(
    caller: MayTrade, api: Api, request: Request, order_id: str, query: Annotated[Waiting, Query()]
) -> Response:
    """It has taken effect when the order's `cl_ord_id` is the new one. If it fails later, the timeline says why."""
    body = await read_body(request, schema.ReplaceRequest)
    order = await api.read(caller, lambda store: store.record(order_id))
    terms = _changed(order.terms, body)
    is_repeat = body.cl_ord_id in order.names
    if not is_repeat:
        _check_open(order)
        command = ReplaceOrder(order.client, body.cl_ord_id, order.cl_ord_id, order.symbol, terms, maybe_repeat=True)
        raise_refusal(events := await api.submit(command))
        is_repeat = any(isinstance(event, Execution) and event.kind is ExecutionKind.STATUS for event in events)
    if is_repeat:
        await api.read_back(caller, lambda store: _check_repeated_replace(store, order_id, body))
    return reply(
        await _settled(api, caller, order.id, lambda now: now.status is not Status.PENDING_REPLACE, query.wait)
    )


@router.post("/orders/{order_id}/refresh", responses=gives(schema.Order))
async def refresh_order(
    caller: Anyone, api: Api, order_id: str, query: Annotated[WaitingByDefault, Query()]
) -> Response:
    """Ask the venues now. If one has not answered in time, its placement is still `in_doubt`, or `sent`."""
    order = await api.read(caller, lambda store: store.record(order_id))
    raise_refusal(await api.submit(Refresh(order.id)))

    def is_answered(order: schema.Order) -> bool:
        return not any(each.in_doubt or each.state is PlacementState.SENT for each in order.placements)

    return reply(await _settled(api, caller, order.id, is_answered, query.wait))


def raise_refusal(events: Sequence[AnyEvent]) -> None:
    """Only the first event answers the command. A later refusal is of another request that it overtook."""
    if events and isinstance(answer := events[0], CommandRefused | CancelRejected):
        raise _refusal(answer.reason, answer.text)


def _refusal(reason: Reason, text: str) -> ApiError:
    status = 422 if reason in _BAD_TERMS else _STATUS_OF.get(reason, 409)
    return ApiError(status, _CODE_OF.get(status, reason.value), text)


def _check_open(order: Order) -> None:
    """A closed order's ClOrdID may since have been given to another, which a command that names it would hit."""
    if not order.is_open:
        raise _refusal(Reason.TOO_LATE, f"too late: the order is {order.status}")


def _exact(amount: Decimal | None, otherwise: Decimal | None = None) -> Decimal | None:
    return otherwise if amount is None else Decimal(amount)


def _expiry(body: schema.NewOrder | schema.ReplaceRequest, time_in_force: TimeInForce) -> int | None:
    if body.expire_at is not None and time_in_force is TimeInForce.DAY:
        raise invalid("a day order expires at the end of the day; for expire_at, use the time in force gtd")
    return None if body.expire_at is None else from_datetime(body.expire_at)


def _terms(body: schema.NewOrder) -> Terms:
    return Terms(
        side=body.side,
        quantity=Decimal(body.quantity),
        price=_exact(body.price),
        type=body.type,
        stop_price=_exact(body.stop_price),
        time_in_force=body.time_in_force,
        expire_at=_expiry(body, body.time_in_force),
        venue=body.venue,
        post_only=body.post_only,
        hidden=body.hidden,
        reduce_only=body.reduce_only,
        keep_stop=body.keep_stop,
    )


def _changed(old: Terms, body: schema.ReplaceRequest) -> Terms:
    time_in_force = body.time_in_force or old.time_in_force
    kept_expiry = old.expire_at if time_in_force is old.time_in_force else None
    return replace(
        old,
        quantity=_exact(body.quantity, old.quantity),
        price=_exact(body.price, old.price),
        stop_price=_exact(body.stop_price, old.stop_price),
        time_in_force=time_in_force,
        expire_at=kept_expiry if body.expire_at is None else _expiry(body, time_in_force),
    )


def _differences(first: Terms, first_at: int, again: Terms, expiry: datetime | None) -> list[str]:
    """`expiry` is that of the second request, as it was given."""
    first_span = timedelta(microseconds=first.expire_at - first_at) if first.expire_at else timedelta.max
    if isinstance(expiry, SpanEnd) and expiry.span - _LONGEST_INTAKE <= first_span <= expiry.span + _LONGEST_INTAKE:
        first = replace(first, expire_at=again.expire_at)
    if first.time_in_force is TimeInForce.DAY:
        first = replace(first, expire_at=again.expire_at)  # the core chose it
    return [field for field in Terms.__struct_fields__ if getattr(first, field) != getattr(again, field)]


def _duplicate(cl_ord_id: str, how: str) -> ApiError:
    return _refusal(Reason.DUPLICATE, f"ClOrdID {cl_ord_id} has been used before, {how}")


def _check_repeat(command: PlaceOrder, expiry: datetime | None, reports: Sequence[AnyEvent]) -> None:
    """An order's first report has the terms and the ClOrdID that it was placed with, whatever replaced them."""
    first = next(report for report in reports if isinstance(report, Execution))
    if (first.orig_cl_ord_id or first.cl_ord_id) != command.cl_ord_id:
        raise _duplicate(command.cl_ord_id, f"to cancel or replace order {first.order_id}")
    others = {
        "instrument": symbol_key(first.symbol) != symbol_key(command.symbol),
        "account": first.account != command.account,
        "labels": (first.labels or None) != command.labels,
    }
    different = _differences(first.terms, first.at, command.terms, expiry)
    if different := different + [name for name, differs in others.items() if differs]:
        raise _duplicate(command.cl_ord_id, f"for order {first.order_id} with another {', '.join(different)}")


def _check_repeated_replace(store: StoreReader, order_id: str, body: schema.ReplaceRequest) -> None:
    order, name = store.record(order_id), body.cl_ord_id
    terms = order.replace.terms if order.replace is not None and order.replace.cl_ord_id == name else None
    asked_at = 0
    for report in store.reports(order.id):
        if isinstance(report, Execution) and report.cl_ord_id == name:
            if report.kind is ExecutionKind.PENDING_REPLACE:
                asked_at = asked_at or report.at
            if report.kind is ExecutionKind.REPLACED:
                terms = report.terms
                if body.quantity is not None and body.quantity < terms.quantity == report.filled:
                    terms = replace(terms, quantity=body.quantity)  # it had been raised to what was filled
        elif isinstance(report, CancelRejected) and report.cl_ord_id == name and asked_at and terms is None:
            raise _refusal(report.reason, report.text)
    if terms is None:
        raise _duplicate(name, "and a replace needs a new one")
    if different := _differences(terms, asked_at, _changed(terms, body), body.expire_at):
        raise _duplicate(name, f"for a replace with another {', '.join(different)}")


async def _settled(
    api: Context, caller: Caller, order_id: int, is_settled: Callable[[schema.Order], bool], seconds: float
) -> schema.Order:
    """The order once it is settled, or as it stands when the time is up."""
    deadline, pause = time.monotonic() + seconds, 0.001
    while True:
        commits = api.feed.commits
        order = await api.read_back(caller, lambda store: store.order(str(order_id)))
        if is_settled(order) or time.monotonic() >= deadline or api.feed.closed:
            return order
        await asyncio.sleep(pause)  # under load, most commits are of other orders
        await api.feed.commit_after(commits, deadline - time.monotonic())
        pause = min(pause * 2, _LONGEST_PAUSE_SECONDS)
