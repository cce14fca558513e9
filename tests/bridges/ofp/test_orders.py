"""Orders, from the client's words to the venue and back."""

import json
import time
from decimal import Decimal
from uuid import UUID

import pytest

from bridges.ofp import session, trading
from fixengine.core.commands import Kill, Resume, Scope
from fixengine.runtime.fix_log import FIX_LOG_NAME
from fixengine.runtime.spool import drain
from tests.support.simulators import eventually

THE_ORDER = '[1,42,"create_order",["BTC/USD", "l", "buy", "0.250000", "9120.00", 2, "1234568", 0]]'


def last_order(venue):
    return venue.orders()[-1]


@pytest.mark.parametrize("name", ["tresso", "moonbase"])
def test_an_order_reaches_the_venue_and_its_fill_comes_back(stage, bot, name):
    venue, began = getattr(stage, name), time.time()
    if name == "moonbase":
        stage.engine.submit(Kill("ops", Scope.VENUE, "tresso"))
    try:
        bot.socket.send(THE_ORDER)
        *echo, at_ms, status, message, order_id = bot.next(2, 42, "create_order")
    finally:
        stage.engine.submit(Resume("ops", Scope.VENUE, "tresso"))
    assert echo == ["BTC/USD", "l", "buy", "0.250000", "9120.00", 2, "1234568", 0]
    assert (status, message) == ("active", "")
    assert began - 1 < at_ms / 1000 < time.time() + 1

    placed = last_order(venue)
    assert (placed.side, placed.quantity, placed.price, placed.state) == ("buy", Decimal("0.25"), 9120, "open")
    if name == "tresso":
        assert placed.front == "fix"
        drain(20)
        lines = (stage.engine.site.data_dir / FIX_LOG_NAME).read_text().replace("\x01", "|").splitlines()
        (line,) = [line for line in lines if "|35=D|" in line and f"|11={placed.order_id}|" in line]
        assert {"55=BTCUSD", "54=1", "38=0.25", "40=2", "44=9120"} <= set(line.split("|"))

    waiting = bot.next(4, "order")
    uuid, created = waiting[2], waiting[13]
    assert UUID(uuid).version == 8
    assert began - 1 < created < time.time() + 1
    start = ["btcusd", int(order_id), uuid, "buy", "bid"]
    assert waiting == [*start, "wait", "limit", "9120", "0", "0.25", "0.25", "0", 0, created]

    venue.fill(placed.order_id, "0.1")
    assert bot.next(4, "order") == [*start, "wait", "limit", "9120", "9120", "0.15", "0.25", "0.1", 1, created]
    venue.fill(placed.order_id, "0.15", "9100")
    assert bot.next(4, "order") == [*start, "done", "limit", "9120", "9108", "0", "0.25", "0.25", 2, created]
    first, second = bot.next(4, "trade"), bot.next(4, "trade")
    assert first[:8] == ["btcusd", first[1], "9120", "0.1", "912", int(order_id), uuid, "buy"]
    assert second[:9] == ["btcusd", second[1], "9100", "0.15", "1365", int(order_id), uuid, "buy", "buy"]
    assert first[1] < second[1]
    assert created <= second[9] < time.time() + 1

    found = stage.engine.site.command("status", "1234568", "--client", bot.name, "--json")
    order = json.loads(found.stdout)
    assert (order["order_id"], order["status"], order["placements"][0]["venue"]) == (order_id, "filled", name)


def test_a_market_order_is_answered_once_it_has_traded(bot):
    response = bot.call("create_order", "btcusd", "m", "sell", "1.5", "1234567")
    assert response[:5] + response[6:8] == ["btcusd", "m", "sell", "1.5", "1234567", "filled", ""]
    event = bot.order_event(response[8], "done")
    assert event[3:8] + event[9:13] == ["sell", "ask", "done", "market", "0", "0", "1.5", "1.5", 2]
    assert bot.next(4, "trade")[2:5] == ["49995", "1", "49995"]
    assert bot.next(4, "trade")[7:9] == ["sell", "sell"]


def test_ioc_is_time_in_force_1(bot):
    status, _, order_id = bot.limit(quantity="3", price="50005", tif="1")
    assert status == "canceled"
    assert bot.order_event(order_id, "cancel")[9:12] == ["2", "3", "1"]


def test_a_stop_waits_in_the_engine_until_its_price(stage, bot):
    before = len(stage.tresso.orders())
    response = bot.call("create_order", "BTC/USD", "s", "sell", "0.25", "49500.00", 2, "s1", 0)
    assert response[:8] + response[9:11] == ["BTC/USD", "s", "sell", "0.25", "49500.00", 2, "s1", 0, "active", ""]
    assert bot.next(4, "order")[5:8] == ["wait", "stop", "49500"]
    assert len(stage.tresso.orders()) == before
    stage.set_mid(49400)
    assert bot.order_event(response[11], "done")[8] == "49395"


def test_a_stop_limit_has_its_stop_price_first(stage, bot):
    before = len(stage.tresso.orders())
    response = bot.call("create_order", "BTC/USD", "sl", "buy", "0.25", "50120.00", "50118.00", 2, "sl1", 0)
    assert response[4:6] + response[10:12] == ["50120.00", "50118.00", "active", ""]
    assert bot.next(4, "order")[6:8] == ["stop_limit", "50118"]
    stage.set_mid(50200)
    assert eventually(lambda: stage.tresso.orders()[before:])[0].price == 50118


def test_the_time_in_force_of_a_stop_limit_counts_from_when_it_fires(stage, bot):
    *_, status, _, order_id = bot.call("create_order", "BTC/USD", "sl", "buy", "0.25", "50120", "50118", 1, "sl2", 0)
    assert status == "active"
    stage.set_mid(50200)
    assert bot.order_event(order_id, "cancel")[11] == "0"
    assert last_order(stage.tresso).price == 50118


def test_oco_rests_its_limit_and_cancels_it_for_its_stop(stage, bot):
    *_, status, _, order_id = bot.call("create_order", "BTC/USD", "sl", "sell", "1", "49500", "51000", 2, "oco", 16)
    limit = last_order(stage.tresso)
    assert (status, limit.price, limit.state) == ("active", 51000, "open")
    stage.set_mid(49400)
    assert bot.order_event(order_id, "done")[6:9] == ["oco", "51000", "49395"]
    assert stage.tresso.order(limit.order_id).filled == 0


def test_reduce_only_and_close_work_against_the_position(bot):
    assert bot.limit("sell", price="51000", flags=2)[:2] == ["rejected", "there is no position in BTC/USD to close"]
    assert bot.call("create_order", "BTC/USD", "m", "buy", "0.4")[-3] == "filled"
    assert "reduce-only" in bot.limit("sell", "0.5", "51000", flags=4)[1]
    status, _, order_id = bot.limit("sell", "9", "49995", tif=1, flags=2)
    assert (status, bot.order_event(order_id, "done")[10:12]) == ("filled", ["0.4", "0.4"])


def test_a_close_that_cannot_pass_names_the_open_order_or_the_side(bot):
    assert bot.call("create_order", "BTC/USD", "m", "buy", "0.4")[-3] == "filled"
    assert "is long 0.4, so it is closed by a sell" in bot.limit("buy", None, flags=2)[1]
    stop_id = bot.call("create_order", "BTC/USD", "s", "sell", "0.4", "48000", 2, "my-stop", 0)[-1]
    status, message, _ = bot.limit("sell", None, "49995", flags=2)
    assert (status, f"my-stop (order {stop_id})" in message) == ("rejected", True), message
    bot.call("cancel_order", ["btcusd", stop_id])
    bot.order_event(stop_id, "cancel")
    assert bot.limit("sell", None, "49995", tif=1, flags=2)[0] == "filled"


def test_a_zero_in_the_place_of_a_market_orders_cid_is_no_cid(stage, bot):
    before = len(stage.tresso.orders())
    for side, zero in [("buy", "0"), ("sell", "0"), ("buy", 0), ("sell", "0.00"), ("buy", "0.00"), ("sell", 0.0)]:
        assert bot.call("create_order", "btcusd", "m", side, "0.01", zero)[-3] == "filled"
    assert [order.side for order in stage.tresso.orders()[before:]] == ["buy", "sell"] * 3
    first, second = (bot.call("create_order", "btcusd", "m", "buy", "0.01", "50005.5") for _ in range(2))
    assert (first[-3], second[-3], "its cid, not a price" in second[-2]) == ("filled", "rejected", True)


def test_a_stop_limit_with_its_price_first_is_refused_with_the_right_form(bot):
    for side, prices in [("sell", ["48900", "49000"]), ("buy", ["51100", "51000"])]:
        text = bot.refusal("create_order", "btcusd", "sl", side, "0.01", *prices)
        assert f'["btcusd","sl","{side}","0.01","{prices[1]}","{prices[0]}"]' in text
        for meant in (prices[::-1], [*prices, None, None, None]):
            *_, status, _, order_id = bot.call("create_order", "btcusd", "sl", side, "0.01", *meant)
            assert (status, bot.order_event(order_id, "wait")[7]) == ("active", meant[1])


def test_float_error_is_taken_off_an_amount_but_nothing_else_is_rounded(stage, bot):
    for quantity, price, meant in [
        (0.1 + 0.2, 49000.1 + 0.2, ("0.3", "49000.3")),
        (str(0.1 + 0.7), "49000", ("0.8", "49000")),
        (0.0001 + 0.0002, "49000", ("0.0003", "49000")),
    ]:
        bot.rest(quantity=quantity, price=price)
        placed = last_order(stage.tresso)
        assert (placed.quantity, placed.price) == tuple(map(Decimal, meant))
    assert bot.call("create_order", "btcusd", "s", "sell", "1", 49000.1 + 0.2)[-3] == "active"
    for quantity in (1000 / 49000, 10 / 49000):
        assert "not a multiple of the step" in bot.limit(quantity=quantity)[1]


def test_a_refused_order_is_a_response_that_names_the_cause(stage, bot):
    before = len(stage.tresso.orders())
    for terms, cause in [
        ({"tif": 3}, "FOK"),
        ({"flags": 1}, "hidden"),
        ({"flags": 8}, "post-only"),
        ({"flags": 16}, "OCO needs the order type sl"),
        ({"flags": 32}, "No Var Rates"),
        ({"quantity": "11"}, "available balance"),
        ({"quantity": "-1"}, "not above zero"),
        ({"price": "49000.001"}, "tick"),
        ({"market": "DOGE/USD"}, "not a configured instrument"),
    ]:
        status, message, order_id = bot.limit(**terms)
        assert (status, cause in message) == ("rejected", True), message
        assert bot.order_event(order_id, "reject")
    assert len(stage.tresso.orders()) == before


def test_the_venues_refusal_is_passed_on(stage, bot):
    stage.moonbase.refuse_next("place", text="not today")
    status, message, _ = bot.limit(market="ethusd", price="2000")
    assert (status, "not today" in message) == ("rejected", True)


def test_a_repeated_cid_places_nothing_and_leaves_the_first_order_alone(stage, bot):
    order_id, before = bot.rest(cid=77), len(stage.tresso.orders())
    message = f"duplicate cid: it is that of order {order_id}, which is active"
    assert bot.limit(cid="77") == ["rejected", message, ""]
    assert bot.rest() != bot.rest()  # with no cid, no two are the same
    assert [event[2][5] for event in bot.events()] == ["wait"] * 3
    assert len(stage.tresso.orders()) == before + 2
    stage.tresso.fill(stage.tresso.orders()[before - 1].order_id, "0.5")
    bot.next(4, "trade")
    assert bot.limit(cid="77")[1].endswith("which is partially_filled")


def test_a_json_number_is_read_and_echoed_exactly(stage, bot):
    bot.socket.send('[1,1,"create_order",["BTC/USD","l","buy",0.10000001,49000.10]]')
    assert bot.next(2, 1)[3:8] == [Decimal("0.10000001"), Decimal("49000.10"), None, None, None]
    assert last_order(stage.tresso).quantity == Decimal("0.10000001")


def test_a_silent_venue_gives_pending_and_the_word_follows(stage, bot, monkeypatch):
    monkeypatch.setattr(trading, "VENUE_WAIT_SECONDS", 0.01)
    stage.tresso.delay_requests("place")
    status, _, order_id = bot.limit()
    assert status == "pending"
    assert bot.next(4, "order")[:6:5] == ["btcusd", "pending"]
    eventually(lambda: not stage.tresso.pending_faults())
    stage.tresso.release()
    assert bot.order_event(order_id, "wait")


def test_waiting_for_a_venue_holds_up_no_later_request(stage, bot, monkeypatch):
    monkeypatch.setattr(session, "MAX_WAITING", 1)
    ether = bot.rest(market="ETH/USD", price="2000")
    stage.tresso.delay_requests("place", 2)
    waiting = bot.send("create_order", "BTC/USD", "l", "buy", "1", "49000")
    assert bot.limit()[0] == "pending"
    assert bot.call("cancel_order", ["ethusd", ether]) == []
    assert bot.order_event(ether, "cancel")
    eventually(lambda: not stage.tresso.pending_faults())
    stage.tresso.release()
    assert bot.next(2, waiting)[-3] == "active"


def test_a_bulk_goes_in_order_with_a_result_for_each_position(stage, bot):
    before = len(stage.tresso.orders())
    results = bot.call(
        "create_bulk",
        ["BTC/USD", "l", "sell", "6", "51000", 2, "a", 0],
        ["BTC/USD", "l", "sell", "6", "51001", 2, "b", 0],
        ["BTC/USD", "l", "sell", "many"],
        "no order",
        ["BTC/USD", "m", "buy", "0.1", "c"],
        ["BTC/USD", "l", "sell", "1", "51002", 2, "a", 0],
    )
    assert [result[-3] for result in results] == ["active", "rejected", "rejected", "rejected", "filled", "rejected"]
    assert [len(result) for result in results] == [12, 12, 12, 4, 9, 12]
    assert "available balance of 4 BTC" in results[1][-2]
    assert results[2][-2:] == ["quantity 'many' is not a decimal number", ""]
    assert [order.side for order in stage.tresso.orders()[before:]] == ["sell", "buy"]


def test_cancel_by_id_or_uuid(stage, bot):
    ids = [bot.rest(), bot.rest(), bot.rest()]
    uuid = bot.order_event(ids[2], "wait")[2]
    assert bot.call("cancel_order", ["btcusd", ids[0]], ["BTC/USD", str(ids[1])], ["btcusd", uuid.upper()]) == []
    assert {tuple(bot.next(4, "order")[1:6:4]) for _ in ids} == {(order_id, "cancel") for order_id in ids}
    assert not stage.tresso.open_orders()


def test_a_cancel_does_what_it_can_and_names_the_rest(bot):
    first, second = bot.rest(), bot.rest()
    text = bot.refusal("cancel_order", ["ethusd", first], ["btcusd", 5], ["btcusd", second])
    assert text == f"{bot.name} has no open order {first} in ethusd {bot.name} has no open order 5 in btcusd"
    assert bot.order_event(second, "cancel")
    assert "no open order" in bot.refusal("cancel_order", ["btcusd", second])
    assert bot.call("cancel_order", ["btcusd", first]) == []


def test_a_fill_that_beats_a_cancel_is_done(stage, bot):
    order_id, placed = bot.rest(), last_order(stage.tresso).order_id
    stage.tresso.delay_requests("cancel")
    assert bot.call("cancel_order", ["btcusd", order_id]) == []
    stage.tresso.fill(placed, "0.4")
    stage.tresso.fill(placed)
    events = [bot.next(4, "order") for _ in range(3)]
    assert [(event[5], event[11]) for event in events] == [("wait", "0"), ("wait", "0.4"), ("done", "1")]


def test_cancel_all_by_market_by_side_or_whole(stage, bot):
    buy, sell, ether = bot.rest(), bot.rest(side="sell", price="51000"), bot.rest(market="ethusd", price="2000")
    assert "not a configured instrument" in bot.refusal("cancel_all", "dogeusd")
    bot.events()
    for arguments, order_id in [(["ethusd"], ether), ([None, "sell"], sell), ([], buy)]:
        assert bot.call("cancel_all", *arguments) == []
        assert bot.next(4, "order")[1:6:4] == [order_id, "cancel"]
    assert not stage.tresso.open_orders() + stage.moonbase.open_orders()


def test_an_order_sent_just_before_hanging_up_is_placed(stage, bot):
    bot.send("create_order", "BTC/USD", "l", "buy", "1", "48765")
    bot.socket.close()
    eventually(lambda: [order for order in stage.tresso.open_orders() if order.price == 48765])
