"""A TCP port that can go down and come back."""

import asyncio
import socket
from abc import ABC, abstractmethod
from ssl import SSLContext


class Listener(ABC):
    def __init__(self, host: str, port: int, tls: SSLContext | None) -> None:
        self.host, self.port, self.tls = host, port, tls
        self._socket: socket.socket | None = None
        self._server: asyncio.Server | None = None

    @abstractmethod
    def new_connection(self) -> asyncio.Protocol: ...

    @abstractmethod
    def link_count(self) -> int: ...

    @abstractmethod
    def cut_links(self) -> None: ...

    async def come_up(self) -> None:
        if self._server is None:
            bound, self._socket = self._socket or self._bind(), None
            loop = asyncio.get_running_loop()
            self._server = await loop.create_server(self.new_connection, sock=bound, ssl=self.tls)

    async def go_down(self) -> None:
        """Refuse connections, but keep the port bound so that nobody else takes it meanwhile."""
        if self._server is not None:
            self._server.close()
            self._server, self._socket = None, self._bind()
        await self._cut_late_arrivals_too()

    async def stop(self) -> None:
        for holder in (self._server, self._socket):
            if holder is not None:
                holder.close()
        self._server = self._socket = None
        await self._cut_late_arrivals_too()

    async def _cut_late_arrivals_too(self) -> None:
        # A connection that was just accepted takes a few turns of the loop to become a link.
        for _ in range(4):
            self.cut_links()
            await asyncio.sleep(0)

    def _bind(self) -> socket.socket:
        # asyncio turns Nagle's algorithm off only for sockets that name their protocol.
        bound = socket.socket(socket.AF_INET6 if ":" in self.host else socket.AF_INET, proto=socket.IPPROTO_TCP)
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            bound.bind((self.host, self.port))
        except OSError as error:
            bound.close()
            raise OSError(error.errno, f"cannot listen on {self.host}:{self.port}: {error.strerror}") from None
        self.port = bound.getsockname()[1]
        return bound

    def url(self, scheme: str, path: str) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{scheme}{'s' if self.tls else ''}://{host}:{self.port}{path}"
