"""IOC, FOK, post-only and amend at a broker that has them, and at one that has not."""

from decimal import Decimal

import pytest

from tests.desks.steps import X, Y, replace
from tests.support.simulators import eventually, nth_order

NATIVE, PLAIN = "broker-4.4-replay+status-native", "broker-4.4-replay+status"


@pytest.fixture
def stage(set_stage):
    stage = set_stage({NATIVE: {}}, client="desk2")
    stage.venue.set_book("BTCUSD", bids=[(99, 5)], asks=[(101, 4)])
    return stage


def sent(venue):
    return [message[35] for message in venue.received() if message[35] in "DFG"]


def test_an_ioc_is_the_venues_own(stage, desk, venue):
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=10|40=2|44=101|59=3")
    desk.expect("150=0", "32=4|31=101", "150=4|14=4|151=0")
    assert (nth_order(venue).time_in_force, sent(venue)) == ("ioc", ["D"])
    stage.assert_settled(placed=1)


def test_a_fok_fills_whole_or_not_at_all(stage, desk, venue):
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=5|40=2|44=101|59=4")
    assert desk.until("151=0").matches("11=X|14=0")
    desk.send("35=D|11=Z|55=BTCUSD|54=1|38=4|40=2|44=101|59=4")
    desk.expect("150=0|11=Z|59=4", "32=4|39=2")
    stage.assert_settled(placed=2)


@pytest.mark.parametrize("cancels", [False, True], ids=["rejected", "cancelled"])
def test_a_post_only_order_rests_or_ends_and_never_takes(set_stage, cancels):
    stage = set_stage({NATIVE: {"post_only_cancels": cancels}}, client="desk2")
    stage.venue.set_book("BTCUSD", asks=[(101, 4)])
    assert stage.open(f"{X}|18=6").post_only
    stage.desk.send("35=D|11=Z|55=BTCUSD|54=1|38=1|40=2|44=101|18=6")
    assert stage.desk.until("151=0").matches("11=Z|14=0")
    stage.assert_settled(placed=2)


def test_an_amend_keeps_the_order_at_the_venue_and_its_place_in_the_queue(stage, desk, venue):
    order = stage.open(X)
    venue.place_foreign("BTCUSD", "buy", 5, 100)
    desk.send(replace("38=6|44=100"))
    desk.expect("150=E|11=Y", "150=5|11=Y|41=X|38=6|151=6")
    venue.trade("BTCUSD", "sell", 2)
    desk.expect("32=2|11=Y|151=4")
    desk.send(
        replace("38=8|44=100.5", "Z", "Y"),
    )
    desk.expect("150=E|11=Z", "150=5|11=Z|38=8|44=100.5|14=2|151=6")
    desk.send("35=F|11=C|41=Z|55=BTCUSD|54=1")
    desk.expect("150=6", "150=4|14=2")
    assert sent(venue) == ["D", "G", "G", "F"]
    assert venue.order(order.order_id).state == "cancelled"


def test_a_refused_amend_leaves_the_order_as_it_was(stage, desk, venue):
    order = stage.open(X)
    venue.refuse_next("amend", text="not that price")
    desk.send(replace("38=12|44=100.5"))
    desk.expect("150=E", "35=9|434=2|39=0|58~not that price")
    venue.fill(order.order_id)
    desk.expect("11=X|32=10|31=100|39=2")
    stage.assert_settled(placed=1)


@pytest.mark.parametrize("lost", ["requests", "replies"])
def test_an_amend_is_sent_once_whatever_is_lost_and_the_desk_gets_its_terms(stage, desk, venue, lost):
    stage.open(X)
    getattr(venue, f"drop_{lost}")("amend")
    desk.send(replace("38=12|44=100.5"))
    with stage.hurried():
        answer = desk.expect("150=E", "11=Y")
    wanted = (12, Decimal("100.5")) if answer.matches("150=5") else (10, 100)
    eventually(lambda: [(left.leaves, left.price) for left in venue.open_orders()] == [wanted])
    assert venue.request_count("amend") == 1
    assert stage.engine.breaks() == []


def test_an_amend_made_while_the_engine_was_dead_is_reported_and_can_be_cancelled(stage, desk, venue):
    stage.open(X)
    venue.delay_requests("amend")
    desk.send(replace("38=12|44=100.5"))
    desk.expect("150=E")
    eventually(lambda: venue.request_count("amend"))
    stage.crash()
    venue.release()
    stage.start_again()
    desk.expect("150=5|11=Y|38=12")
    desk.send("35=F|11=C|41=Y|55=BTCUSD|54=1")
    desk.expect("150=6", "150=4")
    stage.assert_settled(placed=1)


def amend_by_hand(stage):
    """Returns the venue's reports of the old order as cancelled, and of a new one in its place."""
    stage.open(X)
    stage.venue.drop_requests("amend")
    stage.desk.send(replace("38=12|44=100.5"))
    stage.desk.expect("150=E")
    [amend] = eventually(lambda: [message for message in stage.venue.received() if message[35] == "G"])
    stage.venue.drop_requests("cancel", None)
    old = {37: amend[37], 11: amend[41], 17: "E1", 150: "4", 39: "4", 14: "0", 151: "0"}
    return old, {37: "V2", 11: amend[11], 41: amend[41], 17: "E2", 150: "0", 39: "0", 14: "0", 38: "12", 44: "100.5"}


def test_an_amend_that_is_answered_as_a_cancel_and_then_a_new_order_is_not_doubled(set_stage):
    stage = set_stage({"broker-4.4-replay-native": {}})
    old, new = amend_by_hand(stage)
    stage.venue.send_fix("8", old)
    eventually(lambda: stage.engine.look(lambda state: not any(order.live for order in state.orders.values())))
    stage.venue.send_fix("8", new)
    stage.engine.wait_for_break("stray_order")
    eventually(lambda: stage.venue.request_count("cancel"))
    assert sent(stage.venue) == ["D", "G", "F"]


def test_the_cancel_of_an_order_that_an_amend_has_superseded_does_not_end_its_successor(set_stage):
    stage = set_stage({"broker-4.4-replay-native": {}}, client="desk2")
    old, new = amend_by_hand(stage)
    for report in (new, old, new | {17: "E3", 150: "F", 39: "1", 32: "5", 31: "100", 14: "5", 6: "100"}):
        stage.venue.send_fix("8", report)
    stage.desk.expect("150=5|151=12", "32=5|39=1|151=7")


def test_without_them_an_ioc_is_emulated_and_the_others_are_refused(set_stage):
    stage = set_stage({PLAIN: {}})
    stage.desk.send(f"{X}|59=4", f"{X}|18=6".replace("11=X", "11=P"), f"{X}|59=3".replace("11=X", "11=I"))
    stage.desk.expect("150=8|58~FOK", "150=8|58~post-only", "150=0|11=I", "150=4|11=I")
    assert sent(stage.venue) == ["D", "F"]
    stage.assert_settled(placed=1)


def test_an_ioc_that_the_venue_lets_rest_is_cancelled(set_stage):
    stage = set_stage({PLAIN: {"ignores_unsupported": True}}, venues={"broker": {"native": ["ioc"]}})
    stage.desk.send(f"{X}|59=3")
    stage.desk.expect("150=0")
    with stage.hurried():
        stage.desk.expect("150=4")
    assert stage.venue.open_orders() == []


def test_they_go_only_to_the_venue_that_has_them(set_stage):
    stage = set_stage({"tresso": {}, NATIVE: {}}, with_api=True)
    api, broker = stage.engine.client(), stage.simulators[NATIVE]
    assert [at.native for at in api.instruments()[0].venues] == [[], ["ioc", "fok", "post_only", "amend"]]
    order = api.place("BTC/USD", "buy", 1, 100, post_only=True, wait_seconds=10)
    assert (order.post_only, order.placements[0].venue) == (True, "broker")
    assert api.replace(order.order_id, price=101, wait_seconds=10).price == 101
    assert [(left.price, left.post_only) for left in broker.open_orders()] == [(101, True)]
    assert stage.site.command("send", "buy", "1", "BTC/USD", "90", "--post-only").returncode == 0
    assert nth_order(broker, 2).post_only
    assert api.place("BTC/USD", "buy", 1, 100, post_only=True, venue="tresso").reason == "unsupported"
    stage.assert_settled(placed=2)


def test_a_burst_of_orders_leaves_room_for_a_cancel_within_the_venues_rate(set_stage):
    stage = set_stage({PLAIN: {"messages_per_second": 10}}, venues={"broker": {"messages_per_second": 10}})
    desk, venue = stage.desk, stage.venue
    stage.open(X)
    desk.send(*(X.replace("11=X", f"11=N{number}") for number in range(12)), Y)
    answers = [desk.next() for _ in range(14)]
    refused = [answer for answer in answers if answer.matches("150=8|58~messages_per_second")]
    assert [answer for answer in answers if answer.matches("150=4|11=Y")]
    assert 0 < len(venue.open_orders()) == 12 - len(refused) < 10
    assert venue.rate_limited_count() == 0
