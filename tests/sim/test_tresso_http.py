import json
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.sim.clients import RestClient, loads, new_order_id, next_frame, open_socket, pick, token
from tests.support.simulators import eventually, nth_order

ALL_TIME = {"startTime": 0, "endTime": 2**50}


def test_order_is_answered_while_pending_and_amounts_are_exact_numbers(tresso, rest):
    placed = rest.place(quantity="123456789012345678.12345678", limitPrice="0.00000001")
    order_id = placed["orderId"]
    assert pick(placed, "orderStatus limitPrice") == ("PENDING_SUBMIT", Decimal("1e-8"))
    tresso.fill(order_id, "0.00000001")
    row = rest.call("order.queryOrderInfo", orderId=order_id)
    assert pick(row, "orderStatus openQuantity") == ("SUBMITTED", Decimal("123456789012345678.12345677"))
    cancelling = rest.call("order.cancelOrder", orderId=order_id)
    assert cancelling["orderStatus"] == "SUBMITTED"
    assert cancelling["cancelledUpdatedAt"] >= cancelling["createdAt"]
    assert rest.call("order.queryOrderInfo", orderId=order_id)["orderStatus"] == "CANCELLED"


def test_fix_and_rest_share_their_orders(tresso, rest, fix):
    order_id = fix.rest()
    assert rest.place(order_id) == 0x05003A
    rest.call("order.cancelOrder", orderId=order_id)
    fix.expect(f"150=4|11={order_id}")


def test_error_codes(start_tresso):
    tresso = start_tresso(balances={"USD": Decimal(3000)}, max_open_orders=1, max_orders_per_day=2)
    with RestClient(tresso) as rest:
        assert rest.call("asset.listBalance", accountId="ST-1") == 131114
        assert rest.call("order.amend") == rest.call("order.cancelOrder") == rest.place(quantity=1) == 0x01001A
        assert rest.call("order.queryOrderInfo", orderId=new_order_id()) == 0x05001A
        assert rest.place(quantity="31") == 0x06002A
        tresso.hold_next("place")
        tresso.hold_next("cancel")
        order_id = rest.place()["orderId"]
        assert rest.place() == 0x05006A
        assert rest.call("order.cancelOrder", orderId=order_id) == 0x05015A
        tresso.release()
        rest.call("order.cancelOrder", orderId=order_id)
        assert rest.call("order.cancelOrder", orderId=order_id) == 0x05014A
        tresso.release()
        assert rest.call("order.cancelOrder", orderId=order_id) == 0x05007A
        tresso.cancel(rest.place()["orderId"])
        assert rest.place() == 0x05011A


def test_token_covers_the_exact_body(rest):
    signature = token("utils.currentTimeMillis", b"{}")
    assert rest.post(rest.url, params={"signature": signature}, content=b"{}").json()["error"] is None
    assert "digest" in rest.post(rest.url, params={"signature": signature}, content=b"{ }").json()["error"]["message"]
    assert rest.post(rest.url, content=b"{}").json()["error"]["code"] == 0x01001A


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"", 200), (b"\xff", 200), (b"[" * 60_000, 200), (b"1e99999999999999999999999", 200), (b" " * 65_537, 413)],
    ids=["empty", "binary", "deep", "huge number", "long"],
)
def test_bad_body_is_refused(rest, body, status):
    reply = rest.post(rest.url, params={"signature": token("order.listOpenOrder", body)}, content=body)
    assert (reply.status_code, reply.json()["error"]["code"]) == (status, 0x01001A)


def test_lists_stop_at_500_rows(tresso, rest):
    ids = [tresso.place_foreign("BTCUSD", "buy", 1, 100).order_id for _ in range(501)]
    assert len(rest.call("order.listOpenOrder")) == 500
    assert len(rest.call("order.listOrderInfo", orderIdList=[new_order_id(), *ids[:499]])) == 499
    assert rest.call("order.listOrderInfo", orderIdList=ids) == 0x01001A
    assert rest.call("order.listCompletedOrder", limit=501, **ALL_TIME) == 0x01001A


def test_completed_orders_are_filtered_and_ordered(tresso, rest):
    filled, cancelled, _ = (rest.place()["orderId"] for _ in range(3))
    tresso.hold_next("place")
    rejected = rest.place(symbol="ETHUSD", orderSide="SELL")["orderId"]
    tresso.fill(filled)
    tresso.cancel(cancelled)
    tresso.reject(rejected)

    def listed(**filters):
        return [row["orderId"] for row in rest.call("order.listCompletedOrder", **ALL_TIME | {"limit": 9} | filters)]

    assert listed() == [rejected, cancelled, filled]
    assert listed(forward=True, limit=2) == [filled, cancelled]
    assert listed(orderStatus="FILLED") == [filled]
    assert listed(baseAsset="ETH") == listed(orderSide="SELL") == [rejected]
    assert listed(endTime=1) == listed(quoteAsset="EUR") == []


def test_account_balances_symbols_and_clock(tresso, rest):
    tresso.fill(rest.place()["orderId"], 4)
    balances = {row["currency"]: pick(row, "amount frozen available") for row in rest.call("asset.listBalance")}
    assert balances["USD"] == (10**9 - 400, 600, 10**9 - 1000)
    assert [row["currency"] for row in rest.call("utils.listCurrency")] == ["BTC", "USD", "ETH"]
    tresso.halt("ETHUSD")
    assert [pick(row, "status quotePrecision") for row in rest.call("utils.listSymbol")] == [
        ("TRADING", 8),
        ("HALT", 8),
    ]
    tresso.set_clock_skew(-600)
    assert 600 <= time.time() - rest.call("utils.currentTimeMillis") / 1000 + 60 < 700
    tresso.set_account_status("SUSPENDED")
    assert rest.call("order.listOpenOrder") == 0x02005A
    assert rest.call("account.queryAccountInfo")["accountStatus"] == "SUSPENDED"


def test_too_many_errors_get_the_address_banned(start_tresso):
    tresso = start_tresso(errors_before_ban=3)
    with RestClient(tresso) as rest:
        assert [rest.send(rest.signed("nothing")).status_code for _ in range(4)] == [200, 200, 200, 403]
        with pytest.raises(InvalidStatus, match="403"):
            open_socket(rest.stream_url())
        tresso.lift_ban()
        assert rest.call("order.listOpenOrder") == []


def test_unknown_outcomes(tresso, rest):
    tresso.fail_next_rest("place", code=0x05005A)
    tresso.fail_next_rest("place", http_status=502, acted=False)
    assert rest.place() == 0x05005A
    with pytest.raises(httpx.HTTPStatusError, match="502"):
        rest.place()
    tresso.drop_replies("place", cut=True)
    with pytest.raises(httpx.TransportError):
        rest.place()
    tresso.drop_requests("place")
    rest.timeout = httpx.Timeout(10, read=0.05)
    with pytest.raises(httpx.ReadTimeout):
        rest.place()
    assert [order.state for order in tresso.orders()] == ["open", "open"]


def test_delayed_reply_arrives_on_release(tresso, rest):
    tresso.delay_replies("place")
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(rest.place)
        order = nth_order(tresso)
        assert not reply.done()
        tresso.release()
        assert reply.result()["orderId"] == order.order_id


def test_order_stream_by_websocket_and_by_http(tresso, rest):
    with open_socket(rest.stream_url()) as websocket:
        response = rest.send(rest.signed("order.streamDetail"), stream=True)
        lines = response.iter_lines()
        rest.place(limitPrice="50005", quantity="1")
        pushes = [next_frame(websocket) for _ in range(3)]
        assert pushes == [loads(next(lines)) for _ in range(3)]
        assert [pick(push["payload"], "orderStatus lastFilledPrice") for push in pushes] == [
            ("PENDING_SUBMIT", None),
            ("SUBMITTED", None),
            ("FILLED", 50005),
        ]
        tresso.send_raw("RESULT:")
        assert websocket.recv(10) == next(lines) == "RESULT:"
        response.close()
    eventually(lambda: tresso.stream_count() == 0)


@pytest.mark.parametrize("changes", [{"body": "{}"}, {"p": ""}, {"signature": "x"}])
def test_order_stream_is_signed(rest, changes):
    with pytest.raises(InvalidStatus, match="400") as refusal:
        open_socket(rest.stream_url(**changes))
    assert json.loads(refusal.value.response.body)["error"]["code"] == 0x01001A


def test_no_token_reaches_the_servers_log(rest, caplog):
    caplog.set_level(logging.DEBUG, "uvicorn")
    with open_socket(rest.stream_url()):
        rest.place()
    logged = "\n".join(record.getMessage() for record in caplog.records if record.name.startswith("uvicorn"))
    assert "signature=***" in logged
    assert "eyJ" not in logged


def subscribe(websocket, symbol, action="sub"):
    websocket.send(json.dumps({"channel": "orderbook", "symbol": symbol, "action": action}))


def test_books_by_websocket_with_rest_to_fall_back_on(start_tresso):
    tresso = start_tresso(book_interval_seconds=None)
    with open_socket(tresso.market_data_url) as websocket, RestClient(tresso) as rest:
        subscribe(websocket, "BTCUSD")
        assert next_frame(websocket)["orderbook"]["bids"][:2] == [[49995, 1], [49990, 1]]
        tresso.set_book("BTCUSD", asks=[("0.1", 2)])
        assert pick(next_frame(websocket)["orderbook"], "bids asks") == ([], [[Decimal("0.1"), 2]])
        subscribe(websocket, "BTCUSD", "unsub")
        eventually(lambda: not tresso.book_subscriptions())
        tresso.set_book("BTCUSD", bids=[(7, 1)])
        subscribe(websocket, "DOGE")
        assert next_frame(websocket)["error"]["message"] == "unknown symbol"
        tresso.set_book_feed("off")
        with pytest.raises(ConnectionClosed):
            websocket.recv(10)
        with pytest.raises(InvalidStatus, match="502"):
            open_socket(tresso.market_data_url)
        books = f"http://127.0.0.1:{tresso.http_port}/v1/marketdata/orderbook"
        assert rest.get(f"{books}/BTCUSD").json()["bids"] == [[7, 1]]
        assert rest.get(f"{books}/DOGE").status_code == 404


def test_unchanged_book_is_repeated_until_the_feed_falls_silent(start_tresso):
    tresso = start_tresso(book_interval_seconds=0.01)
    with open_socket(tresso.market_data_url) as websocket:
        subscribe(websocket, "ETHUSD")
        assert [next_frame(websocket)["symbol"] for _ in range(3)] == ["ETHUSD"] * 3
        tresso.set_book_feed("silent")
        tresso.send_raw("first", to="books")
        tresso.set_mid("ETHUSD", 2000)
        tresso.send_raw("second", to="books")
        while websocket.recv(10) != "first":
            pass
        assert websocket.recv(10) == "second"
