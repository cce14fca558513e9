"""The kill switch with many orders open at both venues. KILL_SWITCH_ORDERS=10000 is the full size."""

import itertools
import os
from decimal import Decimal

import pytest

from fixengine.core.commands import Kill, PlaceOrder
from fixengine.core.events import Execution
from fixengine.core.orders import Side, Terms
from tests.desks.steps import X
from tests.support.simulators import eventually

ORDERS = int(os.environ.get("KILL_SWITCH_ORDERS", "1000")) // 4 * 4
AT_ONCE = 250
PATIENCE_SECONDS = 100


def count_open(stage):
    return stage.engine.look(lambda state: sum(order.is_open for order in state.orders.values()))


def open_many(stage):
    """On a machine that stalls, an order may miss its deadline and be refused. Another takes its place."""
    numbers, refusals = itertools.count(), []
    stage.engine.service.watch(
        lambda events, *_: refusals.extend(e.text for e in events if isinstance(e, Execution) and e.reason)
    )

    def all_answered(state):
        return all(order.accepted for order in state.orders.values() if order.is_open)

    for route, venue in stage.simulators.items():
        while missing := ORDERS // 2 - len(venue.open_orders()):
            for number in itertools.islice(numbers, min(missing, AT_ONCE)):
                terms = Terms(Side.BUY, Decimal(1), Decimal(100 + number), venue=route)
                decided = stage.engine.service.submit(PlaceOrder("ops", f"N{number}", "BTCUSD", terms))
            decided.result(PATIENCE_SECONDS)
            eventually(lambda: stage.engine.look(all_answered), PATIENCE_SECONDS)
            assert len(refusals) < 10 * AT_ONCE, set(refusals)


@pytest.mark.timeout(3 * PATIENCE_SECONDS)
@pytest.mark.parametrize("crash", [False, True], ids=["at one go", "across a crash"])
def test_a_kill_leaves_no_order_open_at_either_venue(set_stage, crash):
    stage = set_stage({"tresso": {}, "moonbase": {}}, log={"fix_messages": False})
    venues = stage.simulators.values()
    stage.desk.close()  # it would not keep up its heartbeats meanwhile
    open_many(stage)
    assert count_open(stage) == ORDERS

    if crash:
        # Half of the cancels take effect, with nobody left to hear of it, and the other half die with the engine.
        for venue in venues:
            venue.delay_requests("cancel", ORDERS // 4)
            venue.drop_requests("cancel", None)
    stage.engine.submit(Kill("ops"))
    if crash:
        eventually(lambda: not any(venue.pending_faults() for venue in venues))
        stage.engine.crash()
        for venue in venues:
            eventually(lambda venue=venue: not venue.link_count())
            venue.clear_faults()
            venue.release()
        assert sum(len(venue.open_orders()) for venue in venues) == ORDERS // 2
        stage.engine.start()

    eventually(lambda: count_open(stage) == 0, PATIENCE_SECONDS)
    assert [venue.open_orders() for venue in venues] == [[], []]
    stage.desk.log_on().send(X)
    stage.desk.expect("150=8|103=2")
    stage.assert_settled(placed=ORDERS)
