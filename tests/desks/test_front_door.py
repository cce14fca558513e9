"""Credentials, limits and TLS: what a stranger or a faulty desk can and cannot do."""

import contextlib
import os
import socket
import ssl
import time
from pathlib import Path

import jwt
import pytest
import trustme

from tests.desks.steps import X, open_x
from tests.support.engines import EngineProcess, EngineThread, secret_of
from tests.support.simulators import eventually

linux_only = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads /proc")


def raw_data(text):
    return f"95={len(text)}|96={text}"


def token(secret, algorithm="HS256", **claims):
    return raw_data(jwt.encode({"accountId": "any", "exp": int(time.time()) + 30, **claims}, secret, algorithm))


def is_closed(sock):
    try:
        return sock.recv(4096) == b""
    except ConnectionError:
        return True


@pytest.mark.parametrize("client", ["desk1", "desk2"])
@pytest.mark.parametrize("credential", [lambda secret: f"554={secret}", raw_data, token], ids=["554", "96", "jwt"])
def test_each_kind_of_credential(new_desk, venue, client, credential):
    open_x(new_desk(client).log_on(credential=credential(secret_of(client))), venue)


def test_a_wrong_credential_is_refused_and_logged_but_never_locks_the_desk_out(new_desk, caplog):
    secret = secret_of("desk1")
    wrong = [
        "553=no-password",
        f"554={secret}x",
        f"554={secret_of('desk2')}",
        token(secret_of("desk2")),
        token(secret, exp=int(time.time()) - 1),
        raw_data(jwt.encode({}, secret)),
        token(None, "none"),
        "95=9999|96=short",
    ]
    strangers = [new_desk() for _ in wrong]
    for stranger, credential in zip(strangers, wrong, strict=True):
        stranger.send_logon(credential=credential)
    new_desk().log_on().expect_nothing()
    for stranger in strangers:
        [logout] = stranger.expect_close()
        assert logout.matches("35=5|58=logon refused: unknown session or wrong credentials")
    assert caplog.text.count("refused a FIX logon") == len(wrong)
    assert "the token has expired" in caplog.text and secret not in caplog.text


def test_a_wrong_password_with_a_reset_resets_nothing(engine, new_desk, venue):
    desk = new_desk().log_on()
    open_x(desk, venue)
    desk.confirm()
    last = int(desk.received[-1][34])
    desk.close()
    eventually(lambda: not engine.look(lambda state: state.connected.copy()))
    stranger = new_desk()
    stranger.send_logon(reset=True, credential="554=wrong")
    stranger.expect_close()
    desk.send_logon(reset=False)
    desk.expect(f"35=A|34={last + 1}")
    desk.expect_nothing()


def test_the_wrong_version_and_a_second_connection_are_told_why(new_desk, venue):
    first, second, newer = new_desk().log_on(), new_desk(), new_desk()
    newer.version = "FIX.4.4"
    second.send_logon()
    newer.send_logon()
    second.expect("35=5|58~already logged on")
    newer.expect("35=5|58~configured for FIX.4.2")
    open_x(first, venue)


def test_half_a_logon_stalls_no_one(new_desk, desk44, venue):
    slow = new_desk().connect()
    logon = slow.encode(f"35=A|98=0|108=30|141=Y|554={slow.secret}")
    slow.sock.sendall(logon[:40])
    open_x(desk44, venue)
    slow.sock.sendall(logon[40:])
    slow.expect("35=A")


@pytest.mark.settings(fix={"logon_timeout_seconds": "0.2"})
@pytest.mark.parametrize("opening", [b"", b"8=FIX.4.2\x019=70\x0135=A"])
def test_a_connection_has_a_limited_time_to_log_on(new_desk, opening):
    stranger = new_desk().connect()
    stranger.sock.sendall(opening)
    assert is_closed(stranger.sock)


@pytest.mark.settings(fix={"logon_timeout_seconds": "3600"})
@pytest.mark.parametrize("opening", [b"GET / HTTP/1.1\r\n", b"8=FIX.4.2\x019=9000\x01", "35=0"])
def test_what_is_not_a_logon_is_dropped_at_once(new_desk, opening):
    stranger = new_desk().connect()
    stranger.sock.sendall(opening if isinstance(opening, bytes) else stranger.encode(opening))
    assert is_closed(stranger.sock)


@pytest.mark.settings(fix={"max_pending_connections": "3", "logon_timeout_seconds": "3600"})
def test_strangers_who_hold_connections_open_cannot_keep_a_desk_out(new_desk):
    strangers = [new_desk().connect() for _ in range(10)]
    new_desk().log_on()
    assert all(is_closed(stranger.sock) for stranger in strangers[:8])


def test_a_garbled_message_is_asked_for_again(desk, venue):
    desk.sock.sendall(desk.encode(X).replace(b"38=10", b"38=99") + b"noise" + desk.encode("35=0"))
    desk.expect("35=2|7=2")
    venue.expect_nothing()
    desk.sock.sendall(desk.encode(f"{X}|43=Y|122={desk.sent[2][1]}", 2))
    venue.take("38=10")


@pytest.mark.parametrize("message", ["35=4|36=" + "9" * 19, "35=0|34=" + "9" * 19, "35=0|34=-1"])
def test_an_absurd_sequence_number_ends_only_that_session(engine, desk42, desk44, venue, message):
    desk42.send(message)
    desk42.expect("35=5|58~sequence number")
    open_x(desk44, venue)
    assert engine.service.faults == 0


def test_messages_past_a_gap_that_is_never_filled_have_a_limit(desk42, desk44, venue):
    desk42.encode("35=0")
    with contextlib.suppress(ConnectionError):
        for _ in range(300):
            desk42.send("35=0|58=" + "x" * 60_000)
    desk42.expect_close()
    open_x(desk44, venue)


@pytest.mark.settings(fix={"max_backlog_bytes": "4096", "backlog_timeout_seconds": "0.2"})
def test_a_desk_that_does_not_read_is_disconnected_and_its_reports_wait(engine, new_desk, desk44, venue):
    deaf = new_desk().log_on()
    placement = open_x(deaf, venue)
    with contextlib.suppress(ConnectionError):
        while engine.look(lambda state: "desk1" in state.connected):
            deaf.send("35=1|112=" + "x" * 60_000)
    eventually(lambda: not engine.look(lambda state: "desk1" in state.connected))
    open_x(desk44, venue)
    venue.fill(placement, "10", "100")
    deaf.log_on().until("32=10")


def test_a_flood_from_one_desk_does_not_queue_ahead_of_another(desk42, desk44):
    desk42.sock.sendall(b"".join(desk42.encode(f"35=H|11=flood-{number}") for number in range(3_000)))
    desk44.send("35=H|11=X")
    answered = int(desk44.expect("11=X")[17])
    desk42.echoes = False
    assert answered < int(desk42.until("11=flood-2999")[17])


def test_tls(site, venue, tmp_path):
    authority = trustme.CA()
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    site.change(fix={"tls": {"certificate": "server.pem", "key": "server.pem"}})
    trusting = ssl.create_default_context()
    authority.configure_trust(trusting)
    with EngineThread(site) as engine:
        venue.log_on()
        engine.wait_for_venue()
        plain, desk = site.desk("desk2"), site.desk()
        plain.send_logon()
        open_x(desk.log_on(tls=trusting), venue)
        assert plain.expect_close() == []


@linux_only
def test_the_engine_listens_only_where_it_is_told_and_holds_no_huge_message(site):
    with EngineProcess(site) as engine:
        folder = Path("/proc") / str(engine.process.pid)
        desk = site.desk().log_on()
        sockets = set()
        for descriptor in (folder / "fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                sockets.add(os.readlink(descriptor))  # noqa: PTH115
        rows = [row.split() for name in ("tcp", "tcp6") for row in (folder / "net" / name).read_text().splitlines()[1:]]
        listening = {row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}
        assert listening == {f"0100007F:{port:04X}" for port in (site.fix_port, site.api_port)}

        def peak_kilobytes():
            return int((folder / "status").read_text().split("VmHWM:")[1].split()[0])

        before = peak_kilobytes()
        desk.sock.sendall(b"8=FIX.4.2\x019=100000000\x0135=D\x0158=")
        desk.expect("35=5|58~BodyLength(9) 100000000 is over the limit of 65536")
        with pytest.raises((ConnectionError, socket.timeout)):
            for _ in range(100):
                desk.sock.sendall(b"x" * 1_000_000)
        site.desk("desk2").log_on()
        assert peak_kilobytes() - before < 30_000
