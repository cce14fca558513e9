"""What is placed after its order was accepted: a fired stop, a replace's second half, a resized order."""

from decimal import Decimal as D

import pytest

from fixengine.core.commands import CancelOrder
from fixengine.core.events import BreakRaised, CancelRejected, Execution
from fixengine.core.orders import OrderType
from fixengine.core.reports import NoSuchOrder, NotSent, VenueDown, VenueUp
from fixengine.core.rules import Limits, Listing
from tests.core.rig import Rig, rules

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
