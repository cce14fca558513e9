import pytest

from tests.venues.moonbase.rig import Rig
from tests.venues.moonbase.scripted import scripted


@pytest.fixture
async def venue():
    async with scripted() as venue:
        yield venue


@pytest.fixture
async def rig(venue):
    """Logged on to the scripted venue, with the logon's own reports cleared away."""
    async with Rig(venue.url) as rig:
        await rig.up()
        rig.heard.clear()
        yield rig
