"""Answers the core's `Query` and `Survey` with REST's list calls, and with FIX status requests when REST cannot."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable

from fixengine.core.instructions import Ticket
from fixengine.core.reports import NoSuchOrder, OrderReport, Snapshot
from fixengine.venues.interface import VenueContext
from fixengine.venues.tresso.budget import Need
from fixengine.venues.tresso.client import PAGE_SIZE, TressoClient
from fixengine.venues.tresso.errors import BadOrder, BadReply, OutcomeUnknown, Refused, TressoError
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.translation import order_report
from fixengine.venues.tresso.waiting import Backoff, wait_for

PATIENCE_SECONDS = 3.0  # with a list call, while FIX could answer in its place

_SINGLES_IN_FLIGHT = 4
_REMEMBERED_DENIALS = 100_000
_BUDGET_RETRY_SECONDS = 0.25
_FIX_TICK_SECONDS = 0.05
_MIN_SURVEY_GAP_SECONDS = 0.5

log = logging.getLogger(__name__)


class Inquiries:
    """Each order waits in a queue at most once, however often the core asks."""

    def __init__(
        self,
        client: TressoClient,
        context: VenueContext,
        ids: OrderIds,
        queries_per_second: int,
        fix_is_up: Callable[[], bool],
        ask_by_fix: Callable[[Ticket], None],
    ) -> None:
        self._client, self._context, self._ids = client, context, ids
        self._queries_per_second = queries_per_second
        self._fix_is_up, self._ask_by_fix = fix_is_up, ask_by_fix
        self._backoff = Backoff()
        self._to_list: OrderedDict[int, Ticket] = OrderedDict()
        self._to_fix: OrderedDict[int, Ticket] = OrderedDict()
        self._singles: OrderedDict[int, Ticket] = OrderedDict()
        self._denied: OrderedDict[int, None] = OrderedDict()  # asked for by name, and the venue knew no such order
        self._to_survey: set[str] = set()
        self._has_list, self._has_fix = asyncio.Event(), asyncio.Event()
        self._has_singles, self._has_survey = asyncio.Event(), asyncio.Event()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._send_lists())
            tasks.create_task(self._send_status_requests())
            tasks.create_task(self._send_surveys())
            for _ in range(_SINGLES_IN_FLIGHT):
                tasks.create_task(self._send_singles())

    def query(self, tickets: Iterable[Ticket]) -> None:
        self._to_list.update((ticket.id, ticket) for ticket in tickets)
        self._has_list.set()

    def survey(self, symbol: str) -> None:
        self._to_survey.add(symbol)
        self._has_survey.set()

    async def _send_lists(self) -> None:
        while True:
            if not self._to_list:
                await wait_for(self._has_list)
                continue
            if self._backoff.left_seconds and not self._fix_is_up():
                await asyncio.sleep(min(self._backoff.left_seconds, _BUDGET_RETRY_SECONDS))
                continue
            page = [self._to_list.popitem(last=False)[1] for _ in range(min(PAGE_SIZE, len(self._to_list)))]
            if self._backoff.left_seconds:
                self._fall_back(page)
            else:
                await self._list(page)

    async def _list(self, tickets: list[Ticket]) -> None:
        unanswered = {self._ids.venue_id(ticket.id): ticket for ticket in tickets}
        unreadable: list[str] = []
        try:
            async with asyncio.timeout(PATIENCE_SECONDS if self._fix_is_up() else None):
                orders = await self._client.list_order_info(unanswered, on_bad=unreadable.append)
            is_whole = not unreadable
        except TimeoutError:
            self._failed(OutcomeUnknown(f"no answer in {PATIENCE_SECONDS:g} s"), tickets)
            return
        except TressoError as error:
            if not (isinstance(error, Refused) and error.no_such_order):
                self._failed(error, tickets)
                return
            orders, is_whole = [], False  # some of them are unknown, and it does not say which
        self._backoff.succeeded()
        for text in unreadable:
            self._context.bad_frame(text)
        for order in orders:
            if ticket := unanswered.pop(order.order_id, None):
                self._denied.pop(ticket.id, None)
                self._context.report(order_report(self._context.name, self._ids, order, is_answer=True))
        # The document does not say why a list would leave an order out, so each is asked for by name. But only
        # until it is denied: every denial counts toward a ban, and a lost order is watched for a quarter of an hour.
        for ticket in unanswered.values():
            if is_whole and ticket.id in self._denied:
                self._context.report(NoSuchOrder(self._context.name, ticket.id))
            else:
                self._singles[ticket.id] = ticket
                self._has_singles.set()

    async def _send_singles(self) -> None:
        while True:
            if not self._singles:
                await wait_for(self._has_singles)
            elif self._client.budget.allows(Need.PROBE) and not self._backoff.left_seconds:
                await self._single(self._singles.popitem(last=False)[1])
            elif self._fix_is_up():
                self._fall_back(self._singles.values())
                self._singles.clear()
            else:
                await asyncio.sleep(_BUDGET_RETRY_SECONDS)

    async def _single(self, ticket: Ticket) -> None:
        try:
            order = await self._client.query_order_info(self._ids.venue_id(ticket.id))
        except BadOrder as error:
            self._context.report(OrderReport(self._context.name, ticket.id, anomaly=str(error)))
            self._log(error)
            self._fall_back([ticket])
        except TressoError as error:
            if isinstance(error, Refused) and error.no_such_order:
                self._denied[ticket.id] = None
                if len(self._denied) > _REMEMBERED_DENIALS:
                    self._denied.popitem(last=False)
                self._context.report(NoSuchOrder(self._context.name, ticket.id))
            else:
                self._failed(error, [ticket])
        else:
            self._denied.pop(ticket.id, None)
            self._context.report(order_report(self._context.name, self._ids, order, is_answer=True))

    def _failed(self, error: TressoError, tickets: list[Ticket]) -> None:
        self._log(error)
        self._backoff.failed(error)
        self._fall_back(tickets)

    def _log(self, error: TressoError) -> None:
        if isinstance(error, BadReply):
            self._context.bad_frame(str(error))
        else:
            log.warning("%s: cannot ask about orders by REST: %s", self._context.name, error)

    def _fall_back(self, tickets: Iterable[Ticket]) -> None:
        """With no FIX either, the question is dropped, and the core asks again."""
        if self._fix_is_up():
            self._to_fix.update((ticket.id, ticket) for ticket in tickets)
            self._has_fix.set()

    async def _send_status_requests(self) -> None:
        # The core paces whole queries, and each of ours stands for up to 500 status requests.
        burst = max(1, int(self._queries_per_second * _FIX_TICK_SECONDS))
        while True:
            if not self._fix_is_up():
                self._to_fix.clear()
            if not self._to_fix:
                await wait_for(self._has_fix)
                continue
            count = min(burst, len(self._to_fix))
            for _ in range(count):
                self._ask_by_fix(self._to_fix.popitem(last=False)[1])
            await asyncio.sleep(count / self._queries_per_second)

    async def _send_surveys(self) -> None:
        while True:
            await wait_for(self._has_survey)
            # One call lists every symbol.
            symbols, self._to_survey = self._to_survey, set()
            asked_at = time.time_ns() // 1_000
            try:
                orders = await self._client.list_open_orders(on_bad=self._context.bad_frame)
            except TressoError as error:
                self._log(error)
            else:
                name, found = self._context.name, {symbol: list[OrderReport]() for symbol in sorted(symbols)}
                for order in orders:
                    if order.symbol in found:
                        found[order.symbol].append(order_report(name, self._ids, order, is_answer=True))
                for symbol, reports in found.items():
                    self._context.report(Snapshot(name, symbol, tuple(reports), asked_at, complete_since=None))
            await asyncio.sleep(_MIN_SURVEY_GAP_SECONDS)
