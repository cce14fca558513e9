"""When the store fails, nothing is sent, the operator is told why, and the engine comes back by itself."""

import resource
import sqlite3
from contextlib import closing

import pytest

from tests.desks.steps import X, open_x
from tests.support.engines import EngineProcess
from tests.support.simulators import eventually

Z = X.replace("11=X", "11=Z").replace("38=10", "38=7")


def assert_z_goes_nowhere(desk, venue):
    desk.send(Z)
    assert [message for message in desk.expect_close() if message[35] == "8"] == []
    assert [message for message in venue.expect_close() if message[35] == "D"] == []


def assert_z_is_asked_for_again(desk, venue):
    """The desk's own copy is all that is left of it."""
    venue.sync()
    desk.log_on(reset=False)
    number = int(desk.expect("35=2")[7])
    assert desk.sent[number][0] == Z
    desk.sock.sendall(desk.encode(f"{Z}|43=Y|122={desk.sent[number][1]}", number))
    venue.accept("38=7")
    desk.expect("150=0|11=Z")


def test_a_locked_file(site, engine, desk42, venue, caplog):
    open_x(desk42, venue)
    desk42.confirm()
    with closing(sqlite3.connect(site.data_dir / "fixengine.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        assert_z_goes_nowhere(desk42, venue)
        eventually(lambda: "database is locked" in engine.service.not_ready_because)
    venue.log_on()
    assert_z_is_asked_for_again(desk42, venue)
    assert "database is locked. Nothing uncommitted was sent" in caplog.text


def test_a_commit_that_fails_halfway_leaves_nothing_of_its_batch(site, engine, desk42, venue):
    open_x(desk42, venue)
    desk42.confirm()
    with closing(sqlite3.connect(site.data_dir / "fixengine.db", timeout=20)) as other:
        other.execute("CREATE TRIGGER fail BEFORE INSERT ON placements BEGIN SELECT RAISE(FAIL, 'injected'); END")
        assert_z_goes_nowhere(desk42, venue)
        assert other.execute("SELECT count(*) FROM orders").fetchone() == (1,)
        other.execute("DROP TRIGGER fail")
    venue.log_on()
    assert_z_is_asked_for_again(desk42, venue)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit")
def test_a_disk_that_takes_no_more(site, venue):
    with EngineProcess(site) as engine:
        venue.log_on()
        venue.sync()
        desk = site.desk().log_on()
        open_x(desk, venue)
        desk.confirm()
        # No file of the engine may grow past the size that its write-ahead log has now.
        size = (site.data_dir / "fixengine.db-wal").stat().st_size
        resource.prlimit(engine.process.pid, resource.RLIMIT_FSIZE, (min(size, 8_192), resource.RLIM_INFINITY))
        assert_z_goes_nowhere(desk, venue)
        engine.wait_for_log("fixengine.db failed: disk I/O error")
        resource.prlimit(engine.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        venue.log_on()
        assert_z_is_asked_for_again(desk, venue)
