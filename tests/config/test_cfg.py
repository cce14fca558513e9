"""A QuickFIX settings file, as people write and save it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.config.textfile import FileError
from fixengine.fix.cfg import InitiatorSettings, read_initiator_settings
from fixengine.fix.hours import period_of
from fixengine.fix.session import Session, initiator_settings
from tests.support.engines import TRESSO_CFG

CFG = TRESSO_CFG.format(port=9878)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "t.cfg").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_initiator_settings(tmp_path / "t.cfg")

    return read


@pytest.mark.parametrize(
    "saved",
    [
        CFG,
        CFG.upper().replace("BROKER", "broker").replace("LOCALHOST", "localhost"),
        CFG.replace("\n", "\r\n").encode("utf-16"),
        ("# é\n" + CFG).encode("cp1252"),
        CFG.encode("utf-8-sig"),
        CFG.replace("\n", "  # why\n"),
        CFG.replace("=", " = ").replace("[session]", " [ Session ] ; ours"),
        "#" + "x" * 5_000 + "\n" + CFG,
        CFG.replace("\n", " // why\n"),
        CFG.replace("FIX.4.2", "fix4.2"),
        CFG.replace("=00:00:00", "=0:00"),
        CFG + "SocketConnectPort=9878\nTimeZone=UTC\nSocketTcpNoDelay=Y\n",
    ],
    ids=range(12),
)
def test_it_loads_as_people_save_it(read, saved):
    expected = InitiatorSettings("FIX.4.2", "ST-00000015", "broker", (("localhost", 9878),), 30, 5, 10, {}, None, None)
    assert read(saved) == expected


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("HeartBtInt", "HeartBeatInt", "8: HeartBeatInt: unknown key; did you mean 'HeartBtInt'?"),
        ("HeartBtInt=30", "UseSSL=Y", "8: UseSSL: unknown key; did you mean 'SocketUseSSL'?"),
        ("HeartBtInt=30", "SocketUseSSL=maybe", "8: SocketUseSSL: 'maybe' is not Y or N"),
        ("HeartBtInt=30", "SocketCAFile=none.pem", "8: SocketCAFile: it cannot be loaded"),
        ("HeartBtInt=30", "ReconnectInterval=1", "9: ReconnectInterval: repeated key, first given on line 8"),
        ("9878", "98780", "18: SocketConnectPort: 98780 is not a whole number from 1 to 65535"),
        ("=initiator", "=acceptor", "2: ConnectionType: 'acceptor' is not initiator"),
        ("=Y", "=N", "12: ResetOnLogon: fixengine starts the sequence afresh"),
        ("TargetCompID=broker\n", "", "1: TargetCompID: this key is required"),
        ("[default]", "[session]", "16: a second [session]"),
        ("localhost", "localhost:9878", "5: SocketConnectHost: 'localhost:9878' is not a host name or address; the"),
        ("localhost", "127.0.0.256", "5: SocketConnectHost: '127.0.0.256' is not a host name or address"),
        ("=broker", "=${TARGET}", "4: TargetCompID: this file takes no variables"),
        ("=broker", "=<their id>", "4: TargetCompID: this file takes no variables or placeholders"),
        ("=broker", "=\u201cbroker\u201d", "4: TargetCompID: it has curly quotes"),
        ("=broker", '="broker', "4: TargetCompID: its quote is not closed"),
        ("=broker", "=broker;", "4: TargetCompID: remove the ; at its end"),
        ("=broker", "=", "4: TargetCompID: it has no value"),
        ("EndTime=00:00:00", "EndTime=17:00:00 US/Estern", "7: EndTime: 'US/Estern' is not"),
        ("HeartBtInt=30", "TimeZone=CET\nUseLocalTime=Y", "8: TimeZone: session hours have one time zone"),
        ("HeartBtInt=30", "SenderSubID=A", "8: SenderSubID: fixengine does not support this QuickFIX setting"),
        ("[default]", "```ini\n[default]", "1: remove the ``` lines"),
    ],
    ids=range(22),
)
def test_a_mistake_gives_the_line_and_the_cause(read, tmp_path, old, new, error):
    with pytest.raises(FileError) as caught:
        read(CFG.replace(old, new))
    assert str(caught.value).startswith(f"{tmp_path / 't.cfg'}:{error}")


def test_a_schedule_and_further_hosts_are_kept(read):
    settings = read(CFG + "EndTime=17:00:00\nSocketConnectHost1=127.0.0.2\nSocketConnectPort1=1\n")
    assert settings.schedule == {"StartTime": "00:00:00", "EndTime": "17:00:00", "UseLocalTime": "N"}
    assert settings.addresses == (("localhost", 9878), ("127.0.0.2", 1))


@pytest.mark.parametrize(("start", "end"), [("08:00", "17:00"), ("8:00:00", "5pm"), ("8 AM", "17:00:00 UTC")])
def test_hours_as_people_write_them(read, start, end):
    settings = read(CFG + f"StartTime={start}\nEndTime={end}\n")
    assert settings.schedule == {"StartTime": "08:00:00", "EndTime": "17:00:00", "UseLocalTime": "N"}


def test_quotes_keep_what_looks_like_a_comment(read):
    assert read(CFG + 'TargetCompID="desk #1"  # ours\n').target_comp_id == "desk #1"


@pytest.mark.parametrize("line", ["SocketConnectPort2=9", "SocketServerName=venue", "ClientCertificateKeyFile=k.pem"])
def test_a_key_that_lacks_its_partner_is_warned_of(read, line):
    [warning] = read(f"{CFG}{line}\nSocketUseSSL={'Y' if 'Key' in line else 'N'}\n").warnings
    assert f"t.cfg:19: {line.partition('=')[0]}: it has no effect without" in warning


@pytest.mark.parametrize(("name", "cause"), [("none.pem", "there is no such file"), ("t.cfg", "it is not a PEM file")])
def test_a_certificate_that_cannot_be_loaded(read, name, cause):
    with pytest.raises(FileError, match=f"SocketCAFile: it cannot be loaded: {cause}[a-z, ]*$"):
        read(f"{CFG}SocketCAFile={name}\n")


@given(start=st.integers(0, len(CFG)), length=st.integers(0, 20), text=st.text(" \n=[]#;:019YNé\0", max_size=6))
def test_any_edit_is_a_file_error_or_settings_that_quickfix_takes(read, start, length, text):
    try:
        cfg = read(CFG[:start] + text + CFG[start + length :])
    except FileError:
        return
    assert period_of(cfg.schedule, 0) is not None or cfg.schedule
    settings = initiator_settings()
    assert Session("t", None, (cfg.begin_string, cfg.sender_comp_id, cfg.target_comp_id), settings).next_out == 1
