"""What the engine needs of a PostgreSQL server: every text, durable commits, and a session of its own."""

from sqlalchemy import Connection, Engine, text

from fixengine.store.errors import StoreRefused

_POOLING_TRIES = 3  # under psycopg's threshold for preparing a statement, which such a pooler might lose

_BACKEND = text("SELECT pg_backend_pid()")
_SETTING = text("SELECT current_setting(:name)")
# Anything under `on` can lose a commit in a crash or a failover. It is set even if it is high enough, or a reload of
# the server's settings could lower it.
_DURABLE = text(
    "SELECT set_config('synchronous_commit',"
    " CASE current_setting('synchronous_commit') WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, false)"
)
_RISKS_IF_OFF = {
    "fsync": "lose committed orders and fills, or damage the store",
    "full_page_writes": "damage the store, unless its file system never writes part of a page",
}


def prepare(connection: Connection, engine: Engine, name: str) -> None:
    """Make a new connection fit for the engine, or raise `StoreRefused`."""
    if _shares_its_session(connection, engine):
        cause = f"the store {name} is behind a pooler that shares sessions, so two engines could both hold its lock"
        raise StoreRefused(f"{cause}: connect straight to PostgreSQL, or set PgBouncer's pool_mode to session")
    with connection.begin():
        connection.execute(_DURABLE)
        if (encoding := connection.scalar(_SETTING, {"name": "server_encoding"})) != "UTF8":
            cause = f"the store {name} has the encoding {encoding}, which cannot hold every text"
            raise StoreRefused(f"{cause}: create the database with ENCODING 'UTF8'")


def warnings(connection: Connection, name: str) -> list[str]:
    """About the settings that only the server's administrator can change."""
    with connection.begin():
        return [
            f"the server of {name} has {setting}=off, so a power cut or a crash of its machine can {risk}"
            for setting, risk in _RISKS_IF_OFF.items()
            if connection.scalar(_SETTING, {"name": setting}) == "off"
        ]


def _shares_its_session(connection: Connection, engine: Engine) -> bool:
    """Whether its transactions run in different server processes, or another connection's run in the same one."""
    ours = _backend(connection)
    # A pooler greets its client with a process id of its own making.
    if ours == connection.connection.driver_connection.info.backend_pid:  # type: ignore[union-attr]
        return False
    with engine.connect() as other:
        return any(_backend(connection) != ours or _backend(other) == ours for _ in range(_POOLING_TRIES))


def _backend(connection: Connection) -> int:
    with connection.begin():
        return int(connection.execute(_BACKEND).scalar_one())
