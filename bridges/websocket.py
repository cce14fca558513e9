"""Serves a bridge's WebSockets: who may connect, what a frame may hold, and when a socket ends."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

import msgspec
from starlette.status import WS_1000_NORMAL_CLOSURE, WS_1008_POLICY_VIOLATION, WS_1011_INTERNAL_ERROR
from starlette.websockets import WebSocket, WebSocketDisconnect

from fixengine.api.auth import Caller
from fixengine.api.bodies import parse_json
from fixengine.api.context import Context
from fixengine.api.routes import reply
from fixengine.runtime.logs import LimitedLog
from fixengine.schema import ApiError, ErrorReply, Problem

log = logging.getLogger(__name__)

MAX_FRAME_BYTES = 65_536
MAX_BACKLOG_BYTES = 4_194_304  # waiting to be sent, beyond what the socket's buffers hold
MAX_SOCKETS_PER_CLIENT = 32
MAX_SOCKETS_WITHOUT_TOKEN = 64  # in all, so that strangers cannot use up the server's connections

_ENCODER = msgspec.json.Encoder(decimal_format="number")


class BadFrame(ValueError):
    """Its text is for the peer."""


def decode(frame: str | bytes) -> object:
    """A frame's JSON. A number with a fraction or an exponent is a `Decimal`, and so are NaN and Infinity."""
    data = frame.encode(errors="surrogatepass") if isinstance(frame, str) else frame
    if len(data) > MAX_FRAME_BYTES:
        raise BadFrame(f"the frame is over the limit of {MAX_FRAME_BYTES} bytes")
    try:
        return parse_json(data)
    except ApiError as error:
        raise BadFrame(error.message.replace("the body", "the frame", 1)) from None


def encode(value: object) -> str:
    """JSON in which a `Decimal`, which must be finite, is a number with all its digits."""
    return _ENCODER.encode(value).decode()


class Peer:
    """One accepted socket. `async for` gives its frames, until it ends for any reason."""

    def __init__(self, websocket: WebSocket, caller: Caller | None, on_slow: Callable[[], None]) -> None:
        self.caller = caller
        self._websocket = websocket
        self._on_slow = on_slow
        self._backlog: deque[str] = deque()
        self._backlog_bytes = 0
        self._has_work = asyncio.Event()
        self._farewell: tuple[int, str] | None = None
        self._receiving: asyncio.Timeout | None = None

    @property
    def is_open(self) -> bool:
        if self.caller is not None and time.time() >= self.caller.expires_at:
            self._expire()  # a timer alone could be late
        return self._farewell is None

    def send(self, text: str) -> None:
        """It never waits and never raises. Once the socket has ended, it does nothing."""
        if not self.is_open:
            return
        if self._backlog_bytes > MAX_BACKLOG_BYTES:
            self._backlog.clear()
            self.close(WS_1008_POLICY_VIOLATION, f"too slow: over {MAX_BACKLOG_BYTES} bytes were waiting to be read")
            self._on_slow()
            return
        self._backlog.append(text)
        self._backlog_bytes += _size(text)
        self._has_work.set()

    def close(self, code: int = WS_1000_NORMAL_CLOSURE, reason: str = "") -> None:
        """What is queued goes first. A reason may have 123 bytes."""
        if self._farewell is None:
            self._farewell = code, reason
            self._has_work.set()
            if self._receiving is not None:
                self._receiving.reschedule(0)

    def __aiter__(self) -> "Peer":
        return self

    async def __anext__(self) -> str | bytes:
        await asyncio.sleep(0)  # or a peer that has sent many frames would keep the loop to itself
        if self.is_open:
            try:
                async with asyncio.timeout(None) as self._receiving:
                    message = await self._websocket.receive()
            except TimeoutError:
                raise StopAsyncIteration from None
            finally:
                self._receiving = None
            if message["type"] == "websocket.receive" and self.is_open:
                frame: str | bytes = message.get("text") or message.get("bytes") or ""
                return frame
            self.close()
        raise StopAsyncIteration

    def _expire(self) -> None:
        self.close(WS_1008_POLICY_VIOLATION, "the token has expired")

    async def _write(self) -> None:
        loop, caller = asyncio.get_running_loop(), self.caller
        expiry = None if caller is None else loop.call_later(caller.expires_at - time.time(), self._expire)
        try:
            # The peer has gone. What it sent before is still read. Some servers say so by RuntimeError.
            with suppress(WebSocketDisconnect, OSError, RuntimeError):
                while self._backlog or self._farewell is None:
                    await self._has_work.wait()
                    while self._backlog:
                        text = self._backlog.popleft()
                        self._backlog_bytes -= _size(text)
                        await self._websocket.send_text(text)
                    self._has_work.clear()
                await self._websocket.close(*self._farewell)
        finally:
            if expiry is not None:
                expiry.cancel()


class Endpoint:
    """For `app.router.add_websocket_route(path, Endpoint(context, converse).serve)`.

    `converse` has one socket from its acceptance, and closes it by returning. It is not interrupted when the peer
    leaves, its token expires, it is too slow, or the server stops: its frames end.

    `authenticate` raises `ApiError`, or returns None to admit a stranger. By default a bearer token is required.
    """

    def __init__(
        self,
        context: Context,
        converse: Callable[[Peer], Awaitable[None]],
        authenticate: Callable[[WebSocket], Awaitable[Caller | None]] | None = None,
    ) -> None:
        self._converse = converse
        self._authenticate = authenticate or context.authenticate.by_header
        self._open = Counter[str | None]()
        self._complaints = LimitedLog(log)

    async def serve(self, websocket: WebSocket) -> None:
        try:
            caller = await self._authenticate(websocket)
            name = None if caller is None else caller.name
            self._check_room(name)
        except ApiError as error:
            response = reply(ErrorReply(Problem(error.code, error.message)), error.status)
            response.headers.update({"WWW-Authenticate": "Bearer"} if error.status == 401 else {})
            with suppress(OSError):
                await websocket.send_denial_response(response)
            return
        self._open[name] += 1
        try:
            await websocket.accept()
            who = name or "a peer with no token"
            await self._run(Peer(websocket, caller, lambda: self._complaints.warning("dropped %s: too slow", who)))
        finally:
            self._open[name] -= 1

    def _check_room(self, name: str | None) -> None:
        if name is None and self._open[name] >= MAX_SOCKETS_WITHOUT_TOKEN:
            raise ApiError(429, "too_many", f"{MAX_SOCKETS_WITHOUT_TOKEN} sockets with no token are open; send one")
        if name is not None and self._open[name] >= MAX_SOCKETS_PER_CLIENT:
            raise ApiError(429, "too_many", f"{name} already has {MAX_SOCKETS_PER_CLIENT} sockets open here")

    async def _run(self, peer: Peer) -> None:
        writer = asyncio.create_task(peer._write())
        try:
            try:
                await self._converse(peer)
            except Exception:
                log.exception("a WebSocket ended with an internal error")
                peer.close(WS_1011_INTERNAL_ERROR, "an internal error, which the engine's log explains")
            peer.close()
            await writer  # a peer that does not read keeps its connection, so it also keeps its place in the count
        finally:
            writer.cancel()


def _size(text: str) -> int:
    return len(text) if text.isascii() else len(text.encode())
