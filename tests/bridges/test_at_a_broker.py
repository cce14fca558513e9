"""The bridges' orders at a venue with native types."""

from decimal import Decimal

import pytest

from fixengine.sim import SimulatorThread
from tests.bridges.mmbot.mmbot import MMBot, key_of
from tests.bridges.ofp.stage import Stage
from tests.contract.venues import simulator_for, site_for
from tests.support.api import ServedEngine
from tests.support.simulators import nth_order

ROUTE = "broker-4.4-status-native"


@pytest.fixture
def venue():
    with SimulatorThread() as thread:
        yield thread.start(simulator_for(ROUTE))


@pytest.fixture
def engine(tmp_path, venue):
    site = site_for(tmp_path, {ROUTE: venue}, clients={"bot": {"balances": {"USD": "500000"}}})
    with ServedEngine(site) as engine:
        engine.wait_for_venue("broker")
        yield engine


def test_ofp_sends_post_only_and_fok(engine, venue):
    stage = Stage(engine, None, None)
    with stage.sockets:
        bot = stage.connect("bot")
        bot.limit(flags=8)
        bot.limit(price="50100", tif=3)
    assert (nth_order(venue).post_only, nth_order(venue, 2).time_in_force) == (True, "fok")
    assert nth_order(venue, 2).filled == 1


def test_mmbot_orders_are_post_only(engine, venue, tmp_path):
    with MMBot(tmp_path) as bot:
        bot.call("setApiKey", key_of(engine.site.api_url, "bot"))
        bot.place(Decimal("0.5"), 49_000)
    assert nth_order(venue).post_only
