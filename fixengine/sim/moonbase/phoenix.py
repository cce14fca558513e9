"""Phoenix Channels, the server's side: both serializers, joins, leaves, heartbeats and rate limits."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

from starlette.routing import WebSocketRoute
from starlette.websockets import WebSocket

from fixengine.sim.exchange import Exchange
from fixengine.sim.faults import Faults, Kind, Plan
from fixengine.sim.moonbase.signing import signature_problem
from fixengine.sim.moonbase.wire import Json, MoonbaseError, Parameters, invalid
from fixengine.sim.settings import MoonbaseSettings
from fixengine.sim.web import Peer, WebListener, forbid, read_json, write_json
from fixengine.sim.window import Window

SOCKET_PATH = "/socket/api/websocket"

_FIELDS = ("join_ref", "ref", "topic", "event", "payload")
_RATE_LIMITED = "rate_limit_exceeded"
_PLANNED_RETRY_AFTER_SECONDS = 1
_INTERNAL_ERROR = 1011

ChannelEnd = Literal["phx_error", "phx_close"]


@dataclass(frozen=True)
class Frame:
    join_ref: object
    ref: object
    topic: str
    event: str
    payload: object


class Socket(Peer):
    def __init__(self, key: str, uses_arrays: bool) -> None:
        super().__init__()
        self.key, self._uses_arrays = key, uses_arrays
        self.channels: dict[str, Channel] = {}

    def read(self, data: str | bytes) -> Frame:
        """Raises ValueError."""
        match read_json(data):
            case [join_ref, ref, str(topic), str(event), payload] if self._uses_arrays:
                return Frame(join_ref, ref, topic, event, payload)
            case {"ref": ref, "topic": str(topic), "event": str(event), "payload": payload, **rest} if (
                not self._uses_arrays
            ):
                return Frame(rest.get("join_ref"), ref, topic, event, payload)
        raise ValueError("not a Phoenix message")

    def write(self, frame: Frame) -> None:
        values = (frame.join_ref, frame.ref, frame.topic, frame.event, frame.payload)
        self.send(write_json(values if self._uses_arrays else dict(zip(_FIELDS, values, strict=True))))

    def reply(self, request: Frame, payload: Json) -> None:
        self.write(Frame(request.join_ref, request.ref, request.topic, "phx_reply", payload))


class Channel(ABC):
    """One join of one topic. The constructor raises MoonbaseError to refuse the join."""

    socket: Socket
    join: Frame
    subscribed_seconds = 0.0

    @abstractmethod
    def snapshot(self) -> object:
        """The response to the join."""

    def events(self) -> Mapping[str, Callable[[Parameters], object]]:
        """The requests that the channel takes. Each returns its response, or raises MoonbaseError."""
        return {}

    @property
    def is_joined(self) -> bool:
        return self.socket.is_open and self.socket.channels.get(self.join.topic) is self

    def push(self, rows: Iterable[object], event: str = "upsert") -> None:
        if self.is_joined and time.monotonic() >= self.subscribed_seconds:
            self.socket.write(Frame(None, None, self.join.topic, event, {"data": list(rows)}))

    def end(self, event: ChannelEnd) -> None:
        del self.socket.channels[self.join.topic]
        self.socket.write(Frame(self.join.join_ref, self.join.join_ref, self.join.topic, event, {}))


Opener = Callable[[str, Parameters], Channel | None]
"""Opens the channel for a topic, if the topic is one of its own."""


def _ok(response: object) -> Json:
    return {"status": "ok", "response": response}


def _error(error: MoonbaseError) -> Json:
    # The document shows a rate limit in the payload itself. Other errors go where Phoenix puts them.
    body = {"type": error.error_type, "details": error.details}
    return {"status": "error", **body} if error.error_type == _RATE_LIMITED else {"status": "error", "response": body}


_UNMATCHED: Json = {"status": "error", "response": {"reason": "unmatched topic"}}


def _kind(frame: Frame) -> Kind | None:
    if not frame.topic.startswith("/orders/"):
        return "join" if frame.event == "phx_join" else None
    kinds: dict[str, Kind] = {"phx_join": "query", "place": "place", "cancel": "cancel"}
    return kinds.get(frame.event)


class Endpoint(WebListener):
    def __init__(self, settings: MoonbaseSettings, exchange: Exchange, faults: Faults) -> None:
        routes = [WebSocketRoute(SOCKET_PATH, self._on_socket)]
        super().__init__(settings.host, settings.port, settings.tls, routes, exchange.now_seconds)
        self._settings, self._exchange, self._faults = settings, exchange, faults
        keys = (settings.key, *settings.other_keys)
        self._joins = {key: Window(settings.max_joins, settings.join_window_seconds) for key in keys}
        self._requests = {key: Window(settings.max_requests, settings.request_window_seconds) for key in keys}
        self._updates_behind_reply: list[Callable[[], None]] | None = None
        self.openers: list[Opener] = []
        self.early_updates: Plan[bool] = faults.new_plan()
        self.answers_heartbeats = "ignores_heartbeats" not in settings.quirks
        self.connection_refusals: list[str] = []
        self.rate_limited_count = 0

    def sockets(self) -> list[Socket]:
        return [peer for peer in self.peers if isinstance(peer, Socket) and peer.is_open]

    def channels(self) -> Iterator[Channel]:
        for socket in self.sockets():
            yield from list(socket.channels.values())

    def send_update(self, send: Callable[[], None]) -> None:
        """An update that a request causes follows the reply to that request."""
        if self._updates_behind_reply is None:
            self._faults.reply("update", send)
        else:
            self._updates_behind_reply.append(send)

    async def _on_socket(self, websocket: WebSocket) -> None:
        query = websocket.query_params
        serializer = query.get("vsn", "1.0.0").partition(".")[0]
        problem = signature_problem(query, self._settings, self._exchange.now_seconds())
        quirks = self._settings.quirks
        if "one_socket" in quirks and any(socket.key == query.get("key") for socket in self.sockets()):
            problem = "the key has a socket already"
        if problem or serializer not in (("2",) if "only_array_frames" in quirks else ("1", "2")):
            self.connection_refusals.append(problem or "unknown vsn")
            await forbid(websocket)
            return
        socket = Socket(query["key"], uses_arrays=serializer == "2")
        await self.converse(websocket, socket, partial(self._on_frame, socket), self._settings.idle_timeout_seconds)

    def _on_frame(self, socket: Socket, data: str | bytes) -> None:
        try:
            frame = socket.read(data)
        except ValueError:
            socket.close(_INTERNAL_ERROR)  # Phoenix's socket process crashes on what it cannot decode.
            return
        channel = socket.channels.get(frame.topic)
        if (frame.topic, frame.event) == ("phoenix", "heartbeat"):
            if self.answers_heartbeats:
                socket.reply(frame, _ok({}))
        elif frame.event == "phx_join":
            self._request(socket, frame, self._joins, partial(self._join, socket, frame))
        elif channel is None:
            socket.reply(frame, _ok({}) if frame.event == "phx_leave" else _UNMATCHED)
        elif frame.join_ref not in (None, channel.join.join_ref):
            return  # Phoenix silently drops what was meant for an earlier join.
        elif frame.event == "phx_leave":
            socket.reply(frame, _ok({}))
            channel.end("phx_close")
        elif handler := channel.events().get(frame.event):
            channel.subscribed_seconds = 0.0  # Phoenix has subscribed it before it takes a request
            is_free = frame.event == "cancel" and "counts_cancels" not in self._settings.quirks
            limits = None if is_free else self._requests
            self._request(socket, frame, limits, lambda parameters: _ok(handler(parameters)))
        else:
            channel.end("phx_error")  # An event with no handler crashes the channel.

    def _join(self, socket: Socket, frame: Frame, parameters: Parameters) -> Json:
        for opener in self.openers:
            if channel := opener(frame.topic, parameters):
                channel.socket, channel.join = socket, frame
                response = channel.snapshot()
                socket.channels[frame.topic] = channel
                if "subscribes_late" in self._settings.quirks and _kind(frame) == "query":
                    channel.subscribed_seconds = time.monotonic() + 0.5
                return _ok(response)
        return _UNMATCHED

    def _request(
        self, socket: Socket, frame: Frame, limits: Mapping[str, Window] | None, handle: Callable[[Parameters], Json]
    ) -> None:
        kind = _kind(frame)

        def answer() -> None:
            # Phoenix ends the earlier join before the venue's code can refuse this one.
            if frame.event == "phx_join" and (earlier := socket.channels.get(frame.topic)):
                if "refuses_a_second_join" in self._settings.quirks:
                    socket.reply(frame, {"status": "error", "response": {"reason": "already joined"}})
                    return
                earlier.end("phx_close")
            updates = self._updates_behind_reply = []
            try:
                if limits:
                    self._spend(limits[socket.key])
                if not isinstance(frame.payload, dict):
                    raise invalid("the payload must be an object")
                if kind in ("join", "query"):
                    self.refuse_if_planned(kind)
                payload = handle(frame.payload)
            except MoonbaseError as error:
                is_unfamiliar = "unfamiliar_errors" in self._settings.quirks and error.error_type != _RATE_LIMITED
                payload = _error(MoonbaseError("error_17") if is_unfamiliar else error)
            finally:
                self._updates_behind_reply = None
            steps = [partial(self._faults.reply, "update", send) for send in updates]
            reply = partial(socket.reply, frame, payload)
            if payload.get("type") == _RATE_LIMITED and "bare_rate_limits" in self._settings.quirks:
                reply = partial(socket.send, write_json(payload))
            position = len(steps) if kind and self.early_updates.take(kind) else 0
            steps.insert(position, partial(self._faults.reply, kind, reply) if kind else reply)
            for step in steps:
                step()

        if kind:
            self._faults.request(kind, answer)
        else:
            answer()

    def refuse_if_planned(self, kind: Kind) -> None:
        if refusal := self._faults.refusals.take(kind):
            if refusal.code == _RATE_LIMITED:
                raise self._rate_limit(_PLANNED_RETRY_AFTER_SECONDS)
            raise MoonbaseError(str(refusal.code or "refused"), reason=refusal.text)

    def _spend(self, budget: Window) -> None:
        if wait_seconds := budget.wait_seconds():
            self.rate_limited_count += 1
            raise self._rate_limit(wait_seconds)
        budget.count()

    def _rate_limit(self, seconds: float) -> MoonbaseError:
        units = 1000 if "retry_after_in_milliseconds" in self._settings.quirks else 1
        return MoonbaseError(_RATE_LIMITED, retry_after=math.ceil(seconds * units))
