import time

import pytest

from tests.sim.clients import token
from tests.support.simulators import eventually


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"key": "k" * 32}, "bad signature"),
        ({"key": None, "algorithm": "none"}, "HS256"),
        ({"accountId": "ST-1"}, "account not found"),
        ({"secretKeyId": "STA-1"}, "secretKeyId"),
        ({"signed": b"ST-00000015"}, "digest"),
        ({"method": "order.insertOrder"}, "new_gbbo_order"),
        ({"exp": 1535526941}, "expired"),
        ({"exp": int(time.time() * 1000)}, "exp is in seconds"),
        ({"exp": None}, "no exp"),
    ],
)
def test_bad_token_gets_a_logout_that_says_why(tresso, connect, changes, text):
    client, raw_data = connect(tresso), token(**changes)
    client.send_logon(raw_data)
    reason = client.expect("35=5")["58"]
    assert text in reason
    assert raw_data not in reason
    assert client.receive() is None
    assert tresso.logon_refusals() == [reason]


@pytest.mark.parametrize(
    ("extra", "text"),
    [
        ("95=5", "RawDataLength(95)"),
        ("95=", "RawDataLength(95)"),
        ("95=|96=", "RawData(96)"),
        ("95=3|96=abc", "not a valid JWT"),
        ("49=OTHER", "SenderCompID(49)"),
        ("56=OTHER", "TargetCompID(56)"),
        ("8=FIX.4.4", "FIX.4.2"),
        ("34=7", "resets at every logon"),
        ("108=x", "HeartBtInt(108)"),
        ("35=D", "must be a Logon"),
    ],
)
def test_bad_logon_gets_a_logout_that_says_why(tresso, connect, extra, text):
    client = connect(tresso)
    client.send_logon(extra=extra)
    assert text in client.expect("35=5")["58"]


def test_expiry_goes_by_the_venues_clock(tresso, connect):
    tresso.set_clock_skew(60)
    client = connect(tresso)
    client.send_logon()
    client.expect("35=5|58=the token has expired")


def test_one_session_at_a_time(tresso, fix, connect):
    second = connect(tresso)
    second.send_logon()
    second.expect("35=5|58=the account is already logged on")
    fix.send("35=5")
    fix.expect("35=5")
    connect(tresso).log_on()
    assert tresso.logon_count() == 2


def test_gap_is_asked_for_once_and_the_order_is_placed_once(tresso, fix):
    fix.next_number = 4
    order_id = fix.place()
    fix.send("35=0")
    fix.expect("35=2|7=2|16=0")
    fix.send("35=4|34=2|43=Y|123=Y|36=4")
    for _ in range(2):
        fix.place(f"34=4|43=Y|11={order_id}|54=1|38=1|44=1")
    fix.send("35=0|34=2")
    fix.expect("150=0", "35=5|58=MsgSeqNum too low, expecting 5 but received 2")
    assert len(tresso.orders()) == 1


def test_resend_request_is_gap_filled(fix):
    fix.rest()
    fix.send("35=2|7=2|16=0")
    fix.expect("35=4|34=2|43=Y|123=Y|36=3")
    fix.send("35=1|112=T")
    fix.expect("35=0|34=3|112=T")


def test_silent_client_is_tested_then_logged_out(tresso, connect):
    client = connect(tresso).log_on("108=1")
    types = [message["35"] for message in iter(client.receive, None)]
    assert [msg_type for msg_type in types if msg_type != "0"] == ["1", "5"]


def test_client_that_never_logs_on_is_dropped(start_tresso, connect):
    tresso = start_tresso(logon_timeout_seconds=0.02)
    assert connect(tresso).receive() is None
    eventually(lambda: tresso.link_count() == 0)


@pytest.mark.parametrize(
    ("data", "text"), [(b"GET / HTTP/1.1\r\nHost: localhost\r\n", "must start"), (b"8=FIX.4.2\x019=16385\x01", "16384")]
)
def test_what_cannot_be_framed_ends_the_session(fix, data, text):
    fix.socket.sendall(data)
    assert text in fix.expect("35=5")["58"]
