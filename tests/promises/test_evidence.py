"""An order is closed, and a fill is booked to it, only when the venue says so of that very order."""

import pytest

from tests.desks.steps import X, Y, open_x, replace
from tests.promises.engine import book
from tests.promises.steps import confirm_cancel, shut_down, trade
from tests.promises.venues import reject

BARE_DENIAL = "37=NONE|20=3|150=8|39=8"  # with no OrdRejReason(103)


def test_a_bare_denial_of_a_slow_order_does_not_send_it_elsewhere(engine, desk, venue, other):
    desk.send(X)
    slow = venue.take()
    engine.let_pass(3)
    venue.expect_query(slow)
    venue.report(slow, BARE_DENIAL)
    engine.expect_silence(other, desk)

    venue.report(slow, "150=0")
    venue.fill(slow, "10", "100")
    desk.expect("150=0|11=X", "39=2|14=10|30=tresso")
    engine.expect_silence(other)
    assert engine.break_kinds() == []


@pytest.mark.parametrize("reply", [BARE_DENIAL, f"{BARE_DENIAL}|58=too many requests"], ids=["bare", "throttled"])
def test_a_refused_status_request_leaves_an_acknowledged_order_open(engine, desk, venue, reply):
    placement = open_x(desk, venue)
    engine.ops.refresh(engine.order("X").order_id, wait_seconds=0)
    venue.expect_query(placement)
    venue.report(placement, reply)
    engine.expect_silence(desk)

    assert engine.ops.kill().open_orders == 1
    confirm_cancel(venue, placement)
    desk.expect("150=4|11=X")


def test_a_cancelled_order_that_is_twice_shown_open_is_cancelled_again_and_is_a_break(engine, desk, venue):
    placement = open_x(desk, venue)
    desk.send(Y)
    confirm_cancel(venue, placement)
    desk.expect("150=6", "150=4")

    placement.canceled = False
    venue.report(placement, "150=0")
    assert engine.break_kinds() == []  # one report may be merely late
    venue.answer(placement)
    confirm_cancel(venue, placement)
    strays = [found.order_id for found in engine.ops.breaks("all") if found.kind == "stray_order"]
    assert strays == [engine.order("X").order_id]


def test_an_order_whose_status_requests_are_all_rejected_is_a_break_after_a_minute(engine, desk, venue):
    def reject_status_requests(seconds):
        for _ in range(seconds // 8):
            engine.let_pass(8)
            for message in venue.sync():
                reject(venue, message, "Unsupported message type")

    placement = open_x(desk, venue)
    shut_down(engine, desk)
    placement.trade("10", "100")
    engine.start().connect(venue)
    reject(venue, venue.expect_query(placement), "Unsupported message type")
    reject_status_requests(48)
    assert engine.break_kinds() == []
    reject_status_requests(16)
    assert engine.expect_break("unverifiable").order_id == engine.order("X").order_id
    assert engine.order("X").is_open


def test_an_order_at_a_venue_that_stays_down_is_a_break_after_a_minute(engine, desk, venue):
    open_x(desk, venue)
    engine.disconnect(venue)
    engine.let_pass(48)
    assert engine.break_kinds() == []
    engine.let_pass(16)
    engine.expect_break("unverifiable")
    engine.expect_silence(desk)


def test_orders_in_two_symbols_with_one_venue_id_each_get_their_own_fills(moonbase_engine, moonbase):
    desk = moonbase_engine.desk()
    desk.send("35=D|11=B|55=BTCUSD|54=1|38=2|40=2|44=100")
    push_bitcoin = moonbase.accept(order_id=7)
    desk.expect("150=0|11=B")
    desk.send("35=D|11=E|55=ETHUSD|54=1|38=2|40=2|44=10")
    push_ether = moonbase.accept(order_id=7)

    push_ether(filled_amount=2, filled_total=-20, is_active=False)
    desk.expect("150=0|11=E", "11=E|32=2|31=10|39=2")
    push_bitcoin(filled_amount=1, filled_total=-100)
    desk.expect("11=B|32=1|31=100|39=1")
    assert moonbase_engine.break_kinds() == []


@pytest.mark.parametrize("terms", ["55=ETHUSD|54=2", "55=ETHUSD|54=1", "55=BTCUSD|54=2"])
def test_a_strangers_trade_under_the_venue_id_of_an_old_order_is_not_our_fill(engine, desk, venue, terms):
    purchase = trade(desk, venue, "X", "54=1|38=10|44=100")
    venue.report(purchase, f"11=web-1|{terms}|38=25|150=2|39=2|32=25|31=3000|14=25|6=3000")
    engine.expect_silence(desk)
    assert engine.break_kinds() == ["unknown_order"]
    assert [(fill.quantity, fill.price) for fill in engine.ops.fills()] == [(10, 100)]


def test_a_bust_of_what_filled_before_a_replace_restates_the_order(engine, desk, venue):
    first = open_x(desk, venue)
    venue.fill(first, "9", "100", "17=T1")
    desk.expect("14=9")
    desk.send(replace("38=10|44=101"))
    confirm_cancel(venue, first)
    second = venue.accept("38=1|44=101")
    desk.expect("150=E", "150=5|11=Y|14=9|151=1")

    first.trade("-9", "100")
    venue.report(first, "20=1|150=1|19=T1|32=9|31=100")
    desk.expect("20=1|14=0", "150=D|378=5|11=Y|38=1|14=0|151=1")
    engine.expect_silence(venue)
    venue.fill(second, "1", "101")
    desk.expect("39=2|38=1|14=1|151=0")


@pytest.mark.settings(instruments={"BTC/USD": {"routing": "best_price"}})
def test_a_split_order_is_restated_when_one_of_its_parts_dies(engine, desk, venue, other):
    engine.show(book("99", "100", size=6), book("99", "99.5", "other", size=4))
    desk.send(X)
    larger, smaller = venue.accept("38=6"), other.accept("38=4")
    desk.expect("150=0|38=10|151=10")

    other.cancel(smaller)
    desk.expect("150=D|378=5|11=X|38=6|14=0|151=6")
    engine.expect_silence(venue, other)
    venue.fill(larger, "6", "100")
    desk.expect("39=2|38=6|14=6|151=0")


def test_a_day_order_ends_when_the_venue_is_done_with_it_for_the_day(engine, desk, venue):
    desk.send(f"{X}|59=0")
    placement = venue.accept()
    desk.expect("150=0")
    venue.report(placement, "150=3|39=3|151=0")
    desk.expect("35=8|11=X|14=0|151=0")
    assert not engine.order("X").is_open
