"""A QuickFIX settings file, as people write and save it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.config.textfile import FileError
from fixengine.fix.cfg import InitiatorSettings, read_initiator_settings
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
    ],
    ids=range(8),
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
    ],
    ids=range(10),
)
def test_a_mistake_gives_the_line_and_the_cause(read, tmp_path, old, new, error):
    with pytest.raises(FileError) as caught:
        read(CFG.replace(old, new))
    assert str(caught.value).startswith(f"{tmp_path / 't.cfg'}:{error}")


def test_a_schedule_and_further_hosts_are_kept(read):
    settings = read(CFG + "EndTime=17:00:00\nSocketConnectHost1=127.0.0.2\nSocketConnectPort1=1\n")
    assert settings.schedule == {"StartTime": "00:00:00", "EndTime": "17:00:00", "UseLocalTime": "N"}
    assert settings.addresses == (("localhost", 9878), ("127.0.0.2", 1))


@given(start=st.integers(0, len(CFG)), length=st.integers(0, 20), text=st.text(" \n=[]#;:019YNé\0", max_size=6))
def test_any_edit_is_a_file_error_or_settings_that_quickfix_takes(read, start, length, text):
    try:
        cfg = read(CFG[:start] + text + CFG[start + length :])
    except FileError:
        return
    settings = initiator_settings(cfg.heartbeat_seconds, cfg.logon_timeout_seconds, cfg.schedule)
    assert Session("t", None, (cfg.begin_string, cfg.sender_comp_id, cfg.target_comp_id), settings).next_out == 1
