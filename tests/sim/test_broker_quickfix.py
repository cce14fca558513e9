"""A real QuickFIX initiator, which keeps its sequence numbers from one connection to the next."""

from contextlib import contextmanager

import pytest
import quickfix

from tests.sim.broker_client import NOW, VERSIONS
from tests.sim.clients import fields
from tests.support.simulators import eventually

CONFIGURATION = """
[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
[SESSION]
BeginString={version}
DefaultApplVerID=FIX.5.0SP2
SenderCompID=CLIENT
TargetCompID=BROKER
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
HeartBtInt=30
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
FileStorePath={folder}
"""


class Client(quickfix.Application):
    def __init__(self):
        super().__init__()
        self.session_id, self.reports = None, []

    def onCreate(self, session_id): ...
    def onLogout(self, session_id): ...
    def toAdmin(self, message, session_id): ...
    def fromAdmin(self, message, session_id): ...
    def toApp(self, message, session_id): ...

    def onLogon(self, session_id):
        self.session_id = session_id

    def fromApp(self, message, session_id):
        self.reports.append(fields(message.toString().rstrip("\x01").replace("\x01", "|")))

    def send(self, msg_type, text):
        message = quickfix.Message()
        message.getHeader().setField(35, msg_type)
        for tag, value in fields(f"55=BTCUSD|54=1|60={NOW}|{text}").items():
            message.setField(int(tag), value)
        quickfix.Session.sendToTarget(message, self.session_id)


@contextmanager
def initiator(broker, folder):
    path = folder / "client.cfg"
    path.write_text(CONFIGURATION.format(version=broker.settings.version, port=broker.port, folder=folder))
    client, settings = Client(), quickfix.SessionSettings(str(path))
    store = quickfix.FileStoreFactory(settings)
    engine = quickfix.SocketInitiator(client, store, settings)
    engine.start()
    try:
        eventually(lambda: client.session_id)
        yield client
    finally:
        engine.stop(True)
        del engine


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_quickfix_recovers_what_each_side_missed(start_broker, tmp_path, version):
    broker = start_broker(version=version)
    broker.drop_replies("place", cut=True)
    broker.drop_requests("cancel", cut=True)
    with initiator(broker, tmp_path) as client:
        client.send("D", "11=X|38=10|40=2|44=100")
        eventually(lambda: client.reports)
        client.send("F", "11=Y|41=X")
        eventually(lambda: len(client.reports) == 2)
    assert [(report["150"], report.get("43")) for report in client.reports] == [("0", "Y"), ("4", None)]
    assert [message.get(43) for message in broker.received() if message[35] == "F"] == [None, "Y"]
    assert (len(broker.orders()), broker.logon_count(), broker.logon_refusals()) == (1, 3, [])
