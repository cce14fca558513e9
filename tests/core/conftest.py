from tests.store.conftest import database, store

__all__ = ["database", "store"]
