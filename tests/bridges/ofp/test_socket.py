"""Who may connect, what a frame may hold, and when a socket ends."""

import json
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from bridges import websocket
from bridges.ofp import session
from fixengine.runtime.service import NotReady
from fixengine.store.errors import StoreFault
from fixengine.store.writer import Store
from fixengine.tokens import make_token
from tests.bridges.ofp.stage import staged
from tests.support.api import token_of
from tests.support.simulators import eventually

ORDER = "BTC/USD", "l", "buy", "1", "49000"


def farewell(client):
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            client.receive()
    return closed.value.rcvd.code, closed.value.rcvd.reason


def status_of(connect):
    try:
        connect()
    except InvalidStatus as refused:
        return refused.response.status_code
    return 101


def test_a_bad_token_gets_401(stage):
    for token in ("nonsense", make_token("desk1", "x" * 40, 60), token_of("desk1", -60)):
        assert status_of(lambda token=token: stage.connect(token=token)) == 401


def test_no_token_means_no_private_data_and_no_order(stage):
    stranger, viewer, before = stage.connect(), stage.connect("risk"), len(stage.tresso.orders())
    trading = [("create_order", *ORDER), ("create_bulk", ORDER), ("cancel_order", ["btcusd", 1]), ("cancel_all",)]
    private = [(method, "private", ["orders"]) for method in ("subscribe", "unsubscribe")]
    for request in [*trading, ("get_limits", "desk1"), *private]:
        assert stranger.refusal(*request).startswith("unauthorized")
    for request in trading:
        assert viewer.refusal(*request).startswith("forbidden")
    assert len(stage.tresso.orders()) == before


def test_each_keep_alive(stage):
    client = stage.connect()
    client.socket.send("ping")
    assert client.socket.recv(20) == "pong"
    assert client.call("ping") == []
    assert client.socket.ping().wait(20)


def test_bad_input_gets_an_error_and_the_conversation_goes_on(bot):
    for frame, request_id, cause in [
        ('[,42,"create_order",["BTC/USD", "m", "buy", "0.100000", "1234567"]', 0, "not JSON"),
        ("", 0, "not JSON"),
        (b"\xff\xfe\xfd", 0, "not valid Unicode"),
        ("[" * 9 + "]" * 9, 0, "nested more than 8 deep"),
        ('[1,7,"ping",[]]'.ljust(websocket.MAX_FRAME_BYTES + 1), 0, "over the limit of 65536 bytes"),
        ('[1,7,"create_ordre",[]]', 7, "did you mean 'create_order'"),
        (json.dumps([1, 7, "create_bulk", [ORDER] * 101]), 7, "101 orders"),
    ]:
        bot.socket.send(frame)
        assert cause in bot.next(2, request_id, "error")[0]
    bot.socket.send(b'[1,7,"ping",[]]'.ljust(websocket.MAX_FRAME_BYTES))
    assert bot.next(2, 7, "ping") == []
    assert bot.events() == []


def test_a_frame_too_large_to_read_ends_the_socket(stage):
    client = stage.connect()
    client.socket.send(" " * 1_048_577)
    assert farewell(client)[0] == 1009


def test_subscriptions_are_limited(stage, monkeypatch):
    monkeypatch.setattr(session, "MAX_STREAMS", 2)
    client, names = stage.connect(), ["btcusd.trades", "ethusd.trades"]
    client.call("subscribe", "public", names)
    assert client.refusal("subscribe", "public", ["tickers"]) == "that would make 3 streams; a socket may have 2"
    assert client.call("subscribe", "public", []) == ["public", names]


def test_sockets_are_limited_and_strangers_shut_no_client_out(stage, monkeypatch):
    monkeypatch.setattr(websocket, "MAX_SOCKETS_WITHOUT_TOKEN", 0)
    monkeypatch.setattr(websocket, "MAX_SOCKETS_PER_CLIENT", 1)
    assert status_of(stage.connect) == 429
    first = stage.connect("desk1")
    assert status_of(lambda: stage.connect("desk1")) == 429
    first.socket.close()
    eventually(lambda: status_of(lambda: stage.connect("desk1")) == 101)


def test_a_silent_socket_ends_with_its_token(stage):
    client = stage.connect(token=token_of("desk2", 3))
    assert farewell(client) == (1008, "the token has expired")


def test_a_slow_reader_is_dropped_and_no_one_else(stage, bot, caplog, monkeypatch):
    monkeypatch.setattr(websocket, "MAX_BACKLOG_BYTES", 100_000)
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", urlsplit(stage.url).port))
    slow = stage.connect("desk2", sock=narrow, max_queue=1, compression=None)
    for _ in range(2000):
        if "dropped desk2: too slow" in caplog.text:
            break
        slow.send("create_bulk", ["x" * 60_000])  # which the response echoes
        assert bot.call("ping") == []
    assert farewell(slow) == (1008, "too slow: over 100000 bytes were waiting to be read")
    assert bot.rest()


def test_an_order_that_the_engine_never_got_is_not_pending(stage, bot, monkeypatch):
    def not_ready(command):
        raise NotReady("the engine is not ready: it is the standby")

    text = "the engine is not ready: it is the standby. Nothing was done"
    with monkeypatch.context() as patch:
        patch.setattr(stage.engine.service, "submit", not_ready)
        assert bot.refusal("create_order", *ORDER) == text
        assert [result[-3:] for result in bot.call("create_bulk", ORDER, ORDER)] == [["rejected", text, ""]] * 2


def test_a_fault_and_a_stop_are_never_silent(tmp_path, monkeypatch):
    def fail(store, batch):
        monkeypatch.setattr(Store, "commit", commit)
        commit(store, batch)
        raise StoreFault("the disk did not answer")

    with staged(tmp_path, {}) as stage:
        listener, trader, commit = stage.connect("desk1"), stage.connect("desk1"), Store.commit
        listener.call("subscribe", "private", ["trades"])
        monkeypatch.setattr(Store, "commit", fail)
        text = trader.refusal("create_order", *ORDER)
        assert "outcome is unknown" in text
        assert "do not repeat it before you have looked for ofp-" in text
        code, reason = farewell(listener)
        assert (code, "events may have been missed" in reason) == (1012, True)

        trader.call("subscribe", "public", ["btcusd.orderbook"])
        stage.engine.stop_serving()
        assert farewell(trader)[0] == 1012


def test_importing_the_bridge_imports_nothing_else():
    script = "import sys, bridges.ofp; print([name for name in sys.modules if name.startswith(('fixengine', 'fast'))])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
