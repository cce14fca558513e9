"""Trading without FIX: orders by REST, and their updates by WebSocket."""

import asyncio
from collections import deque
from collections.abc import Callable

from fixengine.core.instructions import Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import NotSent, OrderReport, VenuePaused
from fixengine.core.states import Word
from fixengine.venues.interface import VenueContext
from fixengine.venues.tresso.account_watch import AccountWatch
from fixengine.venues.tresso.budget import Need
from fixengine.venues.tresso.client import TressoClient
from fixengine.venues.tresso.errors import BadReply, ErrorCode, NotWritten, OutcomeUnknown, Refused, TressoError
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.rest_cancels import REQUESTS_IN_FLIGHT
from fixengine.venues.tresso.rest_outcomes import Outcomes
from fixengine.venues.tresso.translation import last_trade
from fixengine.venues.tresso.waiting import Backoff, wait_for

_TICK_SECONDS = 0.1


class RestLink:
    def __init__(
        self, client: TressoClient, context: VenueContext, ids: OrderIds, watch: AccountWatch, outcomes: Outcomes
    ) -> None:
        self.on_change: Callable[[], None] = lambda: None  # of `fault`, when the stream opens or closes
        self._client, self._context, self._ids, self._watch, self._outcomes = client, context, ids, watch, outcomes
        self._venue = context.name
        self._stream_fault: str | None = None
        self._leaving = False
        self._places: deque[tuple[Ticket, Callable[[], bool]]] = deque()
        self._in_flight = 0
        self._has_places, self._request_ended = asyncio.Event(), asyncio.Event()

    @property
    def fault(self) -> str | None:
        """Why it takes no orders. Empty if it does, and None until its first try has ended."""
        if self._leaving:
            return "logged out"
        if self._client.budget.banned:
            return "Tresso has banned this address for too many errors (HTTP 403)"
        return self._stream_fault

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for _ in range(REQUESTS_IN_FLIGHT):
                    tasks.create_task(self._send_places())
                tasks.create_task(self._follow_stream())
                tasks.create_task(self._keep_time())
        finally:
            self._stream_fault = "stopped"

    def place(self, ticket: Ticket, in_time: Callable[[], bool]) -> None:
        self._places.append((ticket, in_time))
        self._has_places.set()
        if self._obstacle():
            self._drop_unsendable()

    async def log_out(self) -> None:
        """Send no more orders, but hear the replies that are due."""
        self._leaving = True
        self._drop_unsendable()
        while self._in_flight:
            await wait_for(self._request_ended, _TICK_SECONDS)

    def _obstacle(self) -> str:
        return "not connected yet" if self.fault is None else self.fault

    async def _keep_time(self) -> None:
        """Notices orders that go stale behind requests that hang."""
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self._drop_unsendable()

    def _drop_unsendable(self, cause: str = "") -> None:
        cause = cause or self._obstacle()
        while self._places and (cause or not self._places[0][1]()):
            ticket, _ = self._places.popleft()
            self._context.report(NotSent(self._venue, ticket.id, cause or "it could not be sent in time"))

    async def _follow_stream(self) -> None:
        backoff, key_is_proved = Backoff(), False
        while True:
            try:
                # A stream may open for a key that the venue then refuses, so prove the key first. But a spent budget
                # must not keep the stream shut: it is how we hear of fills.
                if not key_is_proved or self._client.budget.allows(Need.READ):
                    await self._client.query_account_info()
                    key_is_proved = True
                async with self._client.stream_detail(on_bad=self._outcomes.bad_frame) as pushes:
                    self._stream_fault = ""
                    self.on_change()
                    async for order in pushes:
                        self._outcomes.report(order, trade=last_trade(order))
            except TressoError as error:
                if isinstance(error, BadReply):
                    self._context.bad_frame(str(error))
                self._stream_fault = str(error)
                self.on_change()
                if isinstance(error, Refused):
                    key_is_proved = False
                    self._watch.refresh_soon()
                await asyncio.sleep(max(backoff.failed(error), self._client.budget.quiet_seconds))

    async def _send_places(self) -> None:
        while True:
            self._drop_unsendable()
            if not self._places:
                await wait_for(self._has_places)
                continue
            self._in_flight += 1
            try:
                await self._place(*self._places.popleft())
            finally:
                self._in_flight -= 1
                self._request_ended.set()

    async def _place(self, ticket: Ticket, in_time: Callable[[], bool]) -> None:
        order_id = self._ids.venue_id(ticket.id)
        try:
            order = await self._client.insert_order(
                order_id,
                ticket.symbol,
                "BUY" if ticket.side is Side.BUY else "SELL",
                ticket.quantity,
                ticket.price,
                still_wanted=lambda: not self._obstacle() and in_time(),
            )
        except (NotWritten, ValueError) as error:
            self._context.report(NotSent(self._venue, ticket.id, self._obstacle() or str(error)))
        except Refused as error:
            if error.code == ErrorCode.DAILY_ORDER_LIMIT:
                self._context.report(VenuePaused(self._venue, f"its daily limit of orders is reached: {error}"))
                self._drop_unsendable("its daily limit of orders is reached")
            self._context.report(OrderReport(self._venue, ticket.id, word=Word.REJECTED, text=str(error)))
            self._outcomes.refused(error)
        except OutcomeUnknown as error:
            self._outcomes.unanswered(f"order {order_id}", error)
        else:
            self._outcomes.report(order)
