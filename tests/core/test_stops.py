"""Orders that the engine holds: stops, pairs of which one cancels the other, and orders that expire."""

from datetime import time
from zoneinfo import ZoneInfo

import pytest

from fixengine.core.commands import CancelOrder
from fixengine.core.events import BreakRaised, BreakResolved, CancelRejected, Execution
from fixengine.core.orders import OrderType, TimeInForce
from fixengine.core.reports import VenueDown, VenueUp
from fixengine.core.times import SECOND
from tests.core.rig import NOON, Rig, rules


def quoted(rig, bid, ask=None):
    return rig.book("north", bids=[(bid, 9)], asks=[(ask or bid + 1, 9)])


@pytest.fixture
def rig():
    rig = Rig(rules(balances={"BTC": 5, "USD": 1000}))
    quoted(rig, 100)
    return rig


def test_a_buy_stop_fires_when_the_ask_reaches_it(rig):
    rig.order("buy", 1, None, 110, type=OrderType.STOP)
    assert rig.last(Execution).kind == "new"
    quoted(rig, 109, "109.99")
    assert rig.placed == []
    quoted(rig, 109, 110)
    quoted(rig, 120)
    assert rig.legs() == [("north", "1", "111.1")]


def test_a_sell_stop_limit_fires_when_the_bid_reaches_it_and_then_rests(rig):
    rig.order("sell", 1, 89, 90, type=OrderType.STOP_LIMIT)
    quoted(rig, "90.01", 91)
    assert rig.placed == []
    quoted(rig, 90)
    assert rig.say("open") is None
    assert (rig.legs(), rig.canceled) == ([("north", "1", "89")], [])


def test_a_held_stop_is_replaced_and_cancelled_with_no_venue(rig):
    rig.order("sell", 1, None, 90, type=OrderType.STOP)
    assert rig.replace(rig.name, "sell", 2, None, 80, type=OrderType.STOP) is None
    assert rig.last(Execution).kind == "replaced"
    quoted(rig, 85)
    rig.handle(CancelOrder("a", "c", rig.name))
    quoted(rig, 70)
    assert (rig.last(Execution).kind, rig.placed) == ("canceled", [])


def test_a_stop_waits_out_a_stale_book_and_the_operator_is_warned(rig):
    rig.order("sell", 1, None, 90, type=OrderType.STOP)
    rig.wait(11)
    rig.wait(10)
    rig.wait(10)
    assert [event.kind for event in rig.events if isinstance(event, BreakRaised)] == ["stale_book"]
    quoted(rig, 80)
    rig.wait(0.1)
    assert len(rig.placed) == 1 and rig.last(BreakResolved).by == "fixengine"


def test_a_stop_stays_armed_while_it_has_nowhere_to_go(rig):
    rig.order("sell", 1, None, 90, type=OrderType.STOP)
    rig.handle(VenueDown("north", "gone"))
    quoted(rig, 80)
    assert rig.placed == []
    rig.handle(VenueUp("north"))
    rig.wait(0.1)
    assert len(rig.placed) == 1


def test_a_stop_that_gaps_past_the_balance_is_a_break_and_trades_when_the_price_returns(rig):
    rig.order("buy", 5, None, 110, type=OrderType.STOP)
    quoted(rig, 300)
    rig.wait(5)
    assert (rig.last(Execution).kind, rig.placed) == ("new", [])
    assert rig.last(BreakRaised).kind == "stuck_stop" and "available balance" in rig.last(BreakRaised).text
    quoted(rig, 99)
    rig.wait(0.5)
    assert rig.legs() == [("north", "5", "101")]
    rig.fill(5)
    assert rig.last(BreakResolved).by == "fixengine"


def test_a_pair_reserves_once_and_its_stop_sends_only_what_the_confirmed_cancel_leaves(rig):
    assert rig.order("sell", 5, 120, 90, type=OrderType.OCO) is None
    rig.say("open")
    assert rig.state.ledger.accounts["a"].reserved["BTC"] == 5
    quoted(rig, 90)
    assert rig.canceled == rig.placed
    rig.fill(2)
    assert len(rig.placed) == 1
    rig.say("canceled")
    assert rig.legs() == [("north", "5", "120"), ("north", "3", "89.1")]
    assert rig.fill(3).status == "filled"


@pytest.mark.parametrize(("keep_stop", "then"), [(False, []), (True, [("north", "3", "89.1")])])
def test_a_fill_of_the_limit_cancels_the_stop_or_shrinks_it(rig, keep_stop, then):
    rig.order("sell", 5, 120, 90, type=OrderType.OCO, keep_stop=keep_stop)
    rig.fill(2)
    quoted(rig, 90)
    assert bool(rig.canceled) == keep_stop
    rig.say("canceled")
    assert rig.legs()[1:] == then


def test_a_pair_with_its_stop_on_the_wrong_side_is_refused(rig):
    assert "is not below" in rig.order("sell", 1, 120, 130, type=OrderType.OCO)


@pytest.mark.parametrize(("day_end", "hours"), [(time(17), 10), (time(7), 24), (time(6), 23)])
def test_a_day_order_expires_at_the_next_end_of_day_in_its_time_zone(day_end, hours):
    rig = Rig(rules(day_end=day_end.replace(tzinfo=ZoneInfo("America/New_York"))))
    rig.order("buy", 1, 100, time_in_force=TimeInForce.DAY)
    assert rig.say("open").terms.expire_at == NOON + hours * 3_600_000_000


def test_a_replacement_that_expires_while_the_old_order_is_being_cancelled_is_never_placed(rig):
    rig.order("buy", 1, 90)
    rig.say("open")
    rig.replace(rig.name, "buy", 1, 101, time_in_force=TimeInForce.GTD, expire_at=NOON + 5 * SECOND)
    rig.wait(5)
    rig.say("canceled")
    assert rig.legs() == [("north", "1", "90")]
    assert rig.last(CancelRejected).text == "too late: the new expiry time has passed"
    assert rig.last(Execution).kind == "canceled"


def test_the_expiries_of_closed_orders_are_not_kept(rig):
    rig.order("buy", 1, 90, time_in_force=TimeInForce.DAY)
    rig.say("open")
    for _ in range(300):
        rig.order("buy", "0.01", 1, time_in_force=TimeInForce.DAY)
        rig.fill("0.01")
    rig.wait(1)
    assert len(rig.state.expiries) == 1
    rig.wait(12 * 3_600)
    assert rig.canceled == rig.placed[:1]
