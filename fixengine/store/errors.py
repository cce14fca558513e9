"""What can go wrong with the store, sorted by what to do about it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from sqlalchemy.exc import SQLAlchemyError


class StoreFault(Exception):
    """It may clear: a full disk, a locked file, a failed commit. The engine waits and starts over."""


class Deposed(StoreFault):
    """Another engine is the active one now, or may be."""


class StoreRefused(Exception):
    """It needs a person: the store is damaged, missing, newer than this program, or another engine has it."""


@contextmanager
def translated(name: str) -> Iterator[None]:
    try:
        yield
    except msgspec.DecodeError as error:
        raise damaged(name, f"a row cannot be read: {error}") from error
    except (SQLAlchemyError, sqlite3.Error) as error:
        # SQLAlchemy's own text would add the statement and its parameters.
        cause = getattr(error, "orig", error)
        if getattr(cause, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damaged(name, str(cause)) from error
        raise StoreFault(f"the store {name} failed: {' '.join(str(cause).split())}") from error
    except OSError as error:
        raise StoreFault(f"the store {name} failed: {error.strerror}") from error


def damaged(name: str, cause: str) -> StoreRefused:
    return StoreRefused(f"the store {name} is damaged ({cause}). It has been left as it is; restore it from a backup")
