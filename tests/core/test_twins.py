"""At a venue that takes no ids, an order waits behind another with the same terms. The world may change meanwhile."""

from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from fixengine.core.events import Routed
from fixengine.core.orders import OrderType, Side
from fixengine.core.rules import Capabilities, Listing, VenueRules
from fixengine.core.working import reduce_only
from tests.core.rig import Rig, rules

STOP = {"type": OrderType.STOP, "reduce_only": True}


@pytest.fixture
def rig():
    """Client a is long 10."""
    nameless = VenueRules(Capabilities(client_ids=False, query_size=0, surveys=True))
    rig = Rig(replace(rules(listings=(Listing("north", "BTC"),)), venues={"north": nameless}))
    rig.book("north", bids=[(100, 99)])
    trade(rig, "buy", 10, 101)
    return rig


def trade(rig, side, quantity, price):
    rig.order(side, quantity, price)
    rig.fill(quantity, word="filled")
    rig.placed.pop()


def fire_two_stops_beside_a_take_profit(rig):
    rig.order("sell", 4, 110, reduce_only=True)
    rig.say("open")
    for _ in range(2):
        rig.order("sell", 3, None, 95, **STOP)
    trade(rig, "sell", 4, 100)
    rig.book("north", bids=[(94, 99)])


def test_a_stop_in_the_queue_keeps_its_place_though_a_take_profit_claims_the_position_too(rig):
    fire_two_stops_beside_a_take_profit(rig)
    rig.fill(3, word="filled")
    rig.fill(3, word="filled")
    assert [quantity for _, quantity, _ in rig.legs()] == ["4", "3", "3"]
    assert sum(isinstance(event, Routed) for event in rig.events) == 5
    assert rig.canceled == rig.placed[:1]


def test_an_order_that_is_withdrawn_whenever_it_is_placed_cannot_hold_up_the_core(rig, monkeypatch):
    def whatever_is_queued(state, *_):
        return [order for order in state.orders.values() if any(each.state == "queued" for each in order.live)]

    monkeypatch.setattr(reduce_only, "oversized", whatever_is_queued)
    fire_two_stops_beside_a_take_profit(rig)
    monkeypatch.undo()
    rig.fill(3, word="filled")
    rig.wait(1)
    assert [quantity for _, quantity, _ in rig.legs()] == ["4", "3", "3"]


@pytest.mark.parametrize(("by_hand", "left"), [(10, []), (7, [3])])
@pytest.mark.parametrize("kind", ["replace", "stop"])
def test_a_reduce_only_order_leaves_the_queue_only_for_what_is_left_of_the_position(rig, kind, by_hand, left):
    if kind == "replace":
        rig.order("sell", 10, 110, reduce_only=True)
        rig.say("open")
        rig.replace(rig.name, "sell", 10, 105, reduce_only=True)
    else:
        rig.order("sell", 10, None, 95, **STOP)
    rig.order("sell", by_hand, 120)
    rig.say("open")
    resting = rig.placed[-1]
    rig.order("sell", 10, 105 if kind == "replace" else "93.06", client="b")
    twin = rig.placed[-1]
    if kind == "replace":
        rig.say("canceled", rig.placed[0])
    else:
        rig.book("north", bids=[(94, 99)])
    assert rig.placed[-1] == twin
    rig.fill(by_hand, placed=resting, word="filled")
    rig.fill(10, placed=twin, word="filled")
    rig.wait(0.1)
    later = [ticket for _, ticket in rig.placed[rig.placed.index(twin) + 1 :]]
    assert [(ticket.side, ticket.quantity) for ticket in later] == [(Side.SELL, D(quantity)) for quantity in left]
