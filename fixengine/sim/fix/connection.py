"""One TCP connection that carries FIX. What is sent within a turn of the loop goes out as one write."""

import asyncio
from typing import cast

MAX_UNREAD_BYTES = 64 * 2**20
"""A client that leaves this much unread is cut off."""


class Connection(asyncio.Protocol):
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._closed = False
        self._last_out_seconds = self._loop.time()
        self._unsent: list[bytes] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def send_raw(self, data: bytes) -> None:
        if not self._closed:
            if not self._unsent:
                self._loop.call_soon(self._flush)
            self._unsent.append(data)

    def close(self) -> None:
        self._flush()
        self._end()
        self._transport.close()

    def cut(self) -> None:
        self._flush()
        self._end()
        self._transport.abort()

    def _end(self) -> None:
        self._closed = True

    def _flush(self) -> None:
        unsent, self._unsent = self._unsent, []
        if unsent and not self._closed and not self._transport.is_closing():
            self._transport.write(b"".join(unsent))
            self._last_out_seconds = self._loop.time()
            if self._transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
                self.cut()
