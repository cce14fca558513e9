"""Puts together the parts that the settings call for, and hands each instruction to the right one."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from fixengine.core.instructions import Cancel, Instruction, Place, Query, Survey, Ticket
from fixengine.core.reports import Report, VenueDown, VenueUp
from fixengine.core.rules import Capabilities
from fixengine.venues.interface import Adapter, Finding, VenueContext
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.settings import Transport, TressoSettings
from fixengine.venues.tresso.signing import credentials_of

if TYPE_CHECKING:
    from fixengine.venues.tresso.book_feed import BookFeed

# Trading starts once the clock and the rules are known, but FIX must not wait long on a REST that hangs.
_FIRST_PASS_SECONDS = 2.0


class _Rest:
    """Everything that needs `rest_url`."""

    def __init__(
        self,
        settings: TressoSettings,
        url: str,
        context: VenueContext,
        fix_is_up: Callable[[], bool],
        ask_by_fix: Callable[[Ticket], None],
    ) -> None:
        from fixengine.venues.tresso.account_watch import AccountWatch
        from fixengine.venues.tresso.client import PAGE_SIZE, ErrorBudget, TressoClient
        from fixengine.venues.tresso.inquiries import Inquiries
        from fixengine.venues.tresso.rest_link import RestLink

        ids = OrderIds(settings.account_id)
        self.capabilities = Capabilities(query_size=PAGE_SIZE, surveys=True)
        self.client = TressoClient(
            url,
            credentials_of(settings),
            ca_file=settings.ca_file,
            timeout_seconds=settings.reply_timeout_seconds,
            budget=ErrorBudget(
                settings.errors_per_minute, settings.ban_backoff_seconds, saved=context.saved, save=context.save
            ),
        )
        self.watch = AccountWatch(self.client, context, settings.refresh_interval_seconds)
        self.inquiries = Inquiries(self.client, context, ids, settings.queries_per_second, fix_is_up, ask_by_fix)
        self.link = RestLink(self.client, context, ids, self.watch) if settings.transport is Transport.REST else None


class TressoAdapter:
    def __init__(self, settings: TressoSettings, context: VenueContext) -> None:
        self._context = context
        self._fix_is_up = False
        self._rest: _Rest | None = None
        self._fix: Adapter | None = None
        self._books: BookFeed | None = None
        if settings.rest_url is not None:
            self._rest = _Rest(settings, settings.rest_url, context, lambda: self._fix_is_up, self._ask_by_fix)
        if settings.transport is Transport.FIX:
            from fixengine.venues.tresso.fix_link import FixLink

            clock = self._rest.client.now_seconds if self._rest else time.time
            self._fix = FixLink(settings, replace(context, report=self._from_fix), OrderIds(settings.account_id), clock)
        if settings.book_url is not None:
            from fixengine.venues.tresso import book_feed

            self._books = book_feed.BookFeed(settings, context)

    @property
    def capabilities(self) -> Capabilities:
        if self._rest:
            return self._rest.capabilities
        assert self._fix, "the settings demand one or the other"
        return self._fix.capabilities

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                if self._books:
                    tasks.create_task(self._books.run())
                if self._rest:
                    tasks.create_task(self._rest.watch.run())
                    tasks.create_task(self._rest.inquiries.run())
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._rest.watch.first_pass.wait(), _FIRST_PASS_SECONDS)
                    if self._rest.link:
                        tasks.create_task(self._rest.link.run())
                if self._fix:
                    tasks.create_task(self._fix.run())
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
                case Cancel(ticket) if rest and rest.link:
                    rest.link.cancel(ticket)
                case Query(tickets) if rest:
                    rest.inquiries.query(tickets)
                case Survey(symbol) if rest:
                    rest.inquiries.survey(symbol)
                case _:
                    by_fix.append(instruction)
        if by_fix and self._fix:
            self._fix.send(by_fix, in_time)

    async def log_out(self) -> None:
        if self._fix:
            await self._fix.log_out()
        if self._rest and self._rest.link:
            await self._rest.link.log_out()

    async def check(self) -> list[Finding]:
        findings = []
        if self._rest:  # first, so that the Logon's token goes by the venue's clock
            from fixengine.venues.tresso.rest_check import check_rest

            async with self._rest.client as client:
                findings += await check_rest(client, self._context.symbols, with_stream=self._fix is None)
        if self._fix:
            findings += await self._fix.check()
        if self._books:
            findings += await self._books.check()
        return findings

    def _from_fix(self, report: Report) -> None:
        if isinstance(report, VenueUp | VenueDown):
            self._fix_is_up = isinstance(report, VenueUp)
        self._context.report(report)

    def _ask_by_fix(self, ticket: Ticket) -> None:
        if self._fix:
            self._fix.send([Query((ticket,))], lambda: True)
