import pytest

from fixengine.store.database import Database
from fixengine.store.postgres import PostgresDatabase


@pytest.fixture
def database(tmp_path, database_url):
    folder = tmp_path / "a folder?with#marks"
    database = Database(folder) if database_url is None else PostgresDatabase(database_url, folder, 60)
    yield database
    database.unlock()


@pytest.fixture
def store(database):
    store = database.open_store()
    yield store
    store.close()
