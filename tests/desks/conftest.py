"""A desk and a scripted venue, each on a real socket, with a real engine and store between them."""

import pytest

from tests.support.engines import EngineThread, Site
from tests.support.peers import Venue


@pytest.fixture
def venue():
    venue = Venue()
    yield venue
    venue.stop()


@pytest.fixture
def site(request, tmp_path, venue, database_url):
    """Changed by `@pytest.mark.settings(section={...})`."""
    marker = request.node.get_closest_marker("settings")
    return Site(tmp_path, venue.port, database=database_url, **(marker.kwargs if marker else {}))


@pytest.fixture
def engine(site, venue):
    with EngineThread(site) as engine:
        venue.log_on()
        engine.wait_for_venue()
        yield engine


@pytest.fixture
def new_desk(site, engine):
    desks = []

    def make(client="desk1"):
        desks.append(site.desk(client, clock=engine.clock.seconds))
        return desks[-1]

    yield make
    for desk in desks:
        desk.close()


@pytest.fixture(params=["desk1", "desk2"], ids=["4.2", "4.4"])
def desk(request, new_desk):
    return new_desk(request.param).log_on()


@pytest.fixture
def desk42(new_desk):
    return new_desk("desk1").log_on()


@pytest.fixture
def desk44(new_desk):
    return new_desk("desk2").log_on()
