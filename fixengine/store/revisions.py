"""Which format a store has, and bringing it up to this program's."""

from sqlalchemy import Connection, inspect, text

from fixengine.store.errors import StoreRefused
from fixengine.store.tables import REVISION


def revision_of(connection: Connection) -> str | None:
    """None if there are no tables of ours."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def refuse_newer(connection: Connection, name: str) -> str | None:
    """Returns the store's revision. Revisions are numbered, so that this needs no Alembic."""
    revision = revision_of(connection)
    if revision is not None and revision > REVISION:
        raise StoreRefused(f"the store {name} has format {revision}, from a newer fixengine than this one")
    return revision


def require_current(connection: Connection, name: str, *, or_older: bool = False) -> None:
    revision = refuse_newer(connection, name)
    if revision is None:
        raise StoreRefused(f"there is no store at {name} yet: `fixengine run` creates it")
    if revision != REVISION and not or_older:
        raise StoreRefused(f"the store {name} has the older format {revision}: `fixengine run` migrates it")


def upgrade(connection: Connection, name: str) -> None:
    """In the caller's transaction, and only while it holds the store's lock."""
    if refuse_newer(connection, name) != REVISION:
        from fixengine.store import migrations  # Alembic is slow to import, and seldom needed

        migrations.upgrade(connection)
