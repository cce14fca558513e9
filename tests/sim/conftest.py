import pytest

from fixengine.sim import SimulatorThread, TressoSettings, TressoSimulator
from tests.sim.clients import FixClient


@pytest.fixture
def thread(caplog):
    with SimulatorThread() as thread:
        yield thread
    assert [record.getMessage() for record in caplog.get_records("call") if record.exc_info] == []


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
