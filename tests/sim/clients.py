"""Minimal clients of the simulators, which share no code with them."""

import hashlib
import itertools
import socket
import time

import jwt
import simplefix

from fixengine.sim import TressoSettings

TRESSO = TressoSettings()
TIMEOUT_S = 10
_order_numbers = itertools.count(1700000000000000)


def new_order_id():
    return f"00000015{next(_order_numbers)}"


def token(method="new_gbbo_order", signed=b"STA-00000015", key=TRESSO.secret_key, algorithm="HS256", **changes):
    claims = {
        "accountId": TRESSO.account_id,
        "secretKeyId": TRESSO.secret_key_id,
        "digest": hashlib.sha256(signed).hexdigest(),
        "method": method,
        "exp": int(time.time()) + 30,
    } | changes
    return jwt.encode({name: value for name, value in claims.items() if value is not None}, key, algorithm)


def fields(text):
    return dict(field.split("=", 1) for field in text.split("|"))


class FixClient:
    def __init__(self, port, tls=None):
        self.socket = socket.create_connection(("127.0.0.1", port), TIMEOUT_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self.parser = simplefix.FixParser()
        self.next_number = 1

    def encode(self, text):
        header = {"8": "FIX.4.2", "35": "", "34": self.next_number, "49": TRESSO.account_id, "56": "broker"}
        message = simplefix.FixMessage()
        for tag, value in (header | {"52": "20260101-00:00:00"} | fields(text)).items():
            if value != "":
                message.append_pair(tag, value)
        self.next_number += 1
        return message.encode()

    def send(self, text):
        self.socket.sendall(self.encode(text))

    def send_logon(self, raw_data=None, extra="141=Y"):
        raw_data = raw_data or token()
        self.send(f"35=A|98=0|108=30|95={len(raw_data)}|96={raw_data}|{extra}")

    def log_on(self, extra="141=Y"):
        self.send_logon(extra=extra)
        self.expect("35=A|34=1")
        return self

    def place(self, terms="54=1|38=10|44=100"):
        terms = f"11={new_order_id()}|1={TRESSO.account_id}|21=1|40=2|55=BTCUSD|60=20260101-00:00:00|{terms}"
        self.send(f"35=D|{terms}")
        return fields(terms)["11"]

    def rest(self):
        order_id = self.place()
        self.expect(f"150=0|11={order_id}")
        return order_id

    def cancel(self, order_id, extra="54=1"):
        self.send(f"35=F|11={order_id}|41={order_id}|1={TRESSO.account_id}|55=BTCUSD|60=20260101-00:00:00|{extra}")

    def query(self, order_id):
        self.send(f"35=H|11={order_id}|1={TRESSO.account_id}|55=BTCUSD|54=1")

    def receive(self):
        """The next message, or None once the connection has ended."""
        while (message := self.parser.get_message()) is None:
            try:
                data = self.socket.recv(65536)
            except ConnectionError:
                return None
            if not data:
                return None
            self.parser.append_buffer(data)
        return {tag.decode(): value.decode("latin-1") for tag, value in message.pairs}

    def expect(self, *texts):
        """Each next message has these fields. An empty value means that the tag is absent."""
        for text in texts:
            message, wanted = self.receive(), fields(text)
            assert message is not None, f"the connection ended before {text}"
            assert {tag: message.get(tag, "") for tag in wanted} == wanted, message
        return message

    def expect_nothing(self):
        self.send("35=1|112=quiet")
        self.expect("35=0|112=quiet")
