"""Two engines on one PostgreSQL store."""

import pytest

from fixengine.store import postgres
from fixengine.store.errors import StoreRefused
from tests.desks.steps import X, Y, open_x
from tests.support.engines import EngineThread, Site
from tests.support.postgres import PASSWORD, Cable
from tests.support.simulators import eventually

pytestmark = [
    pytest.mark.parametrize("database_url", ["postgres"], indirect=True),
    pytest.mark.settings(lease_seconds="2"),
]


@pytest.fixture
def standby(tmp_path, venue, engine, database_url):
    (tmp_path / "standby").mkdir()
    standby = EngineThread(Site(tmp_path / "standby", venue.port, database=database_url, lease_seconds="2"))
    yield standby.start(as_standby=True)
    standby.crash()


def follow(standby, desk, venue):
    venue.log_on()
    standby.wait_for_venue()
    desk.port = standby.site.fix_port
    desk.log_on(reset=False)


@pytest.mark.parametrize("how", ["crash", "stop"])
def test_the_standby_opens_nothing_until_it_takes_over_and_the_desk_carries_on(engine, standby, desk42, venue, how):
    placement = open_x(desk42, venue)
    desk42.confirm()
    with pytest.raises(ConnectionRefusedError):
        standby.site.desk().connect()
    getattr(engine, how)()
    placement.trade("4", "100")
    follow(standby, desk42, venue)
    venue.answer(placement)
    desk42.until("32=4|11=X")
    desk42.send(Y)
    venue.expect_cancel(placement)


def test_an_idle_engine_keeps_its_lease(engine, standby, cluster, database_url):
    query = "SELECT data::json->>'epoch', (data::json->>'commits')::int FROM facts WHERE name = 'leader'"
    [(_, commits)] = cluster.execute(database_url, query)
    eventually(lambda: cluster.execute(database_url, query)[0][1] > commits + 6)
    assert cluster.execute(database_url, query)[0][0] == "1"
    assert (engine.service.faults, standby.service.not_ready_because) == (0, "it is the standby")


def test_a_deposed_engine_writes_nothing_and_sends_nothing(engine, desk42, venue, cluster, database_url, caplog):
    engine.look(
        lambda _: cluster.execute(database_url, """UPDATE facts SET data = '{"epoch":7}' WHERE name = 'leader'""")
    )
    desk42.send(X)
    assert [message for message in venue.expect_close() + desk42.expect_close() if message[35] in "D8"] == []
    assert cluster.execute(database_url, "SELECT count(*) FROM orders") == [(0,)]
    eventually(lambda: "another engine has taken over" in caplog.text)


@pytest.fixture
def cable(cluster, database_url, site):
    with Cable(cluster) as cable:
        site.change(database=database_url.replace(str(cluster.port), str(cable.port)) + "?sslmode=disable")
        yield cable


def test_an_engine_that_is_cut_off_drops_its_sessions_and_becomes_the_standby(cable, engine, standby, desk42, venue):
    open_x(desk42, venue)
    desk42.confirm()
    cable.cut()
    desk42.send(Y)
    assert [message for message in desk42.expect_close() + venue.expect_close() if message[35] in "8F"] == []
    follow(standby, desk42, venue)
    desk42.expect("35=2")
    cable.mend()
    eventually(lambda: engine.service.not_ready_because == "it is the standby")


def test_a_commit_whose_outcome_is_unknown_is_settled_by_reading_the_store(cable, engine, desk42, venue):
    cable.lose_the_reply_to_the_commit_of(b'cl_ord_id\\":\\"X')
    desk42.send(X)
    assert [message for message in venue.expect_close() if message[35] == "D"] == []
    cable.mend()
    venue.log_on()
    engine.wait_for_venue()
    desk42.log_on(reset=False).send("35=H|11=X")
    desk42.expect("39=A")
    venue.expect_nothing()


def test_a_newer_store_is_refused_even_by_a_standby(engine, site, cluster, database_url):
    cluster.execute(database_url, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreRefused, match="from a newer fixengine") as refusal:
        EngineThread(site).start(as_standby=True)
    assert PASSWORD not in str(refusal.value)


def test_without_the_extra_the_error_says_how_to_install_it(site, monkeypatch):
    monkeypatch.setattr(postgres, "find_spec", lambda name: None)
    with pytest.raises(StoreRefused, match=r'pip install ".\[postgres\]"'):
        EngineThread(site).start()
