"""The limits on an HTTP connection, so that a stranger cannot use up the descriptors that the engine needs."""

import asyncio
import socket
import time
from contextlib import suppress
from typing import cast

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 512
MAX_HEAD_BYTES = 16_384  # the request line and the headers
IDLE_SECONDS = 30  # to send them, from the connection or from the last reply
STALL_SECONDS = 30.0  # to read on, once the socket's buffers are full


class Connection(H11Protocol):
    _idle_timer: asyncio.TimerHandle | None = None
    _stall_timer: asyncio.TimerHandle | None = None
    _idle_since = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            # The timers here end with an upgrade, and closing a WebSocket waits for a peer that may never read.
            with suppress(OSError):
                stall_ms = round(2 * STALL_SECONDS * 1_000)
                transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, stall_ms)
        self._await_request()
        if len(self.connections) > MAX_CONNECTIONS:
            # The oldest that serves no valid token goes, so that strangers cannot shut a caller out.
            spare = [each for each in self.connections if isinstance(each, Connection) and each._is_spare]
            oldest = min(spare, key=lambda each: each._idle_since)
            self.connections.discard(oldest)
            oldest.transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        for timer in (self._idle_timer, self._stall_timer):
            if timer is not None:
                timer.cancel()
        super().connection_lost(exc)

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

    @property
    def _is_spare(self) -> bool:
        return self._is_idle or "caller" not in self.scope.get("state", ())

    def _await_request(self) -> None:
        """uvicorn's own timer does not run before the first request, and a single byte stops it."""
        if self._idle_timer is not None:
            self._idle_timer.cancel()
        self._idle_since = time.monotonic()
        self._idle_timer = self.loop.call_later(IDLE_SECONDS, self._drop_if_idle)

    def _drop_if_idle(self) -> None:
        # One that has become a WebSocket is no longer among the connections.
        if self in self.connections and self._is_idle:
            self.transport.abort()
