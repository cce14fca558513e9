"""The commands that work on the store as a whole: `backup` and `copy-store`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from fixengine.cli.failures import BAD_USAGE, Failure
from fixengine.cli.options import ConfigFile, load


def backup(
    destination: Annotated[Path, Argument(metavar="DESTINATION", help="A new file, or a folder that exists.")],
    config_file: ConfigFile = None,
) -> None:
    """Copy the SQLite store as it is at one moment, also while the engine runs."""
    from fixengine.cli.terminal import print_line, working
    from fixengine.store.backup import BackupFailed, back_up
    from fixengine.store.sqlite import SqliteDatabase

    config = load(config_file, secrets_needed=False)
    if config.database is not None:
        raise Failure("the store is PostgreSQL: back it up with pg_dump", BAD_USAGE)
    try:
        with working("Copying") as show:
            copy = back_up(
                SqliteDatabase(config.data_dir),
                destination,
                lambda done, total: show(f"Copying: {done * 100 // total} %" if done < total else "Checking the copy"),
            )
    except BackupFailed as error:
        raise Failure(str(error)) from None
    print_line(f"Wrote {copy} ({copy.stat().st_size:,} bytes), and checked every page of it.")


def copy_store(config_file: ConfigFile = None) -> None:
    """Copy the SQLite store in data_dir into the empty PostgreSQL one that `database` names."""
    from fixengine.cli.terminal import counted, print_line, working
    from fixengine.store import copying
    from fixengine.store.database import database_of
    from fixengine.store.sqlite import SqliteDatabase

    config = load(config_file, secrets_needed=False)
    source, target = SqliteDatabase(config.data_dir), database_of(config)
    if isinstance(target, SqliteDatabase):
        raise Failure("the configuration has no `database` to copy into", BAD_USAGE)
    with working("Copying") as show:
        rows = copying.copy_store(source, target, lambda done, total: show(f"Copying: {done * 100 // total} %"))
    copied = f"{counted(rows['orders'], 'order')} and {counted(rows['fills'], 'fill')}"
    print_line(f"Copied {copied} into {target.name}, and read every row back.")
