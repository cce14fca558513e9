"""Requests that trade, as the core's commands, and the core's reports as their responses."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from uuid import uuid4

from msgspec.structs import replace

from bridges.floats import without_noise
from bridges.ofp.frames import status_of
from bridges.ofp.names import market_id
from bridges.ofp.requests import CancelEverything, NamedOrder, NewOrder, UnreadOrder
from fixengine.api.context import Context
from fixengine.api.feed import Subscription, TooSlow
from fixengine.config.sections import InstrumentConfig
from fixengine.core.amounts import ZERO, plain
from fixengine.core.commands import CancelAll, PlaceOrder, TakeDown
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import AnyEvent, CancelAllAnswered, CommandRefused, Execution, ExecutionKind
from fixengine.core.memory.state import State
from fixengine.core.orders import OrderType, Side, Status, Terms, TimeInForce
from fixengine.core.times import MILLISECOND
from fixengine.schema import ApiError

VENUE_WAIT_SECONDS = 2.0

_ENDS = {Status.FILLED: "filled", Status.CANCELED: "canceled", Status.EXPIRED: "canceled", Status.REJECTED: "rejected"}


class Attempt:
    """One position in a request to create orders, and how it stands."""

    def __init__(self, order: NewOrder | UnreadOrder, now: int) -> None:
        self._echo = order.echo
        self._at = now
        self._status, self.message = ("rejected", order.problem) if isinstance(order, UnreadOrder) else ("pending", "")
        self.report: Execution | None = None  # None if the core has made no order of it
        self.is_unanswered = False

    @property
    def awaits_word(self) -> bool:
        if (report := self.report) is None or status_of(report) in _ENDS:
            return False
        return report.status is Status.PENDING_NEW or _is_immediate(report.terms)

    def response(self) -> list[object]:
        order_id = "" if self.report is None else str(self.report.order_id)
        return [*self._echo, self._at // MILLISECOND, self._status, self.message, order_id]

    def answered(self, command: PlaceOrder, events: Sequence[AnyEvent]) -> None:
        report = next((event for event in reversed(events) if isinstance(event, Execution)), None)
        if report is None:
            self.take(_as_pending(command, events[0]))
        elif report.reason is Reason.DUPLICATE:
            # It gets no order id, or a client could take the first order for rejected.
            self._status = "rejected"
            self.message = f"duplicate cid: it is that of order {report.order_id}, which is {_status(report)}"
            if command.terms.type is OrderType.MARKET and command.cl_ord_id.replace(".", "", 1).isdigit():
                self.message += ". The fifth argument of a market order is its cid, not a price"
        else:
            self.take(report)

    def unanswered(self, command: PlaceOrder, has_cid: bool, error: ApiError) -> None:
        self.is_unanswered, self.message = True, error.message
        if error.code == "unavailable":  # the engine never had it
            self._status = "rejected"
        elif not has_cid:
            name = command.cl_ord_id
            self.message += f". This order had no cid, so do not repeat it before you have looked for {name}"

    def take(self, report: Execution) -> None:
        self.report, self._at, self._status, self.message = report, report.at, _status(report), report.text


async def place(
    context: Context, client: str, orders: Sequence[NewOrder | UnreadOrder], markets: dict[str, str]
) -> list[Attempt]:
    """They reach the core in order, and are committed when this returns."""
    closing = {order.symbol for order in orders if isinstance(order, NewOrder) and order.closes}
    positions = await context.look(lambda state: _positions(state, client, closing)) if closing else {}
    now = context.service.clock.now()
    attempts = [Attempt(order, now) for order in orders]

    async def submit(order: NewOrder, attempt: Attempt) -> None:
        if (name := markets.get(market_id(order.symbol))) is not None:
            order = replace(order, terms=_without_noise(order.terms, context.config.instruments[name]))
        command = _command(client, order, positions.get(order.symbol))
        try:
            attempt.answered(command, await context.submit(command))
        except ApiError as error:
            attempt.unanswered(command, order.cid is not None, error)

    pairs = zip(orders, attempts, strict=True)
    await asyncio.gather(*(submit(order, attempt) for order, attempt in pairs if isinstance(order, NewOrder)))
    return attempts


async def await_word(attempts: Sequence[Attempt], events: Subscription) -> None:
    """Until each has its word, the time is up, or `events` is closed. It must have begun before they were placed.

    Nothing that the feed has handed over is left unread, so `pending` never follows a later event of its order.
    """
    by_id = {attempt.report.order_id: attempt for attempt in attempts if attempt.report is not None}
    waiting = {order_id for order_id, attempt in by_id.items() if attempt.awaits_word}
    deadline = asyncio.get_running_loop().call_later(VENUE_WAIT_SECONDS, events.close)
    try:
        with suppress(TooSlow):
            async for event in events:
                if isinstance(event, Execution) and event.order_id in by_id and is_news(event):
                    by_id[event.order_id].take(event)
                    if not by_id[event.order_id].awaits_word:
                        waiting.discard(event.order_id)
                    if not waiting:
                        events.close()
    finally:
        deadline.cancel()


def is_news(report: Execution) -> bool:
    """Whether the order has changed. The refusal of a repeated ClOrdID carries the id of the first order."""
    quiet = (ExecutionKind.STATUS, ExecutionKind.PENDING_CANCEL, ExecutionKind.PENDING_REPLACE)
    return report.order_id != 0 and report.kind not in quiet and report.reason is not Reason.DUPLICATE


async def cancel(context: Context, client: str, orders: Sequence[NamedOrder]) -> list[str]:
    """Cancels all that it can, and says what was wrong with the rest."""

    def is_own(state: State, named: NamedOrder) -> bool:
        order = state.orders.get(named.order_id)
        return order is not None and (order.client, market_id(order.instrument)) == (client, market_id(named.market))

    async def cancel_one(named: NamedOrder, own: bool) -> str | None:
        try:
            events = await context.submit(TakeDown(named.order_id, client)) if own else ()
        except ApiError as error:
            return f"order {named.name}: {error.message}"
        if not own or (events and isinstance(events[0], CommandRefused)):
            return f"{client} has no open order {named.name} in {named.market}"
        return None

    owned = await context.look(lambda state: [is_own(state, named) for named in orders])
    return [problem for problem in await asyncio.gather(*map(cancel_one, orders, owned)) if problem]


async def cancel_everything(context: Context, client: str, request_id: int, call: CancelEverything) -> list[str]:
    events = await context.submit(CancelAll(client, f"ofp-{request_id}", call.market, call.side))
    return [event.text for event in events if isinstance(event, CancelAllAnswered) and event.reason is not None]


def _positions(state: State, client: str, symbols: set[str]) -> dict[str, Decimal]:
    account = state.ledger.accounts.get(client)
    return {
        symbol: ZERO if account is None else account.position(instrument.name)
        for symbol in symbols
        if (instrument := state.instrument(symbol)) is not None
    }


def _without_noise(terms: Terms, instrument: InstrumentConfig) -> Terms:
    price, stop_price = (each and without_noise(each, instrument.tick) for each in (terms.price, terms.stop_price))
    return replace(terms, quantity=without_noise(terms.quantity, instrument.step), price=price, stop_price=stop_price)


def _command(client: str, order: NewOrder, position: Decimal | None) -> PlaceOrder:
    terms, denial = order.terms, order.denial
    # The position may move before the core decides, but a reduce-only order cannot go past it.
    if order.closes and position:
        terms = replace(terms, quantity=position.copy_abs())
        held, closing = ("long", Side.SELL) if position > 0 else ("short", Side.BUY)
        if terms.side is not closing:
            text = f"the position in {order.symbol} is {held} {plain(terms.quantity)}, so it is closed by a {closing}"
            denial = denial or Denial(Reason.LIMIT, text)
    elif order.closes and position is not None:
        denial = denial or Denial(Reason.LIMIT, f"there is no position in {order.symbol} to close")
    return PlaceOrder(client, order.cid or f"ofp-{uuid4().hex}", order.symbol, terms, denial=denial)


def _as_pending(command: PlaceOrder, routed: AnyEvent) -> Execution:
    """The core reports nothing of an order until its venue has answered."""
    names = command.cl_ord_id, command.symbol, command.symbol
    figures = ZERO, command.terms.quantity, ZERO
    start = routed.id, routed.at, routed.client, routed.order_id
    return Execution(*start, ExecutionKind.STATUS, Status.PENDING_NEW, *names, command.terms, *figures)


def _is_immediate(terms: Terms) -> bool:
    return terms.time_in_force is TimeInForce.IOC and terms.stop_price is None


def _status(report: Execution) -> str:
    if report.status is Status.PENDING_NEW:
        return "pending"
    return _ENDS.get(status_of(report)) or ("partially_filled" if report.filled else "active")
