"""Copies a SQLite store into an empty PostgreSQL one, all or nothing."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from sqlalchemy import Connection, Row, Table, delete, func, select

from fixengine.store import revisions
from fixengine.store.errors import StoreFault, StoreRefused, translated
from fixengine.store.postgres import PostgresDatabase
from fixengine.store.records import to_json
from fixengine.store.sqlite import SqliteDatabase
from fixengine.store.tables import journal, metadata

ROWS_PER_STEP = 5_000

Progress = Callable[[int, int], None]  # steps done and in all; each row is copied, and then read back


def copy_store(source: SqliteDatabase, target: PostgresDatabase, progress: Progress) -> dict[str, int]:
    """Returns the number of rows in each table. The source is left as it is. No engine may run on either."""
    if not source.path.exists():
        raise StoreRefused(f"there is no store at {source.name}")
    try:
        with closing(source.connect_writer()) as old, closing(target.connect_alone()) as new:
            with translated(source.name):
                counts = {
                    table: old.scalar(select(func.count()).select_from(table)) or 0 for table in metadata.sorted_tables
                }
            with translated(target.name):
                revisions.upgrade(new, target.name)
                _copy(old, new, source.name, target.name, counts, progress)
    finally:
        source.unlock()
    return {table.name: count for table, count in counts.items()}


def _copy(
    old: Connection, new: Connection, old_name: str, new_name: str, counts: dict[Table, int], progress: Progress
) -> None:
    if new.scalar(select(journal.c.id).limit(1)) is not None:
        raise StoreRefused(f"the store {new_name} is not empty, so nothing was copied")
    done, total = 0, 2 * sum(counts.values())
    for table, count in counts.items():
        new.execute(delete(table))
        written = read_back = 0
        cursor = new.connection.driver_connection.cursor()  # type: ignore[union-attr]
        with (
            _driver_errors(new_name),
            cursor.copy(f"COPY {table.name} ({', '.join(table.c.keys())}) FROM STDIN") as copy,
        ):
            for rows in _pages(old, table, old_name):
                for row in rows:
                    copy.write_row(row)
                written += _digest(rows)
                progress(done := done + len(rows), total)
        for rows in _pages(new, table, new_name):
            read_back += _digest(rows)
            count -= len(rows)
            progress(done := done + len(rows), total)
        if count or read_back != written:
            raise StoreRefused(f"the copy of table {table.name} differs from its source, so nothing was copied")
    new.commit()
    new.exec_driver_sql("ANALYZE")
    new.commit()


@contextmanager
def _driver_errors(name: str) -> Iterator[None]:
    """COPY goes round SQLAlchemy, so `translated` does not know its errors."""
    import psycopg  # an extra, which is there once a connection is

    try:
        yield
    except psycopg.Error as error:
        cause = error.diag.message_primary or " ".join(str(error).split())
        raise StoreFault(f"the store {name} failed, so nothing was copied: {cause}") from error


def _pages(connection: Connection, table: Table, name: str) -> Iterator[Sequence[Row[*tuple[object, ...]]]]:
    with translated(name):
        yield from connection.execute(select(table).execution_options(yield_per=ROWS_PER_STEP)).partitions()


def _digest(rows: Sequence[Row[*tuple[object, ...]]]) -> int:
    """A sum, since the two databases return rows in different orders."""
    return sum(int.from_bytes(hashlib.sha256(to_json(tuple(row)).encode()).digest()) for row in rows)
