"""The limits on an HTTP connection, so that a stranger cannot use up the descriptors that the engine needs."""

import asyncio
import re
import socket
import time
from contextlib import suppress
from typing import Any, cast

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from fixengine.schema import ErrorReply, Problem, to_json

MAX_CONNECTIONS = 512
MAX_HEAD_BYTES = 16_384  # the request line and the headers
IDLE_SECONDS = 30  # to send them, from the connection or from the last reply
STALL_SECONDS = 30.0  # to read on, once the socket's buffers are full

_LINGER_SECONDS = 1.0
_END_OF_HEAD = re.compile(rb"\n\r?\n")


class _HeadTooLarge(Exception):
    pass


class _Parser(h11.Connection):
    def next_event(self) -> Any:
        """h11's own limit holds only for a head that is still incomplete after a read."""
        if self.their_state is h11.IDLE:
            unread = self.trailing_data[0]
            if len(unread) >= MAX_HEAD_BYTES and not _END_OF_HEAD.search(unread, 0, MAX_HEAD_BYTES):
                raise _HeadTooLarge
        return super().next_event()


class Connection(H11Protocol):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.conn = _Parser(h11.SERVER, MAX_HEAD_BYTES)
        self.is_made = False  # with TLS, once the handshake is through
        self.idle_since = time.monotonic()
        self._is_refused = False
        self._websocket: asyncio.BaseProtocol | None = None
        self._idle_timer: asyncio.TimerHandle | None = None
        self._stall_timer: asyncio.TimerHandle | None = None

    @property
    def is_spare(self) -> bool:
        """Whether it serves no valid token."""
        if self._websocket is not None:
            return "caller" not in (getattr(self._websocket, "scope", None) or {}).get("state", ())
        return self._is_idle or "caller" not in self.scope.get("state", ())

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.is_made = True
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            # The timers here end with an upgrade, and closing a WebSocket waits for a peer that may never read.
            with suppress(OSError):
                stall_ms = round(2 * STALL_SECONDS * 1_000)
                transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, stall_ms)
        self._await_request()

    def connection_lost(self, exc: Exception | None) -> None:
        for timer in (self._idle_timer, self._stall_timer):
            if timer is not None:
                timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if not self._is_refused:
            super().data_received(data)

    def handle_events(self) -> None:
        try:
            super().handle_events()
        except _HeadTooLarge:
            self._refuse_the_head()

    def handle_websocket_upgrade(self, event: h11.Request) -> None:
        super().handle_websocket_upgrade(event)
        self._websocket = self.transport.get_protocol()

    def on_response_complete(self) -> None:
        self._await_request()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._stall_timer = self.loop.call_later(STALL_SECONDS, self.transport.abort)
        super().pause_writing()

    def resume_writing(self) -> None:
        if self._stall_timer is not None:
            self._stall_timer.cancel()
        super().resume_writing()

    @property
    def _is_idle(self) -> bool:
        return cast(object, self.cycle) is None or self.cycle.response_complete

    def _refuse_the_head(self) -> None:
        problem = Problem("too_large", f"the request line and the headers are over the limit of {MAX_HEAD_BYTES} bytes")
        body = to_json(ErrorReply(problem))
        headers = [("content-type", "application/json"), ("content-length", str(len(body))), ("connection", "close")]
        response = h11.Response(status_code=431, headers=headers, reason="Request Header Fields Too Large")
        events = (response, h11.Data(data=body), h11.EndOfMessage())
        self.transport.write(b"".join(self.conn.send(event) or b"" for event in events))
        # The rest is read and thrown away: closing with it unread would reset the connection, and lose the reply.
        self._is_refused = True
        if self.transport.can_write_eof():
            self.transport.write_eof()
        self.loop.call_later(_LINGER_SECONDS, self.transport.abort)

    def _await_request(self) -> None:
        """uvicorn's own timer does not run before the first request, and a single byte stops it."""
        if self._idle_timer is not None:
            self._idle_timer.cancel()
        self.idle_since = time.monotonic()
        self._idle_timer = self.loop.call_later(IDLE_SECONDS, self._drop_if_idle)

    def _drop_if_idle(self) -> None:
        # One that has become a WebSocket is no longer among the connections.
        if self in self.connections and self._is_idle:
            self.transport.abort()
