"""Each placement is checked at the moment that it is made, against the world as it is then."""

import pytest

from fixengine.core.commands import CancelOrder, Kill
from tests.desks.steps import open_x, replace
from tests.promises.engine import book
from tests.promises.steps import CALM, FALLEN, arm_stop, confirm_cancel, rest, shut_down, trade

HOURS = 3_600


def test_a_replace_that_was_cut_off_hours_ago_places_nothing(engine, desk, venue):
    old = rest(desk, venue, "X", "54=1|38=1|44=99")
    desk.send(replace("38=10|44=100"))
    desk.expect("150=E|11=Y")
    venue.expect_cancel(old)
    shut_down(engine, desk)
    old.canceled = True

    engine.skip(3 * HOURS)
    engine.start().show(book("69.9", "70"))
    engine.connect(venue)
    venue.serve_until(lambda: venue.new or not engine.order("X").is_open)
    assert [str(placement.message) for placement in venue.new] == []
    engine.desk().expect("35=9|11=Y|41=X|434=2", "150=4|11=X|38=1|151=0")


def protect_a_long_of_ten(engine, desk, venue):
    trade(desk, venue, "buy", "54=1|38=10|44=100")
    engine.show(CALM)
    engine.client("desk1").place("BTC/USD", "sell", "10", type="stop", stop_price="95", reduce_only=True, cl_ord_id="S")
    desk.expect("150=0|11=S")


def test_a_reduce_only_stop_sends_nothing_once_the_position_is_flat(engine, desk, venue):
    protect_a_long_of_ten(engine, desk, venue)
    trade(desk, venue, "by-hand", "54=2|38=10|44=100")
    engine.show(FALLEN)
    engine.expect_silence(venue)
    desk.expect("150=4|11=S|14=0|151=0")


def test_a_reduce_only_stop_sells_only_what_is_left_of_the_position(engine, desk, venue):
    protect_a_long_of_ten(engine, desk, venue)
    trade(desk, venue, "by-hand", "54=2|38=6|44=100")
    engine.show(FALLEN)
    venue.fill(venue.take("54=2|38=4"), "4", "95")
    desk.until("11=S|14=4|151=0")
    engine.let_pass(1, showing=[FALLEN])
    engine.expect_silence(venue)
    assert [position.position for position in engine.ops.positions("desk1")] == [0]


@pytest.mark.settings(clients={"desk1": {"limits": {"max_order_notional": "1000"}}})
def test_a_sale_far_under_the_bid_counts_at_the_bid(engine, desk, venue):
    engine.show(book("50000", "50010"))
    desk.send("35=D|11=X|55=BTCUSD|54=2|38=1000|40=2|44=1")
    engine.expect_silence(venue)
    desk.expect("150=8|11=X|103=3|58~max_order_notional")


@pytest.mark.parametrize(
    ("limit", "value"),
    [("max_order_quantity", "5"), ("max_order_notional", "500"), ("max_open_notional", "500"), ("max_position", "5")],
)
def test_an_order_over_a_tightened_limit_may_shrink_but_not_grow(site, engine, desk, venue, limit, value):
    placement = open_x(desk, venue)
    shut_down(engine, desk)
    site.change(clients={"desk1": {"limits": {limit: value}}})
    engine.start().connect(venue)
    desk = engine.desk()

    desk.send(replace("38=11|44=100", cl_ord_id="larger"))
    desk.expect(f"35=9|11=larger|58~{limit}")
    desk.send(replace("38=8|44=100"))
    desk.expect("150=E|11=Y")
    confirm_cancel(venue, placement)
    venue.accept("38=8|44=100")
    desk.expect("150=5|11=Y|38=8")


@pytest.mark.parametrize("command", [CancelOrder("desk1", "Y", "S"), Kill("ops")], ids=["cancel", "kill"])
def test_a_stop_does_not_fire_on_a_book_that_came_just_after_its_cancel(engine, desk, venue, command):
    arm_stop(engine, desk)
    engine.in_one_turn(command, FALLEN)
    engine.expect_silence(venue)
    desk.until("150=4|14=0|151=0")
