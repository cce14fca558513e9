"""A cancel's way to its venue: its turn, its retries and its deadline."""

from fixengine.core.at_venue import overdue
from fixengine.core.commands import CancelOrder, Kill, PlaceOrder, ResolveBreak
from fixengine.core.events import BreakRaised, CancelRejected, Execution
from fixengine.core.instructions import Cancel, Place
from fixengine.core.reports import CancelRefused, Refusal, VenueDown, VenueUp
from tests.core.rig import BTC, Rig, rules, terms


def with_open_orders(count, store=None):
    rig = Rig(rules(), store)
    for _ in range(count):
        rig.order("buy", 1, 100)
        rig.say("open")
    return rig


def refuse(rig, placed, refusal):
    return rig.handle(CancelRefused(placed[0], placed[1].id, refusal, "no"))


def test_a_cancel_goes_ahead_of_an_order_of_the_same_batch():
    rig = with_open_orders(1)
    for command in PlaceOrder("a", "next", BTC, terms("buy", 1, 99)), CancelOrder("a", "c", "o1"):
        rig.core.handle(command, rig.now, rig.now)
    assert [type(each) for each in rig.core.take_changes().instructions["north"]] == [Cancel, Place]


def test_only_a_window_of_cancels_is_out_but_a_silent_venue_holds_up_none():
    rig = with_open_orders(7)
    rig.state.venues["north"].cancels.window = 3
    rig.handle(Kill("ops"))
    assert rig.canceled == rig.placed[:3]
    rig.wait(2)
    assert rig.canceled == rig.placed[:6]
    rig.say("canceled", rig.placed[5])
    assert rig.canceled == rig.placed


def test_after_a_throttle_the_line_pauses_and_starts_again_slowly_with_those_never_sent():
    rig = with_open_orders(21)
    for number in range(1, 21):
        rig.handle(CancelOrder("a", f"c{number}", f"o{number}"))
    for placed in rig.placed[:20]:
        refuse(rig, placed, Refusal.THROTTLED)
    rig.handle(CancelOrder("a", "last", "o21"))
    rig.wait(0.9)
    assert len(rig.canceled) == 20
    rig.wait(0.1)
    assert rig.canceled[20:] == [rig.placed[20], *rig.placed[:3]]
    rig.say("canceled")
    assert rig.canceled[24:] == rig.placed[3:5]


def test_a_lost_cancel_is_sent_again_though_the_venue_answers_no_status_request():
    rig = with_open_orders(1)
    rig.handle(CancelOrder("a", "c", "o1"))
    rig.wait(4.9)
    assert len(rig.canceled) == 1
    rig.wait(0.1)
    assert len(rig.canceled) == 2


def test_a_cancel_that_only_waits_its_turn_at_a_slow_venue_is_not_repeated():
    rig = with_open_orders(10)
    rig.handle(Kill("ops"))
    for placed in rig.placed:
        rig.wait(2)
        rig.say("canceled", placed)
    assert rig.canceled == rig.placed


def test_a_kill_that_was_never_sent_goes_at_the_logon_after_a_restart(store):
    rig = with_open_orders(3, store)
    rig.handle(VenueDown("north", "gone"))
    rig.handle(Kill("ops"))
    assert Rig(rules(), store).canceled == rig.placed


def test_a_refused_kill_is_tried_again_within_seconds():
    rig = with_open_orders(1)
    rig.handle(Kill("ops"))
    refuse(rig, rig.placed[0], Refusal.FINAL)
    rig.wait(2)
    assert (len(rig.canceled), rig.breaks()) == (2, ["cancel_refused"])


def test_an_outage_raises_a_readable_number_of_breaks_which_resolve_themselves():
    rig = with_open_orders(overdue.MAX_LISTED + 50)
    rig.handle(VenueDown("north", "gone"))
    rig.handle(Kill("ops"))
    rig.wait(29.9)
    assert rig.breaks() == []
    rig.wait(0.1)
    assert rig.breaks() == ["cancel_unconfirmed"] * (overdue.MAX_LISTED + 1)
    rig.handle(VenueUp("north"))
    for placed in rig.placed[:-1]:
        rig.say("canceled", placed)
    assert rig.breaks() == ["cancel_unconfirmed"]
    rig.say("canceled")
    assert rig.breaks() == []


def test_an_acknowledged_break_is_raised_again_only_once_its_cause_has_gone_and_come_back():
    rig = with_open_orders(1)
    for _ in range(2):
        rig.handle(VenueDown("north", "gone"))
        rig.wait(60)
        assert rig.breaks() == ["unverifiable"]
        rig.handle(ResolveBreak(rig.last(BreakRaised).id, "ops", "seen"))
        rig.wait(600)
        assert rig.breaks() == []
        rig.handle(VenueUp("north"))
        rig.wait(0.1)
        rig.say("open", is_answer=True)


def test_a_replace_whose_cancel_never_left_is_refused_in_time_and_the_order_works_on():
    rig = Rig(rules())
    rig.order("buy", 1, 100)
    rig.say("pending")
    rig.replace("o1", "buy", 1, 99)
    rig.wait(30.1)
    assert (rig.last(CancelRejected).reason, rig.breaks()) == ("stale", [])
    assert (rig.say("open").status, rig.canceled) == ("new", [])


def test_a_replace_whose_cancel_is_unconfirmed_is_refused_in_time_and_the_order_then_ends():
    rig = with_open_orders(1)
    rig.replace("o1", "buy", 1, 99)
    rig.wait(30.1)
    assert (rig.last(CancelRejected).reason, rig.breaks()) == ("stale", ["cancel_unconfirmed"])
    rig.say("canceled")
    assert (rig.last(Execution).kind, len(rig.placed), rig.breaks()) == ("canceled", 1, [])
