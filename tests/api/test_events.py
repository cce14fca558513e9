"""Live events, for HTTP subscribers and for bridges."""

import asyncio
import json
import socket
import threading
from contextlib import ExitStack
from importlib.metadata import EntryPoint
from itertools import islice

import pytest
from fastapi import WebSocket
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from fixengine import client
from fixengine.api import app, connection, events, shapes
from fixengine.api.feed import Feed, TooSlow
from fixengine.client import Unreachable
from fixengine.core.events import Event
from fixengine.schema import ApiError
from tests.api.steps import book, place_many, publish, refused, working
from tests.support.api import token_of
from tests.support.simulators import eventually


def test_stream_starts_now_and_resumes_from_a_cursor(engine, desk1, ops, venue):
    desk1.place("BTC/USD", "buy", 0, 1, cl_ord_id="before")
    stream = desk1.events()
    _, placement = working(desk1, venue, "line\nbreak")
    routed, _, accepted = islice(stream, 3)
    assert (routed.type, accepted.type, accepted.cl_ord_id) == ("routed", "new", "line\nbreak")
    stream.close()

    place_many(engine, 1_200)
    venue.fill(placement, "4", "100")
    fill = next(desk1.events(accepted.event_id))
    assert (fill.status, fill.leaves, fill.fill) == ("partially_filled", 6, next(desk1.fills()))
    missed = list(islice(ops.events(accepted.event_id), 1_201))
    assert [event.cl_ord_id for event in missed[:-1]] == [str(n) for n in range(1_200)] and missed[-1] == fill
    with refused(422, "invalid", "cursor"):
        desk1.events("9" * 17)


def test_stream_ends_with_its_token_and_the_client_carries_on_with_the_next(engine, desk1, monkeypatch):
    monkeypatch.setattr(client, "_TOKEN_SECONDS", 2)
    renewing = desk1.events()
    headers = {"Authorization": f"Bearer {token_of('ops', 2)}", "Last-Event-ID": "0"}
    response = engine.http(None).get("/api/v1/events", headers=headers)
    first, venue_up = response.text.split("\n\n")[:2]
    assert response.headers["content-type"].startswith("text/event-stream") and first == "id: 0"
    assert json.loads(venue_up.splitlines()[0].removeprefix("data: "))["text"] == "tresso is up"
    desk1.place("BTC/USD", "buy", 0, 1, cl_ord_id="later")
    assert next(renewing).cl_ord_id == "later"


def test_streams_are_limited_and_one_that_stops_reading_is_dropped(site, engine, desk2, monkeypatch):
    monkeypatch.setattr(events, "MAX_STREAMS_PER_CLIENT", 1)
    monkeypatch.setattr(connection, "STALL_SECONDS", 0.01)
    made = connection.Connection.connection_made

    def with_a_small_buffer(self, transport):
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4_096)
        made(self, transport)

    def can_subscribe():
        with engine.http("desk2").stream("GET", "/api/v1/events") as response:
            return response.status_code == 200

    monkeypatch.setattr(connection.Connection, "connection_made", with_a_small_buffer)
    with socket.socket() as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4_096)
        deaf.connect(("127.0.0.1", site.api_port))
        deaf.sendall(
            f"GET /api/v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token_of('desk2')}\r\n\r\n".encode()
        )
        assert deaf.recv(12) == b"HTTP/1.1 200"
        with refused(429, "too_many"):
            desk2.events()
        place_many(engine, 1_000)
        eventually(can_subscribe)
    eventually(can_subscribe)  # the one that hung up no longer counts


def test_server_stops_though_subscribers_stay(engine, ops):
    streams = [ops.events() for _ in range(3)]
    engine.stop_serving()
    eventually(lambda: "api" not in [thread.name for thread in threading.enumerate()])
    for stream in streams:
        with pytest.raises(Unreachable):
            next(stream)


def echo_bridge(application, context):
    """As small as a bridge can be: it tells a caller the kind of everything that it may see."""

    @application.websocket("/echo")
    async def echo(websocket: WebSocket):
        try:
            caller = await context.authenticate.by_header(websocket)
        except ApiError:
            await websocket.close()
            return
        with context.feed.subscribe() as subscription:
            await websocket.accept()
            async for item in subscription:
                if not isinstance(item, Event) or shapes.as_seen_by(caller.trader, item):
                    await websocket.send_text(type(item).__name__)


@pytest.fixture
def bridges(monkeypatch):
    offered = {"broken": "no_such_module:bridge", "echo": f"{__name__}:echo_bridge"}
    monkeypatch.setattr(app, "entry_points", lambda group: [EntryPoint(*each, group) for each in offered.items()])


def test_bridge_gets_authentication_and_the_live_feed(bridges, site, engine, desk1, desk2):
    url = f"ws://127.0.0.1:{site.api_port}/echo"
    with pytest.raises(InvalidStatus), connect(url, proxy=None):
        pass
    with connect(url, additional_headers={"Authorization": f"Bearer {token_of('desk1')}"}, proxy=None) as websocket:
        desk2.place("BTC/USD", "buy", 0, 1)
        publish(engine, book())
        desk1.place("BTC/USD", "buy", 1, 1)
        assert [websocket.recv(20), websocket.recv(20)] == ["Book", "Routed"]


async def test_subscriber_that_falls_behind_is_told_and_the_others_carry_on():
    feed = Feed(asyncio.get_running_loop())
    with ExitStack() as stack:
        slow, quick = (stack.enter_context(feed.subscribe(market_data=False, max_backlog=2)) for _ in range(2))
        for turn in (["a", "b", "c"], ["d"]):
            feed.on_turn(turn, [book()], 1)
            assert [await anext(quick) for _ in turn] == turn
        with pytest.raises(TooSlow):
            await anext(slow)
        feed.close()
        assert [item async for item in quick] == []
