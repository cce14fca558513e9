"""A minimal client of the standard FIX broker.

Set FIX_DICTIONARIES to a folder with the standard FIX42.xml, FIX44.xml, FIXT11.xml and FIX50SP2.xml to have QuickFIX
check every message that the broker sends.
"""

import os
from functools import cache
from pathlib import Path

import simplefix

from tests.sim.clients import FixClient

VERSIONS = ["FIX.4.2", "FIX.4.4", "FIXT.1.1"]
NOW = "20260101-00:00:00"


@cache
def _dictionary(name):
    import quickfix

    return quickfix.DataDictionary(str(Path(os.environ["FIX_DICTIONARIES"], name.replace(".", "") + ".xml")))


def _validate(version, raw):
    import quickfix

    session = _dictionary(version)
    is_fixt_application = version == "FIXT.1.1" and raw.get(35).decode() not in tuple("012345A")
    application = _dictionary("FIX50SP2") if is_fixt_application else session
    message = quickfix.Message(raw.encode(raw=True).decode("latin-1"), session, application, True)
    quickfix.DataDictionary.validate(message, session, application)


class _CheckingParser(simplefix.FixParser):
    latest = None

    def get_message(self):
        if (raw := super().get_message()) is not None:
            assert raw.encode() == raw.encode(raw=True), "BodyLength or CheckSum is wrong"
            self.latest = raw
        return raw


class BrokerClient(FixClient):
    def __init__(self, broker, books=False, next_number=1, tls=None, header=""):
        super().__init__(broker.market_data_port if books else broker.port, tls)
        self.parser, self.next_number, self.settings = _CheckingParser(), next_number, broker.settings
        self.header = f"49=CLIENT|56={'BROKER-MD' if books else 'BROKER'}|52={NOW}|{header}"
        # The standard has no MDEntryID in a snapshot before 5.0, and no MiscFees in a report of 4.2.
        self.is_standard = not (
            (self.settings.book_updates == "by_id" and self.settings.version != "FIXT.1.1")
            or (self.settings.fee_style in ("misc", "running") and self.settings.version == "FIX.4.2")
        )

    def encode(self, text):
        """A later value of a tag replaces an earlier one, except in a group. An empty value leaves the tag out."""
        fields = {}
        for place, field in enumerate(
            f"8={self.settings.version}|34={self.next_number}|{self.header}|{text}".split("|")
        ):
            tag, _, value = field.partition("=")
            fields[tag, place if tag == "269" or (tag == "55" and "|146=" in text) else 0] = value
        message = simplefix.FixMessage()
        for (tag, _), value in fields.items():
            if value:
                message.append_pair(tag, value)
        self.next_number += 1
        return message.encode()

    def receive(self):
        message = super().receive()
        if message and self.is_standard and os.environ.get("FIX_DICTIONARIES"):
            _validate(self.settings.version, self.parser.latest)
        return message

    def entries(self):
        """The repeating group of the last market data message."""
        return str(self.parser.latest).partition("|268=")[2].rpartition("|10=")[0].partition("|")[2]

    def send_logon(self, extra=""):
        self.send(f"35=A|98=0|108=30|1137={'9' if self.settings.version == 'FIXT.1.1' else ''}|{extra}")

    def log_on(self, extra=""):
        self.send_logon(extra)
        self.expect("35=A")
        return self

    def place(self, terms="11=X"):
        self.send(f"35=D|21=1|55=BTCUSD|54=1|60={NOW}|38=10|40=2|44=100|59=1|{terms}")

    def rest(self, terms="11=X"):
        self.place(terms)
        return self.expect("150=0|39=0")

    def amend(self, terms):
        self.send(f"35=G|21=1|55=BTCUSD|54=1|60={NOW}|38=10|40=2|44=100|59=1|{terms}")

    def cancel(self, terms):
        self.send(f"35=F|55=BTCUSD|54=1|60={NOW}|{terms}")

    def query(self, terms):
        self.send(f"35=H|55=BTCUSD|54=1|{terms}")

    def subscribe(self, terms="", symbol="BTCUSD"):
        self.send(f"35=V|262=M|263=1|264=2|265=1|267=2|269=0|269=1|146=1|55={symbol}|{terms}")
