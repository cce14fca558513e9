"""The store that a configuration names."""

from fixengine.config.sections import Config
from fixengine.store.postgres import PostgresDatabase
from fixengine.store.sqlite import SqliteDatabase

Database = SqliteDatabase | PostgresDatabase


def database_of(config: Config) -> Database:
    if config.database is None:
        return SqliteDatabase(config.data_dir)
    return PostgresDatabase(config.database.get_secret_value(), config.data_dir, config.lease_seconds)
