"""The commands with an engine whose clock can be moved, with TLS, and with PostgreSQL."""

import pytest
import trustme

from fixengine.api.server import serving
from tests.cli.commands import as_json, fixengine
from tests.support.api import ServedEngine
from tests.support.engines import VENUE_KEY, EngineThread, Site
from tests.support.peers import Venue
from tests.support.simulators import eventually, running_tresso


def test_an_operator_closes_an_unknown_placement_over_tls(tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "api.pem")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with running_tresso(secret_key=VENUE_KEY, http_port=None) as tresso:
        site = Site(tmp_path, tresso.fix_port, api={"tls": {"certificate": "api.pem", "key": "api.pem"}})
        with EngineThread(site) as engine, serving(engine.service):
            engine.wait_for_venue()
            assert "FIXENGINE_CA_FILE" in fixengine("resume", site=site, code=1).stderr
            monkeypatch.setenv("FIXENGINE_CA_FILE", str(tmp_path / "ca.pem"))

            tresso.drop_requests("place")
            tresso.drop_requests("query", None)
            order = as_json("send", "buy", "1", "BTC/USD", "100", "--id", "lost", "--wait", "0", site=site)
            assert order["status"] == "pending_new"
            eventually(lambda: tresso.request_count("place"))
            engine.skip(3_600)
            unknown = engine.wait_for_break("unknown_outcome")
            assert f"--close {unknown.id}" in fixengine("breaks", site=site).stdout
            fixengine("breaks", "--close", unknown.id, "--reason", "confirmed by phone", site=site, input="y\n")
            told = fixengine("status", "lost", site=site).stdout
            assert told.startswith("lost of ops: rejected") and "confirmed by phone" in told


@pytest.fixture
def venue():
    venue = Venue()
    yield venue
    venue.stop()


def test_the_advice_on_an_order_that_its_venue_has_lost_ends_the_order(tmp_path, venue):
    site = Site(tmp_path, venue.port)
    with ServedEngine(site) as engine:
        venue.log_on()
        engine.wait_for_venue()
        fixengine("send", "buy", "1", "BTC/USD", "100", "--id", "gone", "--wait", "0", site=site)
        placement = venue.accept()
        venue.expect_nothing()
        for seconds in (60, 4):
            engine.skip(seconds)
            venue.deny(placement)
            venue.expect_nothing()
        missing = engine.wait_for_break("missing_order")
        advice = f"breaks --close {missing.id} --reason TEXT"
        assert advice in fixengine("breaks", site=site).stdout
        assert advice in fixengine("breaks", "--acknowledge", missing.id, "--reason", "seen", site=site).stderr
        assert as_json("status", "gone", site=site)["status"] == "new"
        fixengine(*advice.split(), "--yes", site=site)
        assert as_json("status", "gone", site=site)["status"] == "canceled"


def test_a_store_is_copied_into_postgresql_and_read_there(tmp_path, cluster):
    site = Site(tmp_path)
    with EngineThread(site) as engine, serving(engine.service):
        before = as_json("send", "buy", "1", "BTC/USD", "100", site=site, code=1)
    assert "no `database`" in fixengine("copy-store", site=site, code=2).stderr
    with cluster.database() as url:
        site.change(database=url)
        assert "Copied 1 order and 0 fills" in fixengine("copy-store", site=site).stdout
        assert "is not empty" in fixengine("copy-store", site=site, code=1).stderr
        assert as_json("orders", site=site) == [before]
        assert "can be reached" in fixengine("check", site=site).stdout
        assert "pg_dump" in fixengine("backup", tmp_path, site=site, code=2).stderr
