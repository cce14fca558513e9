import pytest

from fixengine.api.reader import StoreReader
from fixengine.config.loading import load_config
from fixengine.store import backup
from fixengine.store.backup import BackupFailed, back_up
from fixengine.store.errors import StoreRefused
from fixengine.store.sqlite import SqliteDatabase
from tests.api.steps import place_many, working


def test_backup_is_one_moment_of_a_store_that_keeps_trading(site, engine, desk1, venue, tmp_path, monkeypatch):
    monkeypatch.setattr(backup, "_PAGES_PER_STEP", 16)
    order, _ = working(desk1, venue)
    place_many(engine, 300)
    steps = []

    def trade_meanwhile(done, total):
        steps.append((done, total))
        assert len(steps) < 50, "it keeps starting over"
        desk1.place("BTC/USD", "buy", 0, 1)

    (folder := tmp_path / "restored").mkdir()
    copy = back_up(engine.service.database, folder, trade_meanwhile)
    assert len(steps) > 2 and steps == sorted(steps) and steps[-1] == (copy.stat().st_size,) * 2
    assert list(folder.iterdir()) == [copy] and copy.stat().st_mode & 0o777 == 0o600
    assert len(list(StoreReader(load_config(site.path), SqliteDatabase(folder)).orders())) == 301

    engine.crash()
    site.change(data_dir="restored")
    assert engine.start().look(lambda state: list(state.orders)) == [int(order.order_id)]


def test_backup_never_overwrites_and_leaves_nothing_when_it_fails(engine, tmp_path):
    database = engine.service.database
    (folder := tmp_path / "copies").mkdir()
    with pytest.raises(BackupFailed, match="already exists"):
        back_up(database, database.path.parent)
    with pytest.raises(BackupFailed, match="No such file"):
        back_up(database, folder / "missing" / "copy.db")
    with pytest.raises(StoreRefused, match="no store"):
        back_up(SqliteDatabase(folder), folder / "copy.db")

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        back_up(database, folder, interrupt)
    assert list(folder.iterdir()) == []
