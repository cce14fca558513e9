import pytest

from fixengine.store.postgres import PostgresDatabase
from fixengine.store.sqlite import SqliteDatabase


@pytest.fixture
def database(tmp_path, database_url):
    folder = tmp_path / "a folder?with#marks"
    database = SqliteDatabase(folder) if database_url is None else PostgresDatabase(database_url, folder, 60)
    yield database
    database.unlock()


@pytest.fixture
def store(database):
    store = database.open_store()
    yield store
    store.close()
