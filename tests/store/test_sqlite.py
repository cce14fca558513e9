"""One engine to a store, and a damaged store is never touched."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from fixengine.store.backup import back_up
from fixengine.store.batch import Batch
from fixengine.store.errors import StoreFault, StoreRefused
from fixengine.store.sqlite import SqliteDatabase
from fixengine.store.writer import Store
from tests.core.rig import NOON, Rig, rules


@pytest.fixture
def path(database):
    """Of a closed store with some orders."""
    with closing(Store(database.connect_writer(), database.name)) as store:
        rig = Rig(rules(), store)
        for _ in range(30):
            rig.order("buy", 1, 100)
    return database.path


def test_each_commit_is_fsynced_to_a_write_ahead_log_that_only_the_owner_reads(database):
    with database.connect_writer() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2  # FULL
    assert database.path.stat().st_mode & 0o077 == 0


def test_a_second_engine_is_refused_by_name(database, store):
    with pytest.raises(StoreRefused) as refusal:
        SqliteDatabase(database.path.parent).connect_writer()
    assert str(refusal.value) == f"another fixengine (process {os.getpid()}) is running on the store {database.path}"


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data[:8192] + bytes(len(data) - 8192),
        lambda data: data.replace(b'"terms":{', b'"terms":['),
    ],
    ids=["emptied", "overwritten", "cut short", "zeroed", "bad rows"],
)
def test_a_damaged_store_is_refused_by_name_and_left_alone(database, path, damage):
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(StoreRefused, match="is damaged") as refusal, closing(database.open_store()) as store:
        store.recover(NOON)
    assert str(path) in str(refusal.value)
    assert path.read_bytes() == damaged


def test_a_store_whose_file_is_gone_is_not_replaced(database, path):
    path.rename(f"{path}-wal")
    with pytest.raises(StoreRefused, match="the file is gone"):
        database.connect_writer()


def test_a_link_to_a_store_that_is_not_there_is_not_replaced(database, tmp_path):
    database.path.parent.mkdir()
    database.path.symlink_to(tmp_path / "unmounted.db")
    with pytest.raises(StoreRefused, match=r"unmounted\.db, which is not there"):
        database.open_store()
    assert database.path.is_symlink()


def test_an_engine_whose_store_has_vanished_or_gone_back_waits_for_it(database, path, tmp_path):
    older = path.read_bytes()
    with closing(database.open_store()) as store:
        Rig(rules(), store).order("buy", 1, 100, name="X")
    kept = path.parent.rename(tmp_path / "unmounted")
    path.parent.mkdir()
    with pytest.raises(StoreFault, match="has lost commits"):
        database.open_store()
    assert not path.exists()
    path.write_bytes(older)
    with pytest.raises(StoreFault, match="has lost commits"):
        database.open_store()
    shutil.rmtree(path.parent)
    kept.rename(path.parent)
    with closing(database.open_store()) as store:
        assert len(store.recover(NOON).orders) == 31
        with pytest.raises(StoreRefused, match="another fixengine"):
            SqliteDatabase(path.parent).lock()


def test_an_older_store_can_be_backed_up_before_it_is_migrated(database, path, tmp_path):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '0000'")
    with closing(sqlite3.connect(back_up(database, tmp_path))) as copy:
        assert copy.execute("SELECT count(*), version_num FROM orders, alembic_version").fetchall() == [(30, "0000")]


def test_verify_reads_what_start_up_does_not(database, path):
    database.verify()
    data = path.read_bytes()
    page = data.index(b'"event":"routed"') // 4096 * 4096
    path.write_bytes(data[:page] + bytes(4096) + data[page + 4096 :])
    with pytest.raises(StoreRefused, match="is damaged"):
        database.verify()


def test_a_newer_store_is_refused(database, path):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreRefused, match="from a newer fixengine"):
        database.connect_writer()


def test_the_write_ahead_log_shrinks_after_a_backup_under_load(database, store, tmp_path):
    rig, log = Rig(rules(), store), database.path.with_name("fixengine.db-wal")

    def commit(text):
        store.commit(Batch(rig.core.take_changes(), saved={"load": text}))

    def load(done, total):
        for letter in "abcdefghijkl":
            commit(letter * 4_000_000)

    back_up(database, tmp_path / "copy.db", load)
    assert log.stat().st_size > 40_000_000
    for text in "ab":
        commit(text)
    assert log.stat().st_size <= 20_000_000
