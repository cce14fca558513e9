"""The v2 calls."""

import json
from decimal import Decimal as D

from tests.bridges.mmbot.mmbot import PAIR, TAG, order


def status(bot, instance, name="getTradingStatus"):
    as_mmbot_writes_it = json.loads(json.dumps(instance), parse_int=lambda digits: float(f"{int(digits):.9e}"))
    found = bot.call(name, [PAIR, as_mmbot_writes_it])
    assert found["inst"] == found["instance"]
    return found


def test_instance_takes_over_what_is_open_and_then_sees_only_its_own(bot, world):
    earlier = bot.place(1, 49000)
    world.fill(earlier, "0.25")
    first = status(bot, None)
    assert first["orders"] == [{"id": earlier, "client_id": TAG, "size": D("0.75"), "price": 49000, "partial": True}]
    assert (first["fills"], first["position"], first["balance"]) == ([], D("10.25"), 500000 - D("0.25") * 49098)
    assert first["ticker"]["bid"] < first["ticker"]["ask"] < first["ticker"]["time"]

    bot.place("0.1", 48000, tag=None)
    wishes = [{"price": 51000, "size": -1, "id_replace": None}, {"price": 51000, "size": -99}, {"size": "x"}]
    (placed, too_large, wrong), instance = bot.call("placeOrders", [PAIR, wishes, first["instance"]])
    assert (placed, "available balance" in too_large, wrong) == (True, True, "size is wrong: expected a number")
    bot.kill()
    _, sale = status(bot, first["instance"], "getMarketStatus")["orders"]
    assert (sale["size"], sale["partial"]) == (-1, False)

    world.fill(sale["id"], "0.5")
    later = status(bot, instance)
    assert ([fill["eff_size"] for fill in later["fills"]], later["position"]) == ([D("-0.5")], D("9.75"))
    assert status(bot, instance)["fills"] == later["fills"]

    move = {"price": 52000, "size": -2, "id_replace": sale["id"]}
    wishes = [move, move | {"size_replace": 1}, move | {"size_replace": 0.5}, {"size": 0, "id_replace": earlier}]
    outcomes, instance = bot.call("placeOrders", [PAIR, wishes, later["instance"]])
    assert outcomes == [f"order {sale['id']} has only 0.5 left, so it was not replaced"] * 2 + [True, False]
    last = status(bot, instance)
    assert ([each["size"] for each in last["orders"]], last["fills"], last["instance"]["adopted"]) == ([-2], [], [])


def test_other_forms_of_place_orders(bot):
    outcomes, instance = bot.call("placeOrders", [PAIR, [{"price": 49000, "size": 1}]])
    assert (outcomes, len(status(bot, instance)["orders"])) == ([True], 1)
    assert bot.call("placeOrders", [PAIR, [], instance]) == [[], instance]
    assert bot.call("placeOrders", []) == []

    (placed, no_error), (no_id, error) = bot.call("placeOrders", [order(-1, 51000), order(-99, 51000)])
    assert (no_error, no_id, "available balance" in error) == (None, None, True)
    for too_many in ([order(1, 49000)] * 101, [PAIR, [{"price": 49000, "size": 1}] * 101]):
        assert "length <= 100" in bot.error("placeOrders", too_many)
    assert [each["id"] for each in bot.open_orders()][1:] == [placed]
