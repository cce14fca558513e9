from decimal import Decimal

import pytest
from websockets.exceptions import ConnectionClosed

from tests.sim.clients import pick

ORDERS = "/orders/BTC:USD"
TOTALS = "filled_amount filled_total fee is_active"


@pytest.fixture
def trader(phoenix):
    phoenix.join(ORDERS)
    return phoenix


def place(client, amount=10, price=100, **more):
    """Returns the reply, and reads the update that follows it."""
    reply = client.ok(ORDERS, "place", {"requested_amount": amount, "limit_price": price} | more)
    assert client.pushed()[0]["id"] == reply["id"]
    return reply


def test_fills_are_signed_running_totals(moonbase, trader):
    assert place(trader, 2, 0.07, external_id="mine")["external_id"] is None
    moonbase.fill(1, 1)
    moonbase.fill(1)
    assert pick(trader.pushed()[0], TOTALS) == (1, Decimal("-0.07"), Decimal("-0.00007"), True)
    assert pick(trader.pushed()[0], TOTALS) == (2, Decimal("-0.14"), Decimal("-0.00014"), False)
    assert pick(place(trader, -3, 49995), TOTALS) == (0, 0, 0, True)
    assert pick(trader.pushed()[0], TOTALS) == (-1, 49995, Decimal("-49.995"), True)
    assert pick(trader.ok(ORDERS, "cancel", {"id": 2}), "filled_amount is_active") == (-1, False)
    assert trader.pushed()[0]["cancelled_at"]
    assert trader.ask(ORDERS, "cancel", {"id": 2})["response"] == {"type": "not_found", "details": {"id": 2}}


def test_numbers_are_exact_and_in_the_venues_style(moonbase, trader):
    moonbase.place_foreign("BTC:USD", "buy", 1000, "0.00000001")
    assert '"requested_amount":1.0e3,"limit_price":1.0e-8' in trader.websocket.recv(10)
    payload = '{"requested_amount":123456789012345678.12345678,"limit_price":1.0e-8}'
    trader.websocket.send(f'{{"ref":"2","join_ref":"1","topic":"{ORDERS}","event":"place","payload":{payload}}}')
    assert trader.receive()["payload"]["response"]["requested_amount"] == Decimal("123456789012345678.12345678")


@pytest.mark.parametrize(
    ("payload", "error_type"),
    [
        ({}, "invalid_params"),
        ([], "invalid_params"),
        ({"requested_amount": "1"}, "invalid_params"),
        ({"requested_amount": True}, "invalid_params"),
        ({"requested_amount": 1e30}, "invalid_params"),
        ({"requested_amount": 1, "limit_price": 0}, "invalid_params"),
        ({"requested_amount": 1e-9, "limit_price": 1}, "invalid_params"),
        ({"requested_amount": 1, "limit_price": 100}, "not_enough_balance"),
        ({"requested_amount": 1}, "not_enough_balance"),
        ({"requested_amount": -1, "limit_price": 100}, "not_enough_balance"),
    ],
)
def test_bad_order_is_refused(start_moonbase, dial, payload, error_type):
    moonbase = start_moonbase(balances={"USD": Decimal(100)})
    client = dial(moonbase)
    client.join(ORDERS)
    assert client.ask(ORDERS, "place", payload)["response"]["type"] == error_type
    assert moonbase.open_orders() == []


def test_planned_refusals_and_halt(moonbase, trader):
    place(trader)
    moonbase.refuse_next("place", code="not_enough_balance")
    moonbase.refuse_next("cancel", text="busy")
    assert trader.ask(ORDERS, "place", {"requested_amount": 1})["response"]["type"] == "not_enough_balance"
    assert trader.ask(ORDERS, "cancel", {"id": 1})["response"]["details"] == {"reason": "busy"}
    moonbase.halt("BTC:USD")
    assert trader.ask(ORDERS, "place", {"requested_amount": 1})["response"]["type"] == "market_halted"
    assert [order.state for order in moonbase.orders()] == ["open", "rejected", "rejected"]


def test_stop_waits_then_takes_what_the_book_has(moonbase, trader):
    assert pick(place(trader, 2, None, trigger_price=60000), "is_active triggered_at") == (False, None)
    trader.expect_nothing()
    moonbase.set_book("BTC:USD", asks=[(60000, 1)])
    triggered, filled, cancelled = (trader.pushed()[0] for _ in range(3))
    assert triggered["triggered_at"]
    assert (filled["filled_amount"], cancelled["is_active"]) == (1, False)


def test_updates_before_a_stale_reply(moonbase, trader):
    moonbase.update_before_reply()
    trader.send(ORDERS, "place", {"requested_amount": 1, "limit_price": 50005})
    assert [trader.pushed()[0]["filled_amount"] for _ in range(2)] == [0, 1]
    assert trader.receive()["payload"]["response"]["filled_amount"] == 0


def test_lost_place_and_missed_fill_show_in_the_next_snapshot(moonbase, trader, dial):
    moonbase.drop_replies("place", cut=True)
    trader.send(ORDERS, "place", {"requested_amount": 10, "limit_price": 100})
    with pytest.raises(ConnectionClosed):
        trader.receive()
    moonbase.fill(1)
    moonbase.place_foreign("BTC:USD", "sell", 1, 70000)
    moonbase.place_foreign("ETH:USD", "sell", 1, 70000)
    assert [pick(row, "id filled_amount") for row in dial(moonbase).join(ORDERS)] == [(2, 0), (1, 10)]
    assert [row["id"] for row in dial(moonbase).join(ORDERS, status="open")] == [2]
    moonbase.set_snapshot_limit(1)
    assert [row["id"] for row in dial(moonbase).join(ORDERS, limit=1000)] == [2]


def test_order_book_snapshot_and_changes(moonbase, phoenix):
    assert phoenix.join("/orderbooks/BTC:USD", limit=1) == [[49995, 1], [50005, -1]]
    moonbase.set_book("BTC:USD", bids=[(50005, 2), (1, 1)])
    assert phoenix.pushed() == [[49995, 0], [50005, 2]]


def test_tickers_and_trades(moonbase, dial):
    tickers, trades = dial(moonbase), dial(moonbase)
    [ticker] = tickers.join("/tickers", symbols=["BTC:USD"])
    assert pick(ticker, "bid_price mark_price ask_price base_amount") == (49995, 50000, 50005, 0)
    assert trades.join("/trades/BTC:USD") == []
    moonbase.trade("ETH:USD", "buy", 1)
    moonbase.trade("BTC:USD", "sell", 2)
    assert pick(tickers.pushed()[0], "base_amount quote_amount") == (2, 99985)
    assert [pick(row, "price amount") for row in trades.pushed("insert")] == [(49995, -1), (49990, -1)]
    assert [row["price"] for row in tickers.join("/trades/BTC:USD")] == [49990, 49995]


def test_candles(moonbase, phoenix):
    topic, prices = "/candles/BTC:USD", "open high low close buys sells volume"
    moonbase.trade("BTC:USD", "buy", 2)
    [first], earlier = phoenix.join(topic, resolution=60, to=2**40, **{"from": 0})["data"]
    assert (pick(first, prices), earlier) == ((50005, 50010, 50005, 50010, 2, 0, 2), None)
    moonbase.set_clock_skew(120)
    moonbase.trade("BTC:USD", "sell", 1)
    [second] = phoenix.pushed()
    page = phoenix.ok(topic, "get_snapshot", {"from": second["timestamp"], "to": 2**40, "resolution": 60})
    assert page["data"] == [[second], first["timestamp"]]
    [merged], _ = phoenix.ok(topic, "get_snapshot", {"from": 0, "to": 2**40, "resolution": 60 * 10**9})["data"]
    assert pick(merged, prices) == (50005, 50010, 49995, 49995, 2, 1, 3)
    assert phoenix.ask(topic, "get_snapshot", {"from": 0, "to": 1, "resolution": 0})["status"] == "error"


def test_balances_and_positions_follow_fills_fees_and_margin(start_moonbase, dial):
    moonbase = start_moonbase(balances={"USD": Decimal(2000)})
    balances, positions = dial(moonbase), dial(moonbase)
    moonbase.place_foreign("BTC:USD", "buy", 10, 100)
    assert pick(balances.join("/balances/")[1], "asset available_amount placed_amount") == ("USD", 999, 1001)
    assert [row["amount"] for row in positions.join("/positions/")] == [0, 0]
    moonbase.fill(1)
    assert [pick(row, "available_amount placed_amount") for row in balances.pushed()] == [(10, 0), (999, 0)]
    assert pick(positions.pushed()[0], "amount total price fee") == (10, -1000, 100, -1)
    refusal = positions.ask("/positions/", "assign", {"BTC:USD": "500", "ETH:USD": "500"})
    assert refusal["response"]["type"] == "not_enough_balance"
    assert positions.ok("/positions/", "assign", {"BTC:USD": "10"})["data"][0]["margin"] == 10
    assert pick(balances.pushed()[0], "available_amount assigned_amount") == (989, 10)


def test_deposits_and_withdrawals(start_moonbase, dial):
    moonbase = start_moonbase(balances={"USD": Decimal(1)})
    client = dial(moonbase)
    assert client.join("/deposits/", asset="BTC") == client.join("/withdrawals/") == []
    address = client.ok("/deposits/", "get_deposit_address", {"asset": "BTC"})["address"]
    moonbase.deposit("BTC", 2)
    assert pick(client.pushed()[0], "amount address") == (2, address)
    withdrawal = {"asset": "BTC", "amount": "1.5", "address": "elsewhere"}
    assert [client.ok("/withdrawals/", "create_withdrawal", withdrawal)] == client.pushed()
    assert client.ask("/withdrawals/", "create_withdrawal", withdrawal)["response"]["type"] == "not_enough_balance"
    assert moonbase.balances()["BTC"].amount == Decimal("0.5")
