"""Nothing outside the engine may hold it up: not a pipe, a name lookup or a stranger's connections."""

import pytest

from tests.support.engines import Site
from tests.support.peers import Venue


@pytest.fixture
def venue():
    venue = Venue()
    yield venue
    venue.stop()


@pytest.fixture
def site(tmp_path, venue):
    return Site(tmp_path, venue.port)
