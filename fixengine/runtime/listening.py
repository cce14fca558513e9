"""Listening sockets, and the descriptors that their connections take."""

import asyncio
import logging
import resource
import socket
from contextlib import suppress

from fixengine.runtime.logs import LimitedLog
from fixengine.runtime.loop import is_name
from fixengine.settings import Address

log = logging.getLogger(__name__)

OWN_DESCRIPTORS = 200  # for the venues, the store and the logs

_ACCEPT_RETRY_SECONDS = 0.1
_LOOKUP_RETRY_SECONDS = 1.0


class CannotListen(Exception):
    def __init__(self, address: Address, error: Exception) -> None:
        super().__init__(f"cannot listen on {address}: {str(error).split(' (while')[0]}")


def needs_lookup(address: Address) -> bool:
    return address.host != "localhost" and is_name(address.host)


def listen(address: Address) -> socket.socket:
    """A socket bound to this address and no other. If it `needs_lookup`, this blocks."""
    host = "127.0.0.1" if address.host == "localhost" else address.host
    try:
        family, *_, found = socket.getaddrinfo(host, address.port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(found, family=family, backlog=1_024)
    except (OSError, UnicodeError) as error:
        raise CannotListen(address, error) from None
    listener.setblocking(False)
    return listener


async def look_up(address: Address) -> Address:
    """With a number for its name. It outlasts a name server's outage."""
    complaints = LimitedLog(log)
    while True:
        try:
            found = await asyncio.get_running_loop().getaddrinfo(*address, type=socket.SOCK_STREAM)
            return Address(str(found[0][4][0]), address.port)
        except (OSError, UnicodeError) as error:
            if getattr(error, "errno", None) != socket.EAI_AGAIN:
                raise CannotListen(address, error) from None
            complaints.warning("%s; trying again", CannotListen(address, error))
        await asyncio.sleep(_LOOKUP_RETRY_SECONDS)


async def accept(listener: socket.socket, kind: str, complaints: LimitedLog) -> socket.socket:
    """The next connection, before any TLS handshake, so that it can be counted at once."""
    await asyncio.sleep(0)  # a flood of connections must not hold the loop
    while True:
        try:
            return (await asyncio.get_running_loop().sock_accept(listener))[0]
        except OSError as error:
            complaints.warning("cannot accept %s connection: %s", kind, error.strerror)
            await asyncio.sleep(_ACCEPT_RETRY_SECONDS)


def allow_descriptors(connections: int) -> None:
    """The limits on connections protect the venues' sockets only if the process may open that many."""
    needed = connections + OWN_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    with suppress(ValueError, OSError):
        allowed = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
        soft = allowed
    if soft < needed:
        text = "this process may open only %d files, so a flood of connections could leave none for a venue; allow %d"
        log.warning(text, soft, needed)
