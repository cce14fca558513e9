"""What the loop does with one turn's inputs."""

import time
from decimal import Decimal as D
from types import SimpleNamespace

import pytest

from fixengine.core.commands import PlaceOrder
from fixengine.core.market import AccountBalance
from fixengine.core.reports import VenueUp
from fixengine.runtime import engine as loop
from fixengine.runtime.engine import Clock, Engine
from tests.core.rig import BTC, rules, terms


def test_a_balance_that_returns_to_its_old_value_within_a_turn_ends_there(store):
    engine = Engine(rules(), store, {}, Clock(), lambda: None)
    for available in (10, 4, 10):
        engine.publish(AccountBalance("north", "USD", D(10), D(available)))
    engine.turn()
    assert engine.core.state.markets.balances["north", "USD"].available == 10


@pytest.mark.skipif(not hasattr(time, "CLOCK_BOOTTIME"), reason="only Linux's monotonic clock stops in a suspend")
def test_time_that_the_machine_spent_suspended_counts_against_the_send_deadline(store, monkeypatch):
    checks = []
    venue = SimpleNamespace(send=lambda _, in_time: checks.append(in_time))
    engine = Engine(rules(), store, {"north": venue}, Clock(), lambda: None)
    engine.submit(VenueUp("north"))
    engine.submit(PlaceOrder("a", "X", BTC, terms("buy", 1, 100)))
    engine.turn()
    woken = SimpleNamespace(**vars(time))
    woken.clock_gettime_ns = lambda clock: time.clock_gettime_ns(clock) + (clock == time.CLOCK_BOOTTIME) * 3 * 10**9
    monkeypatch.setattr(loop, "time", woken)
    assert [in_time() for in_time in checks] == [False]
