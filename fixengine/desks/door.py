"""New connections, until they have logged on. A stranger reaches no session, and can shut no desk out."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable

from fixengine.config.sections import FixConfig
from fixengine.fix import tags
from fixengine.fix.framing import Frame, frame_bytes
from fixengine.fix.tags import MsgType
from fixengine.fix.tunnel import Tunnel
from fixengine.fix.values import Fields, body, format_timestamp
from fixengine.runtime.listening import accept
from fixengine.runtime.logs import LimitedLog

log = logging.getLogger(__name__)

MAX_LOGON_BYTES = 8_192
FRAMES_PER_TURN = 256
REFUSAL_DELAY_SECONDS = 1


class LogonRefused(Exception):
    def __init__(self, cause: str, *, authenticated: bool = False) -> None:
        super().__init__(cause)
        self.reply = cause if authenticated else "unknown session or wrong credentials"


class Door:
    def __init__(self, config: FixConfig, listener: socket.socket, admit: Callable[[Tunnel, Frame], None]) -> None:
        """`admit` takes over the tunnel with its Logon, or raises `LogonRefused`."""
        self.config = config
        self.admit = admit
        self.refusals = LimitedLog(log)
        self.pending: dict[_Visitor, None] = {}  # oldest first
        self._listener = listener
        self._tls = None if config.tls is None else config.tls.context()

    async def run(self) -> None:
        try:
            while True:
                sock = await accept(self._listener, "a FIX", self.refusals)
                # The oldest makes room, so that strangers who hold connections open cannot keep a desk waiting.
                if len(self.pending) >= self.config.max_pending_connections:
                    next(iter(self.pending)).drop("too many connections have not logged on")
                visitor = _Visitor(self)
                visitor.handshake = asyncio.create_task(self._connect(visitor, sock))
        finally:
            for visitor in list(self.pending):
                visitor.drop("")

    async def _connect(self, visitor: "_Visitor", sock: socket.socket) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(lambda: visitor.tunnel, sock, ssl=self._tls)
        except OSError as error:
            visitor.drop(f"the TLS handshake failed: {error}" if self._tls else "")


class _Visitor:
    """Reads a tunnel up to its first message."""

    def __init__(self, door: Door) -> None:
        self._door = door
        self.tunnel = Tunnel(self, MAX_LOGON_BYTES, FRAMES_PER_TURN)
        self.handshake: asyncio.Task[None] | None = None
        seconds = door.config.logon_timeout_seconds
        self._timer = asyncio.get_running_loop().call_later(seconds, self.drop, f"no Logon within {seconds:g} s")
        door.pending[self] = None

    def drop(self, cause: str) -> None:
        if cause:
            self._door.refusals.warning("dropped the FIX connection from %s: %s", self.tunnel.peer, cause)
        self._leave()
        self.tunnel.abort()
        if self.handshake is not None:
            self.handshake.cancel()

    def on_frame(self, frame: Frame) -> None:
        if frame.fields[tags.MSG_TYPE] != MsgType.LOGON:
            self.drop("its first message is not a Logon")
            return
        try:
            self._door.admit(self.tunnel, frame)
        except LogonRefused as refusal:
            self._door.refusals.warning("refused a FIX logon from %s: %s", self.tunnel.peer, refusal)
            self.tunnel.stop_reading()
            self._timer.cancel()
            loop = asyncio.get_running_loop()
            self._timer = loop.call_later(REFUSAL_DELAY_SECONDS, self._turn_away, frame.fields, refusal.reply)
        else:
            self._leave()

    def on_garbled(self, cause: str) -> None:
        self.drop(cause)

    def on_refused(self, cause: str) -> None:
        self.drop(cause)

    def on_closed(self) -> None:
        self._leave()

    def on_room(self) -> None:
        pass

    def _turn_away(self, logon: Fields, text: str) -> None:
        # This Logout is outside any session. A desk that keeps its sequence numbers would count it all the same.
        if logon.get(tags.RESET_SEQ_NUM_FLAG) == "Y" or logon.get(tags.MSG_SEQ_NUM) == "1":
            logout = {
                tags.MSG_TYPE: MsgType.LOGOUT,
                tags.MSG_SEQ_NUM: "1",
                tags.SENDER_COMP_ID: logon.get(tags.TARGET_COMP_ID) or "?",
                tags.TARGET_COMP_ID: logon.get(tags.SENDER_COMP_ID) or "?",
                tags.SENDING_TIME: format_timestamp(time.time_ns() // 1_000),
                tags.TEXT: f"logon refused: {text}",
            }
            self.tunnel.write(frame_bytes(logon[tags.BEGIN_STRING], body(logout).encode("latin-1", "replace")))
        self._leave()
        self.tunnel.close(within_seconds=0)  # it is counted no longer, and TLS would wait for the stranger's farewell

    def _leave(self) -> None:
        self._timer.cancel()
        self._door.pending.pop(self, None)
