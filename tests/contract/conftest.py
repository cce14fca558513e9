import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from fixengine.core.events import VenueChanged
from fixengine.sim import SimulatorThread
from fixengine.venues.moonbase import channel
from tests.contract.venues import BROKERS, ROUTES, broker_file, simulator_for, site_for, venue_of
from tests.support.api import ServedEngine
from tests.support.engines import EngineThread
from tests.support.simulators import eventually, nth_order

MOST_HURRIED_SECONDS = 20  # well short of any wait that ends in a break


class Stage:
    """Simulators, an engine that is connected to them, and a desk that is logged on."""

    def __init__(self, simulators, site, engine, desk):
        self.simulators, self.site, self.engine, self.desk = simulators, site, engine, desk
        self.route, self.venue = next(iter(simulators.items()))
        self.name = venue_of(self.route)
        self.amends = self.route.endswith("-native")
        self.replays = "replay" in self.route
        self.only_replays = self.replays and "status" not in self.route

    def wait_for_venues(self, up=True):
        for route in self.simulators:
            self.engine.wait_for_venue(venue_of(route), up)

    def open(self, message):
        """Send an order that rests, and return it as the venue has it."""
        number = len(self.venue.orders()) + 1
        self.desk.send(message)
        self.desk.expect("150=0|39=0")
        return nth_order(self.venue, number)

    def crash(self):
        self.desk.confirm()
        self.engine.crash()

    def start_again(self):
        self.engine.start()
        self.desk.log_on(reset=False)

    def watch_for_outages(self):
        """Returns a list that gets each one from now on."""
        outages = []
        self.engine.service.watch(
            lambda events, *_: outages.extend(e for e in events if isinstance(e, VenueChanged) and not e.up)
        )
        return outages

    def assert_settled(self, placed):
        """The desk is owed nothing, the venue got this many orders, and there is no break."""
        self.desk.expect_nothing()
        assert sum(len(simulator.orders()) for simulator in self.simulators.values()) == placed
        assert self.engine.breaks() == []

    @contextmanager
    def hurried(self):
        """Once the planned faults have struck, the engine's clock runs fast. So send no order meanwhile."""
        eventually(lambda: not self.venue.pending_faults())
        done = threading.Event()

        def hurry():
            for _ in range(2 * MOST_HURRIED_SECONDS):
                if not done.wait(0.05):
                    self.engine.skip(0.5)

        thread = threading.Thread(target=hurry)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@pytest.fixture
def set_stage(tmp_path, monkeypatch):
    """Takes simulator settings by route, and changes to the configuration."""
    with ExitStack() as stack:

        def set_stage(routes, client="desk1", with_books=False, with_api=False, **changes):
            thread = stack.enter_context(SimulatorThread())
            simulators = {route: thread.start(simulator_for(route, **settings)) for route, settings in routes.items()}
            site = site_for(tmp_path, simulators, **changes)
            if with_books and (broker := next((simulators[at] for at in routes if venue_of(at) == "broker"), None)):
                (tmp_path / "prices.cfg").write_text(broker_file(broker, prices=True))
                site.change(venues={"broker": {"market_data_settings": "prices.cfg"}})
            if with_books and "tresso" in routes:
                site.change(venues={"tresso": {"market_data_url": simulators["tresso"].market_data_url}})
            engine = (ServedEngine if with_api else EngineThread)(site)
            # A snapshot is dated by the adapter, so its clock has to skip with the engine's.
            clock = SimpleNamespace(time=engine.clock.seconds, monotonic=lambda: engine.clock.monotonic() / 1e6)
            monkeypatch.setattr(channel, "time", clock)
            stack.enter_context(engine)
            stage = Stage(simulators, site, engine, site.desk(client, clock=engine.clock.seconds))
            stack.callback(stage.desk.close)
            stage.wait_for_venues()
            stage.desk.log_on()
            return stage

        yield set_stage


@pytest.fixture(params=ROUTES + BROKERS)
def stage(request, set_stage):
    """Each route in turn, with the desk's two FIX versions spread over them."""
    route = request.param
    return set_stage({route: {}}, client=("desk1", "desk2")[(ROUTES + BROKERS).index(route) % 2])


@pytest.fixture
def desk(stage):
    return stage.desk


@pytest.fixture
def venue(stage):
    return stage.venue
