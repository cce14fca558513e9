from contextlib import ExitStack

import pytest

from fixengine.sim import (
    BrokerSettings,
    BrokerSimulator,
    MoonbaseSettings,
    MoonbaseSimulator,
    SimulatorThread,
    TressoSettings,
    TressoSimulator,
)
from tests.sim.broker_client import BrokerClient
from tests.sim.clients import FixClient, PhoenixClient, RestClient, open_socket, signed_url


@pytest.fixture
def thread(caplog):
    with SimulatorThread() as thread:
        yield thread
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelname == "ERROR"] == []


@pytest.fixture
def start_tresso(thread):
    return lambda **settings: thread.start(TressoSimulator(TressoSettings(**settings)))


@pytest.fixture
def tresso(start_tresso):
    return start_tresso()


@pytest.fixture
def connect():
    clients = []

    def connect(simulator, tls=None):
        clients.append(FixClient(simulator.fix_port, tls))
        return clients[-1]

    yield connect
    for client in clients:
        client.socket.close()


@pytest.fixture
def fix(tresso, connect):
    return connect(tresso).log_on()


@pytest.fixture
def rest(tresso):
    with RestClient(tresso) as client:
        yield client


@pytest.fixture
def start_moonbase(thread):
    return lambda **settings: thread.start(MoonbaseSimulator(MoonbaseSettings(first_order_id=1, **settings)))


@pytest.fixture
def moonbase(start_moonbase):
    return start_moonbase()


@pytest.fixture
def dial():
    with ExitStack() as stack:
        yield lambda simulator, **query: PhoenixClient(stack.enter_context(open_socket(signed_url(simulator, **query))))


@pytest.fixture
def phoenix(moonbase, dial):
    return dial(moonbase)


@pytest.fixture
def start_broker(thread):
    return lambda **settings: thread.start(BrokerSimulator(BrokerSettings(**settings)))


@pytest.fixture
def call():
    """Connect to a broker, without logging on."""
    with ExitStack() as stack:

        def call(broker, **options):
            client = BrokerClient(broker, **options)
            stack.enter_context(client.socket)
            return client

        yield call


@pytest.fixture
def trade_at(start_broker, call):
    def trade_at(**settings):
        broker = start_broker(**settings)
        return broker, call(broker).log_on()

    return trade_at
