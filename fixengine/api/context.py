"""What routes and bridges share: authentication, the engine, the store and the live feed.

A package offers a `Bridge` in the entry-point group `fixengine.bridges`. It is called once, on the API's loop and
before the first request, to add its routes and WebSockets to the app.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from fastapi import FastAPI

from fixengine.api.auth import Authenticator, Caller
from fixengine.api.feed import Feed
from fixengine.api.reader import StoreReader
from fixengine.core.commands import Command
from fixengine.core.events import AnyEvent
from fixengine.core.memory.state import State
from fixengine.runtime.run import Run
from fixengine.runtime.service import NotReady, Service, Unavailable
from fixengine.schema import ApiError

log = logging.getLogger(__name__)

BRIDGE_GROUP = "fixengine.bridges"
ANSWER_SECONDS = 10.0
BULK_SHARE = 0.2  # of the interpreter, that lists and streams may take together while the engine is trading

_READ_THREADS = 4
_FREE_BULK_SECONDS = 0.01  # so that a lone request never waits
_TRADING_SECONDS = 1.0  # since the last commit

T = TypeVar("T")


def outcome_unknown(cause: str) -> ApiError:
    advice = "The outcome is unknown; repeating the request, with the same ClOrdID if it has one, is safe"
    return ApiError(503, "outcome_unknown", f"{cause}. {advice}")


class Context:
    """Use it only on the API's loop. Its methods raise `ApiError`."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.config = service.config
        self.authenticate = Authenticator(service.config)
        self.feed = Feed(asyncio.get_running_loop())
        self._reader = StoreReader(service.config, service.database)
        # Two pools, so that slow lists never delay the answer to an order or a kill.
        self._threads = ThreadPoolExecutor(_READ_THREADS, "api-read")
        self._bulk_threads = ThreadPoolExecutor(_READ_THREADS, "api-bulk")
        self._rested_at = 0.0
        self._tasks: set[asyncio.Task[None]] = set()
        service.watch(self.feed.on_turn)

    async def submit(self, command: Command) -> Sequence[AnyEvent]:
        """The events that the command caused, once they are committed."""
        return await self._committed(lambda: self.service.submit(command))

    async def change(self, work: Callable[[Run], T]) -> T:
        """As `inspect`, for work that leaves something to commit. It answers once that is committed."""
        return await self._committed(lambda: self.service.change(work))

    async def _committed(self, ask: Callable[[], Future[T]]) -> T:
        try:
            return await asyncio.wait_for(asyncio.wrap_future(ask()), ANSWER_SECONDS)
        except NotReady as error:
            raise ApiError(503, "unavailable", f"{error}. Nothing was done") from None
        except Unavailable as error:
            raise outcome_unknown(str(error)) from None
        except TimeoutError:
            raise outcome_unknown(f"the engine did not answer within {ANSWER_SECONDS:g} s") from None

    async def inspect(self, look: Callable[[Run], T], timeout_seconds: float = ANSWER_SECONDS) -> T:
        """`look` runs on the engine's thread. It must be quick, and copy what it keeps."""
        try:
            return await asyncio.wait_for(asyncio.wrap_future(self.service.inspect(look)), timeout_seconds)
        except Unavailable as error:
            raise ApiError(503, "unavailable", str(error)) from None
        except TimeoutError:
            raise ApiError(503, "unavailable", f"the engine did not answer within {timeout_seconds:g} s") from None

    async def look(self, look: Callable[[State], T]) -> T:
        """As `inspect`, at the core's state."""
        return await self.inspect(lambda run: look(run.engine.core.state))

    async def read(self, caller: Caller, read: Callable[[StoreReader], T]) -> T:
        """A small read of what the caller may see of the store, on another thread."""
        return await asyncio.wrap_future(self._threads.submit(read, self._reader.seen_by(caller.trader)))

    async def read_back(self, caller: Caller, read: Callable[[StoreReader], T]) -> T:
        """As `read`, after a command. If the store fails now, the caller must not think that nothing was done."""
        try:
            return await self.read(caller, read)
        except ApiError as error:
            if error.status == 503:
                raise outcome_unknown(error.message) from None
            raise

    async def read_bulk(self, caller: Caller, read: Callable[[StoreReader], T]) -> T:
        """As `read`, for lists. They share the engine's interpreter lock, so while it trades they take turns."""

        def timed(reader: StoreReader) -> tuple[T, float]:
            began = time.thread_time()
            return read(reader), time.thread_time() - began

        if (rest := self._rested_at - time.monotonic() - _FREE_BULK_SECONDS / BULK_SHARE) > 0:
            await asyncio.sleep(rest)
        result, spent = await asyncio.wrap_future(self._bulk_threads.submit(timed, self._reader.seen_by(caller.trader)))
        if (now := time.monotonic()) - self.feed.committed_at < _TRADING_SECONDS:
            self._rested_at = max(self._rested_at, now - spent) + spent / BULK_SHARE
        return result

    def start(self, work: Coroutine[None, None, None]) -> None:
        """Run it until it ends or the server stops."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._on_task_done)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._threads.shutdown(wait=False)
        self._bulk_threads.shutdown(wait=False)
        self._reader.close()

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) is not None:
            log.error("a background task of the API failed", exc_info=error)


Bridge = Callable[[FastAPI, Context], None]
