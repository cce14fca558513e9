"""IOC, FOK and post-only, where a venue has them."""

import pytest

from fixengine.core.instructions import Cancel
from fixengine.core.orders import TimeInForce
from fixengine.core.rules import Capabilities, Listing, Routing, VenueRules
from tests.core.broker_rig import BrokerRig, broker_rules

IOC, FOK = {"time_in_force": TimeInForce.IOC}, {"time_in_force": TimeInForce.FOK}


def both_able():
    rules = broker_rules()
    rules.venues["south"] = VenueRules(Capabilities(fok=True, post_only=True))
    return BrokerRig(rules)


def test_a_native_ioc_is_cancelled_only_if_the_venue_lets_it_rest():
    rig = BrokerRig(broker_rules())
    rig.rest("buy", 10, 100, **IOC)
    assert (rig.placed[0][1].time_in_force, rig.sent(Cancel)) == (TimeInForce.IOC, [])
    rig.wait(2)
    assert len(rig.sent(Cancel)) == 1


@pytest.mark.parametrize("kind", [FOK, {"post_only": True}])
def test_it_goes_whole_to_the_venue_that_has_it(kind):
    listings = Listing("south", "BTC"), Listing("north", "BTC")
    rig = BrokerRig(broker_rules(routing=Routing.BEST_PRICE, listings=listings))
    rig.book("south", asks=[(99, 6)])
    rig.book("north", asks=[(100, 6)])
    assert "not supported" in rig.order("buy", 10, 100, venue="south", **kind)
    assert rig.order("buy", 10, 100, **kind) is None
    assert rig.legs() == [("north", "10", "100")]
    assert all(getattr(rig.placed[0][1], name) == value for name, value in kind.items())


def test_would_take_ends_a_post_only_order():
    rig = both_able()
    rig.order("buy", 10, 100, post_only=True)
    rig.say("rejected", text="would take")
    assert (rig.told(), len(rig.placed)) == (["rejected"], 1)


def test_a_part_fill_of_a_fok_is_a_break():
    rig = BrokerRig(broker_rules())
    rig.order("buy", 10, 100, **FOK)
    rig.fill(4, word="canceled")
    assert rig.breaks() == ["anomaly"]


def test_a_reduce_only_fok_is_never_trimmed():
    rig = both_able()
    rig.order("buy", 10, 100)
    rig.fill(10, word="filled")
    rig.order("sell", 10, 100, reduce_only=True, **FOK)
    fok = rig.placed[-1]
    rig.order("sell", 6, 100)
    rig.fill(6, word="filled")
    rig.say("rejected", fok)
    assert (rig.told()[-1], len(rig.placed)) == ("rejected", 3)
