"""Keeps the engine running. Start-up, recovery and takeover are one path: lock the store, load, connect, reconcile.

It is also the only way in from other threads: its public methods but `serve` are safe to call from any.
"""

import asyncio
import gc
import logging
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Any, TypeVar

from fixengine.config.sections import Config
from fixengine.core.commands import Command, Tick
from fixengine.core.events import AnyEvent, BreakRaised, BreakResolved, Killed, Resumed, VenueChanged
from fixengine.core.market import MarketData
from fixengine.runtime.engine import Clock
from fixengine.runtime.fix_log import log_fix_messages
from fixengine.runtime.listening import CannotListen
from fixengine.runtime.loop import in_thread
from fixengine.runtime.run import Run
from fixengine.store.batch import Batch
from fixengine.store.database import database_of
from fixengine.store.errors import StoreFault, StoreRefused
from fixengine.store.postgres import PostgresDatabase
from fixengine.store.writer import Store

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.25
LAST_RETRY_SECONDS = 2.0
STANDBY_POLL_SECONDS = 0.1
STANDBY = "it is the standby"

_REACH_POLL_SECONDS = 0.01

T = TypeVar("T")
# Called on the engine's thread after each turn, with the commit's duration in microseconds, or 0 if there was none.
Watcher = Callable[[Sequence[AnyEvent], Sequence[MarketData], int], None]


class Unavailable(Exception):
    """The engine is not running. If it stopped while it held the command, the command may have been committed."""


class NotReady(Unavailable):
    """The engine was not running when it was asked, so nothing was done."""


class Service:
    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        self.config = config
        self.clock = clock or Clock()
        self.database = database_of(config)
        self.not_ready_because = "it is starting"  # empty while it runs
        self.faults = 0
        self.bad_frames: Counter[str] = Counter()  # by venue
        self._loop: asyncio.AbstractEventLoop | None = None
        self._run: Run | None = None
        self._unanswered: set[Future[Any]] = set()
        self._watchers: tuple[Watcher, ...] = ()
        self._joiners: tuple[Callable[[Run], None], ...] = ()

    async def serve(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. Raises only what needs a person: `StoreRefused` or `CannotListen`."""
        self._loop = asyncio.get_running_loop()
        delay = FIRST_RETRY_SECONDS
        try:
            while not stop.is_set():
                began = self._loop.time()
                try:
                    await self._run_once(stop)
                except (StoreRefused, CannotListen):
                    raise
                except Exception as error:
                    delay = FIRST_RETRY_SECONDS if self._loop.time() - began > LAST_RETRY_SECONDS else delay
                    self._on_fault(error, delay)
                    await _is_set_within(stop, delay)
                    delay = min(delay * 2, LAST_RETRY_SECONDS)
        finally:
            self.not_ready_because = "it has stopped"
            self.database.unlock()

    def submit(self, command: Command) -> Future[Sequence[AnyEvent]]:
        """The events that the command caused, once they are committed. It may raise `Unavailable`."""
        return self._on_engine_thread(lambda run, future: run.engine.submit(command, future.set_result))

    def inspect(self, look: Callable[[Run], T]) -> Future[T]:
        """Run `look` between two turns, when all in memory is committed. It must be quick, and copy what it keeps."""
        return self._on_engine_thread(lambda run, future: future.set_result(look(run)))

    def change(self, work: Callable[[Run], T]) -> Future[T]:
        """As `inspect`, for work that leaves something to commit. The answer comes once the next batch is committed."""

        def start(run: Run, future: Future[T]) -> None:
            result = work(run)
            run.engine.submit(Tick(), lambda _: future.set_result(result))

        return self._on_engine_thread(start)

    def join(self, joiner: Callable[[Run], None]) -> None:
        """Call it on the engine's thread with each run, before the first turn. It may add a gateway to the engine.

        It is also called with a run that is under way, so it may see one run twice.
        """
        self._joiners += (joiner,)
        self.inspect(joiner)

    def watch(self, watcher: Watcher) -> None:
        self._watchers += (watcher,)

    @property
    def turn_began(self) -> int:
        """For a watcher, by `Clock.monotonic`."""
        return 0 if self._run is None else self._run.engine.turn_began

    def prepare(self, batch: Batch) -> None:
        """As a gateway, it has nothing of its own to commit."""

    def deliver(self, batch: Batch, market_data: Sequence[MarketData]) -> None:
        events = batch.changes.events
        if batch.changes.breaks or batch.changes.halts is not None:
            _tell_the_operator(events)
        if self._run is not None and (events or market_data or self._run.engine.commit_time):
            for watcher in self._watchers:
                watcher(events, market_data, self._run.engine.commit_time)

    async def _run_once(self, stop: asyncio.Event) -> None:
        store = await self._wait_for_the_store(stop)
        if store is None:
            return
        with closing(store):
            log_fix_messages(self.config.log, self.config.data_dir)
            run = Run(self.config, store, self.clock, [self], self.bad_frames)
            for joiner in self._joiners:
                joiner(run)
            try:
                await run.serve(stop, lambda: self._on_ready(run))
            finally:
                self._run, self.not_ready_because = None, "it is stopping"
                for future in list(self._unanswered):
                    future.set_exception(Unavailable("the engine stopped before it answered"))

    async def _wait_for_the_store(self, stop: asyncio.Event) -> Store | None:
        """As the standby, for as long as another engine is active. None if told to stop meanwhile."""
        if isinstance(self.database, PostgresDatabase) and not await self._reach(self.database, stop):
            return None
        while (store := self.database.open_store()) is None:
            if self.not_ready_because != STANDBY:
                self.not_ready_because = STANDBY
                log.info("standing by: another engine is active on %s", self.database.name)
            if await _is_set_within(stop, STANDBY_POLL_SECONDS):
                return None
        return store

    async def _reach(self, database: PostgresDatabase, stop: asyncio.Event) -> bool:
        """On another thread, since the name lookup has no time limit. False if told to stop meanwhile."""
        reaching = in_thread(database.reach, "database connect")
        while not reaching.done():
            if await _is_set_within(stop, _REACH_POLL_SECONDS):
                return False
        for warning in reaching.result():
            log.warning("%s", warning)
        return True

    def _on_ready(self, run: Run) -> None:
        self._run, self.not_ready_because = run, ""
        gc.collect()  # the memory of the run before
        desks = f"FIX on {self.config.fix.listen}, " if run.fix.desks else ""
        log.info("running: %s%d open orders in %s", desks, len(run.engine.core.state.orders), self.database.name)

    def _on_fault(self, error: Exception, delay: float) -> None:
        self.faults += 1
        is_store = isinstance(error, StoreFault)
        self.not_ready_because = str(error) if is_store else f"an internal error: {type(error).__name__}"
        text = "%s. Nothing uncommitted was sent; starting again in %g s"
        log.error(text, self.not_ready_because, delay, exc_info=None if is_store else error)

    def _on_engine_thread(self, work: Callable[[Run, Future[Any]], None]) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()  # a caller that gives up must not make the answer fail

        def start() -> None:
            self._unanswered.add(future)
            future.add_done_callback(self._unanswered.discard)
            try:
                if self._run is None or self._run.has_failed:
                    raise NotReady(f"the engine is not ready: {self.not_ready_because or 'it is starting over'}")
                work(self._run, future)
            except Exception as error:
                future.set_exception(error)

        if self._loop is None or self._loop.is_closed():
            start()
        else:
            self._loop.call_soon_threadsafe(start)
        return future


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()


def _tell_the_operator(events: Sequence[AnyEvent]) -> None:
    for event in events:
        if isinstance(event, BreakRaised):
            fields = {"break_id": event.id, "kind": event.kind, "client": event.client, "order_id": event.order_id}
            log.warning("break %d (%s): %s", event.id, event.kind, event.text, extra={"fields": fields})
        elif isinstance(event, BreakResolved):
            log.info("break %d was resolved by %s: %s", event.break_id, event.by, event.reason)
        elif isinstance(event, Killed | Resumed):
            action = "killed" if isinstance(event, Killed) else "resumed"
            scope = f"trading for {event.scope} {event.name}" if event.name else "all trading"
            log.warning("%s %s %s: %s", event.by, action, scope, event.reason or "no reason given")
        elif isinstance(event, VenueChanged):
            log.info("%s is %s", event.venue, "up" if event.up else f"down: {event.text}")
