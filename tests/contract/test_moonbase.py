"""Moonbase takes no id from us, gives only running totals, and rations the joins that read them."""

import pytest

from fixengine.core.breaks import BreakKind
from tests.desks.steps import X, Y
from tests.support.simulators import eventually, nth_order

TOPIC = "/orders/BTC:USD"


@pytest.fixture
def stage(set_stage):
    return set_stage({"moonbase": {}})


def test_an_update_that_beats_its_reply_waits_for_it(stage, desk, venue):
    venue.update_before_reply()
    desk.send("35=D|11=X|55=BTCUSD|54=1|38=1|40=2|44=50005")
    desk.expect("150=0|11=X", "32=1|31=50005|39=2|12=50.005")
    stage.assert_settled(placed=1)


def test_identical_orders_in_a_burst_each_get_their_own_fills(stage, desk, venue):
    names = [f"T{number}" for number in range(8)]
    venue.update_before_reply(count=4)
    desk.send(*(X.replace("11=X", f"11={name}") for name in names))
    desk.expect(*(f"150=0|11={name}" for name in names))
    for number, order in enumerate(venue.orders()):
        venue.fill(order.order_id, number + 1)
        desk.expect(f"11={names[number]}|32={number + 1}")
    stage.assert_settled(placed=8)


def test_a_lost_reply_with_two_candidates_is_a_break_and_neither_is_touched(stage, desk, venue):
    venue.drop_replies("place")
    desk.send(X)
    ours = nth_order(venue)
    foreign = venue.place_foreign("BTC:USD", "buy", 10, 100)
    desk.send(Y)
    desk.expect("150=6|11=Y")
    with stage.hurried():
        found = stage.engine.wait_for_break(BreakKind.AMBIGUOUS_MATCH)
    assert ours.order_id in found.text and foreign.order_id in found.text
    desk.expect_nothing()
    assert (len(venue.open_orders()), venue.request_count("place"), venue.request_count("cancel")) == (2, 1, 0)


def test_a_lost_order_is_found_though_the_venues_clock_is_behind(set_stage):
    stage = set_stage({"moonbase": {"clock_skew_seconds": -45}})
    stage.venue.drop_replies("place", cut=True)
    stage.desk.send("35=D|11=X|55=BTCUSD|54=1|38=1|40=2|44=50005")
    with stage.hurried():
        stage.desk.expect("150=0|11=X", "32=1|31=50005|39=2")
    stage.assert_settled(placed=1)


def test_lost_cancels_are_sent_again_behind_one_that_lost_only_its_reply(stage, desk, venue):
    stage.open(X)
    stage.open(X.replace("11=X", "11=Z"))
    venue.drop_replies("cancel")
    desk.send(Y)
    desk.expect("150=6", "150=4|41=X")
    venue.drop_requests("cancel")
    desk.send(Y.replace("11=Y", "11=W").replace("41=X", "41=Z"))
    desk.expect("150=6")
    with stage.hurried():
        desk.expect("150=4|41=Z")
    stage.assert_settled(placed=2)


@pytest.mark.parametrize("event", ["phx_error", "phx_close"])
def test_a_dead_channel_is_joined_again_and_what_it_missed_is_booked(stage, desk, venue, event):
    order = stage.open(X)
    downs = stage.watch_for_outages()
    venue.drop_replies("update")
    venue.fill(order.order_id, 4)
    venue.end_channel(TOPIC, event)
    desk.expect("32=4|14=4")
    desk.send(Y)
    desk.expect("150=6", "150=4|14=4")
    assert downs == []
    stage.assert_settled(placed=1)


def test_joins_are_counted_across_restarts(set_stage):
    stage = set_stage({"moonbase": {"max_joins": 3}}, venues={"moonbase": {"feeds": []}})
    for _ in range(2):
        stage.engine.crash()
        stage.engine.start().wait_for_venue("moonbase")
    stage.engine.crash()
    stage.engine.start()
    eventually(lambda: "no join is left" in stage.engine.look(lambda state: state.venues["moonbase"].down_because))
    assert (stage.venue.request_count("query"), stage.venue.rate_limited_count()) == (3, 0)


def test_an_order_over_the_request_limit_goes_to_the_next_venue(set_stage):
    # The adapter says `NotSent` from within `send`, in the middle of the engine's turn.
    stage = set_stage({"moonbase": {"max_requests": 1}, "tresso": {}})
    stage.open(X)
    stage.desk.send("35=D|11=Z|55=BTCUSD|54=1|38=1|40=2|44=50005")
    stage.desk.expect("150=0|11=Z", "32=1|30=tresso")
    stage.desk.send("35=D|11=W|55=BTCUSD|54=1|38=1|40=2|44=99|100=moonbase")
    stage.desk.expect("150=8|11=W|58~1 requests a minute")
    assert stage.venue.rate_limited_count() == 0
    stage.assert_settled(placed=2)
