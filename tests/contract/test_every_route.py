"""The same conversations on Tresso by FIX, by FIX with REST beside it and by REST, on Moonbase, and at FIX brokers.

EVERY_BROKER=1 runs each version of FIX with each way of recovery, with and without native types.
"""

from decimal import Decimal

import pytest

from fixengine.core.commands import ResolveBreak
from tests.desks.steps import X, Y, replace
from tests.support.simulators import eventually, nth_order


def test_an_order_that_crosses_is_filled_level_by_level(stage, desk):
    desk.send("35=D|11=X|55=BTCUSD|54=2|38=1.5|40=2|44=49990")
    desk.expect(
        "150=0|11=X",
        f"{desk.kind('part_fill')}|32=1|31=49995|151=0.5|30={stage.name}",
        f"{desk.kind('fill')}|32=0.5|31=49990|39=2|14=1.5|151=0",
    )
    stage.assert_settled(placed=1)


def test_a_part_fill_and_then_a_cancel(stage, desk, venue):
    order = stage.open(X)
    assert (order.side, order.quantity, order.price) == ("buy", 10, 100)
    assert order.front == {"tresso-rest": "rest", "moonbase": "websocket"}.get(stage.route, "fix")
    venue.repeat_replies("update")
    venue.fill(order.order_id, "0.12345678", "99.99")
    fill = desk.expect(f"{desk.kind('part_fill')}|32=0.12345678|31=99.99|39=1|151=9.87654322")
    assert Decimal(fill.get(12, 0)) == venue.order(order.order_id).fee
    desk.send(Y)
    desk.expect("150=6|11=Y|41=X", "150=4|39=4|11=Y|41=X|14=0.12345678|151=0")
    assert venue.open_orders() == []
    stage.assert_settled(placed=1)


def test_a_replace_places_what_is_left_after_a_fill_that_races_it(stage, desk, venue):
    order = stage.open(X)
    request = "amend" if stage.amends else "cancel"
    venue.delay_requests(request)
    desk.send(replace("38=12|44=101"))
    desk.expect("150=E|11=Y")
    eventually(lambda: venue.request_count(request))
    venue.fill(order.order_id, 4)
    desk.expect("32=4|11=X|39=E")
    venue.release()
    desk.expect("150=5|11=Y|41=X|38=12|14=4|151=8")
    assert [(left.leaves, left.price) for left in venue.open_orders()] == [(8, 101)]
    stage.assert_settled(placed=1 if stage.amends else 2)


def test_a_cancel_that_comes_too_late_is_refused_after_the_fill(stage, desk, venue):
    order = stage.open(X)
    venue.delay_requests("cancel")
    desk.send(Y)
    eventually(lambda: venue.request_count("cancel"))
    venue.drop_replies("update", cut=stage.only_replays)
    venue.fill(order.order_id)
    venue.release()
    with stage.hurried():
        desk.expect("150=6", "32=10|31=100|11=X", "35=9|11=Y|39=2|102=0")
    stage.assert_settled(placed=1)


def test_a_refusal_reaches_the_desk_in_the_venues_words(stage, desk, venue):
    venue.refuse_next("place", text="not today")
    desk.send(X)
    desk.expect("150=8|39=8|11=X|58~not today")
    stage.open(X.replace("11=X", "11=Z"))
    stage.assert_settled(placed=2)


@pytest.mark.parametrize("cut", [False, True], ids=["in silence", "with the link"])
def test_an_order_whose_reply_is_lost_is_found_and_not_sent_again(stage, desk, venue, cut):
    venue.drop_replies("place", cut=cut)
    if not stage.only_replays:
        venue.drop_replies("update", count=None)
    desk.send(X)
    order = nth_order(venue)
    with stage.hurried():
        desk.expect("150=0|11=X")
    if stage.only_replays and not cut:  # a cancel is the only way to ask
        desk.expect("150=4|11=X|14=0")
        assert venue.open_orders() == []
        return stage.assert_settled(placed=1)
    venue.clear_faults()
    venue.fill(order.order_id)
    with stage.hurried():
        desk.expect("32=10|39=2")
    return stage.assert_settled(placed=1)


def test_an_order_that_never_arrived_is_rejected_and_not_sent_again(stage, desk, venue):
    venue.drop_requests("place", cut=True)
    desk.send(X)
    with stage.hurried():
        if "mass_status" in stage.route:  # until it lists an order that filled, it may be one that lists no such orders
            lost = stage.engine.wait_for_break("unknown_outcome")
            stage.engine.submit(ResolveBreak(lost.id, "ops", "the broker never had it", close_placement=True))
            desk.expect("150=8|11=X")
        else:
            desk.expect("150=8|11=X|58~no such order")
    assert venue.request_count("place") == 1
    stage.assert_settled(placed=0)


@pytest.mark.parametrize("cut", [False, True], ids=["in silence", "with the link"])
def test_a_lost_cancel_is_sent_again(stage, desk, venue, cut):
    stage.open(X)
    venue.drop_requests("cancel", cut=cut)
    desk.send(Y)
    with stage.hurried():
        desk.expect("150=6|11=Y", "150=4|11=Y|41=X")
    assert venue.open_orders() == []
    stage.assert_settled(placed=1)


def test_an_outage_refuses_orders_holds_cancels_and_loses_no_fill(stage, desk, venue):
    order = stage.open(X)
    venue.go_down()
    stage.wait_for_venues(up=False)
    venue.fill(order.order_id, 1, 100)
    venue.fill(order.order_id, 3, 96)
    desk.send(X.replace("11=X", "11=Z"), Y)
    desk.expect("150=8|11=Z|58~down", "150=6|11=Y")
    venue.come_up()
    with stage.hurried():
        fills = ("32=1|31=100|39=6", "32=3|31=96|39=6") if stage.replays else ("32=4|31=97|11=X|39=6",)
        desk.expect(*fills, "150=4|11=Y|14=4")
    stage.assert_settled(placed=1)


def test_a_restart_books_what_it_missed_and_nothing_twice(stage, desk, venue):
    order = stage.open(X)
    venue.fill(order.order_id, 1)
    desk.expect("32=1")
    desk.sync()
    stage.crash()
    venue.fill(order.order_id, 2, 97)
    stage.start_again()
    desk.expect("32=2|31=97|14=3|6=98")
    venue.fill(order.order_id, 3)
    desk.expect("32=3|14=6")
    desk.send(Y)
    desk.expect("150=6", "150=4|14=6")
    stage.assert_settled(placed=1)


def test_a_bad_frame_is_counted_the_link_lives_and_the_fill_it_hid_is_found(stage, desk, venue):
    order = stage.open(X)
    downs = stage.watch_for_outages()
    if stage.replays:
        venue.garble_next()
    else:
        venue.drop_replies("update")
    venue.fill(order.order_id, 4)
    if stage.route in ("tresso-rest", "moonbase"):
        venue.send_raw('{"payload": ')
    elif not stage.replays:
        venue.send_raw(b"8=FIX.4.2\x019=5\x0135=8\x0110=000\x01", to="fix")
    with stage.hurried():
        desk.expect("32=4|14=4")
    assert stage.engine.service.bad_frames[stage.name] >= 1
    venue.fill(order.order_id)
    desk.expect("32=6|39=2")
    assert downs == []
    stage.assert_settled(placed=1)
