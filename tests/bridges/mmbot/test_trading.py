"""The v1 calls, which are all that MMBot trades through."""

import json
import sys
from decimal import Decimal as D
from pathlib import Path

import pytest
from msgspec.structs import replace

from bridges.mmbot import link, orders
from bridges.mmbot.broker import Broker
from bridges.mmbot.wire import Refusal, Request, parse_line
from fixengine.client import Client
from fixengine.schema import PlacementState
from tests.bridges.mmbot.mmbot import PAIR, TAG, MMBot, key_of, order
from tests.support.simulators import eventually, nth_order


def sizes(items):
    return [each["size"] for each in items]


def test_order_goes_from_mmbots_words_to_each_venue_and_its_fill_comes_back(tmp_path, world, client):
    words = (
        '["placeOrder",{"clientOrderId":3114473362,"pair":"BTC/USD","price":49000,"replaceOrderSize":0,"size":0.45}]'
    )
    with MMBot(tmp_path, [Path(sys.executable).with_name("fixengine-mmbot")]) as bot:
        bot.call("setApiKey", key_of(world.site.api_url, client))
        bot.trades()
        # Tresso reports no fee, so its 0.2 % is the configured rate. Moonbase charges 0.1 %.
        for setting, venue, front, cost in (
            ("*", world.tresso, "fix", 49098),
            ("moonbase", world.moonbase, "websocket", 49049),
        ):
            bot.call("setSettings", {"venue": setting})
            number, (bitcoin, dollars) = len(venue.orders()) + 1, bot.balances()
            done, order_id = bot.say(words)
            there = nth_order(venue, number)
            assert (done, there.front, there.side, there.quantity, there.price) == (
                True,
                front,
                "buy",
                D("0.45"),
                49000,
            )
            assert bot.open_orders() == [{"id": order_id, "clientOrderId": TAG, "size": D("0.45"), "price": 49000}]
            assert bot.balances() == [bitcoin, dollars]

            venue.fill(there.order_id)
            (trade,) = eventually(bot.new_trades)
            (fill,) = world.ops.fills(order_id=order_id)
            assert abs(trade.pop("time") - fill.at.timestamp() * 1000) <= 1
            assert trade == {
                "id": fill.fill_id,
                "size": D("0.45"),
                "price": 49000,
                "eff_size": D("0.45"),
                "eff_price": cost,
            }
            assert bot.balances() == [bitcoin + D("0.45"), dollars - D("0.45") * cost]
            assert bot.open_orders() == []

    found = json.loads(world.site.command("status", order_id, "--json").stdout)
    assert (found["client"], found["status"], found["cl_ord_id"]) == (client, "filled", f"mmbot-{TAG}-BTC/USD-buy-2")


def test_mmbots_numbers_lose_their_noise_and_nothing_else(bot, world):
    cases = [
        ("3e-3", "49000.010000001", "0.003", "49000.01"),
        ("-0.299999999", "1.234567893e+8", "-0.3", "123456789.3"),
        ("1e-8", "1e-2", "0.00000001", "0.01"),
    ]
    for size, price, exact_size, exact_price in cases:
        _, order_id = bot.say(f'["placeOrder",{{"pair":"BTC/USD","price":{price},"size":{size}}}]')
        there = world.tresso.order(world.at_tresso(order_id))
        assert (there.quantity, there.price) == (abs(D(exact_size)), D(exact_price))
        bot.send("getOpenOrders", PAIR)
        line = eventually(bot.read_line).decode()
        assert f'"{order_id}","clientOrderId":null,"size":{exact_size},"price":{exact_price}}}' in line


def test_refused_order_is_an_error_that_names_the_cause_and_the_next_goes_through(bot, world):
    assert "over the available balance of 10 BTC" in bot.error("placeOrder", order(-11, 51000))
    world.tresso.refuse_next("place", text="not today")
    bot.call("setSettings", {"venue": "tresso"})
    assert "not today" in bot.error("placeOrder", order(-1, 51000))
    placed = bot.place(-1, 51000)
    for wrong, cause in [
        (order("1e-9", 49000, replaces=placed), "size must be at least 0.00000001"),
        (order(-1, 0, replaces=placed), "only limit orders"),
        (order(-1, -5, replaces=placed), "price must be at least 0.01"),
        (order(1, 49000, pair="DOGE/USD"), "there are BTC/USD, ETH/USD"),
        (order(0, 0, replaces=placed, pair="ETH/USD"), "has no order"),
        (order(0, 0, replaces="12345"), "there is no order"),
    ]:
        assert cause in bot.error("placeOrder", wrong)
    assert [each["id"] for each in bot.open_orders()] == [placed]


def test_replace_and_cancel(bot, world):
    first = bot.place("-0.449", "51000")
    second = bot.place("-0.451", "51001.11", replaces=first, left="0.44901")
    assert bot.open_orders() == [{"id": second, "clientOrderId": TAG, "size": D("-0.451"), "price": D("51001.11")}]
    assert bot.call("getOpenorders", PAIR) == bot.open_orders()
    old, new = (world.tresso.order(world.at_tresso(each)) for each in (first, second))
    assert old.cancelled_seconds <= new.created_seconds
    assert bot.place("-0.451", "51002", replaces=first, left="0.449") is None

    world.fill(second, "0.051")
    third = bot.place("-0.2", "51003", replaces=second, left="0.400000001")
    assert sizes(bot.open_orders()) == [D("-0.2")]
    for _ in range(2):
        assert bot.say(f'["placeOrder",{{"pair":"{PAIR}","price":0,"replaceOrderId":"{third}","size":0}}]') == [
            True,
            None,
        ]
    assert bot.open_orders() == []


def test_fill_before_a_replace_leaves_the_order_as_it_is(bot, world):
    first = bot.place(1, 49000)
    world.fill(first, "0.00001")
    assert bot.place(1, 49001, replaces=first, left=1) is None
    assert bot.open_orders() == [{"id": first, "clientOrderId": TAG, "size": D("0.99999"), "price": 49000}]
    world.fill(first, "0.99999")
    assert bot.place(1, 49001, replaces=first, left="0.99999") is None
    assert bot.cancel(first) is None
    assert bot.open_orders() == []


def test_fill_during_a_replace_means_no_new_order(bot, world):
    for quantity in ("0.25", "1"):
        first = bot.place(1, 49000)
        placed, cancels = world.tresso.request_count("place"), world.tresso.request_count("cancel")
        world.tresso.delay_requests("cancel")
        bot.send("placeOrder", order(1, 49001, replaces=first, left=1))
        eventually(lambda cancels=cancels: world.tresso.request_count("cancel") > cancels)
        world.tresso.fill(world.at_tresso(first), quantity)
        world.tresso.release()
        assert bot.reply() == [True, None]
        assert (bot.open_orders(), sizes(bot.trades())) == ([], [D(quantity)])
        assert world.tresso.request_count("place") == placed


def test_no_order_follows_one_that_may_have_traded_unseen(bot, monkeypatch):
    def cancel(api, *arguments, **options):
        ended = really_cancel(api, *arguments, **options)
        return replace(ended, placements=[replace(each, **doubt) for each in ended.placements])

    really_cancel, broker = Client.cancel, Broker(str(bot.key_file))
    monkeypatch.setattr(Client, "cancel", cancel)
    for doubt in ({"in_doubt": True}, {"state": PlacementState.ABSENT}, {"state": PlacementState.STRAY}):
        request = ["placeOrder", order(1, 49001, replaces=bot.place(1, 49000), left=1)]
        assert (broker.answer(parse_line(json.dumps(request).encode())), bot.open_orders()) == (None, []), doubt


def test_orders_are_listed_while_they_await_the_venue_and_keep_their_tag_when_the_broker_dies(bot, world, client):
    world.tresso.hold_next("place")
    bot.send("placeOrder", order(1, 49000))
    (pending,) = eventually(lambda: list(world.ops.orders(client=client)))
    bot.kill()
    assert f"{pending.order_id} has just arrived" in bot.error("placeOrder", order(1, 49000))
    listed = [{"id": pending.order_id, "clientOrderId": TAG, "size": 1, "price": 49000}]
    assert bot.open_orders() == listed
    eventually(lambda: not world.tresso.pending_faults())
    world.tresso.release()
    world.at_tresso(pending.order_id)

    world.tresso.hold_next("cancel")
    bot.send("placeOrder", order(1, 49001, replaces=pending.order_id, left=1))
    eventually(lambda: not world.tresso.pending_faults())
    bot.kill()
    assert bot.open_orders() == listed
    world.tresso.release()
    eventually(lambda: bot.open_orders() == [])
    assert len(list(world.ops.orders(client=client))) == 1


def test_tag_may_be_repeated_on_purpose_and_other_orders_are_told_apart(bot, world, client):
    for tag in (TAG, TAG, 7, None):
        bot.place("0.1", 49000, tag)
    world.ops.place(PAIR, "buy", "0.1", "49000", client=client, labels={"mmbot_tag": "²"})
    world.ops.place("ETH/USD", "buy", "0.1", "2900", client=client)
    world.ops.place(PAIR, "buy", "0.1", type="stop", stop_price="60000", client=client)
    assert [each["clientOrderId"] for each in bot.open_orders()] == [TAG, TAG, 7, None, None]


def test_lost_reply_is_asked_for_again_under_the_same_clordid(bot, relay, world, client):
    relay.plan = ["lose the reply"] * 2
    placed = bot.place(1, 49000)
    assert (len(relay.orders), len(set(relay.orders))) == (3, 1)
    assert [each.order_id for each in world.ops.orders(client=client)] == [placed]


def test_silence_is_an_error_and_never_a_null_or_a_second_order(bot, relay, world, monkeypatch):
    def place(*terms, **more):
        return impatient.answer(parse_line(json.dumps(["placeOrder", order(*terms, **more)]).encode()))

    monkeypatch.setattr(orders, "VENUE_SECONDS", 0)
    monkeypatch.setattr(orders, "RETRY_SECONDS", 0)
    impatient = Broker(str(bot.key_file))
    relay.plan = ["lose the reply"]
    with pytest.raises(Refusal, match="outcome is unknown"):
        place(1, 49000)
    (first,) = bot.open_orders()
    world.at_tresso(first["id"])
    world.tresso.hold_next("cancel")
    with pytest.raises(Refusal, match="not yet confirmed the cancel"):
        place(1, 49001, replaces=first["id"], left=1)
    assert (bot.open_orders(), len(relay.orders)) == ([first], 1)
    eventually(lambda: not world.tresso.pending_faults())


def test_dead_brokers_request_that_arrives_late_never_makes_a_second_order(bot, relay, world, client):
    def die_inside_place_order():
        relay.plan = ["hold"]
        bot.send("placeOrder", order(1, 49000))
        deliver = relay.held.get(timeout=20)
        bot.kill()
        assert bot.open_orders() == []
        return deliver

    def only_order():
        (found,) = bot.open_orders()
        bot.cancel(found["id"])
        return found["price"]

    deliver = die_inside_place_order()
    bot.place(1, 49001)
    assert (deliver(), only_order()) == (409, 49001)

    relay.plan = [die_inside_place_order()]  # it overtakes its successor on the way
    assert "no second was placed" in bot.error("placeOrder", order(1, 49001))
    assert only_order() == 49000

    assert die_inside_place_order()() == 201  # after the listing, and it fills at once
    world.fill(next(world.ops.orders(client=client)).order_id, "1")
    assert "no second was placed" in bot.error("placeOrder", order(1, 49001))
    assert (bot.open_orders(), sizes(bot.trades())) == ([], [1])
    bot.place(1, 48000)
    assert only_order() == 48000


def test_a_cycles_answers_are_of_one_moment_even_across_the_admin_pages_reset(bot, world):
    placed = bot.place(1, 49000)
    assert sizes(bot.open_orders()) == [1]
    world.fill(placed, "0.1")
    assert (bot.trades(), bot.balances()) == ([], [10, 500000])

    assert (sizes(bot.open_orders()), sizes(bot.trades())) == ([D("0.9")], [D("0.1")])
    world.fill(placed, "0.2")
    bot.call("reset")
    assert bot.balances()[0] == D("10.1")
    assert (sizes(bot.new_trades()), bot.balances()[0]) == ([D("0.2")], D("10.3"))


def test_moment_ends_even_with_no_reset(bot, world, monkeypatch):
    monkeypatch.setattr(link, "MOMENT_SECONDS", 0)
    broker, placed = Broker(str(bot.key_file)), bot.place(1, 49000)
    broker.answer(Request("getOpenOrders", PAIR))
    broker.answer(Request("syncTrades", {"pair": PAIR}))
    world.fill(placed, "0.1")
    assert broker.answer(Request("getBalance", {"pair": PAIR, "symbol": "BTC"})) == D("10.1")


def test_cursors_can_be_used_again_and_null_disturbs_none(bot, world, client):
    start, placed = bot.cursor, bot.place(1, 49000)
    world.fill(placed, "0.1")
    world.ops.place("ETH/USD", "buy", "1", "3100", client=client, wait_seconds=5)
    eventually(lambda: len(list(world.ops.fills(client=client))) == 2)
    first = bot.new_trades()
    assert sizes(first) == [D("0.1")]
    for fresh in ({"pair": PAIR, "lastId": None}, {"pair": PAIR}, {"pair": PAIR, "lastId": "9" * 18}):
        assert bot.call("syncTrades", fresh) == {"lastId": bot.cursor, "trades": []}
    bot.kill()
    assert bot.call("syncTrades", {"pair": PAIR, "lastId": start}) == {"lastId": bot.cursor, "trades": first}
    assert bot.trades() == []


def test_cursor_does_not_go_back_while_the_key_is_anothers(bot, world, client):
    world.fill(bot.place(1, 49000), "0.1")
    assert sizes(bot.new_trades()) == [D("0.1")]
    instance = None
    for name in (client, next(world.clients), client):
        bot.call("setApiKey", key_of(world.site.api_url, name))
        status = bot.call("getTradingStatus", [PAIR, instance])
        instance = status["instance"]
        assert (bot.new_trades(), status["fills"]) == ([], [])


def test_busts_and_corrections_are_undone_by_opposite_trades(bot, world):
    placed = bot.place(-1, 51000)
    there = world.at_tresso(placed)
    busted, corrected = world.fill(placed, "0.5"), world.fill(placed, "0.2")
    world.tresso.bust(there, busted.fill_id)
    world.tresso.correct(there, corrected.fill_id, "0.1", "51010")
    world.wait_for_filled(placed, "0.1")
    assert sizes(bot.open_orders()) == [D("-0.9")]
    trades = bot.trades()
    assert sizes(trades) == [D("-0.5"), D("-0.2"), D("0.5"), D("0.2"), D("-0.1")]
    assert len({trade["id"] for trade in trades}) == 5
    received = -sum(trade["eff_size"] * trade["eff_price"] for trade in trades)
    assert received == D("0.1") * 51010 * D("0.998")
    assert bot.balances() == [D("9.9"), 500000 + received]
