"""The event loop, with name lookups that hold up nothing but their own callers.

A lookup cannot be interrupted. uvloop makes two at a time, so two that hang keep every other venue from connecting,
and the process from ending. Here each name has a thread of its own, which nothing waits for.
"""

import asyncio
import ipaddress
import socket
import ssl
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from uvloop import Loop

T = TypeVar("T")


def run(main: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=_Loop) as runner:
        return runner.run(main)


def in_thread(work: Callable[[], T], name: str) -> Future[T]:
    """Unlike a pool's thread, this one neither waits for its turn nor keeps the process from ending."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()  # one caller that gives up must not cancel it for the others

    def do() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=do, name=name, daemon=True).start()
    return future


def is_name(host: str | bytes | None) -> bool:
    """Whether it has to be looked up."""
    try:
        ipaddress.ip_address(host.decode() if isinstance(host, bytes) else host or "::")
    except ValueError:
        return True
    return False


class _Loop(Loop):
    def __init__(self) -> None:
        super().__init__()
        self._lookups: dict[tuple[object, ...], Future[Any]] = {}

    async def getaddrinfo(
        self, host: Any, port: Any, *, family: int = 0, type: int = 0, proto: int = 0, flags: int = 0
    ) -> Any:
        if not is_name(host):
            return await super().getaddrinfo(host, port, family=family, type=type, proto=proto, flags=flags)
        # A retry joins the lookup that is under way, so threads do not pile up.
        self._lookups = {asked: lookup for asked, lookup in self._lookups.items() if not lookup.done()}
        if (question := (host, port, family, type, proto, flags)) not in self._lookups:
            self._lookups[question] = in_thread(partial(socket.getaddrinfo, *question), "name lookup")
        return list(await asyncio.wrap_future(self._lookups[question]))

    async def create_connection(self, protocol_factory: Any, host: Any = None, port: Any = None, **options: Any) -> Any:
        """uvloop's own does not go through `getaddrinfo`."""
        if not is_name(host):
            return await super().create_connection(protocol_factory, host, port, **options)
        if options.get("ssl") and options.get("server_hostname") is None:
            options["server_hostname"] = host
        hints = {key: options[key] for key in ("family", "proto", "flags") if key in options}
        failure = OSError(f"{host} has no address")
        for *_, address in await self.getaddrinfo(host, port, type=socket.SOCK_STREAM, **hints):
            try:
                return await super().create_connection(protocol_factory, *address[:2], **options)
            except ssl.SSLError:
                raise
            except OSError as error:
                failure = error
        raise failure
