"""One spell of the engine on asyncio: from loading the store until a stop or a fault."""

import asyncio
import logging
import socket
from collections import Counter
from collections.abc import Callable, Coroutine, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from fixengine.config.sections import Config
from fixengine.core.commands import Tick
from fixengine.core.states import PlacementState
from fixengine.desks.door import Door
from fixengine.desks.gateway import FixGateway
from fixengine.runtime.engine import Clock, Engine, Gateway
from fixengine.runtime.lease import LeasedVenue, LeaseKeeper
from fixengine.runtime.listening import listen, look_up, needs_lookup
from fixengine.runtime.logs import LimitedLog
from fixengine.runtime.open_orders import TrackedOrders
from fixengine.store.writer import Store
from fixengine.venues.interface import Adapter, KeepsSequenceNumbers, VenueContext
from fixengine.venues.registry import venue_type

log = logging.getLogger(__name__)

TICK_SECONDS = 0.1
VENUE_HEAD_START_SECONDS = 0.5
# Together they keep a stop under five seconds.
DESK_LOGOUT_SECONDS = 1.5
LAST_ANSWERS_SECONDS = 0.5
VENUE_LOGOUT_SECONDS = 1.0


class Run:
    def __init__(
        self, config: Config, store: Store, clock: Clock, observers: Sequence[Gateway], bad_frames: Counter[str]
    ) -> None:
        self.config = config
        self._loop = asyncio.get_running_loop()
        self._failed: asyncio.Future[None] = self._loop.create_future()
        self._turned = asyncio.Event()
        self._turn_due = False
        self._tasks: list[asyncio.Task[None]] = []
        self._bad_frames = bad_frames
        self._complaints = LimitedLog(log)
        self.adapters = {name: self._adapter(name, store) for name in config.venues}
        rules = config.rules({name: adapter.capabilities for name, adapter in self.adapters.items()})
        venues = {name: LeasedVenue(adapter, store) for name, adapter in self.adapters.items()}
        self.engine = Engine(rules, store, venues, clock, self._wake)
        self.fix = FixGateway(config, self.engine)
        self.engine.gateways += [LeaseKeeper(store), self.fix, *observers]

    async def serve(self, stop: asyncio.Event, on_ready: Callable[[], None]) -> None:
        """Returns after a clean stop. After a fault it raises, having sent nothing more."""
        with ExitStack() as listeners:
            try:
                # A first commit, so that no session is opened on a store that cannot take one.
                self.engine.save("started_at", str(self.engine.clock.now()))
                self.engine.turn()
                door = None
                if self.fix.desks and needs_lookup(self.config.fix.listen):
                    door = self._start(self._open_door_by_name())
                elif self.fix.desks:
                    listener = listeners.enter_context(listen(self.config.fix.listen))
                    door = self._start(self._open_door(listener))
                for adapter in self.adapters.values():
                    self._start(adapter.run())
                self._start(self._tick())
                on_ready()
                await self._unless_failed(stop.wait())
                if door is not None:
                    door.cancel()
                await self._unless_failed(self._take_leave())
            finally:
                await self._tear_down()

    @property
    def has_failed(self) -> bool:
        """If so, memory may hold what was never committed."""
        return self._failed.done()

    def reset_session(self, venue: str, next_in: int | None, next_out: int | None) -> bool:
        """False if the venue keeps no sequence numbers."""
        adapter = self.adapters[venue]
        return isinstance(adapter, KeepsSequenceNumbers) and adapter.reset_session(next_in, next_out)

    async def _open_door_by_name(self) -> None:
        """The venues do not wait for the lookup."""
        with listen(address := await look_up(self.config.fix.listen)) as listener:
            log.info("listening for desks on %s", address)
            await self._open_door(listener)

    async def _open_door(self, listener: socket.socket) -> None:
        # After a restart desks resend their orders at once, which would be refused for want of a venue.
        venues = self.engine.core.state.venues
        await self._until(lambda: all(venues[name].up for name in self.adapters), VENUE_HEAD_START_SECONDS)
        await Door(self.config.fix, listener, self.fix.admit).run()

    def _adapter(self, name: str, store: Store) -> Adapter:
        settings, key = self.config.venues[name], f"venue:{name}"
        context = VenueContext(
            name,
            self.config.symbols_at(name),
            report=lambda report: self.engine.submit(report),
            publish=lambda data: self.engine.publish(data),
            bad_frame=partial(self._bad_frame, name),
            saved=store.saved(key),
            save=lambda text: self.engine.save(key, text),
            open_orders=TrackedOrders(name, lambda: self.engine.core.state),
            after_commit=lambda callback: self.engine.submit(Tick(), lambda _: callback()),
        )
        return venue_type(settings.type).create(settings, context)

    def _bad_frame(self, venue: str, cause: str) -> None:
        self._bad_frames[venue] += 1
        self._complaints.warning("%s sent something that could not be used: %s", venue, cause)

    def _wake(self) -> None:
        # By the time this runs, every socket that was ready has been read, so under load the batches grow.
        if not self._turn_due:
            self._turn_due = True
            self._loop.call_soon(self._turn)

    def _turn(self) -> None:
        if self._failed.done():
            return
        self._turn_due = False
        try:
            self.engine.turn()
        except Exception as error:
            self._failed.set_exception(error)
        self._turned.set()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.fix.tick()
            self.engine.submit(Tick())

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        task.add_done_callback(self._on_task_done)
        self._tasks.append(task)
        return task

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) is not None and not self._failed.done():
            self._failed.set_exception(error)

    async def _unless_failed(self, work: Coroutine[None, None, object]) -> None:
        task = asyncio.create_task(work)
        both: list[asyncio.Future[Any]] = [task, self._failed]
        try:
            await asyncio.wait(both, return_when=asyncio.FIRST_COMPLETED)
            (self._failed if self._failed.done() else task).result()
        finally:
            task.cancel()

    async def _take_leave(self) -> None:
        for desk in self.fix.desks:
            desk.log_out("fixengine is stopping")
        await self._until(lambda: all(desk.tunnel is None for desk in self.fix.desks), DESK_LOGOUT_SECONDS)
        for desk in self.fix.desks:
            desk.abort()
        placements = self.engine.core.state.placements
        in_flight = [placement for placement in placements.values() if placement.state is PlacementState.SENT]
        await self._until(lambda: all(p.state is not PlacementState.SENT for p in in_flight), LAST_ANSWERS_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(VENUE_LOGOUT_SECONDS):
                await asyncio.gather(*(adapter.log_out() for adapter in self.adapters.values()))
        self._turn()

    async def _until(self, condition: Callable[[], bool], seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self._turned.clear()
                    await self._turned.wait()

    async def _tear_down(self) -> None:
        self._failed.cancel()  # no more turns
        for desk in self.fix.desks:
            desk.abort()
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=VENUE_LOGOUT_SECONDS)
