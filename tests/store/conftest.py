import pytest

from fixengine.store.database import Database
from fixengine.store.writer import Store


@pytest.fixture
def database(tmp_path):
    database = Database(tmp_path / "a folder?with#marks")
    yield database
    database.unlock()


@pytest.fixture
def store(database):
    store = Store(database.connect_writer(), database.name)
    yield store
    store.close()
