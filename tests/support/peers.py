"""A desk and a venue that tests speak for, on simplefix and blocking sockets. Messages are literal: `35=D|11=X`."""

import itertools
import os
import socket
import time
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache

import simplefix

TIMEOUT_SECONDS = 20
_HEADER_TAGS = {"43", "97", "122", "115", "50", "57"}
_ALWAYS_IN_A_REPORT = (37, 17, 150, 39, 11, 55, 54, 38, 151, 14, 6)


class Message(dict):
    """Values by tag number."""

    def __str__(self):
        return "|".join(f"{tag}={value}" for tag, value in self.items())

    def matches(self, pattern):
        """`41=` means that there is no tag 41, and `58~tick` that Text contains the word."""
        for field in pattern.split("|"):
            tag, sign, value = field.partition("~" if field.split("~")[0].isdigit() else "=")
            found = self.get(int(tag), "")
            if not (value in found if sign == "~" else value == found):
                return False
        return True


@cache
def _standard_dictionary(version):
    """Set FIX_DICTIONARIES to a folder with the standard FIX42.xml and FIX44.xml to check every report by them."""
    if not (folder := os.environ.get("FIX_DICTIONARIES")):
        return None
    import quickfix

    return quickfix.DataDictionary(os.path.join(folder, version.replace(".", "") + ".xml"))  # noqa: PTH118


class Peer:
    def __init__(self, version, sender, target, clock=time.time):
        self.version, self.sender, self.target, self.clock = version, sender, target, clock
        self.sock = None
        self.next_out = 1
        self.received = []  # everything, session messages too
        self.sent = {}  # by sequence number, with the time
        self.echoes = True  # answer TestRequests
        self._parser = simplefix.FixParser()

    def attach(self, sock):
        self.close()
        self.sock, self._parser = sock, simplefix.FixParser()
        sock.settimeout(TIMEOUT_SECONDS)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self):
        if self.sock is not None:
            self.sock.close()
            self.sock = None

    def timestamp(self, seconds_from_now=0):
        return datetime.fromtimestamp(self.clock() + seconds_from_now, UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]

    def encode(self, text, number=None):
        pairs = [field.split("=", 1) for field in text.split("|")]
        given = dict(pairs)
        if number is None:
            number, self.next_out = self.next_out, self.next_out + 1
            self.sent[number] = text, self.timestamp()
        header = {"35": given["35"], "34": number, "49": self.sender, "56": self.target, "52": self.timestamp()}
        message = simplefix.FixMessage()
        message.append_pair(8, self.version)
        for tag, value in header.items():
            message.append_pair(tag, given.get(tag, value))
        for tag, value in sorted(pairs, key=lambda pair: pair[0] not in _HEADER_TAGS):
            if tag not in header:
                message.append_pair(tag, value.encode("latin-1"))
        return message.encode()

    def send(self, *texts):
        self.sock.sendall(b"".join(self.encode(text) for text in texts))

    def read(self):
        """The next message of any kind, or None once the connection has closed."""
        while (raw := self._parser.get_message()) is None:
            try:
                data = self.sock.recv(4096)
            except ConnectionError:
                data = b""
            if not data:
                return None
            self._parser.append_buffer(data)
        assert raw.encode() == raw.encode(raw=True), "BodyLength or CheckSum is wrong"
        message = Message((int(tag), value.decode("latin-1")) for tag, value in raw.pairs)
        self.received.append(message)
        self.check(message, raw)
        if message[35] == "1" and self.echoes:
            self.send(f"35=0|112={message[112]}")
        return message

    def check(self, message, raw):
        pass

    def next(self):
        """The next message that is not a Heartbeat or a TestRequest."""
        while (message := self.read()) is not None and message[35] in "01":
            pass
        assert message is not None, "the connection closed"
        return message

    def expect(self, *patterns):
        """Exactly these come next, in this order. Returns the last."""
        for pattern in patterns:
            message = self.next()
            assert message.matches(pattern), f"expected {pattern}, got {message}"
        return message

    def until(self, pattern):
        while not (message := self.next()).matches(pattern):
            pass
        return message

    def sync(self):
        """Wait until the other side has dealt with all that was sent. Returns what it sent meanwhile."""
        test_id, others = f"sync-{self.next_out}", []
        self.send(f"35=1|112={test_id}")
        while (message := self.read()) is not None and not message.matches(f"35=0|112={test_id}"):
            others += [message] if message[35] not in "01" else []
        assert message is not None, "the connection closed"
        return others

    def expect_nothing(self):
        assert [str(message) for message in self.sync()] == []

    def expect_close(self):
        """Returns what came before it."""
        self.echoes = False
        messages = list(iter(self.read, None))
        self.echoes = True
        return messages


class Desk(Peer):
    def __init__(self, port, comp_id, secret, version="FIX.4.2", clock=time.time):
        super().__init__(version, comp_id, "FIXENGINE", clock)
        self.port, self.secret = port, secret
        self.is_44 = version == "FIX.4.4"

    def connect(self, tls=None):
        sock = socket.create_connection(("127.0.0.1", self.port), TIMEOUT_SECONDS)
        self.attach(sock if tls is None else tls.wrap_socket(sock, server_hostname="localhost"))
        return self

    def send_logon(self, reset=True, credential=None, tls=None):
        self.connect(tls)
        self.next_out = 1 if reset else self.next_out
        self.send(f"35=A|98=0|108=30|{'141=Y|' if reset else ''}{credential or f'554={self.secret}'}")

    def log_on(self, **how):
        self.send_logon(**how)
        self.expect("35=A")
        return self

    def confirm(self):
        """Echo the TestRequest that follows the last report, and wait until that is committed."""
        while not self._is_confirmed():
            self.read()
        self.sync()

    def _is_confirmed(self):
        return next(message[35] for message in reversed(self.received) if message[35] in "189r") == "1"

    def kind(self, name):
        """How this desk's version marks a report of that kind."""
        as_42, as_44 = {
            "part_fill": ("20=0|150=1", "150=F|20="),
            "fill": ("20=0|150=2", "150=F|20="),
            "bust": ("20=1", "150=H|20="),
            "correction": ("20=2", "150=G|20="),
            "status": ("20=3|32=", "150=I|20=|32="),
        }[name]
        return as_44 if self.is_44 else as_42

    def check(self, message, raw):
        if message[35] == "8":
            assert [tag for tag in _ALWAYS_IN_A_REPORT if tag not in message] == [], str(message)
        if (dictionary := _standard_dictionary(self.version)) is not None and raw.encode().isascii():
            import quickfix

            dictionary.validate(quickfix.Message(raw.encode().decode(), dictionary, True))


class Placement:
    """An order as the scripted venue holds it."""

    def __init__(self, message):
        self.message = message
        self.id = message[11]
        self.quantity = Decimal(message[38])
        self.filled = self.notional = Decimal(0)
        self.canceled = False

    @property
    def status(self):
        return "2" if self.filled >= self.quantity else "4" if self.canceled else "1" if self.filled else "0"

    def trade(self, quantity, price):
        """Without a word to the engine."""
        self.filled += Decimal(quantity)
        self.notional += Decimal(quantity) * Decimal(price)


class Venue(Peer):
    """Stands where Tresso would, and says only what the test tells it to."""

    def __init__(self, tls=None):
        super().__init__("FIX.4.2", "broker", "ST-00000015")
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(TIMEOUT_SECONDS)
        self._tls = tls
        self._exec_ids = itertools.count(1)
        self.port = self._listener.getsockname()[1]
        self.shows_queries = False  # else status requests, which timers also cause, are passed over

    def stop(self):
        self.close()
        self._listener.close()

    def take_logon(self):
        sock = self._listener.accept()[0]
        self.attach(sock if self._tls is None else self._tls.wrap_socket(sock, server_side=True))
        self.next_out = 1
        return self.expect("35=A|141=Y|34=1")

    def log_on(self):
        logon = self.take_logon()
        self.send("35=A|98=0|108=30|141=Y")
        return logon

    def next(self):
        while (message := super().next())[35] == "H" and not self.shows_queries:
            pass
        return message

    def expect_nothing(self):
        assert [str(message) for message in self.sync() if message[35] != "H"] == []

    def expect_query(self, placement):
        self.shows_queries = True
        try:
            while not (message := self.expect("35=H")).matches(f"11={placement.id}"):
                pass
            return message
        finally:
            self.shows_queries = False

    def take(self, pattern="35=D"):
        return Placement(self.expect(f"35=D|{pattern}"))

    def accept(self, pattern="35=D"):
        placement = self.take(pattern)
        self.report(placement, "150=0")
        return placement

    def words(self, placement, text):
        """An ExecutionReport of the placement as it stands, with these fields on top."""
        average = placement.notional / placement.filled if placement.filled else Decimal(0)
        fields = {
            "35": "8",
            "37": f"V{placement.id}",
            "11": placement.id,
            "17": f"E{next(self._exec_ids)}",
            "20": "0",
            "39": placement.status,
            "55": placement.message[55],
            "54": placement.message[54],
            "38": placement.message[38],
            "14": f"{placement.filled:f}",
            "6": f"{average:.8f}",
        } | dict(field.split("=", 1) for field in text.split("|"))
        return "|".join(f"{tag}={value}" for tag, value in fields.items() if value)

    def report(self, placement, text):
        self.send(words := self.words(placement, text))
        return words

    def fill(self, placement, quantity, price, extra="20=0"):
        placement.trade(quantity, price)
        kind = "2" if placement.filled >= placement.quantity else "1"
        return self.report(placement, f"150={kind}|32={quantity}|31={price}|{extra}")

    def expect_cancel(self, placement):
        return self.expect(f"35=F|11={placement.id}|41={placement.id}")

    def cancel(self, placement):
        placement.canceled = True
        self.report(placement, "150=4")

    def refuse_cancel(self, placement, text):
        self.send(f"35=9|37=V{placement.id}|11={placement.id}|41={placement.id}|39={placement.status}|434=1|{text}")

    def answer(self, placement, extra="20=3"):
        """Wait for a status request, and tell the truth."""
        self.expect_query(placement)
        self.report(placement, f"20=3|150={placement.status}|{extra}")

    def deny(self, placement):
        """Wait for a status request, and know no such order."""
        self.expect_query(placement)
        self.report(placement, "20=3|150=8|39=8|103=5|37=NONE|14=0|6=0")
