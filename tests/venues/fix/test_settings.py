"""Brokers' QuickFIX files as they print them, and the venue's own settings."""

import codecs

import pytest

from fixengine.config.loading import load_config
from fixengine.config.textfile import FileError
from tests.support.engines import Site

PASSWORD = "hunter2#;//x"
# In the manner of a QuickFIX/J sample, with keys for the broker's own program.
CFG = f"""# Example Markets UAT
[DEFAULT]
ConnectionType=initiator
FileStorePath=./store
StartTime=17:05:00 America/New_York
EndTime=17:00:00 America/New_York
HeartBtInt=20
UseDataDictionary=Y
DataDictionary=FIX44-custom.xml
SocketConnectHost=fix.example.com
SenderCompID=FUND1
Username=anna
Password={PASSWORD}
SampleSymbol=EUR/USD

[SESSION]
BeginString=FIXT.1.1
DefaultApplVerID=FIX.5.0SP2
TargetCompID=EXM-TRADE
SenderSubID=T1
TargetSubID=
SocketConnectPort=4001

[SESSION]
BeginString=FIX.4.4
TargetCompID=EXM-QUOTE
SocketConnectPort=4002
ResetOnLogon=Y
"""


@pytest.fixture
def load(tmp_path):
    def load(cfg=CFG, **changes):
        (tmp_path / "broker.cfg").write_bytes(cfg if isinstance(cfg, bytes) else cfg.encode())
        venue = {"type": "fix", "fix_settings": "broker.cfg", "fix_session": "EXM-TRADE"} | changes
        venues = {"tresso": None, "broker": {key: value for key, value in venue.items() if value is not None}}
        site = Site(tmp_path, venues=venues, instruments={"BTC/USD": {"venues": {"tresso": None, "broker": "XBT"}}})
        return load_config(site.path).venues["broker"]

    return load


@pytest.mark.parametrize(
    "saved",
    [CFG, CFG.replace("\n", "\r\n"), codecs.BOM_UTF8 + CFG.encode(), CFG.encode("utf-16"), CFG.replace("=", " = ")],
    ids=["plain", "Windows", "BOM", "UTF-16", "spaced"],
)
def test_a_brokers_file_loads_as_it_is(load, saved):
    venue = load(saved, market_data_settings="broker.cfg", market_data_session=4002)
    orders, prices = venue.orders_file, venue.prices_file
    assert (orders.ids, orders.application_version) == (("FIXT.1.1", "FUND1", "EXM-TRADE"), "9")
    assert (orders.header, orders.credentials) == ({"50": "T1"}, {"553": "anna", "554": PASSWORD})
    assert (orders.keeps_numbers, orders.schedule["TimeZone"]) == (True, "America/New_York")
    assert (prices.ids, prices.keeps_numbers) == (("FIX.4.4", "FUND1", "EXM-QUOTE"), False)
    assert all("broker.cfg:14: SampleSymbol: fixengine does not know" in warning for warning in venue.warnings())
    assert len(venue.warnings()) == 1
    assert PASSWORD not in repr(venue) + repr(orders)


def test_by_default_it_has_no_native_type_and_recovers_by_replay_and_status(load):
    able = load().capabilities
    assert (able.replays, able.query_size, able.surveys) == (True, 1, False)
    assert not (able.ioc or able.fok or able.post_only or able.amend)
    assert load(native="Post-Only").capabilities.post_only


@pytest.mark.parametrize(
    ("old", "new", "changes", "cause"),
    [
        ("", "", {"fix_session": None}, "set `fix_session` to the [session] to use: 1 for FUND1 EXM-TRADE"),
        ("", "", {"fix_session": "EXM-QUOTE", "recovery": "replay"}, "resets the sequence at each logon"),
        ("", "", {"recovery": []}, "a missed fill is never found"),
        ("FIXT.1.1", "FIX.4.2", {"recovery": "mass_status"}, "FIX 4.2 has no mass status"),
        ("FIXT.1.1", "FIX.4.3", {}, "'FIX.4.3' is not FIX.4.2, FIX.4.4"),
        ("FIX.5.0SP2", "FIX.4.4", {}, "DefaultApplVerID"),
        ("SenderSubID", "SenderSubId1", {}, "did you mean SenderSubID"),
        ("SampleSymbol=EUR/USD", "UseTLS=Y", {}, "it may ask for TLS, which is off"),
        ("SampleSymbol=EUR/USD", "SocketKeyStore=a.jks", {}, "give PEM files"),
        (PASSWORD, "<your password>", {}, "set the venue's `password`"),
        (PASSWORD, PASSWORD + "\u00e9", {}, "printable ASCII"),
        ("Password=", "Password ", {}, "broker.cfg:13"),
        ("", "", {"password": PASSWORD + "\x01"}, "printable ASCII"),
        ("", "", {"native": ["iok"]}, "ioc"),
        ("", "", {"tags": {"order": {38: "1"}}}, "fixengine sets tag 38 itself"),
        ("", "", {"tags": {"order": {57: "A"}}}, "it belongs under header"),
        ("", "", {"tags": {"order": {100: "a\x01b"}}}, "printable ASCII"),
        ("", "", {"market_data_settings": "broker.cfg", "market_data_session": 1}, "a session of their own"),
    ],
    ids=range(18),
)
def test_a_mistake_is_named_and_the_password_is_not(load, old, new, changes, cause):
    with pytest.raises(FileError) as caught:
        load(CFG.replace(old, new, 1), **changes)
    assert cause in str(caught.value)
    assert "hunter2" not in str(caught.value)
