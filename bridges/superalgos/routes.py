"""The operator's side: the signals that await a decision, and the decision."""

from datetime import datetime
from functools import partial
from typing import Annotated

from fastapi import APIRouter, FastAPI, Query, Request, Response
from msgspec import Struct

from bridges.superalgos import trades
from bridges.superalgos.entries import side_of, type_of
from bridges.superalgos.executor import Executor
from bridges.superalgos.link import Link
from bridges.superalgos.messages import EVERYTHING, Stage
from fixengine import schema
from fixengine.api.bodies import read_body
from fixengine.api.routes import Anyone, Operator, Parameters, gives, reply, takes
from fixengine.core.times import to_datetime
from fixengine.schema import Amount, ApiError, Page


class Signal(Struct):
    signal_id: str
    client: str
    instrument: str
    side: schema.Side
    type: schema.OrderType  # of the entry
    quantity: Amount | None  # null for all that is available
    price: Amount | None  # a limit's price or a stop's trigger; null for the market
    stop_price: Amount | None  # of the exit
    take_profit_price: Amount | None
    created_at: datetime
    expires_at: datetime


class DecisionRequest(schema.Request):
    authorize: bool
    reason: schema.Remark = ""


class Decision(Struct):
    signal_id: str
    authorized: bool


def add_to(app: FastAPI, link: Link) -> None:
    router = APIRouter(tags=["superalgos"])

    @router.get("/signals", responses=gives(Page[Signal]))
    async def list_signals(caller: Anyone, _: Annotated[Parameters, Query()]) -> Response:
        """The signals that await a decision, oldest first."""
        waiting = await link.look(partial(_waiting, caller.trader))
        return reply(Page([_shape(signal) for signal in sorted(waiting, key=lambda signal: signal.received_at)]))

    @router.post(
        "/signals/{signal_id}/decision",
        responses=gives(Decision)
        | gives(schema.ErrorReply, "No such signal awaits a decision", 404)
        | gives(schema.ErrorReply, "It is too late, or the signal was authorised but could not be carried out", 409),
        openapi_extra=takes(DecisionRequest),
    )
    async def decide_signal(caller: Operator, request: Request, signal_id: str) -> Response:
        """An authorised signal goes to the core as its client's order, with `authorized_by` among its labels."""
        body = await read_body(request, DecisionRequest)
        if error := await link.change(partial(_decide, signal_id, body, caller.name)):
            raise error
        return reply(Decision(signal_id, body.authorize))

    errors = gives(schema.ErrorReply, "Any error", "default")
    app.include_router(router, prefix="/api/v1/superalgos", responses=errors)


def _waiting(trader: str | None, executor: Executor) -> list[trades.Signal]:
    books = [book for client, book in executor.books.items() if trader in (None, client)]
    return [signal for book in books for signal in book.records.signals.values()]


def _decide(signal_id: str, decision: DecisionRequest, by: str, executor: Executor) -> ApiError | None:
    for book in executor.books.values():
        book.expire_signals()
        records = book.records
        if (signal := records.signals.get(signal_id)) is not None:
            stage = Stage.MANUAL_AUTHORIZED if decision.authorize else Stage.MANUAL_NOT_AUTHORIZED
            refusal = book.decide(signal, stage, by, decision.reason)
            return None if refusal is None else ApiError(409, "discarded", f"the signal was not carried out: {refusal}")
        if signal_id in records.trades or signal_id in records.ended:
            return None if decision.authorize else ApiError(409, "too_late", "too late: the signal has been authorised")
        if signal_id in records.seen_entries:
            text = "too late: the signal has expired, or been refused or withdrawn"
            return ApiError(409, "too_late", text)
    return ApiError(404, "not_found", f"there is no signal {signal_id[:64]!r}")


def _shape(signal: trades.Signal) -> Signal:
    order = signal.order
    prices = [Amount(price) if price else None for price in (order.rate, order.stop, order.take_profit)]
    return Signal(
        signal.key,
        signal.client,
        signal.instrument,
        side_of(order),
        type_of(order),
        quantity=None if order.size == EVERYTHING else Amount(order.size),
        price=prices[0],
        stop_price=prices[1],
        take_profit_price=prices[2],
        created_at=to_datetime(signal.received_at),
        expires_at=to_datetime(signal.expires_at),
    )
