"""The venue's adapter, which can be dropped and started again as a crash and a restart of the engine would."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from fixengine.certify.evidence import Evidence
from fixengine.certify.terms import Terms
from fixengine.certify.trial_orders import TrialOrders
from fixengine.core.instructions import Instruction
from fixengine.core.market import MarketData
from fixengine.core.reports import OrderReport, Report, TradeAmended, VenueDown, VenueUp
from fixengine.core.times import SECOND, SEND_DEADLINE
from fixengine.runtime.visit import Visit
from fixengine.venues.interface import KeepsSequenceNumbers, OpenOrders

_LOGOUT_SECONDS = 2.0
_LET_GO_SECONDS = 0.1  # for the venue to see the old connection go


class _Open(OpenOrders):
    def __init__(self, orders: TrialOrders) -> None:
        self._orders = orders

    def exist(self, symbol: str) -> bool:
        return bool(self.venue_ids(symbol))

    def await_a_cancel(self, symbol: str) -> bool:
        return any(order.is_unwanted and order.ticket.symbol == symbol for order in self._orders.open)

    def venue_ids(self, symbol: str) -> set[str | None]:
        return {order.ticket.venue_order_id for order in self._orders.open if order.ticket.symbol == symbol}


class Link:
    def __init__(self, visit: Visit, venue: str, orders: TrialOrders, terms: Terms, evidence: Evidence) -> None:
        self._visit, self._venue, self._orders, self._terms, self._evidence = visit, venue, orders, terms, evidence
        self.is_up = self.can_cancel = self.has_news_for_the_engine = False
        self.down_because = ""
        self.reports: list[Report] = []
        self.bad_frames: list[str] = []
        self._changed = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._create()
        self.capabilities = self._adapter.capabilities
        orders.takes_our_ids = self.capabilities.client_ids

    async def start(self) -> None:
        """Unless it runs."""
        if self._task is not None and self._task.cancelling():  # an interruption may have cut a drop short
            await self.drop()
        if self._task is not None and self._task.done():
            self._create()
        if self._task is None or self._task.done():
            self.down_because = "it did not answer"
            self._task = asyncio.create_task(self._adapter.run())
            self._task.add_done_callback(self._on_ended)

    def stop_saving(self) -> None:
        """Until the next start, as if the engine died before its next commit."""
        self._saves = False

    async def drop(self) -> None:
        """With no Logout."""
        self.is_up = self.can_cancel = False
        if self._task is not None and not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=_LOGOUT_SECONDS)

    async def restart(self) -> None:
        await self.drop()
        await asyncio.sleep(_LET_GO_SECONDS)
        await self.start()

    async def log_out(self) -> None:
        try:
            if self._task is not None and not self._task.done():
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._adapter.log_out(), _LOGOUT_SECONDS)
        finally:
            await self.drop()
            if self._unsaved is not None:  # or the engine would be sent those reports, and not know their order
                self._visit.context(self._venue).save(self._unsaved)

    def send(self, instruction: Instruction) -> None:
        deadline = time.monotonic() + SEND_DEADLINE / SECOND
        self._evidence.sent(instruction)
        self._adapter.send([instruction], lambda: time.monotonic() < deadline and self._visit.holds_lease)

    async def until(self, condition: Callable[[], object], seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self._changed.clear()
                    await self._changed.wait()
        return bool(condition())

    def _create(self) -> None:
        context = self._visit.context(self._venue, self._on_report, self._on_market_data, self._on_bad_frame)
        self._saves = True
        self._unsaved: str | None = None

        def save(text: str) -> None:
            if self._saves:
                context.save(text)
            else:
                self._unsaved = text

        self._adapter = self._visit.adapter(replace(context, save=save, open_orders=_Open(self._orders)))

    def _on_report(self, report: Report) -> None:
        self._evidence.received(report)
        self.reports.append(report)
        self._orders.take(report)
        if self._is_for_the_engine(report) and isinstance(self._adapter, KeepsSequenceNumbers):
            self._adapter.leave_reports_unread()
            self.has_news_for_the_engine = True
        if isinstance(report, VenueUp):
            self.is_up = self.can_cancel = True
        elif isinstance(report, VenueDown):
            self.is_up, self.can_cancel, self.down_because = False, report.can_cancel, report.text
        self._changed.set()

    def _is_for_the_engine(self, report: Report) -> bool:
        about = report.report if isinstance(report, TradeAmended) else report
        if not isinstance(about, OrderReport) or about.is_answer or self._orders.named_by(about):
            return False
        return about.placement_id is not None or about is not report

    def _on_market_data(self, data: MarketData) -> None:
        self._terms.note(data)
        self._changed.set()

    def _on_bad_frame(self, cause: str) -> None:
        self._evidence.received(cause)
        self.bad_frames.append(cause)
        self._changed.set()

    def _on_ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task is self._task:
            self.is_up = self.can_cancel = False
            self.down_because = f"its adapter stopped: {task.exception()!r}"
            self._changed.set()
