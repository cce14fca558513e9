"""What an earlier release stored opens whole, and trading goes on from it."""

import json
import shutil

import pytest

from fixengine.store.sqlite import SqliteDatabase
from fixengine.store.tables import REVISION
from tests.cli.commands import fixengine
from tests.release.stores import CLIENTS, KEPT, reading
from tests.support.api import ServedEngine
from tests.support.engines import Site
from tests.support.peers import Placement, Venue


@pytest.fixture(params=sorted(folder.name for folder in KEPT.iterdir()))
def kept(request):
    return KEPT / request.param


@pytest.fixture
def expected(kept):
    return json.loads((kept / "expected.json").read_text())


@pytest.fixture
def venue():
    venue = Venue()
    yield venue
    venue.stop()


@pytest.fixture
def site(tmp_path, kept, venue, database_url):
    site = Site(tmp_path, venue.port, clients=CLIENTS, database=database_url)
    site.data_dir.mkdir()
    shutil.copy(kept / "fixengine.db", site.data_dir)
    database = SqliteDatabase(site.data_dir)
    database.open_store().close()  # which migrates it
    database.unlock()
    if database_url:
        fixengine("copy-store", site=site)
    return site


def as_then(now, then):
    """Without the fields that have been added since."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {key: as_then(now[key], then[key]) for key in then if key in now}
    if isinstance(then, list) and len(now) == len(then):
        return list(map(as_then, now, then))
    return now


def test_a_store_of_todays_format_is_kept():
    assert (KEPT / REVISION / "fixengine.db").exists(), "run `python -m tests.release.stores`"


@pytest.mark.both_databases
def test_it_reads_as_it_did(site, expected):
    assert all(expected["reading"].values())
    assert as_then(reading(site), expected["reading"]) == expected["reading"]


@pytest.mark.both_databases
def test_desk_venue_and_kill_carry_on(site, venue, expected):
    peers = expected["peers"]
    working = Placement({int(tag): value for tag, value in peers["working"].items()})
    working.trade("2", "101")
    with ServedEngine(site) as engine:
        venue.log_on()
        engine.wait_for_venue()
        desk = site.desk()
        desk.next_out = peers["desk_sends"]
        desk.send_logon(reset=False)
        assert int(desk.expect("35=A")[34]) > peers["desk_got"]
        desk.expect("150=1|11=working|32=2|31=101")  # it came while the desk was away

        venue.fill(working, "1", "101")
        desk.expect("150=1|11=working|14=3|151=9")
        desk.send("35=F|11=done|41=working|55=BTCUSD|54=1")
        venue.until(f"35=F|41={working.id}")
        venue.cancel(working)
        desk.expect("150=6", "150=4|14=3")
        desk.close()
        assert engine.client("desk2").place("BTC/USD", "buy", "1", "1").reason == "halted"
