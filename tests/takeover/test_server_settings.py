"""A PostgreSQL server, or a pooler in front of it, that is set up in a way that would lose commits or the lock."""

from contextlib import ExitStack, closing

import psycopg
import pytest

from fixengine.store.errors import StoreRefused
from fixengine.store.postgres import PostgresDatabase
from tests.cli.commands import fixengine
from tests.core.rig import Rig, rules
from tests.support.engines import EngineThread, Site
from tests.support.pgbouncer import pooled
from tests.support.postgres import Cluster
from tests.support.simulators import eventually

pytestmark = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


def test_commits_wait_at_least_until_a_synchronous_replica_has_flushed_them(tmp_path, cluster, database_url):
    for given, used in [("off", "on"), ("local", "on"), ("remote_write", "on"), ("remote_apply", "remote_apply")]:
        name = database_url.rpartition("/")[2]
        cluster.execute(database_url, f"ALTER DATABASE {name} SET synchronous_commit = {given}")
        with PostgresDatabase(database_url, tmp_path, 60).connect() as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == used


def test_a_server_that_a_power_cut_would_damage_is_a_warning(tmp_path, database_url, caplog):
    site = Site(tmp_path, database=database_url)  # the tests' cluster has fsync off
    [line] = [line for line in fixengine("check", site=site).stdout.splitlines() if "fsync" in line]
    assert "warn" in line.lower() and "fsync=off" in line
    with EngineThread(site):
        assert caplog.text.count("fsync=off") == 1

    with Cluster(durable=True) as durable:
        site.change(database=(url := durable.url("postgres")))
        assert "=off" not in fixengine("check", site=site).stdout
        durable.execute(url, "ALTER SYSTEM SET full_page_writes = off")
        durable.execute(url, "SELECT pg_reload_conf()")
        eventually(lambda: "full_page_writes=off" in fixengine("check", site=site).stdout)


@pytest.mark.parametrize("round_robin", [0, 1])
@pytest.mark.parametrize("idle_servers", [0, 2])
def test_pooling_by_transaction_is_refused(tmp_path, cluster, database_url, round_robin, idle_servers):
    with pooled(cluster, database_url, pool_mode="transaction", server_round_robin=round_robin) as url:
        with ExitStack() as others:
            for _ in range(idle_servers):
                others.enter_context(psycopg.connect(url.replace("+psycopg", ""))).execute("SELECT 1")
        assert "pool_mode" in fixengine("check", site=Site(tmp_path, database=url), code=1).stdout
        database = PostgresDatabase(url, tmp_path, 60)
        for use in (database.open_store, database.connect_alone):
            with pytest.raises(StoreRefused, match="pool_mode"):
                use()
    assert cluster.execute(database_url, "SELECT to_regclass('facts')") == [(None,)]


def test_pooling_by_statement_fails_the_check(tmp_path, cluster, database_url):
    with pooled(cluster, database_url, pool_mode="statement") as url:
        assert "statement pooling" in fixengine("check", site=Site(tmp_path, database=url), code=1).stdout


def test_pooling_by_session_keeps_one_engine_active(tmp_path, cluster, database_url):
    with pooled(cluster, database_url, pool_mode="session") as url:
        fixengine("check", site=Site(tmp_path, database=url))
        active, standby = (PostgresDatabase(url, tmp_path, 60) for _ in range(2))
        with closing(active.open_store()) as store:
            rig = Rig(rules(), store)
            rig.order("buy", 1, 100)
            assert standby.open_store() is None
        with closing(eventually(standby.open_store)) as store:
            assert len(store.recover(rig.state.now).orders) == 1
