"""Minimal clients of the simulators, which share no code with them."""

import hashlib
import hmac
import itertools
import json
import socket
import time
from decimal import Decimal
from urllib.parse import urlencode

import httpx
import jwt
import simplefix
from websockets.sync.client import connect

from fixengine.sim import MoonbaseSettings, TressoSettings

TRESSO = TressoSettings()
MOONBASE = MoonbaseSettings()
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


def loads(text):
    return json.loads(text, parse_float=Decimal)


def open_socket(url, tls=None):
    return connect(url, ssl=tls, proxy=None, open_timeout=TIMEOUT_S, close_timeout=1)


def next_frame(websocket):
    return loads(websocket.recv(TIMEOUT_S))


class RestClient(httpx.Client):
    def __init__(self, simulator, tls=False):
        super().__init__(verify=tls, trust_env=False, timeout=TIMEOUT_S)
        self.url = simulator.rest_url

    def signed(self, method, **parameters):
        body = json.dumps({"accountId": TRESSO.account_id} | parameters).encode()
        return self.build_request("POST", self.url, params={"signature": token(method, body)}, content=body)

    def call(self, method, **parameters):
        """The result, or the error code."""
        reply = loads(self.send(self.signed(method, **parameters)).raise_for_status().text)
        return reply["error"]["code"] if reply["error"] else reply["result"]

    def place(self, order_id=None, **terms):
        usual = {"symbol": "BTCUSD", "orderType": "LIMIT", "orderSide": "BUY", "limitPrice": "100", "quantity": "10"}
        return self.call("order.insertOrder", orderId=order_id or new_order_id(), orderInfo=usual | terms)

    def stream_url(self, **changes):
        body = json.dumps({"accountId": TRESSO.account_id})
        query = {"signature": token("order.streamDetail", body.encode()), "body": body, "p": "webSocket"} | changes
        return f"ws{self.url.removeprefix('http')}?{urlencode(query)}"


def signed_url(simulator, key=MOONBASE.key, secret=MOONBASE.secret, age_s=0, **changes):
    timestamp = int(time.time()) - age_s
    text = f"GET\n/users/verify\nkey={key}&timestamp={timestamp}&auth_version=1.0"
    signature = hmac.new(secret.encode(), text.encode(), "sha256").hexdigest()
    return f"{simulator.url}?{urlencode({'key': key, 'timestamp': timestamp, 'signature': signature} | changes)}"


class PhoenixClient:
    def __init__(self, websocket):
        self.websocket = websocket
        self.refs = map(str, itertools.count(1))
        self.join_refs = {}

    def send(self, topic, event, payload):
        ref = next(self.refs)
        if event == "phx_join":
            self.join_refs[topic] = ref
        frame = {"ref": ref, "join_ref": self.join_refs.get(topic), "topic": topic, "event": event, "payload": payload}
        self.websocket.send(json.dumps(frame))
        return ref

    def receive(self):
        return next_frame(self.websocket)

    def ask(self, topic, event, payload):
        """The reply's payload. It must be the very next frame."""
        ref, frame = self.send(topic, event, payload), self.receive()
        assert (frame["event"], frame["ref"], frame["join_ref"]) == ("phx_reply", ref, self.join_refs.get(topic))
        return frame["payload"]

    def ok(self, topic, event, payload):
        reply = self.ask(topic, event, payload)
        assert reply["status"] == "ok", reply
        return reply["response"]

    def join(self, topic, **payload):
        return self.ok(topic, "phx_join", payload)

    def pushed(self, event="upsert"):
        frame = self.receive()
        assert (frame["event"], frame["ref"], frame["join_ref"]) == (event, None, None), frame
        return frame["payload"]["data"]

    def expect_nothing(self):
        self.ok("phoenix", "heartbeat", {})


def pick(row, names):
    return tuple(row[name] for name in names.split())
