"""Markets, keys, settings, subaccounts and the status page."""

import base64
import json
import ssl
import stat
import struct
import time
import zlib
from decimal import Decimal as D

import trustme

from tests.bridges.mmbot.mmbot import PAIR, key_of, order
from tests.bridges.mmbot.relay import Relay
from tests.support.ports import free_port
from tests.support.simulators import eventually


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def page(bot, path="/", method="GET"):
    return bot.call("fetchPage", {"method": method, "path": path, "headers": {"": ""}, "body": ""})


def test_markets_wallet_and_minute_data(bot, world, client):
    assert bot.call("getAllPairs") == [PAIR, "ETH/USD"]
    assert bot.call("getMarkets") == {"Spot": {PAIR: PAIR, "ETH/USD": "ETH/USD"}}
    assert bot.call("getInfo", PAIR) == {
        "asset_symbol": "BTC",
        "asset_step": D("1e-8"),
        "currency_symbol": "USD",
        "currency_step": D("0.01"),
        "min_size": D("1e-8"),
        "min_volume": 0,
        "fees": D("0.002"),
        "feeScheme": "currency",
        "leverage": 0,
        "invert_price": False,
        "inverted_symbol": "",
        "simulator": False,
        "private_chart": False,
        "wallet_id": "spot",
    }
    assert bot.call("getFees", "btcusd") == D("0.002")
    assert bot.call("getWallet") == {"spot": {"BTC": 10, "USD": 500000}}
    assert bot.call("getBalance", {"pair": "ETH/USD", "symbol": "ETH"}) == 0
    for call in ("ping", ["ping"], ["ping", 1]):
        assert bot.call("testCall", call) == {"url": world.site.api_url, "client": client, "role": "trader"}

    began = int(time.time() * 1000)
    ticker = bot.call("getTicker", PAIR)
    assert (ticker["bid"], ticker["ask"], ticker["last"]) == (49995, 50005, 50000)
    assert began <= ticker["timestamp"] <= time.time() * 1000

    eventually(lambda: bot.call("areMinuteDataAvailable", ["BTC", "USD"]))
    query = {"asset": "BTC", "currency": "USD", "hint_pair": PAIR, "time_from": 0, "time_to": began + 60_000}
    minutes = bot.call("downloadMinuteData", query)
    assert (minutes["start"] % 60_000, minutes["data"][0]) == (0, [50000] * 4)
    for nothing in ({"time_to": minutes["start"]}, {"asset": "DOGE"}):
        assert bot.call("downloadMinuteData", query | nothing) == {"start": 0, "data": []}
    assert bot.call("areMinuteDataAvailable", ["DOGE", "USD"]) is False


def test_key_is_checked_saved_for_its_owner_only_and_never_shown(keyless, world, client):
    bot, key = keyless, key_of(world.site.api_url, client)
    bot.call("enableDebug", True)
    info = bot.call("getBrokerInfo")
    assert [info[name] for name in ("trading_enabled", "settings", "subaccounts")] == [False, True, True]
    assert "set the API key" in bot.error("placeOrder", order(1, 49000))

    bot.call("setApiKey", {name: f" {value}\n" for name, value in key.items()})
    assert (mode_of(bot.key_file), mode_of(bot.key_file.parent)) == (0o600, 0o700)
    for change, advice in [
        ({"secret": key["secret"] + "x"}, "the engine refused the API key"),
        ({"client": key["secret"]}, "the engine refused the API key"),
        (key_of(world.site.api_url, "desk1"), "desk1 has no `balances` in fixengine.yaml"),
        ({"secret": "short"}, "32 characters"),
        ({"secret": "ssh-rsa " + "A" * 40}, "key pair"),
        ({"url": key["secret"]}, "must look like"),
        ({"url": f"http://:{key['secret']}@127.0.0.1:{world.site.api_port}"}, "must look like"),
        ({"url": "http://127.0.0.1:99999"}, "must look like"),
        ({"url": "http://127.0.0.1\0:1"}, "must look like"),
        ({"url": f"http://127.0.0.1:{free_port()}"}, "fixengine run"),
    ]:
        error = bot.error("setApiKey", key | change)
        assert (advice in error, key["secret"] in error) == (True, False), error
    fields = bot.call("getApiKeyFields")
    assert ([field["name"] for field in fields], key["secret"] in str(fields)) == (list(key), False)
    assert [field.get("attrs") for field in fields] == [None, None, {"type": "password"}]
    assert "setApiKey: done" in bot.log.read_text()

    assert "the argument is missing" in bot.error("setApiKey")  # only null deletes it

    bot.kill()
    assert (bot.call("getBrokerInfo")["trading_enabled"], bot.balances()) == (True, [10, 500000])
    bot.call("setApiKey", None)
    assert (list(bot.key_file.parent.iterdir()), bot.call("getBrokerInfo")["trading_enabled"]) == ([], False)
    assert "no API key" in bot.error("getWallet")


def test_the_icon_is_a_whole_png(keyless):
    png = base64.b64decode(keyless.call("getBrokerInfo")["favicon"], validate=True)
    assert png[:8] == b"\x89PNG\r\n\x1a\n" and len(png) < 2_000
    chunks, rest = {}, png[8:]
    while rest:
        end = 8 + int.from_bytes(rest[:4])
        assert zlib.crc32(rest[4:end]) == int.from_bytes(rest[end : end + 4])
        chunks[rest[4:8]], rest = rest[8:end], rest[end + 4 :]
    width, height = struct.unpack(">II", chunks[b"IHDR"][:8])
    assert list(chunks) == [b"IHDR", b"IDAT", b"IEND"]
    assert len(zlib.decompress(chunks[b"IDAT"])) == height * (1 + 4 * width) > 1_000


def test_key_file_written_by_hand(keyless, world, client):
    bot, key = keyless, key_of(world.site.api_url, client)
    bot.key_file.parent.mkdir()
    for content, advice in [
        (b"", "no API key yet"),
        (b"\x81\x01binary", "set the API key"),
        (json.dumps(key).encode()[:-1], "is damaged"),
        (json.dumps(key | {"secret": "x" * 40}).encode(), "refused the API key"),
        (json.dumps(key | {"secret": "ssh-rsa " + "A" * 40}).encode(), "key pair"),
        (json.dumps(key | {"url": f"127.0.0.1:{free_port()}"}).encode(), "Start the engine with `fixengine run`"),
    ]:
        bot.key_file.write_bytes(content)
        assert bot.call("getBrokerInfo")["name"] == "fixengine"
        assert bot.say('["restoreSettings",null]') == bot.say('["reset"]') == [True]
        for request in (["getOpenOrders", PAIR], ["getTicker", PAIR], ["placeOrder", order(1, 49000)]):
            assert advice in bot.error(*request)
        assert advice in page(bot)["body"]

    bot.key_file.write_text(json.dumps(key, indent=2), "utf-16", newline="\r\n")
    bot.key_file.chmod(0o644)
    assert (bot.balances(), mode_of(bot.key_file)) == ([10, 500000], 0o600)


def test_engine_behind_a_private_certificate_authority(keyless, world, client, tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    relay = Relay(world.site.api_port)
    relay.socket = tls.wrap_socket(relay.socket, server_side=True)
    with relay:
        key = key_of(relay.url.replace("http:", "https:"), client)
        assert "set FIXENGINE_CA_FILE" in keyless.error("setApiKey", key)
        keyless.kill()
        monkeypatch.setenv("FIXENGINE_CA_FILE", "ca.pem")
        assert "names ca.pem, which cannot be used: No such file" in keyless.error("setApiKey", key)
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        keyless.call("setApiKey", key)
        assert keyless.balances() == [10, 500000]


def test_settings_outlive_the_broker_and_mmbots_older_copy(bot):
    def shown():
        return {field["name"]: field["default"] for field in bot.call("getSettings", PAIR)}

    assert list(bot.call("getSettings", PAIR)[0]["options"]) == ["*", "moonbase", "tresso"]
    bot.call("restoreSettings", {"venue": "tresso"})
    assert shown() == {"venue": "tresso", "simulator": "no"}
    assert "there are moonbase, tresso" in bot.error("setSettings", {"venue": "mars"})
    chosen = {"venue": "moonbase", "simulator": "yes"}
    assert bot.call("setSettings", chosen) == chosen
    bot.kill()
    for older in ({"venue": "tresso"}, None, "nonsense"):
        bot.call("restoreSettings", older)
    assert (shown(), bot.call("getInfo", PAIR)["simulator"]) == (chosen, True)
    assert "not traded at venue 'moonbase'" in bot.error("placeOrder", order(1, 2000, pair="ETH/USD"))

    bot.key_file.with_suffix(".settings").write_text("{")
    assert "save the broker's settings again" in bot.error("placeOrder", order(1, 49000))
    bot.call("setSettings", shown())
    assert bot.call("getInfo", PAIR)["simulator"] is False


def test_subaccount_is_another_key_file_and_another_client(bot, world):
    def under(name, *request):
        return bot.call("subaccount", [name, *request])

    assert under("s1", "getBrokerInfo")["trading_enabled"] is False
    assert "no API key" in bot.error("subaccount", ["s1", "getTicker", PAIR])
    # An operator may see and cancel everyone's orders, but MMBot must not.
    under("s1", "setApiKey", key_of(world.site.api_url, next(world.clients)))
    key_file = bot.key_file.with_name("fixengine-s1")
    assert mode_of(key_file) == 0o600
    key_file.write_text(json.dumps(key_of(world.site.api_url, "ops")))
    assert "ops has no `balances`" in bot.error("subaccount", ["s1", "getBalance", {"pair": PAIR, "symbol": "BTC"}])
    placed = bot.place(1, 49000)
    world.fill(placed, "0.5")
    for number in range(100):  # so many that s1 is let go, and must connect again
        under(f"other{number}", "reset")
    assert under("s1", "getOpenOrders", PAIR) == []
    assert "ops has no order" in bot.error("subaccount", ["s1", "placeOrder", order(0, 0, replaces=placed)])
    world.fill(under("s1", "placeOrder", order(-1, 51000)), "0.25")
    assert [each["size"] for each in under("s1", "syncTrades", {"pair": PAIR, "lastId": 0})["trades"]] == [D("-0.25")]
    assert "has no `balances`" in under("s1", "fetchPage", {"path": "/"})["body"]

    under("s1", "restoreSettings", {"simulator": "yes"})
    assert (under("s1", "getInfo", PAIR)["simulator"], bot.call("getInfo", PAIR)["simulator"]) == (True, False)

    under("__simulator__", "reset")
    assert under("__simulator__", "getTicker", PAIR)["bid"] == 49995
    assert "no API key" in bot.error("subaccount", ["__simulator__", "placeOrder", order(1, 49000)])
    for name in ("../x", "a/b", "", "x" * 65, "s1.settings", "a\0", "a\n"):
        assert "letters, digits" in bot.error("subaccount", [name, "setApiKey", None])
    assert "not supported" in bot.error("subaccount", ["s1", "subaccount", ["s2", "reset"]])


def test_status_page(bot, world, client):
    world.ops.place(PAIR, "buy", "0.5", "49000", client=client, cl_ord_id="<script>x")
    shown = page(bot, "/?from=admin")
    assert (shown["code"], shown["headers"]["Content-Type"]) == (200, "text/html; charset=utf-8")
    for text in (client, "<td>tresso</td><td>up</td>", "<td>USD</td><td>500000</td>", "&lt;script&gt;x"):
        assert text in shown["body"]
    assert "<script" not in shown["body"]
    assert (page(bot, "/other")["code"], page(bot, method="POST")["code"]) == (404, 405)

    assert "halted" not in shown["body"]
    world.ops.kill("client", client)
    assert f"halted by a kill: client {client}" in page(bot)["body"]
    world.ops.resume("client", client)
