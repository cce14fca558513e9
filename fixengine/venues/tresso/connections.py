"""HTTP and WebSocket connections to Tresso: verified, bounded, never redirected, and silent about URLs.

Every failure is a `TressoError` that says whether the request can have arrived.
"""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import httpx
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.frames import CloseCode

from fixengine.venues.dialing import ConnectWithoutRedirects
from fixengine.venues.sockets import DEADLINE_OPTIONS
from fixengine.venues.tresso.errors import BadReply, NotWritten, OutcomeUnknown, TressoError, Unreachable, hide_tokens
from fixengine.venues.tresso.replies import read_failure

# A frame over its own kind's limit is skipped. One over this cannot be, and costs the connection.
MAX_WEBSOCKET_FRAME_BYTES = 8 * 1024 * 1024

_KEEP_ALIVE_SECONDS = 30.0
_HEADERS = {"Content-Type": "application/json", "Cache-Control": "no-cache", "Accept-Encoding": "identity"}
_WRITES = ("http11.send_request_headers.started", "http11.send_request_body.started")

_websocket_log = logging.getLogger(f"{__name__}.websocket")
_websocket_log.addFilter(hide_tokens)
# At DEBUG this logs a reply's headers, and a redirect's Location repeats our query.
logging.getLogger("httpcore.http11").addFilter(hide_tokens)


def tls_context(ca_file: Path | str | None) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file)


def _cause(error: BaseException) -> str:
    """The innermost reason. httpx says only that all attempts failed."""
    while (inner := error.__cause__ or error.__context__) is not None and not isinstance(
        error, ssl.SSLCertVerificationError | TimeoutError
    ):
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its TLS certificate is not trusted ({error.verify_message})"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused"
    return "timed out" if isinstance(error, TimeoutError) else str(error) or "the connection was closed"


class Exchange:
    """One request. It follows httpx's progress, so that it knows whether the venue can have the body."""

    def __init__(self, method: str, url: str, body: bytes = b"", still_wanted: Callable[[], bool] | None = None):
        self.request = httpx.Request(method, url, content=body, headers=_HEADERS, extensions={"trace": self._trace})
        self._still_wanted = still_wanted
        self._written = False

    async def _trace(self, step: str, _details: object) -> None:
        if step in _WRITES:
            if self._still_wanted is not None and not self._still_wanted():
                raise NotWritten("it could not be sent in time")
            # The headers alone name no order, so the venue can do nothing with them.
            self._written = step == _WRITES[-1]

    @contextmanager
    def failing_plainly(self) -> Iterator[None]:
        try:
            yield
        except TressoError:
            raise
        except Exception as error:  # httpx lets errors of TLS, of name lookup and of anyio through as they are
            if self._written:
                raise OutcomeUnknown(f"no answer from Tresso: {_cause(error)}") from None
            raise Unreachable(f"cannot reach Tresso: {_cause(error)}") from None


async def read_body(response: httpx.Response, max_bytes: int) -> bytes:
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > max_bytes:
            raise BadReply(f"the reply is over the limit of {max_bytes} bytes")
    return bytes(body)


class HttpPool:
    """Connections, each behind a transport of its own.

    httpx's client would log each URL with its token, and its shared pool slows down as callers queue.
    """

    def __init__(self, tls: ssl.SSLContext, size: int, timeout_seconds: float) -> None:
        self._tls = tls
        self._timeout_seconds = timeout_seconds
        self._slots = asyncio.Semaphore(size)
        self._idle: list[httpx.AsyncHTTPTransport] = []
        # Never used again: a transport that is cancelled at the wrong moment keeps its one connection busy for ever.
        self._interrupted: set[httpx.AsyncHTTPTransport] = set()

    def _connection(self) -> httpx.AsyncHTTPTransport:
        limits = httpx.Limits(max_connections=1, keepalive_expiry=_KEEP_ALIVE_SECONDS)
        return httpx.AsyncHTTPTransport(verify=self._tls, limits=limits, socket_options=DEADLINE_OPTIONS)

    @asynccontextmanager
    async def borrow(self) -> AsyncIterator[httpx.AsyncHTTPTransport]:
        async with self._slots:
            connection = self._idle.pop() if self._idle else self._connection()
            try:
                yield connection
            finally:
                if connection in self._interrupted:
                    self._interrupted.remove(connection)
                    await connection.aclose()
                else:
                    self._idle.append(connection)

    async def fetch(
        self, connection: httpx.AsyncHTTPTransport, exchange: Exchange, max_bytes: int
    ) -> tuple[httpx.Response, bytes]:
        self._interrupted.add(connection)
        with exchange.failing_plainly():
            async with asyncio.timeout(self._timeout_seconds):
                response = await connection.handle_async_request(exchange.request)
                try:
                    body = await read_body(response, max_bytes)
                finally:
                    await response.aclose()
        self._interrupted.remove(connection)
        return response, body

    @asynccontextmanager
    async def stream(self, exchange: Exchange) -> AsyncIterator[httpx.Response]:
        """A reply that has no end, on a connection of its own."""
        async with self._connection() as connection:
            with exchange.failing_plainly():
                async with asyncio.timeout(self._timeout_seconds):
                    response = await connection.handle_async_request(exchange.request)
                    if response.status_code != httpx.codes.OK:
                        raise read_failure(response.status_code, await read_body(response, 64 * 1024))
            try:
                yield response
            finally:
                await response.aclose()

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().aclose()


@asynccontextmanager
async def open_websocket(
    url: str, tls: ssl.SSLContext, timeout_seconds: float, ping_seconds: float
) -> AsyncIterator[ClientConnection]:
    """A peer that stops answering pings is dropped within about twice `ping_seconds`."""
    try:
        socket = await ConnectWithoutRedirects(
            url,
            ssl=tls if url.startswith("wss:") else None,
            proxy=None,
            compression=None,
            open_timeout=timeout_seconds,
            ping_interval=ping_seconds,
            ping_timeout=ping_seconds,
            close_timeout=0.5,
            max_size=MAX_WEBSOCKET_FRAME_BYTES,
            logger=_websocket_log,
        )
    except InvalidStatus as error:
        raise read_failure(error.response.status_code, bytes(error.response.body)) from None
    except (WebSocketException, OSError) as error:
        raise NotWritten(f"cannot open a WebSocket to Tresso: {_cause(error)}") from None
    try:
        yield socket
    finally:
        await socket.close()


async def receive(socket: ClientConnection) -> bytes:
    try:
        return await socket.recv(decode=False)
    except ConnectionClosed as closed:
        if closed.sent is not None and closed.sent.code == CloseCode.MESSAGE_TOO_BIG:
            raise BadReply(f"a frame is over the limit of {MAX_WEBSOCKET_FRAME_BYTES} bytes") from None
        raise OutcomeUnknown(f"Tresso's WebSocket closed: {closed}") from None
