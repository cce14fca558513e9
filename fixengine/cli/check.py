"""`fixengine check`."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from fixengine.cli.failures import REFUSED
from fixengine.cli.options import ConfigFile, Json, config_path, load

if TYPE_CHECKING:
    from fixengine.config.sections import Config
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
    import asyncio

    from fixengine.cli.terminal import counted, working
    from fixengine.store.errors import StoreFault, StoreRefused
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
    if not connect:
        return
    with ExitStack() as held:
        try:
            _keep_engines_away(database, held)
        except (StoreFault, StoreRefused) as error:
            advice = "No logon was tried, as it could end a running engine's sessions: see `fixengine sessions`"
            yield "venues", Finding(False, f"{error}. {advice}")
            return
        for name in config.venues:
            with working(f"Logging on to {name}"):
                findings = asyncio.run(_visit(config, name, _saved(database, name)))
            yield from ((name, finding) for finding in findings)


def _keep_engines_away(database: "Database", held: ExitStack) -> None:
    from fixengine.store.sqlite import SqliteDatabase

    if not isinstance(database, SqliteDatabase):
        held.enter_context(database.connect_alone())
    elif database.path.exists():
        database.lock()
        held.callback(database.unlock)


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


def _saved(database: "Database", venue: str) -> str:
    """What the adapter remembers, so that a check does not spend a rate limit that the engine has used up."""
    from fixengine.store.errors import StoreFault, StoreRefused, translated
    from fixengine.store.records import load_fact

    try:
        with translated(database.name), database.reader(or_older=True).connect() as connection:
            return load_fact(connection, f"saved:venue:{venue}", str, "")
    except (StoreFault, StoreRefused):
        return ""


async def _visit(config: "Config", name: str, saved: str) -> list["Finding"]:
    import asyncio

    from fixengine.venues.interface import Finding, VenueContext
    from fixengine.venues.registry import venue_type

    def ignore(_: object) -> None:
        pass

    settings, bad_frames = config.venues[name], list[str]()
    context = VenueContext(name, config.symbols_at(name), ignore, ignore, bad_frames.append, saved, ignore)
    try:
        async with asyncio.timeout(VENUE_TIMEOUT_SECONDS):
            findings = await venue_type(settings.type).create(settings, context).check()
    except TimeoutError:
        findings = [Finding(False, f"the check did not end within {VENUE_TIMEOUT_SECONDS} s")]
    return findings + [Finding(False, f"it sent something that could not be used: {cause}") for cause in bad_frames[:3]]
