"""From SQLite into PostgreSQL."""

from contextlib import closing

import pytest

from fixengine.core.commands import Kill, Scope
from fixengine.store import copying
from fixengine.store.errors import StoreRefused
from fixengine.store.records import MAX_ID
from fixengine.store.sqlite import SqliteDatabase
from tests.core.rig import NOON, Rig, rules
from tests.support.postgres import create_tables

pytestmark = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


def contents(database):
    with closing(database.open_store()) as store:
        found = store.recover(NOON), store.reports(None, 0, MAX_ID, 1_000)
    database.unlock()
    return found


@pytest.fixture
def source(tmp_path):
    """In the same data_dir as `database`."""
    source = SqliteDatabase(tmp_path / "a folder?with#marks")
    with closing(source.open_store()) as store:
        rig = Rig(rules(), store)
        for name in ("plain", "tab\tand\nnewline", "back\\slash", "\\N", "注文"):
            rig.order("buy", 2, 100, name=name)
            rig.fill(1, "99.123456789012345678")
        rig.fill(5)
        rig.handle(Kill("ops", Scope.CLIENT, "b"))
    source.unlock()
    return source


def test_the_copy_is_whole_and_cannot_be_made_twice(source, database):
    steps = []
    counts = copying.copy_store(source, database, lambda done, total: steps.append((done, total)))
    assert (counts["orders"], counts["fills"], counts["breaks"]) == (5, 6, 1)
    assert steps[-1] == (2 * sum(counts.values()),) * 2
    assert contents(database) == contents(source)
    with pytest.raises(StoreRefused, match="is not empty"):
        copying.copy_store(source, database, lambda done, total: None)


def test_an_engine_does_not_start_on_an_empty_database_beside_a_store_that_was_not_copied(source, database):
    with pytest.raises(StoreRefused, match="fixengine copy-store"):
        database.open_store()


def test_a_copy_that_differs_is_not_kept(source, database, cluster, database_url):
    create_tables(database)
    function = "RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.data := NEW.data || ' '; RETURN NEW; END $$"
    cluster.execute(database_url, f"CREATE FUNCTION spoil() {function}")
    cluster.execute(database_url, "CREATE TRIGGER spoil BEFORE INSERT ON orders FOR EACH ROW EXECUTE FUNCTION spoil()")
    with pytest.raises(StoreRefused, match="table orders differs"):
        copying.copy_store(source, database, lambda done, total: None)
    assert cluster.execute(database_url, "SELECT count(*) FROM fills") == [(0,)]
    with pytest.raises(StoreRefused, match="fixengine copy-store"):
        database.open_store()


def test_a_running_engine_on_either_side_is_refused(source, database):
    with closing(source.open_store()), pytest.raises(StoreRefused, match="is running"):
        copying.copy_store(SqliteDatabase(source.path.parent), database, lambda done, total: None)
    with closing(database.connect_alone()), pytest.raises(StoreRefused, match="is running"):
        copying.copy_store(source, database, lambda done, total: None)
