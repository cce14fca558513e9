"""The engine's FIX session with Tresso, seen from the venue's side."""

import hashlib
import ssl
import time

import jwt
import pytest
import trustme

from fixengine.store.writer import Store
from tests.desks.steps import X, open_x, settle
from tests.support.engines import VENUE_KEY, EngineThread, Site
from tests.support.peers import Venue
from tests.support.simulators import eventually


def test_the_logon_carries_a_token(engine, venue):
    logon = venue.received[0]
    claims = jwt.decode(logon[96], VENUE_KEY, ["HS256"])
    assert int(logon[95]) == len(logon[96])
    assert 0 < claims.pop("exp") - time.time() <= 30
    assert claims == {
        "accountId": "ST-00000015",
        "secretKeyId": "STA-00000015",
        "method": "new_gbbo_order",
        "digest": hashlib.sha256(b"STA-00000015").hexdigest(),
    }


def test_a_refused_logon_is_explained_and_tried_again_with_a_fresh_token(site, venue, caplog):
    with EngineThread(site) as engine:
        first = venue.take_logon()
        venue.send(f"35=5|58=bad signature in {first[96]}")
        second = venue.log_on()
        engine.wait_for_venue()
    assert first[96] != second[96]
    assert "the logon was refused (it logged us out: bad signature in ***); check secret_key" in caplog.text
    assert "trying again in 1 s" in caplog.text


def test_when_the_sessions_hours_open_the_first_message_is_a_logon(site, venue):
    start, end = (time.strftime("%H:%M:%S", time.gmtime(time.time() + seconds)) for seconds in (2, 3_600))
    with (site.folder / "tresso.cfg").open("a") as cfg:
        cfg.write(f"StartTime={start}\nEndTime={end}\n")
    with EngineThread(site) as engine:
        venue.log_on()
        engine.wait_for_venue()
    assert venue.received[0].matches("35=A|34=1|108=30")


def test_an_order_is_never_resent(desk42, venue):
    placement = open_x(desk42, venue)
    venue.send("35=2|7=1|16=0")
    venue.expect("35=4|123=Y")
    venue.answer(placement)
    venue.expect_nothing()


def test_a_fill_lost_to_a_garbled_message_is_found_by_asking(engine, desk42, venue):
    placement = open_x(desk42, venue)
    placement.trade("4", "100")
    venue.sock.sendall(venue.encode(venue.words(placement, "150=1|32=4|31=100"), 99).replace(b"32=4", b"32=5"))
    venue.answer(placement)
    desk42.expect("32=4|31=100")
    assert engine.service.bad_frames["tresso"] == 1


def test_a_message_that_we_reject_starts_a_reconciliation(desk42, venue):
    placement = open_x(desk42, venue)
    venue.sock.sendall(venue.encode("35=4|36=1", venue.next_out))
    venue.expect("35=3")
    venue.expect_query(placement)


def test_a_second_logon_from_the_venue_ends_only_that_connection(engine, venue):
    venue.send("35=A|98=0|108=abc|141=Y")
    venue.expect_close()
    venue.log_on()
    engine.wait_for_venue()
    assert engine.service.faults == 0


def test_an_order_that_misses_its_deadline_is_never_sent(engine, desk42, venue, monkeypatch):
    commit = Store.commit

    def slow_commit(store, batch):
        commit(store, batch)
        engine.skip(2 if batch.changes.instructions else 0)

    monkeypatch.setattr(Store, "commit", slow_commit)
    desk42.send(X)
    desk42.expect("150=8|58~its deadline passed")
    settle(desk42, venue)


def test_ids_keep_rising_when_the_clock_steps_back_across_a_restart(engine, desk42, venue):
    first = open_x(desk42, venue)
    engine.crash()
    engine.skip(-3600)
    engine.start()
    venue.log_on()
    engine.wait_for_venue()
    desk42.log_on().send(X.replace("11=X", "11=Z"))
    assert int(venue.take().id) > int(first.id)


@pytest.mark.parametrize(("issued_to", "trusted"), [("localhost", True), ("localhost", False), ("example.test", True)])
def test_tls_is_verified(tmp_path, caplog, issued_to, trusted):
    authority, server = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(issued_to).configure_cert(server)
    (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    venue = Venue(tls=server)
    site = Site(tmp_path, venue.port)
    with (tmp_path / "tresso.cfg").open("a") as cfg:
        cfg.write("SocketUseSSL=Y\nCertificationAuthoritiesFile=ca.pem\n")
    with EngineThread(site) as engine:
        if trusted and issued_to == "localhost":
            venue.log_on()
            engine.wait_for_venue()
            open_x(site.desk().log_on(), venue)
        else:
            with pytest.raises(OSError):
                venue.take_logon()
            eventually(lambda: "is not trusted" in caplog.text)
    venue.stop()
