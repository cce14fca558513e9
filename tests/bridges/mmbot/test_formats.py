"""What a release left behind works in every later one. Never change a copy here: for a new format, add another."""

import json
from decimal import Decimal as D

from tests.bridges.mmbot.mmbot import PAIR, key_of, order
from tests.support.engines import secret_of

# Beside the key file.
KEY = '{"url":"%s","client":"%s","secret":"%s"}\n'
SETTINGS = '{"venue":"moonbase","simulator":"yes"}\n'
FILES = {"fixengine": KEY, "fixengine.settings": SETTINGS, "fixengine-s1": KEY, "fixengine-s1.settings": SETTINGS}
# In MMBot's own store.
MMBOTS_SETTINGS = '{"simulator":"yes","venue":"moonbase"}'
CURSORS = ['"0"', '"1743422400000000"']
INSTANCE = '{"adopted":["%s"],"cursor":"1743422400000000","tag":"4503599627370495"}'
# In the engine's.
TRADERS_ORDER = {"cl_ord_id": "mmbot-3114473362-BTC/USD-buy-1", "labels": {"mmbot_tag": "3114473362"}}
INSTANCES_ORDER = {"cl_ord_id": "mmbot-4503599627370495-BTC/USD-sell-1", "labels": {"mmbot_tag": "4503599627370495"}}


def files_of(world, client):
    key = KEY % (world.site.api_url, client, secret_of(client))
    return {name: key if text is KEY else text for name, text in FILES.items()}


def test_todays_formats_are_the_ones_copied_here(bot, world, client):
    bot.call("subaccount", ["s1", "setApiKey", key_of(world.site.api_url, client)])
    bot.call("subaccount", ["s1", "setSettings", json.loads(SETTINGS)])
    assert bot.call("setSettings", json.loads(SETTINGS)) == json.loads(MMBOTS_SETTINGS)
    assert {path.name: path.read_text() for path in bot.key_file.parent.iterdir()} == files_of(world, client)
    placed = world.ops.order(bot.place(1, 49000))
    assert {"cl_ord_id": placed.cl_ord_id, "labels": placed.labels} == TRADERS_ORDER
    instance, copy = bot.call("getTradingStatus", [PAIR, None])["instance"], json.loads(INSTANCE % placed.order_id)
    assert instance == copy | {"cursor": "0", "tag": str(instance["tag"])}
    assert json.dumps(bot.cursor) in CURSORS


def test_keys_and_settings_open(keyless, world, client):
    def in_force(ask):
        return ask("testCall", "ping")["client"], [field["default"] for field in ask("getSettings", PAIR)]

    bot, expected = keyless, (client, ["moonbase", "yes"])
    bot.key_file.parent.mkdir()
    for name, text in files_of(world, client).items():
        bot.key_file.with_name(name).write_text(text)
    assert in_force(bot.call) == in_force(lambda *request: bot.call("subaccount", ["s1", *request])) == expected
    bot.key_file.with_name("fixengine.settings").unlink()
    assert bot.say(f'["restoreSettings",{MMBOTS_SETTINGS}]') == [True]
    assert in_force(bot.call) == expected


def test_tags_cursors_and_instances_carry_on(bot, world, client):
    buy = world.ops.place(PAIR, "buy", "1", "49000", client=client, **TRADERS_ORDER).order_id
    sale = world.ops.place(PAIR, "sell", "1", "51000", client=client, **INSTANCES_ORDER).order_id
    world.fill(buy, "0.25")
    world.fill(sale, "0.5")
    assert [each["clientOrderId"] for each in bot.open_orders()] == [3114473362, 4503599627370495]

    def since(cursor):
        _, news = bot.say(f'["syncTrades",{{"lastId":{cursor},"pair":"BTC/USD"}}]')
        return [trade["size"] for trade in news["trades"]]

    assert [since(cursor) for cursor in CURSORS] == [[D("0.25"), D("-0.5")]] * len(CURSORS)
    first, last = world.ops.fills(client=client)
    assert since(f'"{first.fill_id}"') == [D("-0.5")]  # a cursor is the id of the last fill that MMBot has

    _, status = bot.say(f'["getTradingStatus",["BTC/USD",{INSTANCE % buy}]]')
    assert ([each["id"] for each in status["orders"]], len(status["fills"])) == ([buy, sale], 2)
    assert status["instance"]["cursor"] == last.fill_id

    successor = bot.call("placeOrder", order(1, 49001, replaces=buy, left="0.75"))
    assert world.ops.order(successor).cl_ord_id == "mmbot-3114473362-BTC/USD-buy-2"
