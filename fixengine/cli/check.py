"""`fixengine check`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from fixengine.cli.failures import REFUSED
from fixengine.cli.options import ConfigFile, Json, config_path, load

if TYPE_CHECKING:
    from fixengine.config.sections import Config
    from fixengine.runtime.visit import Visit
    from fixengine.store.database import Database
    from fixengine.venues.interface import Finding

VENUE_TIMEOUT_SECONDS = 60
_WARNING = "warning: "  # starts the text of a finding that is ok, but should be looked at


def check(
    config_file: ConfigFile = None,
    connect: Annotated[bool, Option("--connect", help="Also log on to each venue. Nothing is placed.")] = False,
    as_json: Json = False,
) -> None:
    """Check the configuration and the store."""
    from fixengine.cli.exports import write_json_list
    from fixengine.cli.terminal import print_labelled, styled

    results = []
    warnings: list[str] = []
    config = load(config_file, warn=warnings.append)
    width = max(map(len, ["configuration", *config.venues]))
    for subject, finding in _findings(config, config_path(config_file), connect, warnings):
        is_warning = finding.ok and finding.text.startswith(_WARNING)
        results.append({"subject": subject, "ok": finding.ok, "text": finding.text, "warning": is_warning})
        if not as_json:
            verdict = styled("ok     ", "green") if finding.ok else styled("FAILED ", "bold red")
            verdict = styled("warning", "yellow") if is_warning else verdict
            print_labelled(verdict + f"  {subject:<{width}}  ", finding.text.removeprefix(_WARNING))
    if as_json:
        write_json_list(results)
    if not all(result["ok"] for result in results):
        raise Exit(REFUSED)


def _findings(config: "Config", path: Path, connect: bool, warnings: list[str]) -> Iterator[tuple[str, "Finding"]]:
    from fixengine.cli.terminal import counted, working
    from fixengine.venues.interface import Finding

    sizes = {"venue": len(config.venues), "instrument": len(config.instruments), "client": len(config.clients)}
    yield "configuration", Finding(True, f"{path}: {', '.join(counted(size, noun) for noun, size in sizes.items())}")
    yield from (("configuration", Finding(True, _WARNING + text)) for text in warnings)
    from fixengine.store.database import database_of

    database = database_of(config)
    with working("Reading the store"):
        store = _verified(database)
        orphans = _orphans(config, database) if store.ok else []
    yield "store", store
    yield from (
        ("store", Finding(True, f"warning: {text}")) for text in (_store_warnings(database) if store.ok else ())
    )
    yield from (("configuration", Finding(False, text)) for text in orphans)
    if connect:
        yield from _logons(config)


def _logons(config: "Config") -> Iterator[tuple[str, "Finding"]]:
    import asyncio

    from fixengine.cli.terminal import working
    from fixengine.runtime.visit import visiting
    from fixengine.store.errors import StoreFault, StoreRefused
    from fixengine.venues.interface import Finding

    advice = ". No logon was tried, as it could end a running engine's sessions: see `fixengine sessions`"
    try:
        with visiting(config) as visit:
            advice = ""
            for name in config.venues:
                with working(f"Logging on to {name}"):
                    findings = asyncio.run(_log_on(visit, name))
                yield from ((name, finding) for finding in findings)
                visit.commit()
    except (StoreFault, StoreRefused) as error:
        yield "venues", Finding(False, f"{error}{advice}")


def _verified(database: "Database") -> "Finding":
    from fixengine.store.errors import StoreFault, StoreRefused
    from fixengine.store.sqlite import SqliteDatabase
    from fixengine.venues.interface import Finding

    if isinstance(database, SqliteDatabase) and not database.path.exists():
        return Finding(True, f"there is none yet; `fixengine run` will create {database.name}")
    try:
        database.verify()
    except (StoreFault, StoreRefused) as error:
        return Finding(False, str(error))
    return Finding(True, f"{database.name} {'is sound' if isinstance(database, SqliteDatabase) else 'can be reached'}")


def _store_warnings(database: "Database") -> list[str]:
    from fixengine.store.sqlite import SqliteDatabase

    return [] if isinstance(database, SqliteDatabase) else database.warnings()


def _orphans(config: "Config", database: "Database") -> list[str]:
    from fixengine.core.orphans import find_orphans
    from fixengine.core.rules import Capabilities
    from fixengine.store.errors import StoreFault, StoreRefused
    from fixengine.store.queries import snapshot

    try:
        reader = database.reader(or_older=True)
    except StoreRefused:  # there is none yet
        return []
    try:
        with snapshot(reader, database.name) as store:
            stored = store.what_is_open(None, with_history=False)
    except (StoreFault, StoreRefused) as error:
        return [f"what is open could not be compared with it: {error}"]
    finally:
        reader.dispose()
    advice = "Put the name back until its orders are closed, its positions flat and its kills lifted"
    orphans = find_orphans(config.rules(dict.fromkeys(config.venues, Capabilities())), stored)
    return [f"{orphan.text}. {advice}" for orphan in orphans]


async def _log_on(visit: "Visit", name: str) -> list["Finding"]:
    import asyncio

    from fixengine.venues.interface import Finding

    bad_frames = list[str]()
    try:
        async with asyncio.timeout(VENUE_TIMEOUT_SECONDS):
            findings = await visit.adapter(visit.context(name, bad_frame=bad_frames.append)).check()
    except TimeoutError:
        findings = [Finding(False, f"the check did not end within {VENUE_TIMEOUT_SECONDS} s")]
    return findings + [Finding(False, f"it sent something that could not be used: {cause}") for cause in bad_frames[:3]]
