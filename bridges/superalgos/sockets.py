"""One WebSocket at /superalgos. Every socket of a client gets all its messages; `to` says whom each is for.

The protocol has no acknowledgement, and a write to a dead socket looks like any other. So a message counts as
delivered only when its component is heard from a while later on the same socket. Until then, new sockets get it too.
"""

import asyncio
import time
from collections import deque
from functools import partial

from fastapi import FastAPI
from starlette.websockets import WebSocket

from bridges.superalgos import codec
from bridges.superalgos.executor import Executor
from bridges.superalgos.link import Link
from bridges.superalgos.messages import Body, Entity, Message, MessageType, Stage
from bridges.superalgos.records import KEPT_MESSAGES
from bridges.websocket import Endpoint, Peer
from fixengine.api.auth import Caller
from fixengine.schema import ApiError

IN_FLIGHT_SECONDS = 1.0

_RETRY_SECONDS = 0.25


def add_to(app: FastAPI, link: Link) -> None:
    async def admit(websocket: WebSocket) -> Caller:
        caller = await link.context.authenticate.by_header(websocket)
        await link.look(lambda _: None)  # a standby refuses, so that the client goes on to the active engine
        return caller

    async def converse(peer: Peer) -> None:
        assert peer.caller is not None
        await _Conversation(link, peer, peer.caller.name).run()

    app.router.add_websocket_route("/superalgos", Endpoint(link.context, converse, admit).serve)


class _Conversation:
    def __init__(self, link: Link, peer: Peer, client: str) -> None:
        self._link, self._peer, self._client = link, peer, client
        self._sent: int | None = None  # the id of the last stored message
        self._in_flight: deque[tuple[float, int]] = deque(maxlen=KEPT_MESSAGES)  # when, and up to which id
        self._arrived = 0
        self._confirmed: dict[Entity, int] = {}

    async def run(self) -> None:
        with self._link.listen(self._client) as news:
            await self._catch_up(news)
            follower = asyncio.create_task(self._follow(news))
            follower.add_done_callback(lambda _: self._peer.close())
            try:
                async for frame in self._peer:
                    await self._on_frame(frame)
            finally:
                if not follower.cancel():
                    follower.result()

    async def _follow(self, news: asyncio.Event) -> None:
        while True:
            await news.wait()
            await self._catch_up(news)

    async def _catch_up(self, news: asyncio.Event) -> None:
        news.clear()
        try:
            messages, self._sent = await self._link.look(lambda executor: executor.unread(self._client, self._sent))
        except ApiError:
            await asyncio.sleep(_RETRY_SECONDS)
            news.set()
            return
        for message in messages:
            self._peer.send(codec.encode(message))
        if messages:
            self._in_flight.append((time.monotonic(), self._sent))

    async def _on_frame(self, frame: str | bytes) -> None:
        try:
            message = codec.decode(frame)
        except codec.BadMessage as error:
            refusal = Body(error.order_id, status=Stage.REJECTED, status_details=str(error))
            self._answer(0, error.sender, MessageType.ORDER_UPDATE, refusal)
            return
        while self._in_flight and time.monotonic() - self._in_flight[0][0] >= IN_FLIGHT_SECONDS:
            self._arrived = self._in_flight.popleft()[1]
        is_heartbeat = message.type is MessageType.HEART_BEAT
        try:
            if not is_heartbeat or self._arrived > self._confirmed.get(message.sender, 0):
                await self._link.change(partial(self._hand_over, message))
                self._confirmed[message.sender] = self._arrived
        except ApiError:
            if not is_heartbeat:
                text = "the engine is not ready, and may or may not have this message. It is safe to send it again"
                unknown = Body(message.order.id, status=Stage.UNDELIVERABLE, status_details=text)
                self._answer(0, message.sender, MessageType.ORDER_UPDATE, unknown)
        if is_heartbeat:
            self._answer(message.id, message.sender, MessageType.HEART_BEAT, Body())

    def _hand_over(self, message: Message, executor: Executor) -> None:
        book = executor.book(self._client)
        book.confirm(message.sender, self._arrived)
        if message.type is not MessageType.HEART_BEAT:
            book.receive(message)

    def _answer(self, message_id: int | str, to: Entity, kind: MessageType, order: Body) -> None:
        """On this socket only, and not stored."""
        now = time.time_ns() // 1_000_000
        self._peer.send(codec.encode(Message(message_id, Entity.SIMULATION_EXECUTOR, to, kind, now, order)))
