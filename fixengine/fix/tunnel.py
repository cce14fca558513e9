"""A FIX connection's socket. asyncio owns it, and gives what QuickFIX lacks: a bind address, TLS and limits."""

import asyncio
import socket
import struct
from contextlib import suppress
from typing import Protocol, cast

from fixengine.fix.framing import Frame, Framer, Garbled, Refused

CLOSE_TIMEOUT_SECONDS = 5


class Reader(Protocol):
    def on_frame(self, frame: Frame) -> None: ...

    def on_garbled(self, cause: str) -> None: ...

    def on_refused(self, cause: str) -> None:
        """Nothing more will be read. The reader closes the tunnel."""

    def on_closed(self) -> None:
        """By the peer. Not called after `close` or `abort`."""

    def on_room(self) -> None:
        """The backlog has drained."""


class Tunnel(asyncio.Protocol):
    def __init__(self, reader: Reader, max_body_bytes: int, frames_per_turn: int) -> None:
        """After `frames_per_turn`, the other connections and the engine have their turn."""
        self.reader = reader
        self._frames_per_turn = frames_per_turn
        self.framer = Framer(max_body_bytes)
        self.has_room = True
        self.peer = "?"
        self._transport: asyncio.Transport | None = None
        self._reading = True
        self._paused = False
        self._closed = False

    @property
    def backlog_bytes(self) -> int:
        return 0 if self._transport is None or self._closed else self._transport.get_write_buffer_size()

    def limit_backlog(self, size_bytes: int) -> None:
        if self._transport is not None and not self._closed:
            self._transport.set_write_buffer_limits(size_bytes, size_bytes // 2)

    def write(self, data: bytes) -> None:
        if data and self._transport is not None and not self._closed and not self._transport.is_closing():
            self._transport.write(data)

    def stop_reading(self) -> None:
        self._reading = False
        self._pause()

    def close(self, within_seconds: float = CLOSE_TIMEOUT_SECONDS) -> None:
        """After what was written has gone, or the peer has had its time to take it."""
        if self._transport is not None and not self._closed:
            self._transport.close()
            asyncio.get_running_loop().call_later(within_seconds, self._transport.abort)
        self._closed, self._reading = True, False

    def abort(self) -> None:
        """Now. What has not gone yet never goes, not even from the kernel's buffer."""
        if self._transport is not None and not self._closed:
            self.set_option(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._transport.abort()
        self._closed, self._reading = True, False

    def set_option(self, level: int, option: int, value: int | bytes) -> None:
        if self._transport is not None and (sock := self._transport.get_extra_info("socket")) is not None:
            with suppress(OSError):  # the peer may be gone already
                sock.setsockopt(level, option, value)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if address := transport.get_extra_info("peername"):
            self.peer = f"{address[0]}:{address[1]}"
        self.set_option(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.set_option(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        if self._closed:
            self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        was_closed, self._closed, self._reading = self._closed, True, False
        if not was_closed:
            self.reader.on_closed()

    def pause_writing(self) -> None:
        self.has_room = False

    def resume_writing(self) -> None:
        self.has_room = True
        self.reader.on_room()

    def data_received(self, data: bytes) -> None:
        if self._reading:
            self.framer.feed(data)
            if not self._paused:
                self._pump()

    def _pump(self) -> None:
        for _ in range(self._frames_per_turn):
            if not self._reading:
                return
            try:
                frame = self.framer.next()
            except Garbled as garbled:
                self.reader.on_garbled(str(garbled))
                continue
            except Refused as refused:
                self.stop_reading()
                self.reader.on_refused(str(refused))
                return
            if frame is None:
                self._resume()
                return
            self.reader.on_frame(frame)
        self._pause()
        asyncio.get_running_loop().call_soon(self._pump)

    def _pause(self) -> None:
        if not self._paused and self._transport is not None and not self._transport.is_closing():
            self._transport.pause_reading()
        self._paused = True

    def _resume(self) -> None:
        if self._paused and self._transport is not None and not self._transport.is_closing():
            self._paused = False
            self._transport.resume_reading()
