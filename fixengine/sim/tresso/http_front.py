"""Tresso's HTTP port: REST, the order stream and market data."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus

from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route, WebSocketRoute
from starlette.websockets import WebSocket

from fixengine.sim.faults import Kind, Plan
from fixengine.sim.orders import OrderEvent
from fixengine.sim.settings import TressoSettings
from fixengine.sim.tresso.books import Books
from fixengine.sim.tresso.broker import Broker
from fixengine.sim.tresso.errors import Code, TressoError, envelope
from fixengine.sim.tresso.rest_methods import Methods
from fixengine.sim.tresso.tokens import verify_token
from fixengine.sim.web import MAX_REQUEST_BYTES, Peer, WebListener, forbid, read_json, write_json
from fixengine.sim.window import Window

API_PATH = "/broker/spot/openApi"
MARKET_DATA_PATH = "/v1"

_STREAM_METHOD = "order.streamDetail"


@dataclass(frozen=True)
class Failure:
    code: int | None
    http_status: int
    acted: bool


class Bans:
    """Too many errors from one address get it banned for a while."""

    def __init__(self, settings: TressoSettings) -> None:
        self._settings = settings
        self._errors: dict[str, Window] = {}
        self._until_seconds: dict[str, float] = {}
        self.everyone = False
        self.error_count = 0

    def applies_to(self, address: str) -> bool:
        return self.everyone or time.monotonic() < self._until_seconds.get(address, 0.0)

    def count_error(self, address: str) -> None:
        self.error_count += 1
        if self._settings.errors_before_ban is None:
            return
        errors = self._errors.setdefault(
            address, Window(self._settings.errors_before_ban, self._settings.error_window_seconds)
        )
        errors.count()
        if errors.wait_seconds():
            self._until_seconds[address] = time.monotonic() + self._settings.ban_seconds
            del self._errors[address]

    def lift(self) -> None:
        self.everyone = False
        self._errors.clear()
        self._until_seconds.clear()


def _address(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else ""


def _bare(status: int) -> Response:
    return PlainTextResponse(f"HTTP {status}", status)


def _settle(reply: asyncio.Future[Response], response: Response) -> None:
    if not reply.done():
        reply.set_result(response)


async def _read_body(request: Request) -> bytes | None:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MAX_REQUEST_BYTES:
            return None
    return body


class HttpFront(WebListener):
    def __init__(self, broker: Broker, port: int) -> None:
        routes = [
            Route(API_PATH, self._on_request, methods=["POST"]),
            WebSocketRoute(API_PATH, self._on_order_socket),
            WebSocketRoute(MARKET_DATA_PATH, self._on_book_socket),
            Route(MARKET_DATA_PATH + "/marketdata/orderbook/{symbol}", self._on_book_request),
        ]
        clock = None if "sends_no_date" in broker.settings.quirks else broker.exchange.now_seconds
        super().__init__(broker.settings.host, port, broker.settings.http_tls, routes, clock)
        self._broker, self._faults = broker, broker.faults
        self._methods = Methods(broker)
        self.books = Books(broker.settings, broker.exchange)
        self.bans = Bans(broker.settings)
        self._failures: Plan[Failure] = broker.faults.new_plan()
        self.book_socket_is_off = self.rest_is_off = self.stream_is_off = False
        self._streams: set[Peer] = set()

    @property
    def api_url(self) -> str:
        return self.url("http", API_PATH)

    @property
    def market_data_url(self) -> str:
        return self.url("ws", MARKET_DATA_PATH)

    def plan_failure(self, kind: Kind, count: int | None, code: int | None, http_status: int, acted: bool) -> None:
        self._failures.add(kind, Failure(code, http_status, acted), count)

    def streams(self) -> list[Peer]:
        return [peer for peer in self._streams if peer.is_open]

    def update_for(self, event: OrderEvent) -> Callable[[], None] | None:
        if not (peers := self.streams()):
            return None
        frame = self._broker.settings.stream_prefix + write_json(self._methods.push(event))

        def send() -> None:
            for peer in peers:
                peer.send(frame)

        return send

    def _response(self, connection: HTTPConnection, outcome: object, status: int = HTTPStatus.OK) -> Response:
        if isinstance(outcome, TressoError):
            self.bans.count_error(_address(connection))
        body = envelope(outcome, code_as_text="error_codes_as_text" in self._broker.settings.quirks)
        return Response(write_json(body), status, media_type="application/json")

    def _verify(self, connection: HTTPConnection, body: bytes) -> tuple[str, object]:
        """The method and its parameters."""
        token = connection.query_params.get("signature", "")
        method = verify_token(token, body, self._broker.settings, self._broker.exchange.now_seconds())
        try:
            return method, read_json(body)
        except ValueError:
            raise TressoError(Code.BAD_REQUEST, "the body must be JSON: {} if there are no parameters") from None

    async def _on_request(self, request: Request) -> Response:
        if self.bans.applies_to(_address(request)):
            return _bare(HTTPStatus.FORBIDDEN)
        if self.rest_is_off:
            return _bare(HTTPStatus.BAD_GATEWAY)
        try:
            if (body := await _read_body(request)) is None:
                too_long = TressoError(Code.BAD_REQUEST, f"the body is over the limit of {MAX_REQUEST_BYTES} bytes")
                return self._response(request, too_long, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
            method, parameters = self._verify(request, body)
            if method == _STREAM_METHOD:
                self._methods.authorize_stream(parameters)
                return StreamingResponse(self._lines(self._new_stream()), media_type="application/json")
        except ClientDisconnect:
            return _bare(HTTPStatus.BAD_REQUEST)
        except TressoError as error:
            return self._response(request, error)
        reply: asyncio.Future[Response] = asyncio.get_running_loop().create_future()
        if kind := self._methods.kind(method):
            self._faults.request(kind, partial(self._call, kind, method, parameters, request, reply))
        else:
            self._methods.call(method, parameters, lambda outcome: reply.set_result(self._response(request, outcome)))
        if not reply.done():
            # A lost request or reply is silence, for as long as the client cares to wait.
            gone = asyncio.ensure_future(request.receive())
            gone.add_done_callback(lambda _: _settle(reply, _bare(HTTPStatus.GATEWAY_TIMEOUT)))
            await reply
            gone.cancel()
        return reply.result()

    def _call(
        self, kind: Kind, method: str, parameters: object, request: Request, reply: asyncio.Future[Response]
    ) -> None:
        failure = self._failures.take(kind)

        def answer(outcome: object) -> None:
            if failure is None:
                response = self._response(request, outcome)
            elif failure.code is None:
                response = _bare(failure.http_status)
            else:
                response = self._response(request, TressoError(failure.code, "failed on request"), failure.http_status)
            self._faults.reply(kind, partial(_settle, reply, response))

        if failure is None or failure.acted:
            self._methods.call(method, parameters, answer)
        else:
            answer(None)

    def _new_stream(self) -> Peer:
        """Subscribed before the client hears that it is, so that no update falls in between."""
        peer = Peer()
        self._streams.add(peer)
        self.peers.add(peer)
        return peer

    async def _lines(self, peer: Peer) -> AsyncIterator[bytes]:
        try:
            async for frame in peer.frames():
                yield (frame.encode() if isinstance(frame, str) else frame) + b"\n"
        finally:
            self._streams.discard(peer)
            self.peers.discard(peer)

    async def _on_order_socket(self, websocket: WebSocket) -> None:
        if self.bans.applies_to(_address(websocket)):
            await forbid(websocket)
            return
        if self.stream_is_off:
            await websocket.send_denial_response(_bare(HTTPStatus.BAD_GATEWAY))
            return
        try:
            method, parameters = self._verify(websocket, websocket.query_params.get("body", "").encode())
            if method != _STREAM_METHOD or websocket.query_params.get("p") != "webSocket":
                raise TressoError(Code.BAD_REQUEST, f"a WebSocket needs p=webSocket and the method {_STREAM_METHOD}")
            self._methods.authorize_stream(parameters)
        except TressoError as error:
            await websocket.send_denial_response(self._response(websocket, error, HTTPStatus.BAD_REQUEST))
            return
        peer = self._new_stream()
        try:
            await self.converse(websocket, peer, lambda _: None)
        finally:
            self._streams.discard(peer)

    async def _on_book_socket(self, websocket: WebSocket) -> None:
        if self.bans.applies_to(_address(websocket)):
            await forbid(websocket)
        elif self.book_socket_is_off:
            await websocket.send_denial_response(_bare(HTTPStatus.BAD_GATEWAY))
        else:
            peer = Peer()
            self.books.subscribers[peer] = set()
            try:
                await self.converse(websocket, peer, partial(self.books.on_frame, peer))
            finally:
                del self.books.subscribers[peer]

    async def _on_book_request(self, request: Request) -> Response:
        if self.bans.applies_to(_address(request)):
            return _bare(HTTPStatus.FORBIDDEN)
        try:
            snapshot = self.books.snapshot(request.path_params["symbol"])
        except TressoError as error:
            return self._response(request, error, HTTPStatus.NOT_FOUND)
        return Response(write_json(snapshot), media_type="application/json")
