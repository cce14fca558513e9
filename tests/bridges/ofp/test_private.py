"""What a client learns of its own account, and of no other."""

from decimal import Decimal

import pytest

from fixengine.core.commands import Kill, Resume, Scope

STEP = Decimal("0.00000001")
NO_LIMIT = "999999999999999999"


def test_balances_are_available_then_locked(stage, bot):
    assert bot.call("subscribe", "private", ["balances"]) == ["private", ["orders", "trades", "balances"]]
    assert bot.next(4, "balanceUpdate") == [["btc", "10", "0"], ["usd", "500000", "0"]]
    bot.rest(side="sell", quantity="2", price="51000")
    assert bot.next(4, "balanceUpdate") == [["btc", "8", "2"], ["usd", "500000", "0"]]
    stage.tresso.fill(stage.tresso.orders()[-1].order_id, "0.5")
    assert bot.next(4, "balanceUpdate") == [["btc", "8", "1.5"], ["usd", "525500", "0"]]


def test_the_venue_accounts_balances_are_only_for_those_allowed(stage):
    plain, pooled = stage.connect("desk2"), stage.connect("pooled")
    for client in (plain, pooled):
        client.call("subscribe", "private", ["balances"])
    assert plain.next(4, "balanceUpdate") == []
    stage.moonbase.deposit("ETH", 7)
    total = stage.moonbase.balances()["ETH"].available
    while total not in [Decimal(row[1]) for row in pooled.next(4, "balanceUpdate") if row[0] == "eth"]:
        pass
    assert plain.events() == []


def test_a_client_sees_and_touches_only_its_own_orders(stage, bot):
    others = [stage.connect(name) for name in ("desk2", "ops")]
    for other in others:
        other.call("subscribe", "private", ["order", "trade"])
    order_id = bot.rest()
    stage.tresso.fill(stage.tresso.orders()[-1].order_id, "0.5")
    bot.next(4, "trade")
    for other in others:
        text = other.refusal("cancel_order", ["btcusd", order_id])
        assert text == f"{other.name} has no open order {order_id} in btcusd"
        assert other.call("cancel_all") == []
        assert other.events() == []
    assert stage.engine.client().order(str(order_id)).status == "partially_filled"


def test_a_new_socket_hears_of_an_older_order_with_its_whole_count(stage, bot):
    order_id, placed = bot.rest(), stage.tresso.orders()[-1].order_id
    stage.tresso.fill(placed, "0.1")
    uuid = bot.next(4, "trade")[6]
    assert bot.call("unsubscribe", "private", ["order", "trades"]) == ["private", []]
    bot.unread.clear()
    later = stage.connect(bot.name)
    later.call("subscribe", "private", ["orders"])
    stage.tresso.fill(placed, "0.1")
    stage.tresso.fill(placed, "0.1")
    events = [later.next(4, "order") for _ in range(2)]
    assert [event[1:3] + event[11:13] for event in events] == [[order_id, uuid, "0.2", 2], [order_id, uuid, "0.3", 3]]
    assert bot.events() == later.events() == []


def test_a_bust_or_a_correction_is_a_negated_trade(stage, bot):
    bot.rest()
    placed = stage.tresso.orders()[-1].order_id
    first, second = stage.tresso.fill(placed, "0.1"), stage.tresso.fill(placed, "0.2")
    ids = [bot.next(4, "trade")[1] for _ in range(2)]
    stage.tresso.bust(placed, first.fill_id)
    assert bot.next(4, "trade")[1:5] == [-ids[0], "49000", "-0.1", "-4900"]
    stage.tresso.correct(placed, second.fill_id, "0.3", "48000")
    assert bot.next(4, "trade")[1:5] == [-ids[1], "49000", "-0.2", "-9800"]
    assert bot.next(4, "trade")[2:5] == ["48000", "0.3", "14400"]
    totals = [bot.next(4, "order")[11:13] for _ in range(5)]
    assert totals == [["0", 0], ["0.1", 1], ["0.3", 2], ["0.2", 1], ["0.3", 1]]


def test_limits_are_ones_own_unless_one_may_see_all(stage):
    desk = stage.connect("desk2")
    ((uid, status, at_ms, *rest),) = desk.call("get_limits")
    assert (uid, status, rest) == ("desk2", "active", [2, "BTC/USD", NO_LIMIT, NO_LIMIT, "ETH/USD", NO_LIMIT, NO_LIMIT])
    assert abs(at_ms / 1000 - stage.engine.clock.seconds()) < 60
    assert desk.refusal("get_limits", "desk2", "desk1") == desk.refusal("get_limits", "nobody")

    viewer = stage.connect("risk")
    rows = viewer.call("get_limits", "by_quantity", "risk")
    assert rows[0][:2] + rows[0][3:] == ["by_quantity", "active", 1, "BTC/USD", "2.5", "2.5"]
    assert rows[1][:2] + rows[1][4:7] == ["risk", "disabled", "BTC/USD", "0", "0"]
    assert viewer.refusal("get_limits", "nobody") == "there is no client 'nobody'"


@pytest.mark.parametrize("name", ["by_quantity", "by_notional", "by_open_notional", "by_position", "by_balance"])
@pytest.mark.parametrize(("side", "place", "touch"), [("buy", 5, "50005"), ("sell", 6, "49995")])
def test_the_core_takes_exactly_what_get_limits_says(stage, name, side, place, touch):
    client = stage.connect(name)
    client.rest(side=side, quantity="0.5", price="40000" if side == "buy" else "60000")
    most = Decimal(client.call("get_limits", name)[0][place])
    assert client.limit(side, str(most + STEP), touch, tif=1)[0] == "rejected"
    assert client.limit(side, str(most), touch, tif=1)[0] in ("filled", "canceled")


def test_no_room_is_left_at_the_order_count_or_under_a_kill(stage):
    client = stage.connect("by_count")
    stage.engine.submit(Kill("ops", Scope.CLIENT, "by_count"))
    halted = client.call("get_limits")[0]
    stage.engine.submit(Resume("ops", Scope.CLIENT, "by_count"))
    assert (halted[1], halted[5:7]) == ("halted", ["0", "0"])
    client.rest()
    assert client.call("get_limits")[0][5:7] == ["0", "0"]
