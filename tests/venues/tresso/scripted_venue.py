"""A loopback server that says whatever a test tells it to, for what no honest simulator would say."""

import asyncio
import json
import time
from collections import namedtuple
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

import jwt
from websockets.frames import Frame, Opcode
from websockets.server import ServerProtocol

ACCOUNT, KEY_ID, KEY = "ST-00000015", "STA-00000015", "a-key-of-at-least-thirty-two-bytes"

Call = namedtuple("Call", "method parameters claims body target")
Http = namedtuple("Http", "status body headers", defaults=(b"", ""))
HANG_UP = object()


def error(code, message="no", status=200):
    return Http(status, json.dumps({"result": None, "error": {"code": code, "message": message}}).encode())


def order(order_id, status="SUBMITTED", **fields):
    terms = {"symbol": "BTCUSD", "orderSide": "BUY", "limitPrice": 100, "quantity": 2, "createdAt": 1537857271784}
    return {"orderId": order_id, "orderStatus": status, "filledCumulativeQuantity": 0, **terms, **fields}


def push(order_id, status="SUBMITTED", **fields):
    return json.dumps({"logTimestamp": 1, "payload": order(order_id, status, **fields)})


async def until(condition):
    async with asyncio.timeout(30):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.003)
    return result


class Socket:
    def __init__(self, protocol, writer):
        self.protocol, self.writer, self.received, self.deaf = protocol, writer, [], False

    def send(self, *frames):
        for frame in frames:
            self.protocol.send_text(frame if isinstance(frame, bytes) else frame.encode())
        self.flush()

    def flush(self):
        self.writer.write(b"".join(self.protocol.data_to_send()))

    def cut(self):
        self.writer.transport.abort()


class ScriptedVenue:
    """`answers` maps a method, or the path of a GET, to a reply or to a function of the `Call` that gives one."""

    def __init__(self, tls=None):
        self.tls, self.calls, self.streams, self.feeds, self._tasks = tls, [], [], [], set()
        self.answers = {
            "utils.currentTimeMillis": lambda call: int(time.time() * 1000),
            "account.queryAccountInfo": {"accountStatus": "OPENED"},
            "utils.listSymbol": [{"symbol": "BTCUSD", "status": "TRADING"}],
            "asset.listBalance": [],
            "order.insertOrder": lambda call: order(call.parameters["orderId"]),
            "order.cancelOrder": lambda call: order(call.parameters["orderId"], "CANCELLED"),
        }

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self.tls)
        address = f"{'s' if self.tls else ''}://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self.rest_url, self.market_data_url = f"http{address}/broker/spot/openApi", f"ws{address}/v1"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks)

    def called(self, method):
        return [call for call in self.calls if call.method == method]

    async def _serve(self, reader, writer):
        self._tasks.add(asyncio.current_task())
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while await self._exchange(reader, writer):
                pass
        writer.close()

    async def _exchange(self, reader, writer):
        head = await reader.readuntil(b"\r\n\r\n")
        start, *lines = head.decode().strip().split("\r\n")
        headers = dict(line.lower().split(": ", 1) for line in lines)
        body = await reader.readexactly(int(headers.get("content-length", 0)))
        url = urlsplit(target := start.split()[1])
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        claims = jwt.decode(query["signature"], KEY, ["HS256"], {"verify_exp": False}) if query else {}
        body = body or query.get("body", "").encode()
        call = Call(claims.get("method", url.path), json.loads(body or "{}"), claims, body, target)
        self.calls.append(call)
        if "upgrade" in headers and call.method not in self.answers:
            return await self._websocket(head, reader, writer, self.streams if claims else self.feeds)
        reply = self.answers.get(call.method, Http(404))
        reply = reply(call) if callable(reply) else reply
        reply = await reply if asyncio.iscoroutine(reply) else reply
        if reply is HANG_UP:
            return False
        if not isinstance(reply, Http):
            reply = Http(200, json.dumps({"result": reply, "error": None}).encode())
        writer.write(f"HTTP/1.1 {reply.status} X\r\nContent-Length: {len(reply.body)}\r\n{reply.headers}\r\n".encode())
        writer.write(reply.body)
        return True

    async def _websocket(self, head, reader, writer, sockets):
        socket = Socket(protocol := ServerProtocol(), writer)
        protocol.receive_data(head)
        protocol.send_response(protocol.accept(protocol.events_received()[0]))
        socket.flush()
        sockets.append(socket)
        while not protocol.close_expected() and (data := await reader.read(65536)):
            if not socket.deaf:
                protocol.receive_data(data)
                frames = [event for event in protocol.events_received() if isinstance(event, Frame)]
                socket.received += [json.loads(frame.data) for frame in frames if frame.opcode is Opcode.TEXT]
                socket.flush()
