"""One signed socket: opening it, its heartbeat, and matching replies to requests."""

import asyncio
import ipaddress
import itertools
import logging
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

from msgspec import Raw
from websockets.asyncio.client import ClientConnection
from websockets.asyncio.server import broadcast
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.http11 import Response
from websockets.protocol import State

from fixengine.venues.dialing import ConnectWithoutRedirects
from fixengine.venues.moonbase.errors import (
    AuthenticationFailed,
    BadFrame,
    ConnectFailed,
    LinkLost,
    MoonbaseError,
    NotWritten,
)
from fixengine.venues.moonbase.frames import Frame, Payload, is_error, read_frame, read_reply, write_frame
from fixengine.venues.moonbase.signing import Signing, signature, signed_url
from fixengine.venues.skew import describe_skew, skew_by_date
from fixengine.venues.sockets import DEADLINE_OPTIONS

JOIN = "phx_join"
SOCKET_TOPIC = "phoenix"  # of what concerns no channel

# A frame must be taken in before it can be skipped. One this far over the limit costs the link instead.
_FATAL_FRAME_FACTOR = 8
_MAX_UNSENT_BYTES = 64 * 1024
_MAX_AWAITED_REPLIES = 100_000
_TURN_SECONDS = 0.001
_CLOSE_SECONDS = 1
# Anything shorter is a test value, and blanking it would garble ordinary words.
_SHORTEST_CREDENTIAL = 8

log = logging.getLogger(__name__)

Answer = Raw | MoonbaseError


@dataclass(frozen=True)
class Options:
    signing: Signing = Signing.DOCUMENT
    ca_file: Path | None = None
    heartbeat_seconds: float = 10
    reply_timeout_seconds: float = 10
    reconnect_seconds: float = 0.5
    max_reconnect_seconds: float = 30
    max_frame_bytes: int = 8 * 1024 * 1024


class _WithoutDebug(logging.LoggerAdapter[logging.Logger]):
    """At debug level, websockets logs the signed address."""

    def isEnabledFor(self, level: int) -> bool:
        return level > logging.DEBUG and super().isEnabledFor(level)


class Link:
    def __init__(self, socket: ClientConnection, options: Options, credentials: tuple[str, ...]) -> None:
        self._socket = socket
        self._options = options
        self._credentials = [text for text in credentials if len(text) >= _SHORTEST_CREDENTIAL]
        self._refs = itertools.count(1)
        self._awaited: dict[str, Callable[[Answer], None]] = {}
        self._abort_reason = ""
        self._patience: asyncio.Timeout | None = None  # with the heartbeat that is unanswered
        self._heartbeat_ref = 0
        self.clock_skew_seconds = _clock_skew(socket.response)

    @classmethod
    async def open(cls, url: str, key: str, secret: str, options: Options) -> "Link":
        timestamp = int(time.time())
        signed = signature(key, secret, timestamp, Signing(options.signing))
        address = urlsplit(url)
        try:
            # Reading the system's certificates takes long enough to hold up an order.
            secure = address.scheme == "wss"
            tls = await asyncio.to_thread(ssl.create_default_context, cafile=options.ca_file) if secure else None
        except OSError:
            raise ConnectFailed(f"no certificate could be read from {options.ca_file}") from None
        try:
            socket = await ConnectWithoutRedirects(
                signed_url(url, key, timestamp, signed),
                ssl=tls,
                proxy=None if _is_loopback(address.hostname or "") else True,
                compression=None,
                open_timeout=options.reply_timeout_seconds,
                close_timeout=_CLOSE_SECONDS,
                ping_interval=None,
                max_size=_FATAL_FRAME_FACTOR * options.max_frame_bytes,
                logger=_WithoutDebug(log),
            )
        except (OSError, EOFError, ValueError, ImportError, WebSocketException) as error:
            raise _explain(error, url, Signing(options.signing)) from None
        if (raw := socket.transport.get_extra_info("socket")) is not None:
            for option in DEADLINE_OPTIONS:
                with suppress(OSError):  # the peer may be gone already
                    raw.setsockopt(*option)
        return cls(socket, options, (key, secret, signed))

    @property
    def is_backed_up(self) -> bool:
        transport = self._socket.transport
        return not transport.is_closing() and transport.get_write_buffer_size() > _MAX_UNSENT_BYTES

    def redact(self, text: str) -> str:
        for credential in self._credentials:
            text = text.replace(credential, "***")
        return text

    def write(
        self, topic: str, event: str, payload: Payload, join_ref: str | None, on_answer: Callable[[Answer], None]
    ) -> str:
        """Write now or raise `NotWritten`, and return the ref. The reply is awaited for as long as the socket lives."""
        if self._socket.state is not State.OPEN or self._socket.transport.is_closing():
            raise NotWritten("the link to Moonbase is down")
        ref = str(next(self._refs))
        frame = write_frame(topic, event, payload, ref, ref if event == JOIN else join_ref)
        if len(self._awaited) >= _MAX_AWAITED_REPLIES:
            self.abort(f"Moonbase left {_MAX_AWAITED_REPLIES} requests unanswered")
            raise NotWritten(self._abort_reason)
        self._awaited[ref] = on_answer
        # This is websockets' one way to write with no `await`, so nothing comes between a deadline's check and it.
        broadcast([self._socket], frame)
        return ref

    async def receive(self, on_frame: Callable[[Frame], None], on_bad_frame: Callable[[BadFrame], None]) -> LinkLost:
        """Until the socket closes, answer requests and pass every other frame on, in the order of arrival."""
        turn_ends = 0.0
        while True:
            try:
                message = await self._socket.recv(decode=False)
            except ConnectionClosed as closed:
                if closed.sent is not None and closed.sent.code == 1009:
                    on_bad_frame(BadFrame("a frame was too far over the size limit to be skipped"))
                code = closed.rcvd or closed.sent
                reason = f"the link to Moonbase closed{f' with code {code.code}' if code else ''}"
                return LinkLost(self._abort_reason or reason)
            try:
                self._route(read_frame(message, self._options.max_frame_bytes), on_frame)
            except BadFrame as fault:
                on_bad_frame(BadFrame(self.redact(str(fault)), fault.topic))
            except Exception:
                log.exception("a Moonbase frame could not be handled")
                on_bad_frame(BadFrame("a frame could not be handled"))
            # `recv` does not yield while frames are waiting, so a flood would starve the event loop.
            if time.monotonic() > turn_ends:
                await asyncio.sleep(0)
                turn_ends = time.monotonic() + _TURN_SECONDS

    def _route(self, frame: Frame, on_frame: Callable[[Frame], None]) -> None:
        is_reply = frame.event == "phx_reply" or (frame.event is None and is_error(frame))
        if not is_reply or frame.ref is None:
            on_frame(frame)
        elif str(frame.ref) in self._awaited:
            answer = read_reply(frame, self.redact)
            if self._patience is not None and not self._patience.expired() and int(frame.ref) < self._heartbeat_ref:
                # The heartbeat waits behind earlier requests, such as a kill's cancels, and those are moving.
                self._patience.reschedule(asyncio.get_running_loop().time() + self._options.reply_timeout_seconds)
            self._awaited.pop(str(frame.ref))(answer)
        else:
            log.info("ignored a repeated reply from Moonbase")

    async def beat(self, on_heartbeat: Callable[[], None], *, at_once: bool) -> NoReturn:
        timeout = self._options.reply_timeout_seconds
        answered = asyncio.Event()
        await asyncio.sleep(0 if at_once else self._options.heartbeat_seconds)
        while True:
            answered.clear()
            try:
                self._heartbeat_ref = int(self.write(SOCKET_TOPIC, "heartbeat", {}, None, lambda _: answered.set()))
                async with asyncio.timeout(timeout) as self._patience:
                    await answered.wait()
            except NotWritten as error:
                self.abort(str(error))
            except TimeoutError:
                self.abort(f"Moonbase did not answer a heartbeat within {timeout:g} s")
            else:
                on_heartbeat()
            finally:
                self._patience = None
            await asyncio.sleep(self._options.heartbeat_seconds)

    def abort(self, reason: str) -> None:
        """Drop the socket, and with it whatever was still waiting to leave."""
        self._abort_reason = self._abort_reason or reason
        self._socket.transport.abort()

    async def close(self) -> None:
        self._abort_reason = self._abort_reason or "we closed the link to Moonbase"
        await self._socket.close()


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _clock_skew(response: Response | None) -> float | None:
    dates = response.headers.get_all("Date") if response else []
    return skew_by_date(dates[-1], time.time()) if dates else None


def _explain(error: Exception, url: str, signing: Signing) -> ConnectFailed:
    """In our own words, since websockets' errors may quote the signed address."""
    match error:
        case InvalidStatus(response=response) if response.status_code in (401, 403):
            skew = describe_skew(_clock_skew(response), "Moonbase")
            advice = f"check the key and the secret, or try `signing: {signing.other}`"
            return AuthenticationFailed(f"authentication failed: {skew}{'; also ' if skew else ''}{advice}")
        case InvalidStatus(response=response):
            return ConnectFailed(f"{url} answered HTTP {response.status_code} instead of opening a WebSocket")
        case ssl.SSLCertVerificationError():
            return ConnectFailed(f"the certificate of {url} is not trusted: {error.verify_message}")
        case ssl.SSLError():
            return ConnectFailed(f"TLS with {url} failed: {error.reason}")
        case TimeoutError():
            return ConnectFailed(f"{url} did not answer in time")
        case ConnectionRefusedError():
            return ConnectFailed(f"cannot connect to {url}: nothing is listening there")
        case OSError():
            return ConnectFailed(f"cannot connect to {url}: {error.strerror or 'no address of it could be reached'}")
    return ConnectFailed(f"{url} did not open a WebSocket ({type(error).__name__})")
