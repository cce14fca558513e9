import ssl

import pytest
import trustme

from tests.venues.tresso.running_adapter import fix_settings, simulated
from tests.venues.tresso.scripted_venue import ScriptedVenue


@pytest.fixture
async def venue():
    async with ScriptedVenue() as scripted:
        yield scripted


@pytest.fixture
async def tresso():
    async with simulated() as simulator:
        yield simulator


@pytest.fixture
def by_fix(tresso, tmp_path):
    return fix_settings(tresso, tmp_path)


@pytest.fixture
def private_tls(tmp_path):
    """A server's context for 127.0.0.1, and the file of the authority behind it."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context, tmp_path / "ca.pem"
