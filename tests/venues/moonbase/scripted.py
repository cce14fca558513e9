"""A Moonbase that answers joins and heartbeats, and otherwise says exactly what a test tells it to."""

import asyncio
import json
import time
from contextlib import asynccontextmanager, suppress
from decimal import Decimal
from email.utils import formatdate

from websockets.asyncio.server import broadcast, serve
from websockets.exceptions import ConnectionClosed

KEY = "a-key-for-tests-0451"
SECRET = "a-secret-for-tests-7731"
SYMBOL = "BTC:USD"
ORDERS = f"/orders/{SYMBOL}"
BOOK = f"/orderbooks/{SYMBOL}"


async def until(condition, timeout_s=20):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout_s} s"
        await asyncio.sleep(0.002)
    return result


def order(id=7, **changes):
    return {
        "id": id,
        "symbol": SYMBOL,
        "requested_amount": 2,
        "limit_price": 0.07,
        "trigger_price": None,
        "filled_amount": 0,
        "filled_total": 0,
        "fee": 0,
        "is_active": True,
        "inserted_at": "2024-05-06T07:08:09.000010",
        "triggered_at": "2024-05-06T07:08:09.000005",
        "cancelled_at": None,
        "a_field_from_the_future": [1, {}],
        **changes,
    }


class Request:
    def __init__(self, socket, text):
        self.socket, self.text = socket, text
        frame = json.loads(text, parse_float=Decimal)
        self.topic, self.event, self.payload = frame["topic"], frame["event"], frame["payload"]
        self.ref, self.join_ref = frame["ref"], frame.get("join_ref")

    def send(self, message):
        broadcast([self.socket], message if isinstance(message, str | bytes) else json.dumps(message))

    def reply(self, response, status="ok"):
        payload = {"status": status, "response": response}
        self.send({"topic": self.topic, "event": "phx_reply", "ref": self.ref, "payload": payload})

    def refuse(self, type, **details):
        self.reply({"type": type, "details": details}, "error")

    def push(self, *rows, event="upsert"):
        self.send({"topic": self.topic, "event": event, "ref": None, "join_ref": None, "payload": {"data": rows}})

    def end_channel(self, event="phx_error"):
        self.send({"topic": self.topic, "event": event, "ref": self.join_ref, "payload": {}})


class Scripted:
    def __init__(self):
        self.url = ""
        self.paths = []
        self.requests = []
        self.snapshots = {}
        self.unanswered = set()  # topics whose joins, or with "phoenix" heartbeats, are left to the test
        self.http_status = None
        self.clock_skew_seconds = 0

    def seen(self, event, topic=None):
        return [request for request in self.requests if request.event == event and topic in (None, request.topic)]

    async def nth(self, event, number=1, topic=None):
        return (await until(lambda: self.seen(event, topic)[number - 1 :]))[0]

    async def join(self, topic=ORDERS, number=1):
        return await self.nth("phx_join", number, topic)

    def upgrade(self, socket, request):
        self.paths.append(request.path)
        if self.http_status is None:
            return None
        response = socket.respond(self.http_status, "no")
        response.headers["Location"] = request.path
        return response

    def date(self, socket, request, response):
        del response.headers["Date"]
        response.headers["Date"] = formatdate(time.time() + self.clock_skew_seconds, usegmt=True)

    async def handle(self, socket):
        with suppress(ConnectionClosed):
            async for text in socket:
                self.requests.append(request := Request(socket, text))
                if request.event in ("phx_join", "heartbeat") and request.topic not in self.unanswered:
                    empty = {"data": [[], None]} if request.topic.startswith("/candles") else []
                    request.reply(self.snapshots.get(request.topic, empty))


@asynccontextmanager
async def scripted(tls=None):
    venue = Scripted()
    async with serve(
        venue.handle, "127.0.0.1", 0, process_request=venue.upgrade, process_response=venue.date, ssl=tls
    ) as server:
        venue.url = f"{'wss' if tls else 'ws'}://127.0.0.1:{server.sockets[0].getsockname()[1]}/socket/api/websocket"
        yield venue
