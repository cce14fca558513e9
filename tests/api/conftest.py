"""A real engine and its API, with a venue that says only what the test tells it to."""

import pytest

from fixengine.api import auth
from tests.support.api import ServedEngine
from tests.support.engines import Site, merged
from tests.support.peers import Venue

CLIENTS = {"desk1": {"balances": {"BTC": "10", "USD": "500000"}}, "risk": {"role": "viewer"}}


@pytest.fixture(autouse=True)
def no_delay_after_a_bad_token(monkeypatch):
    monkeypatch.setattr(auth, "FAILURE_DELAY_SECONDS", 0)


@pytest.fixture
def venue():
    venue = Venue()
    yield venue
    venue.stop()


@pytest.fixture
def site(request, tmp_path, venue, database_url):
    """Changed by `@pytest.mark.settings(section={...})`."""
    marker = request.node.get_closest_marker("settings")
    changes = merged({"clients": CLIENTS}, marker.kwargs if marker else {})
    return Site(tmp_path, venue.port, **changes, database=database_url)


@pytest.fixture
def engine(site, venue):
    with ServedEngine(site) as engine:
        venue.log_on()
        engine.wait_for_venue()
        yield engine


@pytest.fixture
def desk1(engine):
    return engine.client("desk1")


@pytest.fixture
def desk2(engine):
    return engine.client("desk2")


@pytest.fixture
def ops(engine):
    return engine.client("ops")
