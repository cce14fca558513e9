import json
import time

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.sim.clients import pick

ORDERS = "/orders/BTC:USD"
ORDER = {"requested_amount": 1, "limit_price": 100}
VECTORS = {
    "document": "0206e2eb74a4625f8c9d533f601ed25993b335841165a6cc3e3507845033b733",
    "signaturex": "d57b2b0abb5f8512dbf272acd92a6e68b786f2a62daba0c30b55fef499a38609",
}


@pytest.mark.parametrize(("mode", "other"), [("document", "signaturex"), ("signaturex", "document")])
def test_signing_vectors(start_moonbase, dial, mode, other):
    moonbase = start_moonbase(key="key", secret="secret", signing=mode, clock_skew_seconds=1551556863 - time.time())
    dial(moonbase, key="key", timestamp=1551556863, signature=VECTORS[mode]).expect_nothing()
    with pytest.raises(InvalidStatus, match="403"):
        dial(moonbase, key="key", timestamp=1551556863, signature=VECTORS[other])


@pytest.mark.parametrize(
    ("query", "why"),
    [
        ({"key": "other"}, "unknown key"),
        ({"secret": "other"}, "bad signature"),
        ({"signature": "é"}, "bad signature"),
        ({"age_s": 120}, "60 s off"),
        ({"timestamp": "now"}, "whole seconds"),
        ({"vsn": "3.0.0"}, "vsn"),
    ],
)
def test_bad_connection_gets_403(moonbase, dial, query, why):
    with pytest.raises(InvalidStatus, match="403"):
        dial(moonbase, **query)
    assert why in moonbase.connection_refusals()[0]


def test_array_serializer(moonbase, dial):
    client = dial(moonbase, vsn="2.0.0")
    client.websocket.send(json.dumps(["1", "1", ORDERS, "phx_join", {}]))
    assert client.receive() == ["1", "1", ORDERS, "phx_reply", {"status": "ok", "response": []}]
    moonbase.place_foreign("BTC:USD", "buy", 1, 100)
    assert client.receive()[:4] == [None, None, ORDERS, "upsert"]


def test_idle_socket_is_dropped(start_moonbase, dial):
    with pytest.raises(ConnectionClosed):
        dial(start_moonbase(idle_timeout_seconds=0.05)).receive()


@pytest.mark.parametrize(
    ("frame", "code"),
    [("{", 1011), ('["1","1","/tickers","phx_join",{}]', 1011), (" " * 65_537, 1009)],
    ids=["not JSON", "other serializer", "long"],
)
def test_unreadable_frame_closes_the_socket(phoenix, frame, code):
    phoenix.websocket.send(frame)
    with pytest.raises(ConnectionClosed) as closed:
        phoenix.receive()
    assert closed.value.rcvd.code == code


def test_unmatched_topics(phoenix):
    for topic, event in (("/balances", "phx_join"), (ORDERS, "place")):
        assert phoenix.ask(topic, event, {}) == {"status": "error", "response": {"reason": "unmatched topic"}}
    assert phoenix.ask("/orders/A:B", "phx_join", {})["response"] == {
        "type": "invalid_symbol",
        "details": {"symbol": "A:B"},
    }


def test_second_join_closes_the_first_whose_requests_are_then_ignored(moonbase, phoenix):
    phoenix.join(ORDERS)
    phoenix.send(ORDERS, "phx_join", {})
    assert pick(phoenix.receive(), "event join_ref") == ("phx_close", "1")
    assert pick(phoenix.receive(), "event join_ref") == ("phx_reply", "2")
    phoenix.join_refs[ORDERS] = "1"
    phoenix.send(ORDERS, "place", ORDER)
    phoenix.expect_nothing()
    assert moonbase.orders() == []


def test_second_join_closes_the_first_even_if_it_is_refused(start_moonbase, dial):
    client = dial(start_moonbase(max_joins=1))
    client.join(ORDERS)
    client.send(ORDERS, "phx_join", {})
    assert client.receive()["event"] == "phx_close"
    assert client.receive()["payload"]["type"] == "rate_limit_exceeded"


def test_channels_end_and_the_socket_lives(moonbase, phoenix):
    for end, event in (
        (lambda: moonbase.end_channel(ORDERS), "phx_error"),
        (lambda: moonbase.end_channel(ORDERS, "phx_close"), "phx_close"),
        (lambda: phoenix.send(ORDERS, "amend", {}), "phx_error"),
        (lambda: phoenix.ok(ORDERS, "phx_leave", {}), "phx_close"),
    ):
        phoenix.join(ORDERS)
        assert moonbase.joined_topics() == [ORDERS]
        end()
        assert pick(phoenix.receive(), "event join_ref") == (event, phoenix.join_refs[ORDERS])
        assert moonbase.joined_topics() == []


def test_join_limit_is_per_key_and_outlives_the_connection(start_moonbase, dial):
    moonbase = start_moonbase(max_joins=1, other_keys={"second": "secret"})
    dial(moonbase).join(ORDERS)
    moonbase.go_down()
    moonbase.come_up()
    reply = dial(moonbase).ask("/tickers", "phx_join", {})
    assert pick(reply, "status type") == ("error", "rate_limit_exceeded")
    assert 3500 < reply["details"]["retry_after"] <= 3600
    assert dial(moonbase, key="second", secret="secret").join(ORDERS) == []


def test_request_limit_exempts_cancels_and_heartbeats(start_moonbase, dial):
    moonbase = start_moonbase(max_requests=1)
    client = dial(moonbase)
    client.join(ORDERS)
    moonbase.drop_replies("update", None)
    client.ok(ORDERS, "place", ORDER)
    assert client.ask(ORDERS, "place", ORDER)["type"] == "rate_limit_exceeded"
    client.ok(ORDERS, "cancel", {"id": 1})
    client.expect_nothing()
    assert (len(moonbase.orders()), moonbase.rate_limited_count()) == (1, 1)


def test_unanswered_heartbeat_and_raw_frame(moonbase, phoenix):
    moonbase.answer_heartbeats(False)
    phoenix.send("phoenix", "heartbeat", {})
    phoenix.join(ORDERS)
    moonbase.send_raw(b"\x00")
    assert phoenix.websocket.recv(10) == b"\x00"
