"""Cancels by REST, whichever way the orders went, at a pace that earns no ban."""

import asyncio
import time
from collections import OrderedDict
from http import HTTPStatus
from itertools import islice

from fixengine.core.instructions import Ticket
from fixengine.core.reports import CancelRefused
from fixengine.venues.interface import VenueContext
from fixengine.venues.tresso.budget import Need
from fixengine.venues.tresso.client import PAGE_SIZE, TressoClient
from fixengine.venues.tresso.errors import Banned, ErrorCode, NotWritten, OutcomeUnknown, Refused, TressoError
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.rest_outcomes import Outcomes
from fixengine.venues.tresso.translation import cancel_refusal
from fixengine.venues.tresso.waiting import wait_for

# Orders and cancels each have this many connections, so that a burst of one never holds up the other.
REQUESTS_IN_FLIGHT = 12

_RETRY_SECONDS = 0.25
# These say nothing of how the next order's cancel will fare.
_ABOUT_ONE_ORDER = (
    ErrorCode.NO_SUCH_ORDER_ID,
    ErrorCode.NO_SUCH_ORDER,
    ErrorCode.NOT_CANCELABLE,
    ErrorCode.ALREADY_CANCELING,
    ErrorCode.STILL_PENDING,
)


class RestCancels:
    def __init__(self, client: TressoClient, context: VenueContext, ids: OrderIds, outcomes: Outcomes) -> None:
        self._client, self._context, self._ids, self._outcomes = client, context, ids, outcomes
        self._waiting: OrderedDict[int, Ticket] = OrderedDict()  # by placement
        self._looked_up: set[int] = set()  # of those
        self._in_flight = 0
        # These two apply only while errors are mounting.
        self._at_once, self._resume_at = REQUESTS_IN_FLIGHT, 0.0
        self._looking_up = asyncio.Lock()
        self._has_work, self._request_ended = asyncio.Event(), asyncio.Event()
        outcomes.on_closed = self.withdraw  # its cancel could only be refused, which counts toward a ban

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for _ in range(REQUESTS_IN_FLIGHT):
                tasks.create_task(self._send())

    def cancel(self, ticket: Ticket) -> None:
        """Even if one is in flight: the core repeats a cancel only once it has reason to think that one lost."""
        self._waiting[ticket.id] = ticket
        self._has_work.set()

    def withdraw(self, placement_id: int) -> None:
        self._waiting.pop(placement_id, None)
        self._looked_up.discard(placement_id)

    def take_back(self) -> list[Ticket]:
        """Those that have not gone."""
        tickets, self._waiting, self._looked_up = list(self._waiting.values()), OrderedDict(), set()
        return tickets

    async def see_out(self) -> None:
        while self._in_flight or (self._waiting and self._client.is_reachable):
            await wait_for(self._request_ended, _RETRY_SECONDS)

    async def _send(self) -> None:
        while True:
            if not self._waiting:
                await wait_for(self._has_work)
            elif self._client.budget.quiet_seconds or self._is_slowed():
                await asyncio.sleep(_RETRY_SECONDS)
            elif self._next_is_doubtful():
                await self._look_up()
            else:
                ticket = self._waiting.popitem(last=False)[1]
                self._in_flight += 1
                try:
                    heard = await self._cancel(ticket.id)
                finally:
                    self._in_flight -= 1
                    self._request_ended.set()
                if heard:
                    self._looked_up.discard(ticket.id)
                else:
                    self._waiting[ticket.id] = ticket
                    await asyncio.sleep(_RETRY_SECONDS)

    def _is_slowed(self) -> bool:
        """No budget refuses a cancel, but a queue of them sent into a failing venue would earn a ban."""
        is_held = time.monotonic() < self._resume_at or self._in_flight >= self._at_once
        return is_held and not self._client.budget.allows(Need.PROBE)

    def _slow_down_after(self, error: TressoError) -> None:
        if error.http_status is None:
            return
        if error.code in _ABOUT_ONE_ORDER:
            self._looked_up.clear()  # the market is moving, so others may be too late by now as well
        if error.code not in _ABOUT_ONE_ORDER or not self._client.budget.allows(Need.ORDER):
            # At half the pace that errors are earned back, so that reads and orders get their turn.
            self._resume_at = time.monotonic() + 2 * self._client.budget.seconds_per_error
            self._at_once = 1

    def _next_is_doubtful(self) -> bool:
        is_unchecked = bool(self._waiting) and next(iter(self._waiting)) not in self._looked_up
        return is_unchecked and not self._client.budget.allows(Need.PROBE)

    async def _look_up(self) -> None:
        """Errors are mounting, and a ban would stop every cancel. So weed out those that are too late."""
        async with self._looking_up:
            if not self._next_is_doubtful():
                return  # another sender did it while we waited
            batch = {self._ids.venue_id(each): each for each in islice(self._waiting, PAGE_SIZE)}
            try:
                orders = await self._client.list_order_info(batch, on_bad=self._context.bad_frame, essential=True)
            except TressoError as error:
                self._slow_down_after(error)
            else:
                for order in orders:
                    if order.is_closed:
                        self._outcomes.report(order, is_answer=True)
                # Those that it does not know, or has not accepted, would be refused: the others go first.
                for order_id in batch.keys() - {order.order_id for order in orders if order.is_working}:
                    if batch[order_id] in self._waiting:
                        self._waiting.move_to_end(batch[order_id])
            self._looked_up.update(each for each in batch.values() if each in self._waiting)

    async def _cancel(self, placement_id: int) -> bool:
        """False if the venue cannot have considered it."""
        order_id = self._ids.venue_id(placement_id)
        try:
            self._outcomes.report(await self._client.cancel_order(order_id))
        except (NotWritten, Banned):
            return False
        except Refused as error:
            self._slow_down_after(error)
            if error.http_status == HTTPStatus.TOO_MANY_REQUESTS:
                return False
            self._context.report(CancelRefused(self._context.name, placement_id, cancel_refusal(error), str(error)))
            self._outcomes.refused(error)
        except OutcomeUnknown as error:
            self._slow_down_after(error)
            self._outcomes.unanswered(f"the cancel of {order_id}", error)
        else:
            self._at_once += 1
        return True
