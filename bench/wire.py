"""Just enough FIX 4.2 over raw sockets, on one thread, to be far faster than any router under test."""

import select
import socket
import time
from collections.abc import Callable
from zlib import adler32

LOOPBACK = "127.0.0.1"

CL_ORD_ID, CUM_QTY, EXEC_TYPE, MSG_TYPE = b"\x0111=", b"\x0114=", b"\x01150=", b"\x0135="
ORDER_QTY, ORIG_CL_ORD_ID, PRICE, TEST_REQ_ID = b"\x0138=", b"\x0141=", b"\x0144=", b"\x01112="
SENDER_COMP_ID, TARGET_COMP_ID, CHECK_SUM = b"\x0149=", b"\x0156=", b"\x0110="
RESET_SEQ_NUM_FLAG = b"\x01141="


class RunFailedError(Exception):
    """The run does not count: the router lost, doubled or refused something, or went away."""


class UnavailableError(Exception):
    """This machine cannot run a contender or a scenario."""


def template(fields: str) -> bytes:
    return fields.replace("|", "\x01").encode() + b"\x01"


def value(message: bytes, field: bytes) -> bytes:
    return message.partition(field)[2].partition(b"\x01")[0]


def whole_number(amount: bytes) -> int:
    return int(amount.partition(b".")[0])


def readable(message: bytes) -> str:
    return message[message.find(MSG_TYPE) + 1 :].decode("latin-1").replace("\x01", "|")


LOGON, LOGON_WITHOUT_RESET = template("98=0|108=30|141=Y"), template("98=0|108=30")
_HEADER = template("35=%%b|34=%%d|49=%b|52=%%b|56=%b") + b"%%b"
_HEARTBEAT = template("112=%b")


class Link:
    """One FIX session. What is sent waits until the network's next turn, and then goes in one write."""

    name = "a session"

    def __init__(self, network: "Network", connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.network = network
        self.connection = connection
        self.unsent = bytearray()
        self.logged_on = False
        self._unread = b""
        self._sequence = 0
        self._header = b""
        network.links[connection] = self

    def address(self, sender: bytes, target: bytes) -> None:
        self._header = _HEADER % (sender, target)

    def close(self) -> None:
        del self.network.links[self.connection]
        self.connection.close()

    def send(self, message_type: bytes, fields: bytes) -> None:
        self._sequence += 1
        body = self._header % (message_type, self._sequence, self.network.timestamp, fields)
        message = b"8=FIX.4.2\x019=%d\x01%b" % (len(body), body)
        # The low half of Adler-32 is one more than the sum of the bytes, for ASCII of up to 500 bytes.
        self.unsent += b"%b10=%03d\x01" % (message, (adler32(message) - 1) & 0xFF)

    def receive(self, data: bytes) -> None:
        *messages, self._unread = (self._unread + data).split(CHECK_SUM)
        for message in messages:
            self.handle(value(message, MSG_TYPE), message)

    def handle(self, message_type: bytes, message: bytes) -> None:
        if message_type == b"A":
            self.logged_on = True
        elif message_type == b"1":
            self.send(b"0", _HEARTBEAT % value(message, TEST_REQ_ID))
        elif message_type != b"0":
            raise RunFailedError(f"unexpected message: {readable(message)}")


class Network:
    def __init__(self) -> None:
        self.links: dict[socket.socket, Link] = {}
        self.timestamp = _timestamp()
        self._listeners: dict[socket.socket, Callable[[socket.socket], object]] = {}

    def listen(self, accept: Callable[[socket.socket], object]) -> int:
        listener = socket.create_server((LOOPBACK, 0))
        self._listeners[listener] = accept
        return int(listener.getsockname()[1])

    def turn(self, timeout_seconds: float) -> None:
        """Writes what is waiting, then handles whatever arrives within the timeout."""
        blocked = [link.connection for link in self.links.values() if link.unsent and not _flush(link)]
        # select, unlike epoll, takes a timeout finer than a millisecond, which pacing needs.
        ready, _, _ = select.select([*self.links, *self._listeners], blocked, [], max(0, timeout_seconds))
        self.timestamp = _timestamp()
        for connection in ready:
            if connection in self._listeners:
                self._listeners[connection](connection.accept()[0])
            else:
                _read(self.links[connection])

    def idle(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self.turn(left)

    def wait_for(self, what: str, condition: Callable[[], bool], timeout_seconds: float = 60) -> None:
        deadline = time.perf_counter() + timeout_seconds
        while not condition():
            if time.perf_counter() > deadline:
                raise RunFailedError(f"waited {timeout_seconds:g} s for {what}")
            self.turn(0.05)

    def hang_up(self) -> None:
        while self.links:
            self.links.popitem()[0].close()

    def close(self) -> None:
        self.hang_up()
        for listener in self._listeners:
            listener.close()


def _flush(link: Link) -> bool:
    try:
        del link.unsent[: link.connection.send(link.unsent)]
    except BlockingIOError:
        return False
    except ConnectionError as error:
        raise RunFailedError(f"the router dropped {link.name}: {error}") from error
    return not link.unsent


def _read(link: Link) -> None:
    try:
        data = link.connection.recv(1 << 16)
    except ConnectionError as error:
        raise RunFailedError(f"the router dropped {link.name}: {error}") from error
    if not data:
        raise RunFailedError(f"the router closed {link.name}")
    link.receive(data)


def _timestamp() -> bytes:
    now = time.time()
    return b"%b.%03d" % (time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(now)).encode(), now % 1 * 1000)
