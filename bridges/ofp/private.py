"""One socket's private streams: its own client's orders, trades and balances."""

import asyncio
import logging
from collections.abc import Collection, Coroutine
from contextlib import ExitStack, suppress
from decimal import Decimal

from starlette.status import WS_1011_INTERNAL_ERROR, WS_1012_SERVICE_RESTART

from bridges.ofp import frames
from bridges.ofp.names import Kind, Stream
from bridges.ofp.trading import is_news
from bridges.websocket import Peer
from fixengine.api import figures
from fixengine.api.auth import Caller
from fixengine.api.context import Context
from fixengine.api.feed import Subscription, TooSlow
from fixengine.core.amounts import EXACT, ZERO
from fixengine.core.events import Event, Execution
from fixengine.core.memory.state import State
from fixengine.core.orders import Fill, FillKind
from fixengine.schema import ApiError

log = logging.getLogger(__name__)

CHECK_SECONDS = 1.0  # for what no event tells of: a venue's balances, and a restart of the engine
BALANCE_PAUSE_SECONDS = 0.05

_MISSED = "events may have been missed; read them from /api/v1/orders and /api/v1/fills"
_COUNTS_FOR = {FillKind.TRADE: 1, FillKind.BUST: -1, FillKind.CORRECTION: 0}

Balances = dict[str, tuple[Decimal, Decimal]]  # available and locked, by asset


class PrivateStreams:
    """It follows the feed only while it has a stream. If it loses an event, it closes the socket and says so."""

    def __init__(self, context: Context, peer: Peer, caller: Caller) -> None:
        self._context = context
        self._peer = peer
        self._caller = caller
        self._kinds: set[Kind] = set()
        self._following = ExitStack()
        self._changed = asyncio.Event()
        self._trade_counts: dict[int, int] = {}  # of open orders that have had a fill
        self._balances: Balances | None = None  # as last sent

    def join(self, streams: Collection[Stream]) -> None:
        if streams and not self._kinds:
            events = self._following.enter_context(self._context.feed.subscribe(market_data=False))
            self._start(self._follow(events))
            self._start(self._watch(self._context.service.faults))
        self._kinds |= {stream.kind for stream in streams}
        if Stream(Kind.BALANCES) in streams:
            self._balances = None
            self._changed.set()

    def leave(self, streams: Collection[Stream]) -> None:
        self._kinds -= {stream.kind for stream in streams}
        if not self._kinds:
            self._following.close()
            self._trade_counts.clear()

    def tell_pending(self, report: Execution) -> None:
        self._send(Kind.ORDERS, frames.order_event(report, 0))

    def _start(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        task.add_done_callback(self._on_task_done)
        self._following.callback(task.cancel)

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) is not None:
            if not isinstance(error, TooSlow | ApiError):
                log.error("the private streams of %s failed", self._caller.name, exc_info=error)
            self._peer.close(WS_1011_INTERNAL_ERROR, _MISSED)

    def _send(self, kind: Kind, frame: str) -> None:
        if kind in self._kinds:
            self._peer.send(frame)

    async def _follow(self, events: Subscription) -> None:
        async for event in events:
            if isinstance(event, Event) and event.client == self._caller.name:
                self._changed.set()
                if isinstance(event, Execution) and is_news(event):
                    await self._tell(event)
                    await asyncio.sleep(0)  # so that the socket is written to during a mass cancel

    async def _tell(self, report: Execution) -> None:
        fill, count = report.fill, self._trade_counts.pop(report.order_id, None)
        is_amendment = fill is not None and fill.amends is not None
        had_traded = report.filled != (ZERO if fill is None else fill.quantity)
        if is_amendment or (count is None and had_traded):
            fills = await self._fills_up_to(report)
            count = sum(_COUNTS_FOR[each.kind] for each in fills.values())
            if fill is not None and fill.amends is not None:
                self._send(Kind.TRADES, frames.reversal_event(report, fills[fill.amends]))
        else:
            count = (count or 0) + (fill is not None)
        if count and report.leaves:
            self._trade_counts[report.order_id] = count
        if fill is not None and fill.kind is not FillKind.BUST:
            self._send(Kind.TRADES, frames.trade_event(report, fill))
        self._send(Kind.ORDERS, frames.order_event(report, count))

    async def _fills_up_to(self, report: Execution) -> dict[int, Fill]:
        order = await self._context.read(self._caller, lambda store: store.record(str(report.order_id)))
        return {fill.id: fill for fill in order.fills if fill.id <= report.id}

    async def _watch(self, faults: int) -> None:
        # After a fault, a commit may have succeeded with no one told.
        while self._context.service.faults == faults:
            self._changed.clear()
            if Kind.BALANCES in self._kinds:
                with suppress(ApiError):  # the engine is not running yet
                    self._tell_balances(await self._context.look(self._balances_in))
            await asyncio.sleep(BALANCE_PAUSE_SECONDS)
            with suppress(TimeoutError):
                async with asyncio.timeout(CHECK_SECONDS):
                    await self._changed.wait()
        self._peer.close(WS_1012_SERVICE_RESTART, f"the engine restarted: {_MISSED}")

    def _tell_balances(self, now: Balances) -> None:
        balances = dict.fromkeys(self._balances or (), (ZERO, ZERO)) | now
        if balances != self._balances:
            self._balances = balances
            self._send(Kind.BALANCES, frames.balance_event(balances))

    def _balances_in(self, state: State) -> Balances:
        client = self._context.config.clients[self._caller.name]
        of_venues = client.balances is None and client.see_venue_balances
        balances: Balances = {}
        for row in figures.venue_balances(state) if of_venues else figures.balances(state, self._caller.name):
            available, locked = balances.get(row.asset, (ZERO, ZERO))
            free = EXACT.subtract(row.total, row.reserved)
            balances[row.asset] = EXACT.add(available, free), EXACT.add(locked, row.reserved)
        return balances
