"""A real engine and its API, between desks and one or two scripted FIX venues."""

from contextlib import ExitStack

import pytest

from fixengine.sim import SimulatorThread
from tests.contract.venues import simulator_for
from tests.promises.engine import DrivenEngine
from tests.promises.venues import ScriptedMoonbase, TruthfulVenue, on_a_thread
from tests.support.engines import TRESSO_CFG, Site
from tests.venues.moonbase.scripted import scripted


@pytest.fixture
def venue():
    """The preferred venue, `tresso`."""
    venue = TruthfulVenue()
    yield venue
    venue.stop()


@pytest.fixture
def other():
    """A second venue, `other`, which is configured only for a test that asks for it."""
    venue = TruthfulVenue()
    venue.sender = "other"
    yield venue
    venue.stop()


@pytest.fixture
def site(request, tmp_path, venue):
    """Changed by `@pytest.mark.settings(section={...})`."""
    site = Site(tmp_path, venue.port)
    if "other" in request.fixturenames:
        port = request.getfixturevalue("other").port
        (tmp_path / "other.cfg").write_text(TRESSO_CFG.format(port=port).replace("=broker", "=other"))
        site.change(
            venues={"other": site.settings["venues"]["tresso"] | {"fix_settings": "other.cfg"}},
            instruments={"BTC/USD": {"venues": {"other": "BTCUSD"}}},
        )
    if marker := request.node.get_closest_marker("settings"):
        site.change(**marker.kwargs)
    return site


@pytest.fixture
def start():
    """Starts an engine for a site. It ends with the test."""
    with ExitStack() as engines:
        yield lambda site: engines.enter_context(DrivenEngine(site))


@pytest.fixture
def engine(request, site, venue, start):
    engine = start(site)
    engine.connect(venue)
    if "other" in request.fixturenames:
        engine.connect(request.getfixturevalue("other"), "other")
    return engine


@pytest.fixture
def desk(engine):
    return engine.desk()


@pytest.fixture
def simulated_moonbase():
    with SimulatorThread() as thread:
        yield thread.start(simulator_for("moonbase"))


@pytest.fixture
def moonbase():
    with on_a_thread(scripted()) as (server, call):
        yield ScriptedMoonbase(server, call)


@pytest.fixture
def moonbase_engine(tmp_path, moonbase, start):
    """It trades BTC/USD and ETH/USD at the scripted Moonbase."""
    instruments = {
        f"{base}/USD": {"tick": "0.01", "step": "0.00000001", "venues": {"moonbase": f"{base}:USD"}}
        for base in ("BTC", "ETH")
    }
    site = Site(tmp_path, venues={"tresso": None, "moonbase": moonbase.section}, instruments={"BTC/USD": None})
    site.change(instruments=instruments)
    engine = start(site)
    engine.wait_for_venue("moonbase")
    return engine
