"""What is placed after its order was accepted: a fired stop, a replace's second half, a resized order."""

from decimal import Decimal as D

import pytest

from fixengine.core.commands import CancelOrder, PlaceOrder, ResolveBreak
from fixengine.core.events import BreakRaised, CancelRejected, Execution
from fixengine.core.orders import OrderType, TimeInForce
from fixengine.core.reports import (
    CancelRefused,
    NoSuchOrder,
    NotSent,
    OrderReport,
    Refusal,
    TradeAmended,
    VenueDown,
    VenueUp,
)
from fixengine.core.rules import Limits, Listing
from fixengine.core.states import Word
from fixengine.core.times import SECOND
from fixengine.core.working import gate
from tests.core.rig import BTC, Rig, rules, terms

STOP = {"type": OrderType.STOP}


def long(quantity, **options):
    rig = Rig(rules(**options))
    rig.book("north", bids=[(100, 9)])
    rig.order("buy", quantity, 101)
    rig.fill(quantity)
    rig.placed.clear()
    return rig


def sell_by_hand(rig, quantity):
    rig.order("sell", quantity, 100)
    rig.fill(quantity)
    rig.placed.pop()


def test_a_resting_reduce_only_order_shrinks_with_the_position():
    rig = long(10)
    rig.order("sell", 10, 120, reduce_only=True)
    rig.say("open")
    sell_by_hand(rig, 6)
    told = rig.say("canceled")
    assert (told.kind, told.leaves, rig.legs()) == ("restated", 4, [("north", "10", "120"), ("north", "4", "120")])
    rig.say("open")
    sell_by_hand(rig, 4)
    assert (rig.say("canceled").kind, len(rig.placed)) == ("canceled", 2)


def test_of_two_reduce_only_orders_the_later_gives_way_and_is_not_placed_again():
    rig = long(10)
    for price in (120, 130):
        rig.order("sell", 5, price, reduce_only=True)
        rig.say("open")
    sell_by_hand(rig, 5)
    assert rig.canceled == rig.placed[1:]
    assert (rig.say("canceled").kind, len(rig.placed)) == ("canceled", 2)


def test_a_reduce_only_stop_waits_for_a_sale_that_is_in_flight():
    rig = long(10)
    rig.order("sell", 10, None, 95, reduce_only=True, **STOP)
    rig.order("sell", 6, type=OrderType.MARKET)
    rig.book("north", bids=[(95, 9)])
    assert len(rig.placed) == 1
    rig.fill(6)
    rig.wait(0.1)
    assert rig.legs()[1:] == [("north", "4", "94.05")]


def test_a_late_fill_of_a_replaced_order_shrinks_its_successor():
    rig = Rig(rules())
    rig.order("buy", 10, 100)
    rig.say("open")
    rig.replace("o1", "buy", 10, 99)
    rig.say("canceled")
    rig.say("open")
    rig.fill(4, placed=rig.placed[0], word="canceled")
    rig.say("canceled")
    assert rig.legs()[1:] == [("north", "10", "99"), ("north", "6", "99")]
    assert rig.fill(6).status == "filled"


def test_a_replace_waits_for_our_own_order_that_is_on_its_way_out():
    rig = Rig(rules(listings=(Listing("north", "BTC"),)))
    for side, price in (("buy", 99), ("sell", 101)):
        rig.order(side, 1, price)
        rig.say("open")
    bid, offer = rig.placed
    assert "would trade with another" in rig.replace("o1", "buy", 1, 101)
    rig.handle(CancelOrder("a", "c", "o2"))
    assert rig.replace("o1", "buy", 1, 101) is None
    rig.say("canceled", bid)
    assert len(rig.placed) == 2
    rig.say("canceled", offer)
    rig.wait(0.1)
    assert rig.legs()[2:] == [("north", "1", "101")]


@pytest.mark.parametrize("seconds", [29, 31])
def test_a_replace_outlasts_an_outage_for_as_long_as_an_order_may_age(seconds):
    rig = Rig(rules(listings=(Listing("north", "BTC"),)))
    rig.order("buy", 1, 100)
    rig.say("open")
    rig.replace("o1", "buy", 1, 99)
    rig.say("canceled")
    rig.handle(VenueDown("north", "gone"))
    rig.handle(NotSent("north", rig.placed[1][1].id, "the link is down"))
    for _ in range(seconds):
        rig.wait(1)
    rig.handle(VenueUp("north"))
    if seconds < 30:
        assert rig.say("open").kind == "replaced"
    else:
        assert (len(rig.placed), rig.last(CancelRejected).is_replace, rig.last(Execution).kind) == (2, True, "canceled")


def test_a_stop_goes_to_a_worse_venue_only_after_three_refusals():
    rig = long(1)
    rig.order("sell", 1, None, 95, **STOP)
    rig.book("south", bids=[("94.5", 9)])
    rig.book("north", bids=[(95, 9)])
    for _ in range(3):
        rig.say("rejected")
        rig.wait(1)
    assert [venue for venue, _ in rig.placed] == ["north", "north", "north", "south"]


def test_a_stop_is_held_within_a_collar_that_is_tighter_than_its_slippage():
    rig = Rig(rules(Limits(price_collar=D("0.002"))))
    rig.book("north", bids=[(101, 9)])
    rig.order("sell", 1, None, 100, **STOP)
    rig.book("north", bids=[(100, 9)])
    assert rig.legs() == [("north", "1", "99.8")]


def test_a_stop_over_the_venues_largest_order_goes_in_parts():
    rig = Rig(rules(listings=(Listing("north", "BTC", max_quantity=D(4)),)))
    rig.book("north", bids=[(100, 9)])
    rig.order("sell", 6, None, 100, **STOP)
    rig.fill(4)
    assert rig.fill(2).status == "filled"


@pytest.mark.parametrize("cause", ["dust", "lost"])
def test_a_stop_that_cannot_go_on_is_cancelled_and_stays_a_break(cause):
    rig = Rig(rules(listings=(Listing("north", "BTC", min_quantity=D(1)),)))
    rig.book("north", bids=[(100, 9)])
    rig.order("sell", 2, None, 100, **STOP)
    if cause == "dust":
        rig.fill("1.5")
        rig.say("canceled")
    for _ in range(2 if cause == "lost" else 0):
        rig.wait(5)
        rig.handle(NoSuchOrder("north", rig.placed[0][1].id))
    assert (rig.last(Execution).kind, len(rig.placed), rig.breaks()) == ("canceled", 1, ["stuck_stop"])
    assert "no longer being tried" in rig.last(BreakRaised).text


@pytest.mark.parametrize(("bid", "fires"), [(95, True), (94, False), (1, False)])
def test_a_book_with_one_side_is_sound_only_near_its_last_mid(bid, fires):
    rig = Rig(rules())
    rig.show("north", [("99.5", 9)], [("100.5", 9)])
    rig.order("sell", 1, None, 95, **STOP)
    rig.show("north", [(bid, 9)], [])
    assert bool(rig.placed) == fires


def test_a_frozen_book_that_holds_a_stop_back_is_a_break():
    rig = long(1)
    rig.order("sell", 1, None, 95, **STOP)
    for _ in range(3):
        rig.book("north", bids=[(100, 9)])
        rig.book("south", bids=[(60, 9)])
        rig.wait(5)
    assert (rig.placed, rig.breaks()) == ([], ["stale_book"])
    assert "south's 60 would fire one" in rig.last(BreakRaised).text


def test_two_reduce_only_stop_limits_share_what_is_left_of_the_position():
    rig = long(10)
    for _ in range(2):
        rig.order("sell", 5, 95, 96, type=OrderType.STOP_LIMIT, reduce_only=True)
    sell_by_hand(rig, 3)
    rig.book("north", bids=[(94, 9)])
    for placed in rig.placed:
        rig.say("open", placed)
    rig.wait(6)
    assert (rig.legs(), rig.canceled, rig.breaks()) == ([("north", "5", "95"), ("north", "2", "95")], [], [])


def test_a_price_that_only_a_refused_replace_would_have_fired_at_fires_nothing():
    rig = long(10)
    rig.order("sell", 10, 120, 80, type=OrderType.OCO)
    rig.say("open")
    rig.replace(rig.name, "sell", 2, 120, 99, type=OrderType.OCO)
    rig.book("north", bids=[(98, 9)])
    rig.handle(CancelRefused("north", rig.placed[0][1].id, Refusal.FINAL, "no"))
    rig.wait(6)
    assert (len(rig.placed), len(rig.canceled), rig.breaks()) == (1, 1, [])


def test_a_stop_that_our_own_order_blocks_does_not_go_to_a_far_worse_venue():
    rig = long(10)
    rig.order("buy", "0.01", 95, client="b", venue="north")
    rig.order("sell", 10, None, 96, **STOP)
    rig.book("south", bids=[(88, 99)], asks=[("95.2", 9)])
    rig.book("north", bids=[(95, 9)])
    rig.wait(5)
    assert (len(rig.placed), rig.breaks()) == (1, ["stuck_stop"])


def test_a_bust_of_the_fill_that_cancelled_a_pairs_stop_arms_it_again():
    rig = long(10)
    rig.order("sell", 10, 120, 90, type=OrderType.OCO)
    rig.fill(1)
    venue, ticket = rig.placed[0]
    rig.handle(TradeAmended("b", "t1", OrderReport(venue, ticket.id, word=Word.OPEN, filled=D(0))))
    rig.book("north", bids=[(80, 9)])
    assert rig.canceled == rig.placed


def test_an_expiry_that_a_placed_replace_has_put_off_does_not_end_the_order():
    rig = Rig(rules())
    rig.order("buy", 1, 100, time_in_force=TimeInForce.GTD, expire_at=rig.now + SECOND)
    rig.say("open")
    rig.replace("o1", "buy", 1, 100, time_in_force=TimeInForce.GTD, expire_at=rig.now + 60 * SECOND)
    rig.say("canceled")
    rig.wait(1.5)
    assert (rig.say("open").status, len(rig.canceled)) == ("new", 1)
    rig.wait(59)
    assert rig.say("canceled").kind == "expired"


@pytest.mark.parametrize(
    ("side", "quantity", "stop", "lowers"),
    [
        ("buy", 10, 90, False),
        ("buy", 8, 110, True),
        ("sell", 8, 85, True),
        ("sell", 8, 101, False),
        ("buy", 10, 110, False),
    ],
)
def test_a_stop_lowers_risk_only_if_it_is_no_readier_to_fire_and_worth_no_more(side, quantity, stop, lowers):
    assert gate.lowers_risk(terms(side, 10, None, 100), terms(side, quantity, None, stop)) == lowers


def test_the_answer_to_a_request_holds_nothing_of_the_orders_that_it_set_off():
    rig = long(1)
    rig.order("sell", 1, None, 95, client="b", **STOP)
    rig.now += 9 * SECOND
    rig.book("south", bids=[(94, 9)])
    rig.now += 2 * SECOND  # north's book, which held the stop back, is now stale
    answer = rig.core.handle(PlaceOrder("a", "mine", BTC, terms("sell", 1, None, 50, **STOP)), rig.now, rig.now)
    assert [event.client for event in answer] == ["a"]
    assert "b" in [event.client for event in rig.core.take_changes().events]


def test_a_pairs_stop_is_armed_again_though_the_last_bust_is_of_a_limit_that_was_replaced():
    rig = long(10)
    rig.order("sell", 10, 120, 90, type=OrderType.OCO)
    rig.fill(1)
    rig.replace(rig.name, "sell", 10, 121, 90, type=OrderType.OCO)
    rig.say("canceled")
    rig.fill(1)
    for (venue, ticket), word in zip(rig.placed[::-1], (Word.OPEN, Word.CANCELED), strict=True):
        rig.handle(TradeAmended("b", "t1", OrderReport(venue, ticket.id, word=word, filled=D(0))))
    rig.book("north", bids=[(80, 9)])
    assert rig.canceled == rig.placed


@pytest.mark.parametrize(("stop", "is_refused"), [(80, True), (95, False), (96, False)])
def test_a_stop_limit_that_has_fired_cannot_have_its_stop_moved_away(stop, is_refused):
    rig = long(10)
    rig.order("sell", 10, "94.9", 95, type=OrderType.STOP_LIMIT)
    rig.book("north", bids=[(94, 9)])
    rig.say("open")
    refusal = rig.replace(rig.name, "sell", 10, 79, stop, type=OrderType.STOP_LIMIT)
    assert (refusal is not None and "too late" in refusal, not rig.canceled) == (is_refused, is_refused)


def test_reduce_only_stops_that_one_tick_wakes_share_what_is_left_of_the_position():
    rig = long(20)
    for _ in range(2):
        rig.order("sell", 10, None, 95, reduce_only=True, **STOP)
    rig.order("sell", 15, type=OrderType.MARKET)
    rig.book("north", bids=[(94, 99)])
    rig.fill(15, 100, word="filled")
    rig.wait(1)
    assert [quantity for _, quantity, _ in rig.legs()] == ["15", "5"]


def test_stops_that_one_tick_wakes_share_the_balance():
    rig = Rig(rules(balances={"USD": 2150}))
    rig.book("north", asks=[(99, 99)])
    for _ in range(2):
        assert rig.order("buy", 10, None, 100, **STOP) is None
    rig.book("north", asks=[(120, 99)])
    rig.book("north", asks=[(112, 99)])
    assert rig.placed == []
    rig.wait(1)
    assert rig.legs() == [("north", "10", "113.12")]


def test_an_acknowledged_break_for_one_venues_stops_does_not_hide_that_others_go_blind():
    rig = long(10)
    rig.book("south", bids=[(100, 9)])
    rig.order("sell", 1, None, 95, venue="south", **STOP)
    rig.order("sell", 9, None, 95, **STOP)
    rig.handle(VenueDown("south", "maintenance"))
    for _ in range(15):
        rig.book("north", bids=[(100, 9)])
        rig.wait(1)
    assert rig.last(BreakRaised).text.startswith("south's sell stops in BTC/USD are waiting")
    rig.handle(ResolveBreak(rig.last(BreakRaised).id, "ops", "the desk knows"))
    for _ in range(30):
        rig.wait(1)
    assert rig.breaks() == ["stale_book"]
    assert rig.last(BreakRaised).text.startswith("sell stops in BTC/USD are waiting")
