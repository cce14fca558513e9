"""Each limit under, at and over its bound, and the ledger behind them."""

from decimal import Decimal as D

import pytest

from fixengine.core.commands import CancelOrder
from fixengine.core.orders import OrderType
from fixengine.core.reports import OrderReport, Trade, TradeAmended, VenueDown
from fixengine.core.rules import Limits
from fixengine.core.states import Word
from tests.core.rig import BTC, ETH, Rig, rules

# The rules, the side and price, the quantities of orders already in flight, and then the next order's bound.
BOUNDS = {
    "quantity": (
        {"limits": Limits(max_order_quantity={BTC: D(5)})},
        "buy",
        [],
        "quantity 5.01 is over max_order_quantity 5",
    ),
    "notional": (
        {"limits": Limits(max_order_notional=D(500))},
        "sell",
        [],
        "notional 501 is over max_order_notional 500",
    ),
    "open notional": (
        {"limits": Limits(max_open_notional=D(800))},
        "buy",
        [1, 2],
        "open notional 801 is over max_open_notional 800",
    ),
    "long": (
        {"limits": Limits(max_position={BTC: D(8)})},
        "buy",
        [1, 2],
        "possible long position 8.01 is over max_position 8",
    ),
    "short": (
        {"limits": Limits(max_position={BTC: D(8)})},
        "sell",
        [3],
        "possible short position 8.01 is over max_position 8",
    ),
    "quote balance": (
        {"balances": {"USD": 808}, "fees": ("0.001", "0.01")},
        "buy",
        [3],
        "the order needs 506.01 USD, over the available balance of 505 USD",
    ),
    "base balance": (
        {"balances": {"BTC": 8}},
        "sell",
        [3],
        "the order needs 5.01 BTC, over the available balance of 5 BTC",
    ),
}


@pytest.mark.parametrize("quantity", ["4.99", "5", "5.01"])
@pytest.mark.parametrize("limit", BOUNDS)
@pytest.mark.parametrize("by_replace", [False, True])
def test_a_limit_on_amounts(limit, quantity, by_replace):
    settings, side, in_flight, refusal = BOUNDS[limit]
    rig = Rig(rules(**settings))
    for earlier in in_flight:
        assert rig.order(side, earlier, 100) is None
    if by_replace:
        assert rig.order(side, 4, 100) is None
        answer = rig.replace(rig.name, side, quantity, 100)
    else:
        answer = rig.order(side, quantity, 100)
    assert answer == (refusal if quantity == "5.01" else None)


def test_max_open_orders_counts_a_burst_that_nobody_has_acknowledged():
    rig = Rig(rules(Limits(max_open_orders=3)))
    answers = [rig.order("buy", 1, 100) for _ in range(50)]
    assert answers == [None] * 3 + ["open order count 4 is over max_open_orders 3"] * 47
    assert len(rig.placed) == 3
    assert rig.replace("o1", "buy", 2, 100) is None
    rig.say("canceled")
    assert rig.order("buy", 1, 100) is None


def test_an_unknown_outcome_keeps_its_risk_reserved_however_long():
    rig = Rig(rules(balances={"USD": 100}))
    rig.order("buy", 1, 100, venue="north")
    rig.handle(VenueDown("north", "gone"))
    rig.wait(86_400)
    assert "available balance of 0 USD" in rig.order("buy", "0.01", 100)


def test_max_orders_per_second_slides_and_never_stops_a_cancel():
    rig = Rig(rules(Limits(max_orders_per_second=2)))
    assert rig.order("buy", 1, 100) is None
    rig.wait(0.5)
    assert rig.order("buy", 1, 100) is None
    rig.wait(0.499)
    assert rig.order("buy", 1, 100) == "orders in one second 3 is over max_orders_per_second 2"
    assert "max_orders_per_second" in rig.replace("o1", "buy", 2, 100)
    assert rig.handle(CancelOrder("a", "c", "o1")).kind == "pending_cancel"
    rig.wait(0.001)
    assert rig.order("buy", 1, 100) is None


def test_allowed_instruments():
    rig = Rig(rules(Limits(instruments=frozenset({ETH}))))
    assert rig.order("buy", 1, 100) == "BTC/USD is not among the allowed instruments: ETH/USD"
    assert rig.order("buy", 1, 100, symbol="ethusd") is None


@pytest.mark.parametrize(
    ("side", "price", "refusal"),
    [
        ("buy", "104.99", None),
        ("buy", "105", None),
        ("buy", "105.01", "price 105.01 is beyond 105, which is price_collar 0.05 from the best ask 100"),
        ("sell", "76.01", None),
        ("sell", "76", None),
        ("sell", "75.99", "price 75.99 is beyond 76, which is price_collar 0.05 from the best bid 80"),
    ],
)
def test_price_collar(side, price, refusal):
    rig = Rig(rules(Limits(price_collar=D("0.05"))))
    rig.book("south", **{"asks": [(100, 1)]} if side == "buy" else {"bids": [(80, 1)]})
    assert rig.order(side, 1, price) == refusal


def test_a_stop_limit_is_collared_from_its_stop_price_only_until_it_fires():
    rig = Rig(rules(Limits(price_collar=D("0.05"))))
    rig.book("north", asks=[(100, 1)])
    rig.order("buy", 1, 150, 150, type=OrderType.STOP_LIMIT)
    assert rig.replace(rig.name, "buy", 1, 200, 200, type=OrderType.STOP_LIMIT) is None
    rig.book("north", asks=[(201, 1)])
    rig.say("open")
    refusal = rig.replace("o2", "buy", 1, 2000, 200, type=OrderType.STOP_LIMIT)
    assert refusal == "price 2000 is beyond 211.05, which is price_collar 0.05 from the best ask 201"
    assert rig.replace("o2", "buy", 1, 211, 200, type=OrderType.STOP_LIMIT) is None


def test_a_collar_with_no_fresh_price_refuses():
    rig = Rig(rules(Limits(price_collar=D("0.05"))))
    rig.book("north", asks=[(100, 1)])
    rig.wait(10)
    assert rig.order("buy", 1, 100) is None
    rig.wait(0.001)
    assert rig.order("buy", 1, 100).startswith("price_collar needs the best ask of a sound book for BTC/USD")


def test_a_market_order_and_a_stop_count_at_their_worst_price():
    rig = Rig(rules(Limits(max_order_notional=D(100))))
    rig.book("north", asks=[(100, 1)])
    assert rig.order("buy", 1, type=OrderType.MARKET) == "notional 101 is over max_order_notional 100"
    assert rig.order("buy", 1, None, 200, type=OrderType.STOP) == "notional 202 is over max_order_notional 100"


def test_a_position_makes_room_on_the_other_side():
    rig = Rig(rules(Limits(max_position={BTC: D(5)})))
    rig.order("buy", 5, 100)
    rig.fill(5)
    assert "long position 5.01" in rig.order("buy", "0.01", 100)
    assert rig.order("sell", 10, 200) is None


def test_reduce_only_stops_at_flat():
    rig = Rig(rules())
    rig.order("buy", 5, 100)
    rig.fill(5)
    assert rig.order("sell", 3, 200, reduce_only=True) is None
    assert "could go 0.01 past a flat position" in rig.order("sell", "2.01", 200, reduce_only=True)
    assert rig.order("sell", 2, 200, reduce_only=True) is None


def test_a_pending_replace_reserves_the_larger_of_its_two_terms():
    rig = Rig(rules(balances={"USD": 1000}))
    rig.order("buy", 6, 100)
    rig.say("open")
    rig.replace(rig.name, "buy", 2, 100)
    reserved = rig.state.ledger.accounts["a"].reserved
    assert reserved["USD"] == 600
    rig.say("canceled")
    rig.say("open")
    assert reserved["USD"] == 200


def test_fills_busts_and_corrections_move_the_ledger():
    rig = Rig(rules(balances={"USD": 2000}, fees=("0.01", "0")))
    account = rig.state.ledger.accounts["a"]
    rig.order("buy", 10, 100)
    rig.fill(4, 90)
    rig.fill(2, 100)
    assert (account.moved, account.reserved) == ({"BTC": 6, "USD": D("-565.6")}, {"USD": 404})
    venue, ticket = rig.placed[0]
    totals = OrderReport(venue, ticket.id, word=Word.OPEN, filled=D(2))
    rig.handle(TradeAmended("b", "t4", totals))
    assert (account.moved, account.reserved) == ({"BTC": 2, "USD": -202}, {"USD": 808})
    rig.handle(TradeAmended("c", "t6", totals, Trade("c", D(2), D(50))))
    assert (account.moved, account.positions[BTC].fees) == ({"BTC": 2, "USD": -101}, 1)
    assert "available balance of 2 BTC" in rig.order("sell", 3, 200)
