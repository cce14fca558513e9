"""Puts together the parts that the settings call for, and hands each instruction to one that works.

Orders go only by `transport`. A cancel goes by that too if it can, and otherwise, or when it is repeated, by the other.
"""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from msgspec import structs

from fixengine.core.instructions import Cancel, Instruction, Place, Query, Survey, Ticket
from fixengine.core.reports import CancelRefused, OrderReport, Refusal, Report, VenueDown, VenueUp
from fixengine.core.rules import Capabilities
from fixengine.fix.cfg import read_initiator_settings
from fixengine.venues.interface import Finding, VenueContext
from fixengine.venues.tresso.dialect import TressoDialect
from fixengine.venues.tresso.settings import Transport, TressoSettings

if TYPE_CHECKING:
    from fixengine.venues.fix.initiator import Initiator
    from fixengine.venues.fix.order_link import OrderLink
    from fixengine.venues.tresso.book_feed import BookFeed
    from fixengine.venues.tresso.rest_side import RestSide

_TICK_SECONDS = 0.1
_SLOW_START_SECONDS = 2.0  # after this, cancels do not wait for the first connection to succeed or fail
_STANDBY_SECONDS = 30.0  # how long FIX stays logged on after REST's last failure
_LOGOUT_SECONDS = 1.0
_REMEMBERED_CANCELS = 100_000


class TressoAdapter:
    def __init__(self, settings: TressoSettings, context: VenueContext) -> None:
        self._context = context
        self._transport = settings.transport
        self._fix_fault: str | None = None  # empty while it is logged on, and None until its first try has ended
        self._announced: VenueUp | VenueDown | None = None
        self._leaving = False
        self._last_ways: OrderedDict[int | None, tuple[Transport, Ticket]] = OrderedDict()  # of cancels, by placement
        self._rest: RestSide | None = None
        self._fix: OrderLink | None = None
        self._books: BookFeed | None = None
        if settings.rest_url is not None:
            from fixengine.venues.tresso import rest_side

            self._rest = rest_side.RestSide(settings, context, lambda: self._works(Transport.FIX), self._ask_by_fix)
            if self._rest.link:
                self._rest.link.on_change = self._announce
        if settings.fix_settings is not None:
            from fixengine.venues.fix import order_link

            clock = self._rest.client.now_seconds if self._rest else time.time
            cfg, dialect = read_initiator_settings(settings.fix_settings), TressoDialect(settings, clock)
            self._fix = order_link.OrderLink(cfg, dialect, replace(context, report=self._from_fix), Capabilities())
        if settings.book_url is not None:
            from fixengine.venues.tresso import book_feed

            self._books = book_feed.BookFeed(settings, context)

    @property
    def capabilities(self) -> Capabilities:
        return self._rest.capabilities if self._rest else Capabilities()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                if self._books:
                    tasks.create_task(self._books.run())
                if self._rest:
                    await self._rest.start(tasks)
                    tasks.create_task(self._follow_rest(self._rest))
                if self._fix and self._rest and self._transport is Transport.REST:
                    tasks.create_task(self._stand_by(self._fix.initiator, self._rest))
                elif self._fix:
                    tasks.create_task(self._fix.initiator.run())
        finally:
            if self._rest:
                await self._rest.client.close()

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        rest = self._rest
        by_fix: list[Instruction] = []
        for instruction in instructions:
            match instruction:
                case Place(ticket) if rest and rest.link:
                    rest.link.place(ticket, in_time)
                case Cancel(ticket) if rest:
                    if self._way_for(ticket) is Transport.REST:
                        rest.cancels.cancel(ticket)
                    else:
                        rest.cancels.withdraw(ticket.id)
                        by_fix.append(instruction)
                case Query(tickets) if rest:
                    rest.inquiries.query(tickets)
                case Survey(symbol) if rest:
                    rest.inquiries.survey(symbol)
                case _:
                    by_fix.append(instruction)
        if by_fix and self._fix:
            self._fix.send(by_fix, in_time)

    async def log_out(self) -> None:
        self._leaving = True
        await asyncio.gather(*(part.log_out() for part in (self._fix and self._fix.initiator, self._rest) if part))
        if self._rest and self._rest.link:
            self._context.report(VenueDown(self._context.name, "logged out"))

    async def check(self) -> list[Finding]:
        findings = []
        if self._rest:  # first, so that the Logon's token goes by the venue's clock
            from fixengine.venues.tresso.rest_check import check_rest

            async with self._rest.client as client:
                findings += await check_rest(client, self._context.symbols, with_stream=bool(self._rest.link))
        if self._fix and self._transport is Transport.FIX:
            findings += await self._fix.initiator.check()
        if self._books:
            findings += await self._books.check()
        return findings

    def _works(self, way: Transport) -> bool:
        if way is Transport.FIX:
            return self._fix_fault == ""
        return self._rest is not None and self._rest.client.is_reachable

    def _way_for(self, ticket: Ticket) -> Transport:
        """A link can look healthy and swallow what it is given, so a cancel that is repeated takes the other."""
        last = self._last_ways.pop(ticket.id, None)
        first = self._transport if last is None else last[0].other
        way = next((way for way in (first, first.other) if self._works(way)), Transport.REST)
        self._last_ways[ticket.id] = way, ticket
        if len(self._last_ways) > _REMEMBERED_CANCELS:
            self._last_ways.popitem(last=False)
        return way

    def _announce(self, *, is_overdue: bool = False) -> None:
        fault = self._rest.link.fault if self._rest and self._rest.link else self._fix_fault
        if self._leaving or (fault is None and not is_overdue):
            return
        news: VenueUp | VenueDown = VenueUp(self._context.name)
        if fault != "":
            way = next((way for way in Transport if self._works(way)), None)
            text = (fault or "it is still connecting") + (f"; cancels go by {way.upper()}" if way else "")
            news = VenueDown(self._context.name, text, can_cancel=way is not None)
        if news != self._announced:
            self._announced = news
            self._context.report(news)

    async def _follow_rest(self, rest: "RestSide") -> None:
        """Any call may find that REST has gone, or come back."""
        overdue_at, worked = time.monotonic() + _SLOW_START_SECONDS, True
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self._announce(is_overdue=time.monotonic() > overdue_at)
            works = self._works(Transport.REST)
            if worked and not works:
                rest.watch.refresh_soon()  # its calls will find out when that ends
            if self._fix and self._works(Transport.FIX) and not works and (tickets := rest.cancels.take_back()):
                self._fix.send([Cancel(ticket) for ticket in tickets], lambda: True)
            worked = works

    async def _stand_by(self, fix: "Initiator", rest: "RestSide") -> None:
        """Orders go by REST, so the FIX session is opened only while REST fails, for cancels and questions."""

        async def until_rest(*, fails: bool) -> None:
            while True:
                await asyncio.sleep(_TICK_SECONDS)
                if not self._leaving and fails == (time.monotonic() - rest.client.failed_at < _STANDBY_SECONDS):
                    return

        while True:
            await until_rest(fails=True)
            async with asyncio.TaskGroup() as tasks:
                session = tasks.create_task(fix.run())
                await until_rest(fails=False)
                self._fix_fault = None
                with suppress(TimeoutError):
                    await asyncio.wait_for(fix.log_out(), _LOGOUT_SECONDS)
                session.cancel()

    def _from_fix(self, report: Report) -> None:
        if isinstance(report, VenueUp | VenueDown):
            self._fix_fault = report.text if isinstance(report, VenueDown) else ""
            self._announce()
        elif isinstance(report, OrderReport) and self._transport is Transport.REST:
            self._context.report(structs.replace(report, trade=None))  # the stream names the same trade otherwise
        elif not (isinstance(report, CancelRefused) and self._appeal(report)):
            self._context.report(report)

    def _appeal(self, refused: CancelRefused) -> bool:
        """Tresso documents how REST refuses a cancel, and not how FIX does. So REST has the last word, if it works."""
        way, ticket = self._last_ways.get(refused.placement_id, (None, None))
        is_final = refused.refusal is Refusal.FINAL and self._transport is way is Transport.FIX
        if not (is_final and ticket and self._rest and self._works(Transport.REST)):
            return False
        self._last_ways[ticket.id] = Transport.REST, ticket
        self._rest.cancels.cancel(ticket)
        return True

    def _ask_by_fix(self, ticket: Ticket) -> None:
        if self._fix:
            self._fix.send([Query((ticket,))], lambda: True)
