"""Everything of the adapter that needs `rest_url`."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from fixengine.core.instructions import Ticket
from fixengine.core.rules import Capabilities
from fixengine.venues.interface import VenueContext
from fixengine.venues.tresso.account_watch import AccountWatch
from fixengine.venues.tresso.client import PAGE_SIZE, ErrorBudget, TressoClient
from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.inquiries import Inquiries
from fixengine.venues.tresso.rest_cancels import RestCancels
from fixengine.venues.tresso.rest_link import RestLink
from fixengine.venues.tresso.rest_outcomes import Outcomes
from fixengine.venues.tresso.settings import Transport, TressoSettings
from fixengine.venues.tresso.signing import credentials_of

# Trading starts once the clock and the rules are known, but FIX must not wait long on a REST that hangs.
_FIRST_PASS_SECONDS = 2.0


class RestSide:
    capabilities = Capabilities(query_size=PAGE_SIZE, surveys=True)

    def __init__(
        self,
        settings: TressoSettings,
        context: VenueContext,
        fix_is_up: Callable[[], bool],
        ask_by_fix: Callable[[Ticket], None],
    ) -> None:
        assert settings.rest_url is not None
        ids = OrderIds(settings.account_id)
        self.client = client = TressoClient(
            settings.rest_url,
            credentials_of(settings),
            ca_file=settings.ca_file,
            timeout_seconds=settings.reply_timeout_seconds,
            budget=ErrorBudget(
                settings.errors_per_minute, settings.ban_backoff_seconds, saved=context.saved, save=context.save
            ),
        )
        self.watch = AccountWatch(client, context, settings.refresh_interval_seconds)
        self._outcomes = Outcomes(context, ids, self.watch)
        self.inquiries = Inquiries(client, context, ids, settings.queries_per_second, fix_is_up, ask_by_fix)
        self.cancels = RestCancels(client, context, ids, self._outcomes)
        carries_orders = settings.transport is Transport.REST
        self.link = RestLink(client, context, ids, self.watch, self._outcomes) if carries_orders else None

    async def start(self, tasks: asyncio.TaskGroup) -> None:
        for part in (self.watch, self._outcomes, self.inquiries, self.cancels):
            tasks.create_task(part.run())
        with suppress(TimeoutError):
            await asyncio.wait_for(self.watch.first_pass.wait(), _FIRST_PASS_SECONDS)
        if self.link:
            tasks.create_task(self.link.run())

    async def log_out(self) -> None:
        if self.link:
            await self.link.log_out()
        await self.cancels.see_out()
