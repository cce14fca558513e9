"""Runs the API on a thread and a loop of its own, so that no request holds the engine's thread."""

import asyncio
import gc
import logging
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

import uvicorn

from fixengine.api.app import make_app
from fixengine.api.connection import IDLE_SECONDS, Connection
from fixengine.api.context import Context
from fixengine.api.door import Door
from fixengine.runtime.listening import listen
from fixengine.runtime.loop import run as run_loop
from fixengine.runtime.service import Service

log = logging.getLogger(__name__)

MAX_WEBSOCKET_MESSAGE_BYTES = 1_048_576
STOP_SECONDS = 0.5

_LAST_REPLIES_SECONDS = 0.2
# The engine gives up the interpreter lock at each row and each write, and by default waits 5 ms to get it back.
_SWITCH_INTERVAL_SECONDS = 0.0002
_COLLECT_AFTER_OBJECTS = 20_000  # more than a batch makes, since all of that is freed without the collector


@contextmanager
def serving(service: Service) -> Iterator[None]:
    """Serve `api.listen` within the block, whether or not the engine is ready. It may raise `CannotListen`."""
    settings = service.config.api
    with listen(settings.listen) as listener:
        started: Future[Callable[[], object]] = Future()
        thread = threading.Thread(target=_run, args=(service, listener, started), name="api", daemon=True)
        thread.start()
        stop = started.result()
        log.info("the API and the blotter are at %s://%s", "https" if settings.tls else "http", settings.listen)
        if settings.tls is None and not settings.listen.is_loopback:
            log.warning("api.listen is not loopback and api.tls is not set, so tokens cross the network in the clear")
        try:
            with _short_pauses(service):
                yield
        finally:
            stop()
            thread.join(STOP_SECONDS)


@contextmanager
def _short_pauses(service: Service) -> Iterator[None]:
    """Tune the interpreter that the API shares with the engine."""
    usual_interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_SECONDS)
    usual_thresholds = gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    # An export sets off full collections, and each would walk every library for 100 ms. An engine that is already
    # running must stay collectable.
    if service.not_ready_because:
        gc.collect()
        gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*usual_thresholds)
        sys.setswitchinterval(usual_interval)


def _run(service: Service, listener: socket.socket, started: Future[Callable[[], object]]) -> None:
    async def serve() -> None:
        with listener.dup() as own_listener:
            await _Server(Context(service), own_listener, started).serve(sockets=[])  # the door does the accepting

    try:
        run_loop(serve())
    except BaseException as error:
        if started.done():
            raise
        started.set_exception(error)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Any stranger can send a text frame that is not UTF-8, and uvicorn logs a traceback for each."""
    return not (record.exc_info and record.exc_info[0] is UnicodeDecodeError and "from client" in record.getMessage())


class _Server(uvicorn.Server):
    """uvicorn's own stop polls, and waits for subscribers that would never leave."""

    def __init__(self, context: Context, listener: socket.socket, started: Future[Callable[[], object]]) -> None:
        config = uvicorn.Config(
            make_app(context),
            http=Connection,
            lifespan="off",
            log_config=None,
            access_log=False,  # a URL may hold a token
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=IDLE_SECONDS,
            ws_max_size=MAX_WEBSOCKET_MESSAGE_BYTES,
            ws_per_message_deflate=False,  # it would compress each frame again for each subscriber
        )
        config.load()
        tls = context.config.api.tls
        self._door = Door(self._new_connection, None if tls is None else tls.context())
        # Below this it logs each WebSocket's URL, and a line for every stranger's malformed request.
        logging.getLogger("uvicorn.error").setLevel(logging.ERROR)
        logging.getLogger("uvicorn.error").addFilter(_is_our_fault)
        super().__init__(config)
        self._context = context
        self._listener = listener
        self._started = started

    async def main_loop(self) -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        await self.on_tick(0)
        self._started.set_result(lambda: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(work) for work in (self._door.run(self._listener), self._keep_the_date_header())]
            await stop.wait()
            for task in tasks:
                task.cancel()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._listener.close()
        self._context.feed.close()
        connections = list(self.server_state.connections)
        for connection in connections:
            connection.shutdown()
        if self.server_state.tasks:
            await asyncio.wait(self.server_state.tasks, timeout=_LAST_REPLIES_SECONDS)
        for connection in connections:
            connection.transport.abort()
        self._context.close()
        await asyncio.sleep(0)

    def _new_connection(self) -> Connection:
        return Connection(self.config, self.server_state, self.lifespan.state)

    async def _keep_the_date_header(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self.on_tick(0)
