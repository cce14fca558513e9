import pytest

from tests.bridges.mmbot.mmbot import MMBot, key_of
from tests.bridges.mmbot.relay import Relay
from tests.bridges.mmbot.world import running_world


@pytest.fixture(scope="package")
def running(tmp_path_factory):
    with running_world(tmp_path_factory.mktemp("engine")) as world:
        yield world


@pytest.fixture
def world(running):
    yield running
    for simulator in (running.tresso, running.moonbase):
        simulator.clear_faults()
        simulator.release()


@pytest.fixture
def client(world):
    return next(world.clients)


@pytest.fixture
def keyless(tmp_path):
    with MMBot(tmp_path) as bot:
        yield bot


@pytest.fixture
def bot(keyless, world, client):
    """With a key, and a cursor."""
    keyless.call("setApiKey", key_of(world.site.api_url, client))
    assert keyless.trades() == []
    return keyless


@pytest.fixture
def relay(bot, world, client):
    with Relay(world.site.api_port) as relay:
        bot.call("setApiKey", key_of(relay.url, client))
        yield relay
