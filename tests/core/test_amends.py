"""A replace at a venue that amends in place."""

from decimal import Decimal

import pytest

from fixengine.core.events import Execution
from fixengine.core.instructions import Amend, Cancel, Place
from fixengine.core.reports import NotSent
from fixengine.core.rules import Limits
from tests.core.broker_rig import ONLY_REPLAYS, BrokerRig, broker_rules
from tests.faults.host import MemoryStore


@pytest.fixture
def rig():
    return BrokerRig(broker_rules())


def amending(rig, quantity, price):
    """An order to buy 10 at 100, and its amend."""
    return rig.rest("buy", 10, 100, name="X"), rig.amend("X", "buy", quantity, price)


def test_an_amend_keeps_the_order_on_the_book(rig):
    _, amend = amending(rig, 12, 101)
    rig.tell(amend.id, "open", 0, quantity=12, price=101, amend_pending=True)
    assert rig.told() == ["new", "pending_replace"]
    rig.tell(amend.id, "open", 0, quantity=12, price=101)
    rig.tell(amend.id, "filled", 12, ("T1", 12, 101))
    assert rig.told() == ["new", "pending_replace", "replaced", "fill"]
    assert [type(each) for each in rig.instructions] == [Place, Amend]
    assert rig.breaks() == []


def test_the_next_request_names_the_order_by_its_amend(rig):
    _, amend = amending(rig, 12, 101)
    rig.tell(amend.id, "open", 0)
    rig.cancel("X")
    [cancel] = rig.sent(Cancel)
    assert cancel.id > cancel.ticket.current_id == amend.id
    rig.tell(cancel.id, "canceled", 0)
    assert rig.told()[-1] == "canceled"


@pytest.mark.parametrize("how", ["final", "throttled", "not sent"])
def test_an_amend_that_fails_leaves_the_order_as_it_was(rig, how):
    _, amend = amending(rig, 12, 101)
    rig.handle(NotSent("north", amend.id, "too late")) if how == "not sent" else rig.refuse(amend, how)
    rig.ticks(12)
    assert rig.told() == ["new", "pending_replace", "refused"]
    assert rig.sent(Cancel) == []


def test_a_fill_that_races_an_amend_may_have_the_old_price(rig):
    placed, amend = amending(rig, 3, 99)
    rig.tell(placed, "open", 4, ("T1", 4, 100), amend_pending=True)
    rig.tell(amend.id, "filled", 4, quantity=4, price=99)
    last = rig.last(Execution)
    assert (last.kind, last.status, last.terms.quantity) == ("replaced", "filled", 4)
    assert rig.breaks() == []


def test_both_sets_of_terms_count_against_the_limits_until_the_venue_answers():
    rig = BrokerRig(broker_rules(limits=Limits(max_open_notional=1_200)))
    _, amend = amending(rig, 2, 100)
    assert "max_open_notional" in rig.order("buy", 3, 100)
    rig.tell(amend.id, "open", 0)
    assert rig.order("buy", 3, 100) is None


def test_an_amend_that_a_crash_may_have_lost_is_never_sent_again():
    store = MemoryStore()
    amending(BrokerRig(broker_rules(), store), 12, 101)
    rig = BrokerRig(broker_rules(), store)
    rig.ticks(11)
    rig.tell(rig.sent(Cancel)[0].id, "canceled", 0)
    assert (rig.sent(Amend), rig.legs()) == ([], [("north", "12", "101")])


def test_an_amend_that_is_confirmed_late_is_the_replace_that_was_asked_for(rig):
    _, amend = amending(rig, 15, 100)
    rig.ticks(11)
    rig.tell(amend.id, "open", 0, quantity=15)
    rig.tell(amend.id, "open", 13, ("T1", 13, 100))
    rig.tell(rig.sent(Cancel)[-1].id, "canceled", 13)
    assert rig.told() == ["new", "pending_replace", "replaced", "fill"]
    assert (rig.legs()[-1], rig.breaks()) == (("north", "2", "100"), [])


def test_a_filled_order_is_held_open_while_an_amend_for_more_may_reopen_it():
    rig = BrokerRig(broker_rules(limits=Limits(max_open_notional=1_500)))
    placed, amend = amending(rig, 15, 100)
    rig.tell(placed, "open", 10, ("T1", 10, 100), amend_pending=True)
    rig.ticks(11)
    assert "max_open_notional" in rig.order("buy", 11, 100)
    rig.tell(amend.id, "open", 10, quantity=15)
    assert rig.sent(Cancel)[-1].ticket.current_id == amend.id


@pytest.mark.parametrize("proof", ["its refusal", "a status answer", "a cancel's refusal"])
def test_a_fill_that_outruns_an_amend_for_more_ends_the_order(proof):
    rig = BrokerRig(broker_rules(able=ONLY_REPLAYS if proof == "a cancel's refusal" else None))
    placed, amend = amending(rig, 15, 100)
    rig.tell(placed, "filled", 10, ("T1", 10, 100))
    if proof == "its refusal":
        rig.refuse(amend, "unsure")
    elif proof == "a status answer":
        rig.ticks(3)
        rig.tell(placed, "filled", 10, quantity=10, is_answer=True)
    else:
        rig.ticks(11)
        rig.refuse(rig.sent(Cancel)[-1], "unsure")
        rig.ticks(2)
    assert rig.told() == ["new", "pending_replace", "fill", "refused"]
    assert (rig.state.orders, rig.breaks(), len(rig.placed)) == ({}, [], 1)


def test_a_pending_replace_report_that_comes_after_the_confirmation_is_no_break(rig):
    _, amend = amending(rig, 12, 101)
    rig.tell(amend.id, "open", 0, quantity=12, price=101)
    rig.tell(amend.id, "open", 0, quantity=10, price=100, amend_pending=True)
    assert rig.breaks() == []


@pytest.mark.parametrize("meanwhile", ["a fill", "a cancel", "a minute"])
def test_a_replace_is_not_refused_while_its_amend_may_still_take_effect(rig, meanwhile):
    placed, amend = amending(rig, 15, 100)
    rig.ticks(60 if meanwhile == "a minute" else 11)
    if meanwhile == "a fill":
        rig.tell(placed, "open", 10, ("T1", 10, 100), amend_pending=True)
    elif meanwhile == "a cancel":
        rig.cancel("X")
    assert "refused" not in rig.told()
    rig.tell(amend.id, "filled", 15, average_price=100, quantity=15)
    assert ("replaced" in rig.told(), rig.moved()["BTC"], rig.breaks()) == (True, 15, [])


@pytest.mark.parametrize("refusal", ["final", "unsure"])
def test_a_late_refusal_of_one_amend_says_nothing_of_the_next(rig, refusal):
    _, first = amending(rig, 12, 101)
    rig.ticks(11)
    rig.tell(rig.sent(Cancel)[0].id, "canceled", 0)
    rig.say("open")
    rig.amend(rig.last(Execution).cl_ord_id, "buy", 12, 102)
    rig.refuse(first, refusal)
    assert (rig.told()[-1], len(rig.sent(Cancel))) == ("pending_replace", 1)


def test_the_collar_holds_an_amend_to_the_best_book_of_any_venue():
    rig = BrokerRig(broker_rules(limits=Limits(price_collar=Decimal("0.01"))))
    rig.book("north", asks=[(103, 1)])
    rig.book("south", asks=[(100, 1)])
    rig.order("buy", 10, 100, name="X")
    rig.say("open")
    assert "price_collar" in rig.replace("X", "buy", 10, 102)


def test_an_amend_cut_to_what_is_filled_is_confirmed_without_a_total(rig):
    placed, amend = amending(rig, 3, 100)
    rig.tell(placed, "open", 4, ("T1", 4, 100), amend_pending=True)
    rig.tell(amend.id, "filled", quantity=4)
    assert rig.told()[-1] == "replaced"


@pytest.mark.parametrize("is_pending", [False, True])
def test_a_report_from_before_an_amend_does_not_rule_out_fills_at_the_old_price(rig, is_pending):
    placed, amend = amending(rig, 10, 99)
    rig.tell(amend.id, "open")
    rig.tell(amend.id if is_pending else placed, "open", 0, amend_pending=is_pending)
    rig.tell(placed, "open", 4, ("T1", 4, 100))
    assert rig.breaks() == []
