"""Reads the account's orders on a socket of its own, so that the channel that trades stays subscribed.

Phoenix subscribes a channel only after it has taken the snapshot, so each join can miss a fill. A reading follows a
join that shows our orders open, and runs on a timer. It also finds an open order that is too old for a join's page.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable

from msgspec.structs import replace

from fixengine.core.reports import OrderReport, Report, Snapshot, VenueDoubted
from fixengine.core.states import Word
from fixengine.venues.interface import VenueContext
from fixengine.venues.moonbase.client import ConnectFailed, MoonbaseClient, MoonbaseError
from fixengine.venues.moonbase.limits import Budget
from fixengine.venues.moonbase.settings import MoonbaseSettings
from fixengine.venues.moonbase.translation import clock_lag, snapshot

SETTLE_SECONDS = 1.0  # for a subscription to begin, or for a push that is on its way

log = logging.getLogger(__name__)


class Readings:
    def __init__(
        self,
        settings: MoonbaseSettings,
        context: VenueContext,
        joins: Budget,
        new_client: Callable[[], MoonbaseClient],
        report: Callable[[Report], None],
    ) -> None:
        self._settings, self._context, self._joins = settings, context, joins
        self._new_client, self._report = new_client, report
        self._symbol_count = len(set(context.symbols))
        self._tasks: asyncio.TaskGroup | None = None
        self._one_at_a_time = asyncio.Lock()
        self._read_at: dict[str, float] = {}
        self._owed_a_check: set[str] = set()
        self._checking: set[str] = set()
        self._completing: set[str] = set()
        self._beyond_reach: dict[str, set[str | None]] = {}  # closed, and too old for a page: they are breaks already

    async def run(self) -> None:
        async with asyncio.TaskGroup() as self._tasks:
            await asyncio.Event().wait()

    def owes_a_snapshot(self, symbol: str) -> bool:
        return symbol in self._completing

    def on_join(self, page: Snapshot) -> None:
        """Reports the page, once the open orders that it lacks are added."""
        symbol, ours = page.symbol, self._ours(page)
        self._read_at[symbol] = time.monotonic()
        if page.complete_since != 0 and self._lacking(page) - {None} and self._tasks is not None:
            for report in ours:
                self._report(report)
            self._completing.add(symbol)
            self._tasks.create_task(self._complete(page))
            return
        self._report(page)
        if any(report.word is Word.OPEN for report in ours):
            self._owed_a_check.add(symbol)
            self._begin_check(symbol, is_timed=False)
            if symbol not in self._checking:
                log.warning("%s: no join is spare to check %s for a fill just now", self._context.name, symbol)

    def on_timer(self, symbol: str) -> None:
        spacing = self._joins.window_seconds * self._symbol_count / self._settings.routine_joins
        if symbol in self._owed_a_check:
            self._begin_check(symbol, is_timed=False)
        elif time.monotonic() - self._read_at.get(symbol, math.inf) >= spacing:
            self._begin_check(symbol, is_timed=True)

    def _begin_check(self, symbol: str, *, is_timed: bool) -> None:
        keep = self._settings.recovery_joins if is_timed else self._settings.pressing_joins(self._symbol_count)
        is_spare = not self._joins.wait_seconds(keep)
        if is_spare and self._tasks and symbol not in self._checking and self._context.open_orders.exist(symbol):
            self._checking.add(symbol)
            self._owed_a_check.discard(symbol)
            self._tasks.create_task(self._check(symbol, keep, is_timed))

    async def _complete(self, page: Snapshot) -> None:
        try:
            page = self._merged(page, await self._read(page.symbol, "open", self._reconnect_joins))
        except MoonbaseError as error:
            self._complain(page.symbol, error)
        self._completing.discard(page.symbol)
        self._report(page)

    async def _check(self, symbol: str, keep: int, is_timed: bool) -> None:
        try:
            await asyncio.sleep(0 if is_timed else SETTLE_SECONDS)
            await self._compare(symbol, keep)
        except MoonbaseError as error:
            self._complain(symbol, error)
            if is_timed and isinstance(error, ConnectFailed):
                # Perhaps a key may hold no more sockets. Then only the channel that trades can tell.
                self._report(VenueDoubted(self._context.name, str(error), symbol))
        finally:
            self._checking.discard(symbol)

    async def _compare(self, symbol: str, keep: int) -> None:
        """The open orders usually settle it, however old they are. Only one that is not among them needs a page."""
        expected = self._context.open_orders.venue_ids(symbol)
        if not expected:
            return
        still_open = None
        if None not in expected:
            still_open = await self._read(symbol, "open", keep)
            for report in self._ours(still_open):
                self._report(report)
            await asyncio.sleep(SETTLE_SECONDS)
            if not (self._lacking(still_open) & expected) - self._beyond_reach.get(symbol, set()):
                return
            keep = self._reconnect_joins
        page = await self._read(symbol, None, keep)
        if still_open is None and page.complete_since != 0 and self._lacking(page) - {None}:
            still_open = await self._read(symbol, "open", keep)
        page = self._merged(page, still_open) if still_open else page
        self._beyond_reach[symbol] = self._lacking(page) & expected
        self._report(page)

    async def _read(self, symbol: str, status: str | None, keep: int) -> Snapshot:
        async with self._one_at_a_time:
            if self._joins.wait_seconds(keep):
                raise MoonbaseError("no join can be spared")
            self._read_at[symbol] = time.monotonic()
            async with self._new_client() as client:
                orders = client.orders(symbol, status=status, limit=self._settings.snapshot_orders)
                orders.joins_to_keep = lambda: keep
                update, lag = await orders.snapshot(), clock_lag(client.clock_skew_seconds)
        return snapshot(self._context.name, symbol, update, lag, self._settings)

    @property
    def _reconnect_joins(self) -> int:
        return self._settings.reconnect_joins(self._symbol_count)

    def _ours(self, page: Snapshot) -> list[OrderReport]:
        ids = self._context.open_orders.venue_ids(page.symbol)
        return [report for report in page.orders if report.venue_order_id in ids]

    def _lacking(self, page: Snapshot) -> set[str | None]:
        return self._context.open_orders.venue_ids(page.symbol) - {report.venue_order_id for report in page.orders}

    def _merged(self, page: Snapshot, still_open: Snapshot) -> Snapshot:
        lacking = self._lacking(page)
        return replace(page, orders=(*page.orders, *(r for r in still_open.orders if r.venue_order_id in lacking)))

    def _complain(self, symbol: str, error: MoonbaseError) -> None:
        log.warning("%s: the orders in %s could not be read again: %s", self._context.name, symbol, error)
