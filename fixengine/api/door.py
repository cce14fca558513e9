"""Accepts the API's connections. Each counts from before its TLS handshake until its descriptor is closed."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress

from fixengine.api import connection as limits
from fixengine.api.connection import Connection
from fixengine.runtime.listening import accept
from fixengine.runtime.logs import LimitedLog

log = logging.getLogger(__name__)


class Door:
    def __init__(self, new_connection: Callable[[], Connection], tls: ssl.SSLContext | None) -> None:
        self._new_connection = new_connection
        self._tls = tls
        self._open: dict[Connection, socket.socket] = {}
        self._handshakes: set[asyncio.Task[None]] = set()
        self._complaints = LimitedLog(log)

    async def run(self, listener: socket.socket) -> None:
        try:
            while True:
                sock = await accept(listener, "an HTTP", self._complaints)
                if not self._make_room():
                    sock.close()
                    continue
                self._open[connection := self._new_connection()] = sock
                self._handshakes.add(handshake := asyncio.create_task(self._connect(connection, sock)))
                handshake.add_done_callback(self._handshakes.discard)
        finally:
            for connection in [each for each in self._open if not each.is_made]:
                self._drop(connection)

    async def _connect(self, connection: Connection, sock: socket.socket) -> None:
        patience = None if self._tls is None else limits.IDLE_SECONDS
        with suppress(OSError):  # any stranger can fail a handshake
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: connection, sock, ssl=self._tls, ssl_handshake_timeout=patience
            )

    def _make_room(self) -> bool:
        """The oldest that serves no valid token goes, so that strangers cannot shut a caller out."""
        self._open = {connection: sock for connection, sock in self._open.items() if sock.fileno() >= 0}
        if len(self._open) < limits.MAX_CONNECTIONS:
            return True
        if spare := [connection for connection in self._open if connection.is_spare]:
            self._drop(min(spare, key=lambda connection: connection.idle_since))
        return bool(spare)

    def _drop(self, connection: Connection) -> None:
        with suppress(OSError):
            self._open.pop(connection).shutdown(socket.SHUT_RDWR)  # a handshake has no transport to abort
        if connection.is_made:
            connection.transport.abort()
