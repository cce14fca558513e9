"""What only the PostgreSQL store can get wrong."""

from contextlib import closing

import pytest

from fixengine.core.commands import Kill, Scope
from fixengine.store import copying, postgres_writer
from fixengine.store.batch import Batch
from fixengine.store.errors import StoreFault, StoreRefused
from fixengine.store.postgres import PostgresDatabase
from fixengine.store.sqlite import SqliteDatabase
from tests.core.rig import NOON, Rig, rules
from tests.support.postgres import create_tables
from tests.support.simulators import eventually

pytestmark = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_that_cannot_hold_every_character_is_refused(tmp_path, cluster, database_url, encoding):
    with cluster.database(f"ENCODING '{encoding}' TEMPLATE template0") as url:
        database = PostgresDatabase(url, tmp_path, 60)
        for use in (database.verify, database.open_store):
            with pytest.raises(StoreRefused, match=f"{encoding}.*UTF8"):
                use()


def test_a_large_commit_may_outlast_the_lease(tmp_path, cluster, database_url, monkeypatch):
    """Or a kill with many open orders could never be committed."""
    monkeypatch.setattr(postgres_writer, "LARGE_BATCH_ORDERS", 3)
    monkeypatch.setattr(postgres_writer, "LEASE_SECONDS_PER_ORDER", 10)
    lease = "SELECT (data::json->>'lease_seconds')::float FROM facts WHERE name = 'leader'"
    with closing(PostgresDatabase(database_url, tmp_path, 2).open_store()) as store:
        rig = Rig(rules(), store)
        for name in "abc":
            rig.order("buy", 2, 100, name=name)
        slow = "RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(2.6); RETURN NULL; END $$"
        cluster.execute(database_url, f"CREATE FUNCTION slow() {slow}")
        cluster.execute(database_url, "CREATE TRIGGER slow BEFORE INSERT ON journal EXECUTE FUNCTION slow()")
        rig.handle(Kill("ops", Scope.ALL))
        assert store.holds_lease and store.renewal_due and store.recover(NOON).halts
        assert cluster.execute(database_url, lease) == [(32,)]
        store.commit(Batch(rig.core.take_changes()))
        assert cluster.execute(database_url, lease) == [(2,)]


@pytest.mark.parametrize(
    "loss",
    [
        """UPDATE facts SET data = '{"epoch":7}' WHERE name = 'leader'""",
        "SELECT pg_terminate_backend(pid, 20000) FROM pg_locks WHERE locktype = 'advisory'"
        " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())",
    ],
    ids=["fenced", "disconnected"],
)
def test_a_failed_commit_ends_the_lease_at_once(tmp_path, cluster, database_url, loss):
    """An adapter may still hold an order of an earlier batch."""
    with closing(PostgresDatabase(database_url, tmp_path, 60).open_store()) as store:
        rig = Rig(rules(), store)
        cluster.execute(database_url, loss)
        with pytest.raises(StoreFault):
            rig.order("buy", 1, 100)
        assert not store.holds_lease


def test_the_lease_ends_with_the_lock(tmp_path, database_url):
    with closing(PostgresDatabase(database_url, tmp_path, 60).open_store()) as store:
        Rig(rules(), store)
        assert store.holds_lease
    assert not store.holds_lease


def test_neither_engine_carries_on_by_itself_after_a_failover_that_lost_commits(tmp_path, cluster, database_url):
    """It would ask the desks for orders that it has placed already."""
    active, standby, restarted = (PostgresDatabase(database_url, tmp_path, 60) for _ in range(3))
    with closing(active.open_store()) as store:
        rig = Rig(rules(), store)
        replicated = rig.state.last_id
        rig.order("buy", 1, 100)
        assert standby.open_store() is None
    cluster.execute(database_url, f"UPDATE facts SET data = '{replicated}' WHERE name = 'last_id'")
    for survivor in (active, standby):
        with pytest.raises(StoreFault, match="has lost commits"):
            eventually(survivor.open_store).close()
    with closing(eventually(restarted.open_store)) as store:
        Rig(rules(), store, NOON + 1_000_000)
    eventually(standby.open_store).close()


def test_a_reload_of_the_servers_settings_cannot_make_commits_asynchronous(tmp_path, cluster, database_url):
    with PostgresDatabase(database_url, tmp_path, 60).connect() as connection:
        try:
            cluster.execute(database_url, "ALTER SYSTEM SET synchronous_commit = off")
            cluster.execute(database_url, "ALTER SYSTEM SET work_mem = '5MB'")  # shows that the reload has arrived
            cluster.execute(database_url, "SELECT pg_reload_conf()")
            eventually(lambda: connection.exec_driver_sql("SHOW work_mem").scalar() == "5MB")
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"
        finally:
            cluster.execute(database_url, "ALTER SYSTEM RESET ALL")
            cluster.execute(database_url, "SELECT pg_reload_conf()")


def test_a_copy_that_the_database_breaks_off_says_why_and_can_be_made_again(tmp_path, cluster, database_url):
    source, target = SqliteDatabase(tmp_path), PostgresDatabase(database_url, tmp_path, 60)
    with closing(source.open_store()) as store:
        Rig(rules(), store).order("buy", 2, 100)
    create_tables(target)
    cluster.execute(database_url, "ALTER TABLE orders ADD CONSTRAINT no_room CHECK (false)")
    with pytest.raises(StoreFault, match="no_room"):
        copying.copy_store(source, target, lambda done, total: None)
    cluster.execute(database_url, "ALTER TABLE orders DROP CONSTRAINT no_room")
    assert copying.copy_store(source, target, lambda done, total: None)["orders"] == 1
