"""Follows what changes slowly at Tresso: its clock, the account's status, the symbols' rules and the balances."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from fixengine.core.amounts import ZERO
from fixengine.core.market import AccountBalance
from fixengine.core.reports import VenueRestricted
from fixengine.core.rules import Listing
from fixengine.venues.interface import VenueContext
from fixengine.venues.skew import NOTABLE_SKEW_SECONDS
from fixengine.venues.tresso.client import TressoClient
from fixengine.venues.tresso.errors import BadReply, ErrorCode, Refused, TressoError
from fixengine.venues.tresso.translation import listing
from fixengine.venues.tresso.waiting import wait_for

_MIN_GAP_SECONDS = 1.0

log = logging.getLogger(__name__)


class AccountWatch:
    def __init__(self, client: TressoClient, context: VenueContext, interval_seconds: float) -> None:
        self.first_pass = asyncio.Event()  # set once everything has been tried, with whatever result
        self._client, self._context, self._interval_seconds = client, context, interval_seconds
        self._wanted = asyncio.Event()
        self._restriction = ""
        self._assets: set[str] = set()
        self._unlisted: set[str] = set()
        self._next_change_seconds: list[float] = []  # when the venue says that a symbol's status will change
        self._faults: dict[str, str] = {}

    def refresh_soon(self) -> None:
        self._wanted.set()

    async def run(self) -> None:
        gap = min(_MIN_GAP_SECONDS, self._interval_seconds)
        while True:
            await self._refresh("clock", self._clock)
            # If this fails, or the account is suspended, the rest would only add errors.
            if await self._refresh("account status", self._status) and "SUSPENDED" not in self._restriction:
                await self._refresh("symbols", self._symbols)
                await self._refresh("balances", self._balances)
            self.first_pass.set()
            await asyncio.sleep(gap)
            await wait_for(self._wanted, self._seconds_to_next_pass(self._interval_seconds - gap))

    def _seconds_to_next_pass(self, usual: float) -> float:
        if self._client.budget.banned:
            return self._client.budget.quiet_seconds  # with nothing else to send, only we can see it end
        if not self._client.is_reachable:
            return 0
        now = self._client.now_seconds()
        return min([usual, *(max(0.0, at - now) for at in self._next_change_seconds if at > now - 3)])

    async def _refresh(self, what: str, step: Callable[[], Awaitable[None]]) -> bool:
        """Whether the venue served the call."""
        try:
            await step()
        except TressoError as error:
            if isinstance(error, BadReply):
                self._context.bad_frame(str(error))
            elif self._faults.get(what) != str(error) and not self._client.budget.banned:
                log.warning("%s: cannot read the %s: %s", self._context.name, what, error)
            self._faults[what] = str(error)
            return isinstance(error, BadReply)
        self._faults.pop(what, None)
        return True

    async def _clock(self) -> None:
        before = self._client.skew_seconds
        skew = await self._client.sync_clock()
        if abs(skew - before) > NOTABLE_SKEW_SECONDS:
            log.warning("%s: the venue's clock is %+.1f s from ours; tokens follow it", self._context.name, skew)

    async def _status(self) -> None:
        try:
            status = (await self._client.query_account_info()).account_status
        except Refused as error:
            if error.code != ErrorCode.ACCOUNT_STATUS:
                raise
            status = "SUSPENDED"  # the one status that refuses even this question
        restriction = "" if status == "OPENED" else f"the Tresso account is {status}"
        if restriction != self._restriction:
            self._restriction = restriction
            self._context.report(VenueRestricted(self._context.name, restriction))

    async def _symbols(self) -> None:
        unreadable: list[str] = []
        rules = {row.symbol: row for row in await self._client.list_symbols(on_bad=unreadable.append)}
        for text in unreadable:
            self._context.bad_frame(text)
        self._next_change_seconds = []
        for symbol in self._context.symbols:
            if row := rules.get(symbol):
                self._unlisted.discard(symbol)
                self._context.publish(listing(self._context.name, row))
                if row.next_status_at:
                    self._next_change_seconds.append(row.next_status_at / 1000)
            elif not unreadable:
                if symbol not in self._unlisted:
                    self._unlisted.add(symbol)
                    log.warning("%s: the venue does not list %s, so no order goes there", self._context.name, symbol)
                self._context.publish(Listing(self._context.name, symbol, halted=True, listed=False))

    async def _balances(self) -> None:
        unreadable: list[str] = []
        balances = await self._client.list_balances(on_bad=unreadable.append)
        for text in unreadable:
            self._context.bad_frame(text)
        for row in balances:
            self._context.publish(AccountBalance(self._context.name, row.currency, row.amount, row.available))
        held = {row.currency for row in balances}
        if unreadable:
            held |= self._assets
        for asset in self._assets - held:
            self._context.publish(AccountBalance(self._context.name, asset, ZERO, ZERO))
        self._assets = held
