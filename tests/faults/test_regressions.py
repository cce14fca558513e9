"""Faults that the core once had, each at its smallest."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from fixengine.core.commands import CancelAll, ClientConnected, ClientDisconnected, Kill, Refresh, ResolveBreak
from fixengine.core.events import CancelRejected
from fixengine.core.instructions import Cancel, Place
from fixengine.core.orders import OrderType, Side, TimeInForce
from fixengine.core.reports import CancelRefused, OrderReport, Refusal, Snapshot
from fixengine.core.rules import Limits
from fixengine.core.states import Word
from fixengine.core.times import SECOND
from tests.faults.rig import NAMELESS, Rig, buy
from tests.faults.timeline import EPOCH


def ids(tickets):
    return [ticket.id for ticket in tickets]


def nameless(venue_id, filled=0, word=Word.OPEN, reply_to=None):
    """An order to buy 10 at 100."""
    terms = {"symbol": "BTC", "side": Side.BUY, "quantity": Decimal(10), "price": Decimal(100)}
    totals = {"filled": Decimal(filled), "notional": Decimal(100 * filled)}
    return OrderReport("a", reply_to and reply_to.id, venue_id, word, is_answer=reply_to is None, **totals, **terms)


def split(rig):
    rig.offer("a", 4)
    rig.offer("b", 6)
    return rig.place(buy(10))


@pytest.mark.parametrize("meanwhile", ["kill", "expiry", "disconnect"])
def test_an_order_reopened_by_a_bust_meets_what_passed_it_by(meanwhile):
    rig = Rig(disconnect_grace=2 * SECOND)
    rig.give(ClientConnected("desk"))
    expiry = EPOCH + (5 if meanwhile == "expiry" else 500) * SECOND
    ticket = rig.open(buy(10, time_in_force=TimeInForce.GTD, expire_at=expiry))
    rig.tell(ticket, Word.FILLED, 10, 100, ("T1", 10, 100))
    rig.give(*{"kill": [Kill("ops")], "expiry": [], "disconnect": [ClientDisconnected("desk")]}[meanwhile])
    rig.wait(10)
    rig.bust(ticket, "T1", Word.OPEN, 0)
    rig.wait(1)
    assert ids(rig.sent(Cancel)) == [ticket.id]


def test_a_cancel_that_a_fill_overtook_still_holds_when_the_fill_is_busted():
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.give(CancelAll("desk", "M"))
    rig.sent(Cancel)
    rig.tell(ticket, Word.FILLED, 10, 100, ("T1", 10, 100))
    rig.bust(ticket, "T1", Word.OPEN, 0)
    assert ids(rig.sent(Cancel)) == [ticket.id]


def test_a_bust_alone_leaves_a_reopened_order_working():
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.tell(ticket, Word.FILLED, 10, 100, ("T1", 10, 100))
    rig.bust(ticket, "T1", Word.OPEN, 0)
    rig.wait(1)
    assert (rig.sent(Cancel), rig.executions[-1].leaves) == ([], 10)


def test_a_lost_correction_of_a_price_is_a_break():
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.tell(ticket, Word.OPEN, 4, 100, ("T1", 4, 100))
    rig.wait(60)
    rig.answer_twice(ticket, Word.OPEN, 4, "99.5")
    assert (rig.breaks, rig.fills) == (["price_mismatch"], [(4, 100)])


@pytest.mark.parametrize("average", ["99.83333333", "99.83", "99.8", "100"])
def test_a_rounded_average_is_no_break(average):
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.tell(ticket, Word.OPEN, 2, 100, ("T1", 2, 100))
    rig.tell(ticket, Word.OPEN, 3, average, ("T2", 1, "99.5"))
    rig.wait(60)
    rig.answer_twice(ticket, Word.OPEN, 3, average)
    assert rig.breaks == []


def test_after_a_lost_bust_an_order_held_for_filled_is_cancelled_and_its_next_trade_reported():
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.tell(ticket, Word.FILLED, 10, 100, ("T1", 10, 100))
    rig.tell(ticket, Word.OPEN, 0, is_answer=True)
    rig.answer_twice(ticket, Word.OPEN, 0)
    assert (rig.breaks, set(ids(rig.sent(Cancel)))) == (["shortfall"], {ticket.id})
    rig.tell(ticket, Word.OPEN, 3, 99, ("T2", 3, 99))
    assert rig.fills == [(10, 100), (3, 99)]


def test_after_a_lost_bust_a_leg_held_for_filled_is_cancelled_though_its_order_is_open():
    rig = Rig()
    first, _ = split(rig)
    rig.tell(first, Word.FILLED, 4, 100, ("T1", 4, 100))
    rig.tell(first, Word.OPEN, 0, is_answer=True)
    rig.answer_twice(first, Word.OPEN, 0)
    assert set(ids(rig.sent(Cancel))) == {first.id}


def test_an_unpriced_total_that_the_venue_takes_back_does_not_hold_the_order_open():
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.tell(ticket, Word.OPEN, 5)
    rig.answer_twice(ticket, Word.CANCELED, 0)
    assert (rig.breaks, rig.executions[-1].status) == (["shortfall"], "canceled")


def test_a_trade_with_no_total_that_overtakes_another_leads_to_no_invented_price():
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.tell(ticket, Word.OPEN, trade=("T2", 1, "97.5"))
    rig.tell(ticket, Word.OPEN, 3, 98, ("T1", 3, 98))
    assert (rig.fills, rig.breaks) == ([(1, Decimal("97.5")), (3, 98)], [])


def test_a_given_up_order_that_was_cancelled_with_no_total_is_asked_about():
    rig = Rig()
    [ticket] = rig.place(buy(10))
    rig.deny_twice(ticket)
    rig.tell(ticket, Word.CANCELED)
    assert rig.engine.core.state.placements[ticket.id].in_doubt


def test_an_order_that_the_venue_called_filled_is_never_rejected_as_unknown():
    rig = Rig()
    [ticket] = rig.place(buy(10))
    rig.tell(ticket, Word.FILLED, 10)
    rig.deny_twice(ticket)
    assert (rig.executions[-1].status, rig.breaks) == ("new", ["missing_order"])


def test_a_replace_waits_for_a_leg_that_turned_up_after_it_was_given_up():
    rig = Rig()
    first, second = split(rig)
    rig.tell(first, Word.OPEN, 0)
    rig.deny_twice(second, "b")
    rig.tell(second, Word.OPEN, 0, venue="b")
    rig.replace(buy(10, 99))
    rig.tell(first, Word.CANCELED, 0)
    assert rig.sent(Place) == []
    rig.tell(second, Word.CANCELED, 6, 100, venue="b")
    assert [ticket.quantity for ticket in rig.sent(Place)] == [4]


def test_a_cancel_after_a_refused_one_goes_to_every_leg_at_once():
    rig = Rig()
    first, second = split(rig)
    rig.tell(first, Word.OPEN, 0)
    rig.tell(second, Word.OPEN, 0, venue="b")
    rig.cancel()
    rig.sent(Cancel)
    rig.give(CancelRefused("a", first.id, Refusal.FINAL, "no"))
    rig.cancel("Z")
    assert ids(rig.sent(Cancel)) == [first.id, second.id]


def test_an_order_works_on_when_its_replace_and_then_its_cancel_are_refused():
    rig = Rig()
    ticket = rig.open(buy(10))
    rig.replace(buy(10, 99))
    rig.cancel("Z")
    rig.give(CancelRefused("a", ticket.id, Refusal.FINAL, "no"))
    assert [event.cl_ord_id for event in rig.events if isinstance(event, CancelRejected)] == ["Y", "Z"]
    assert rig.breaks == []


@pytest.mark.parametrize("limit", ["max_order_notional", "max_open_notional"])
def test_a_stop_that_fires_into_a_gap_keeps_within_the_notional_limits(limit):
    rig = Rig(limits=Limits(**{limit: Decimal(1_100)}))
    rig.offer("a", 10, 100)
    rig.place(buy(10, None, type=OrderType.STOP, stop_price=Decimal(101)))
    rig.offer("a", 10, 150)
    rig.wait(5)
    assert (rig.sent(Place), rig.breaks) == ([], ["stuck_stop"])
    assert limit in rig.events[-1].text


@pytest.mark.parametrize("filled", [4, 10])
def test_a_late_reply_does_not_give_one_venue_order_two_owners(filled):
    rig = Rig(NAMELESS)
    [first] = rig.place(buy(10))
    rig.snapshot()
    rig.snapshot()
    rig.place(buy(10), "twin")
    rig.snapshot(nameless("V1", filled))
    rig.give(nameless("V1", filled, reply_to=first))
    assert (rig.fills, rig.breaks) == ([(filled, 100)], ["anomaly"])


@pytest.mark.parametrize("oddity", [{"quantity": Decimal("9.999")}, {"created_at": EPOCH - 600 * SECOND}])
def test_a_lost_order_that_the_venue_may_have_rounded_or_misdated_is_a_break_and_not_rejected(oddity):
    rig = Rig(NAMELESS)
    rig.place(buy(10))
    for _ in range(3):
        rig.snapshot(replace(nameless("V1", 9, Word.CANCELED), **oddity))
    assert (rig.executions, rig.breaks) == ([], ["ambiguous_match"])


def test_an_order_with_a_placements_very_terms_is_not_lost_to_another_whose_terms_are_near():
    rig = Rig(NAMELESS)
    rig.place(buy(9_999), "never sent")
    rig.place(buy(10_000))
    for _ in range(3):
        rig.snapshot(replace(nameless("V1", 4), quantity=Decimal(10_000)))
    told = [(report.cl_ord_id, report.kind) for report in rig.executions]
    assert (told, rig.breaks) == ([("X", "new"), ("X", "fill"), ("never sent", "rejected")], [])


def test_an_order_that_could_be_either_of_two_placements_lets_neither_be_rejected():
    rig = Rig(NAMELESS)
    assert rig.place(buy(9_999), "less") and rig.place(buy(10_001), "more")
    for _ in range(3):
        rig.snapshot(replace(nameless("V1", 4), quantity=Decimal(10_000)))
    assert (rig.executions, rig.breaks) == ([], ["ambiguous_match"] * 2)


def test_an_id_that_comes_round_again_with_the_same_terms_is_the_new_orders():
    rig = Rig(NAMELESS)
    [old] = rig.place(buy(10))
    rig.give(replace(nameless("V1", 0, Word.CANCELED, reply_to=old), created_at=rig.clock.now()))
    rig.wait(86_400)
    [new] = rig.place(buy(10), "next")
    rig.snapshot(replace(nameless("V1", 10, Word.FILLED), created_at=rig.clock.now()))
    assert [event.fill.placement_id for event in rig.executions if event.fill] == [new.id]


def test_a_late_refusal_does_not_close_the_order_that_was_taken_for_it():
    rig = Rig(NAMELESS)
    [ticket] = rig.place(buy(10))
    rig.snapshot(nameless("V1"))
    rig.give(OrderReport("a", ticket.id, word=Word.REJECTED))
    assert (rig.executions[-1].status, rig.breaks) == ("new", ["anomaly"])


def test_the_watch_on_an_ambiguous_placement_ends():
    rig = Rig(NAMELESS)
    rig.place(buy(10))
    candidates = nameless("V1", word=Word.CANCELED), nameless("V2", word=Word.CANCELED)
    rig.snapshot(*candidates)
    rig.give(ResolveBreak(rig.events[-1].id, "ops", "cannot tell", close_placement=True))
    rig.wait(15 * 60)
    rig.snapshot(*candidates)
    assert rig.engine.core.state.orders == {}


def test_a_closed_order_that_no_snapshot_reaches_is_not_asked_about_for_ever():
    rig = Rig(NAMELESS)
    [ticket] = rig.place(buy(10))
    rig.give(nameless("V1", 10, Word.FILLED, reply_to=ticket))
    rig.give(Refresh(rig.executions[0].order_id))
    rig.snapshot(since=None)
    assert (rig.breaks, rig.engine.core.state.orders) == (["unverifiable"], {})


def test_a_snapshot_from_before_the_clock_stepped_back_says_nothing_of_a_later_order():
    rig = Rig(NAMELESS)
    old = Snapshot("a", "BTC", (), rig.clock.now(), 0)
    rig.clock.offset = -20 * SECOND
    rig.place(buy(10))
    rig.give(old, old)
    assert rig.executions == []
