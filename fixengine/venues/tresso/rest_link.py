"""Trading without FIX: orders and cancels by REST, and their updates by WebSocket."""

import asyncio
import logging
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from itertools import islice

from fixengine.core.instructions import Ticket
from fixengine.core.orders import Side
from fixengine.core.reports import CancelRefused, NotSent, OrderReport, Trade, VenueDoubted, VenueDown, VenueUp
from fixengine.core.states import Word
from fixengine.venues.interface import VenueContext
from fixengine.venues.tresso.account_watch import AccountWatch
from fixengine.venues.tresso.budget import Need
from fixengine.venues.tresso.client import PAGE_SIZE, TressoClient
from fixengine.venues.tresso.errors import BadReply, Banned, ErrorCode, NotWritten, OutcomeUnknown, Refused, TressoError
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.replies import OrderInfo
from fixengine.venues.tresso.translation import cancel_refusal, last_trade, order_report
from fixengine.venues.tresso.waiting import Backoff, wait_for

# Orders and cancels each have this many connections, so that a burst of one never holds up the other.
REQUESTS_IN_FLIGHT = 12

_TICK_SECONDS = 0.1
_DOUBT_SECONDS = 1.0
_CANCEL_RETRY_SECONDS = 0.25
# These say nothing of how the next order's cancel will fare.
_ABOUT_ONE_ORDER = (
    ErrorCode.NO_SUCH_ORDER_ID,
    ErrorCode.NO_SUCH_ORDER,
    ErrorCode.NOT_CANCELABLE,
    ErrorCode.ALREADY_CANCELING,
    ErrorCode.STILL_PENDING,
)

log = logging.getLogger(__name__)


class RestLink:
    def __init__(self, client: TressoClient, context: VenueContext, ids: OrderIds, watch: AccountWatch) -> None:
        self._client, self._context, self._ids, self._watch = client, context, ids, watch
        self._venue = context.name
        self._stream_fault = "not connected yet"
        self._announced = self._stream_fault  # the fault that the core was last told of; empty while up
        self._leaving = False
        self._places: deque[tuple[Ticket, Callable[[], bool]]] = deque()
        self._cancels: OrderedDict[int, bool] = OrderedDict()  # by placement: whether it was looked up first
        self._places_in_flight = self._cancels_in_flight = 0
        # These two apply only while errors are mounting.
        self._cancels_at_once, self._cancels_resume_at = REQUESTS_IN_FLIGHT, 0.0
        self._looking_up = asyncio.Lock()
        self._has_places, self._has_cancels, self._doubted = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._request_ended = asyncio.Event()
        self._doubt = ""

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for _ in range(REQUESTS_IN_FLIGHT):
                    tasks.create_task(self._send_places())
                    tasks.create_task(self._send_cancels())
                tasks.create_task(self._follow_stream())
                tasks.create_task(self._keep_time())
                tasks.create_task(self._voice_doubts())
        finally:
            self._stream_fault = "stopped"

    def place(self, ticket: Ticket, in_time: Callable[[], bool]) -> None:
        if fault := self._fault():
            self._context.report(NotSent(self._venue, ticket.id, fault))
        else:
            self._places.append((ticket, in_time))
            self._has_places.set()

    def cancel(self, ticket: Ticket) -> None:
        """Even if one is in flight: the core repeats a cancel only once the venue shows that it did nothing."""
        self._cancels.setdefault(ticket.id, False)
        self._has_cancels.set()

    async def log_out(self) -> None:
        """Send no more orders, but see the cancels out and hear the replies that are due."""
        self._leaving = True
        self._drop_unsendable()
        while self._places_in_flight or self._cancels_in_flight or (self._cancels and not self._stream_fault):
            await wait_for(self._request_ended, _TICK_SECONDS)
        self._announce()

    def _fault(self) -> str:
        if self._leaving:
            return "logged out"
        if self._client.budget.banned:
            return "Tresso has banned this address for too many errors (HTTP 403)"
        return self._stream_fault

    def _announce(self) -> None:
        fault = self._fault()
        if fault != self._announced:
            self._announced = fault
            self._context.report(VenueDown(self._venue, fault) if fault else VenueUp(self._venue))
            if self._client.budget.banned:
                self._watch.refresh_soon()  # its calls will find out when the ban ends

    async def _keep_time(self) -> None:
        """Notices a ban that another call met, and orders that go stale behind requests that hang."""
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            if not self._leaving:
                self._announce()
            self._drop_unsendable()

    def _drop_unsendable(self) -> None:
        fault = self._fault()
        while self._places and (fault or not self._places[0][1]()):
            ticket, _ = self._places.popleft()
            self._context.report(NotSent(self._venue, ticket.id, fault or "it could not be sent in time"))

    async def _follow_stream(self) -> None:
        backoff, key_is_proved = Backoff(), False
        while True:
            try:
                # A stream may open for a key that the venue then refuses, so prove the key first. But a spent budget
                # must not keep the stream shut: cancels are held until it opens.
                if not key_is_proved or self._client.budget.allows(Need.READ):
                    await self._client.query_account_info()
                    key_is_proved = True
                async with self._client.stream_detail(on_bad=self._bad_frame) as pushes:
                    self._stream_fault = ""
                    self._announce()
                    async for order in pushes:
                        self._report(order, trade=last_trade(order))
            except TressoError as error:
                if isinstance(error, BadReply):
                    self._context.bad_frame(str(error))
                self._stream_fault = str(error)
                self._announce()
                if isinstance(error, Refused):
                    key_is_proved = False
                    self._watch.refresh_soon()
                await asyncio.sleep(max(backoff.failed(error), self._client.budget.quiet_seconds))

    def _report(self, order: OrderInfo, *, trade: Trade | None = None, is_answer: bool = False) -> None:
        report = order_report(self._venue, self._ids, order, trade=trade, is_answer=is_answer)
        if order.is_closed and report.placement_id is not None:
            self._cancels.pop(report.placement_id, None)  # it could only be refused, which counts toward a ban
        self._context.report(report)

    def _bad_frame(self, text: str) -> None:
        self._context.bad_frame(text)
        self._doubt = text
        self._doubted.set()

    async def _voice_doubts(self) -> None:
        """Each doubt starts a reconciliation, so a run of bad frames shares one."""
        while True:
            await wait_for(self._doubted)
            self._context.report(VenueDoubted(self._venue, self._doubt))
            await asyncio.sleep(_DOUBT_SECONDS)

    async def _send_places(self) -> None:
        while True:
            self._drop_unsendable()
            if not self._places:
                await wait_for(self._has_places)
                continue
            self._places_in_flight += 1
            try:
                await self._place(*self._places.popleft())
            finally:
                self._places_in_flight -= 1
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
                still_wanted=lambda: not self._fault() and in_time(),
            )
        except (NotWritten, ValueError) as error:
            self._context.report(NotSent(self._venue, ticket.id, self._fault() or str(error)))
        except Refused as error:
            self._context.report(OrderReport(self._venue, ticket.id, word=Word.REJECTED, text=str(error)))
            self._refused(error)
        except OutcomeUnknown as error:
            self._unanswered(f"order {order_id}", error)
        else:
            self._report(order)

    async def _send_cancels(self) -> None:
        while True:
            if not self._cancels:
                await wait_for(self._has_cancels)
            elif self._client.budget.quiet_seconds or self._cancels_are_slowed():
                await asyncio.sleep(_CANCEL_RETRY_SECONDS)
            elif self._next_cancel_is_doubtful():
                await self._look_up_cancels()
            else:
                placement_id, looked_up = self._cancels.popitem(last=False)
                self._cancels_in_flight += 1
                try:
                    heard = await self._cancel(placement_id)
                finally:
                    self._cancels_in_flight -= 1
                    self._request_ended.set()
                if not heard:
                    self._cancels[placement_id] = looked_up
                    await asyncio.sleep(_CANCEL_RETRY_SECONDS)

    def _cancels_are_slowed(self) -> bool:
        """No budget refuses a cancel, but a queue of them sent into a failing venue would earn a ban."""
        is_early = time.monotonic() < self._cancels_resume_at
        is_full = self._cancels_in_flight >= self._cancels_at_once
        return (is_early or is_full) and not self._client.budget.allows(Need.PROBE)

    def _slow_cancels_after(self, error: TressoError) -> None:
        if error.http_status is not None and error.code not in _ABOUT_ONE_ORDER:
            # At half the pace that errors are earned back, so that reads and orders get their turn.
            self._cancels_resume_at = time.monotonic() + 2 * self._client.budget.seconds_per_error
            self._cancels_at_once = 1

    def _next_cancel_is_doubtful(self) -> bool:
        return not next(iter(self._cancels.values()), True) and not self._client.budget.allows(Need.PROBE)

    async def _look_up_cancels(self) -> None:
        """Errors are mounting, and a ban would stop every cancel. So weed out those that are too late."""
        async with self._looking_up:
            if not self._next_cancel_is_doubtful():
                return  # another sender did it while we waited
            batch = list(islice(self._cancels, PAGE_SIZE))
            with suppress(TressoError):
                ids = map(self._ids.venue_id, batch)
                for order in await self._client.list_order_info(ids, on_bad=self._context.bad_frame, essential=True):
                    if order.is_closed:
                        self._report(order, is_answer=True)
            self._cancels.update({id_: True for id_ in batch if id_ in self._cancels})

    async def _cancel(self, placement_id: int) -> bool:
        """False if the venue cannot have considered it."""
        order_id = self._ids.venue_id(placement_id)
        try:
            self._report(await self._client.cancel_order(order_id))
        except (NotWritten, Banned):
            return False
        except Refused as error:
            self._slow_cancels_after(error)
            if error.http_status == HTTPStatus.TOO_MANY_REQUESTS:
                return False
            self._context.report(CancelRefused(self._venue, placement_id, cancel_refusal(error), str(error)))
            self._refused(error)
        except OutcomeUnknown as error:
            self._slow_cancels_after(error)
            self._unanswered(f"the cancel of {order_id}", error)
        else:
            self._cancels_at_once += 1
        return True

    def _refused(self, error: Refused) -> None:
        # A general refusal is how a halt or a stale token would show.
        if error.code in (None, ErrorCode.ACCOUNT_STATUS, ErrorCode.BAD_REQUEST):
            self._watch.refresh_soon()

    def _unanswered(self, what: str, error: OutcomeUnknown) -> None:
        log.warning("%s: the outcome of %s is unknown: %s", self._venue, what, error)
        if isinstance(error, BadReply):
            self._bad_frame(str(error))
