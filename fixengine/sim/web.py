"""HTTP and WebSocket for the simulators: uvicorn's protocols on a port that can be cut and taken down."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from email.utils import formatdate
from http import HTTPStatus
from ssl import SSLContext

import msgspec
import uvicorn
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket, WebSocketDisconnect
from uvicorn.server import ServerState

from fixengine.sim.listener import Listener

MAX_REQUEST_BYTES = 65_536
"""The largest HTTP body or WebSocket message that a simulator takes."""

MAX_UNREAD_FRAMES = 100_000
"""A client that falls this far behind is dropped."""

# Longer than any client keeps an idle connection, so that we never close one just as it is reused.
_KEEP_ALIVE_SECONDS = 300
_HEADS = ("http.response.start", "websocket.accept", "websocket.http.response.start")
_CREDENTIAL = re.compile(r"\b(signature|key)=[^&\s\"]+")
_DECODER = msgspec.json.Decoder(float_hook=Decimal)


def read_json(data: str | bytes) -> object:
    """Numbers with a fraction come out as Decimal. Raises ValueError."""
    try:
        return _DECODER.decode(data)
    except (msgspec.DecodeError, RecursionError, ArithmeticError, UnicodeError):
        raise ValueError("not valid JSON") from None


def write_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _mask_credentials(record: logging.LogRecord) -> bool:
    """uvicorn logs URLs, and both venues sign in the query string."""
    if isinstance(record.args, tuple):
        record.args = tuple(_CREDENTIAL.sub(r"\1=***", arg) if isinstance(arg, str) else arg for arg in record.args)
    return True


def _dated(app: ASGIApp, now_seconds: Callable[[], float]) -> ASGIApp:
    """Replies and handshakes carry the venue's own time, which is how a client with a wrong clock finds out."""

    async def dated_app(scope: Scope, receive: Receive, send: Send) -> None:
        async def dated_send(message: Message) -> None:
            if message["type"] in _HEADS:
                date = b"date", formatdate(now_seconds(), usegmt=True).encode()
                message = {**message, "headers": [*message.get("headers", ()), date]}
            await send(message)

        await app(scope, receive, dated_send)

    return dated_app


async def forbid(websocket: WebSocket) -> None:
    """Answer a handshake with 403. A plain `close` would too, but dated by this machine's clock."""
    await websocket.send_denial_response(Response(status_code=HTTPStatus.FORBIDDEN))


class Peer:
    """The sending half of a WebSocket or a streamed reply. Sending never blocks."""

    def __init__(self) -> None:
        self.is_open = True
        self.close_code = 1000
        self._frames: asyncio.Queue[str | bytes | None] = asyncio.Queue()

    def send(self, frame: str | bytes) -> None:
        if self._frames.qsize() >= MAX_UNREAD_FRAMES:
            self.close(1008)
        if self.is_open:
            self._frames.put_nowait(frame)

    def close(self, code: int = 1000) -> None:
        if self.is_open:
            self.is_open, self.close_code = False, code
            self._frames.put_nowait(None)

    async def frames(self) -> AsyncIterator[str | bytes]:
        while (frame := await self._frames.get()) is not None:
            yield frame


class WebListener(Listener):
    def __init__(
        self,
        host: str,
        port: int,
        tls: SSLContext | None,
        routes: Sequence[BaseRoute],
        now_seconds: Callable[[], float] | None,
    ) -> None:
        super().__init__(host, port, tls)
        for name in ("uvicorn.error", "uvicorn.access"):
            logging.getLogger(name).addFilter(_mask_credentials)
        app = Starlette(routes=routes)
        self._config = uvicorn.Config(
            app if now_seconds is None else _dated(app, now_seconds),
            log_config=None,
            proxy_headers=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            ws_max_size=MAX_REQUEST_BYTES,
            ws_ping_interval=None,
            ws_per_message_deflate=False,
        )
        self._config.load()
        self._state = ServerState()
        self.peers: set[Peer] = set()

    def new_connection(self) -> asyncio.Protocol:
        # uvicorn's own server would take over the signals, and cannot drop a link without a goodbye.
        protocol: Callable[..., asyncio.Protocol] = self._config.http_protocol_class
        return protocol(config=self._config, server_state=self._state, app_state={})

    def link_count(self) -> int:
        return len(self._state.connections)

    def cut_links(self) -> None:
        for connection in list(self._state.connections):
            connection.transport.abort()
        for peer in self.peers:
            peer.close()

    async def stop(self) -> None:
        await super().stop()
        if self._state.tasks:
            await asyncio.wait(self._state.tasks, timeout=2)

    async def converse(
        self,
        websocket: WebSocket,
        peer: Peer,
        on_frame: Callable[[str | bytes], None],
        idle_timeout_seconds: float | None = None,
    ) -> None:
        """Accept a WebSocket, and carry frames both ways until either side ends it."""
        self.peers.add(peer)
        try:
            with suppress(WebSocketDisconnect, OSError):
                await websocket.accept()
                async with asyncio.TaskGroup() as tasks:
                    reader = tasks.create_task(_read(websocket, peer, on_frame, idle_timeout_seconds))
                    await _write(websocket, peer)
                    reader.cancel()
        finally:
            peer.close()
            self.peers.discard(peer)


async def _read(
    websocket: WebSocket, peer: Peer, on_frame: Callable[[str | bytes], None], idle_timeout_seconds: float | None
) -> None:
    with suppress(TimeoutError):
        while True:
            async with asyncio.timeout(idle_timeout_seconds):
                message = await websocket.receive()
            if message["type"] != "websocket.receive" or not peer.is_open:
                break
            on_frame(message.get("text") or message.get("bytes") or "")
    peer.close()


async def _write(websocket: WebSocket, peer: Peer) -> None:
    # uvicorn raises RuntimeError for a send that crosses the close of the connection.
    with suppress(WebSocketDisconnect, OSError, RuntimeError):
        async for frame in peer.frames():
            await (websocket.send_text(frame) if isinstance(frame, str) else websocket.send_bytes(frame))
        await websocket.close(peer.close_code)
