"""Venues that have no status request: a replay or a mass status is the answer, and a cancel is the probe."""

from decimal import Decimal

import pytest

from fixengine.core.instructions import Cancel, Query, Survey
from fixengine.core.reports import NoSuchOrder, OrderReport, Snapshot, TradeAmended, VenueDoubted, VenueDown, VenueUp
from fixengine.core.states import Word
from tests.core.broker_rig import ONLY_MASS_STATUS, ONLY_REPLAYS, BrokerRig, broker_rules

RESET, RELINK = [VenueDoubted("north", "the sequence was reset")], [VenueDown("north", "cut"), VenueUp("north")]


def answer_for(rig, seconds, listed=()):
    """The venue denies each probe, and its mass status lists only these."""
    for _ in range(seconds):
        count = len(rig.instructions)
        rig.wait(1)
        for each in rig.instructions[count:]:
            if isinstance(each, Cancel):
                rig.deny(each)
            elif isinstance(each, Survey):
                rig.handle(Snapshot("north", each.symbol, listed if each.symbol == "BTC" else (), rig.now, None))


def test_a_gapless_replay_is_the_answer():
    rig = BrokerRig(broker_rules(able=ONLY_REPLAYS))
    placed = rig.rest("buy", 10, 100)
    rig.handle(VenueDown("north", "cut"))
    rig.tell(placed, "open", 4, ("T1", 4, 100))
    rig.handle(VenueUp("north"))
    rig.ticks(130)
    assert (rig.told(), rig.breaks(), rig.sent(Query | Survey | Cancel)) == (["new", "fill"], [], [])


def test_a_reset_is_a_break_until_the_order_is_heard_of():
    rig = BrokerRig(broker_rules(able=ONLY_REPLAYS))
    placed = rig.rest("buy", 10, 100)
    rig.handle(*RESET)
    rig.ticks(5)
    assert rig.breaks() == ["unverifiable"]
    rig.tell(placed, "open", 6, ("T2", 2, 100), average_price=100)
    assert (rig.breaks(), rig.moved()["BTC"]) == ([], 6)


@pytest.mark.parametrize(("able", "meanwhile"), [(ONLY_REPLAYS, RELINK), (ONLY_MASS_STATUS, [])])
def test_an_order_is_given_up_when_two_probes_are_denied_and_no_report_was_lost(able, meanwhile):
    rig = BrokerRig(broker_rules(able=able))
    rig.order("buy", 10, 100)
    for report in meanwhile:
        rig.handle(report)
    answer_for(rig, 20)
    assert (rig.told(), rig.breaks(), len(rig.placed)) == (["rejected"], [], 1)


@pytest.mark.parametrize(("able", "meanwhile"), [(ONLY_REPLAYS, RESET), (ONLY_MASS_STATUS, RELINK)])
def test_after_lost_reports_a_denied_order_may_have_filled_and_stays_open(able, meanwhile):
    rig = BrokerRig(broker_rules(able=able))
    rig.order("buy", 10, 100)
    for report in meanwhile:
        rig.handle(report)
    answer_for(rig, 20)
    assert (rig.told(), rig.breaks()[-1]) == ([], "unknown_outcome")


def test_a_mass_status_that_lists_filled_orders_makes_a_denial_good():
    rig = BrokerRig(broker_rules(able=ONLY_MASS_STATUS))
    rig.tell(filled := rig.rest("buy", 1, 100), "filled", 1, ("T1", 1, 100), venue_order_id="V1")
    rig.order("buy", 10, 100)
    for report in RELINK:
        rig.handle(report)
    answer_for(rig, 20, (OrderReport("north", filled, "V1", Word.FILLED, Decimal(1), is_answer=True),))
    assert (rig.told()[-1], rig.breaks()) == ("rejected", [])


def test_a_pending_order_whose_acceptance_may_be_lost_can_still_be_cancelled():
    rig = BrokerRig(broker_rules(able=ONLY_REPLAYS))
    rig.order("buy", 10, 100, name="X")
    rig.say("pending")
    rig.handle(*RESET)
    rig.cancel("X")
    rig.ticks(5)
    rig.tell(rig.sent(Cancel)[0].id, "canceled", 0)
    assert rig.told()[-1] == "canceled"


def test_an_open_order_that_a_routine_mass_status_leaves_out_is_a_break():
    rig = BrokerRig(broker_rules(able=ONLY_MASS_STATUS))
    rig.wait(1)
    rig.rest("buy", 10, 100)
    answer_for(rig, 130)
    assert rig.breaks() == ["unverifiable"]


def test_a_closed_order_that_a_mass_status_leaves_out_is_not_asked_about_for_ever():
    rig = BrokerRig(broker_rules(able=ONLY_MASS_STATUS))
    rig.tell(rig.rest("buy", 10, 100), "filled", None, ("T1", 10, 100))
    answer_for(rig, 10)
    assert (rig.state.orders, rig.breaks()) == ({}, ["unverifiable"])


def test_a_total_that_comes_in_order_counts_at_once_after_a_bust():
    rig = BrokerRig(broker_rules(able=ONLY_REPLAYS))
    placed = rig.rest("buy", 10, 100)
    rig.tell(placed, "open", 4, ("T1", 4, 100))
    rig.handle(TradeAmended("A1", "T1", OrderReport("north", placed, word=Word.OPEN, filled=Decimal(0))))
    rig.tell(placed, "open", 6, ("T3", 2, 100), average_price=100)
    rig.ticks(5)
    assert rig.moved()["BTC"] == 6


def test_only_a_total_ends_the_break_of_a_reset():
    rig = BrokerRig(broker_rules(able=ONLY_REPLAYS))
    placed = rig.rest("buy", 10, 100)
    rig.handle(*RESET)
    rig.tell(placed, "open", None, ("T2", 2, 100))
    rig.handle(NoSuchOrder("north", placed))
    assert rig.breaks() == ["unverifiable"]


def test_the_answer_to_an_early_probe_is_known_minutes_later():
    rig = BrokerRig(broker_rules(able=ONLY_REPLAYS))
    rig.order("buy", 10, 100)
    rig.ticks(200)
    rig.tell(rig.sent(Cancel)[0].id, "canceled", 0)
    assert (rig.told()[-1], rig.breaks()) == ("canceled", [])


def test_a_stale_mass_status_is_no_break_once_the_order_closes_on_our_totals():
    rig = BrokerRig(broker_rules(able=ONLY_MASS_STATUS))
    placed = rig.rest("buy", 10, 100)
    rig.tell(placed, "open", 4, ("T1", 4, 100))
    rig.tell(placed, "open", 0, is_answer=True)
    rig.tell(placed, "canceled", 4, average_price=100)
    answer_for(rig, 10)
    assert (rig.state.orders, rig.breaks()) == ({}, [])
