import pytest

from fixengine.sim import SimulatorThread
from tests.contract.venues import broker_file, simulator_for, site_for, venue_of


@pytest.fixture
def set_up(tmp_path):
    """Returns a running simulator and a site for it. `venue` changes the venue's section of the configuration."""
    with SimulatorThread() as thread:

        def set_up(route, *, books=False, venue=None, database=None, **settings):
            simulator = thread.start(simulator_for(route, **settings))
            site, name = site_for(tmp_path, {route: simulator}, database=database), venue_of(route)
            if books and name == "broker":
                (tmp_path / "prices.cfg").write_text(broker_file(simulator, prices=True))
                site.change(venues={name: {"market_data_settings": "prices.cfg"}})
            if books and name == "tresso":
                site.change(venues={name: {"market_data_url": simulator.market_data_url}})
            site.change(venues={name: venue or {}})
            return simulator, site

        yield set_up
