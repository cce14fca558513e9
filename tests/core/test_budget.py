"""One allowance of messages for each venue, with cancels first."""

from itertools import count

from fixengine.core.commands import Kill
from fixengine.core.instructions import Cancel, Query
from fixengine.core.reports import NoSuchOrder, VenueDoubted
from fixengine.core.rules import Capabilities, VenueRules
from fixengine.core.times import SECOND
from tests.core.broker_rig import BrokerRig, broker_rules
from tests.faults.host import MemoryStore

NAMES = map(str, count())


def spend_it_on_orders(rig):
    """Returns how many went."""
    before = len(rig.placed)
    while (refusal := rig.order("buy", 1, 100, venue="north", name=next(NAMES))) is None:
        rig.say("open")
    assert "messages_per_second" in refusal
    return len(rig.placed) - before


def test_orders_leave_room_for_cancels():
    rig = BrokerRig(broker_rules(rate=10))
    assert spend_it_on_orders(rig) == 8
    rig.handle(Kill("ops"))
    assert len(rig.sent(Cancel)) == 2
    rig.wait(1.1)
    assert len(rig.sent(Cancel)) == 8


def test_cancels_that_wait_go_before_questions_and_orders():
    rig = BrokerRig(broker_rules(rate=10))
    for _ in range(2):
        spend_it_on_orders(rig)
        rig.wait(1.1)
    rig.instructions.clear()
    for order in list(rig.state.orders.values()):
        rig.cancel(order.cl_ord_id)
    rig.handle(VenueDoubted("north", "a gap"))
    rig.wait(0.1)
    rig.now += 2 * SECOND
    assert spend_it_on_orders(rig) == 2
    assert [type(each) for each in rig.instructions[:16]] == 16 * [Cancel]


def test_messages_count_from_the_end_of_a_slow_commit():
    rig = BrokerRig(broker_rules(rate=2))
    rig.order("buy", 1, 100)
    rig.now += 3 * SECOND // 2  # only then was it written
    assert spend_it_on_orders(rig) == 0


def test_a_restart_does_not_renew_it():
    store = MemoryStore()
    spend_it_on_orders(BrokerRig(broker_rules(rate=10), store))
    rig = BrokerRig(broker_rules(rate=10), store)
    assert spend_it_on_orders(rig) == 0
    rig.wait(1.1)
    assert spend_it_on_orders(rig) > 0


def test_the_question_about_a_control_order_waits_for_room():
    rig = BrokerRig(broker_rules(rate=2))
    rig.tell(filled := rig.rest("buy", 1, 100), "filled", 1, ("T1", 1, 100))
    rig.wait(1.1)
    rig.order("buy", 1, 100)
    rig.wait(0.1)
    rig.wait(2)
    rig.handle(NoSuchOrder("north", lost := rig.placed[-1][1].id))
    assert [query.tickets[0].id for query in rig.sent(Query)] == [lost]
    rig.wait(1.1)
    assert [query.tickets[0].id for query in rig.sent(Query)] == [lost, filled]


def test_an_order_that_waited_behind_its_twin_needs_room_too():
    rules = broker_rules()
    rules.venues["north"] = VenueRules(
        Capabilities(client_ids=False, query_size=0, surveys=True), messages_per_second=5
    )
    rig = BrokerRig(rules)
    for price in (100, 100, 99, 98, 97):
        assert rig.order("buy", 1, price, venue="north") is None
    rig.say("open", rig.placed[0], venue_order_id="V1")
    assert len(rig.placed) == 4
