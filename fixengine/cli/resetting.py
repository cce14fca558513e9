"""`fixengine reset-session`."""

import time
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fixengine.cli.failures import BAD_USAGE, Failure, confirm
from fixengine.cli.options import As, ConfigFile, Url, Yes, load

if TYPE_CHECKING:
    from fixengine.client import Client
    from fixengine.config.sections import Config

_POLL_SECONDS = 0.1
_MOST = 2_000_000_000


def reset_session(
    name: Annotated[str, Argument(metavar="VENUE", help="Its name in the configuration.")],
    next_in: Annotated[int | None, Option(metavar="N", min=1, max=_MOST, help="The next that we expect.")] = None,
    next_out: Annotated[int | None, Option(metavar="N", min=1, max=_MOST, help="The next that we send.")] = None,
    wait_seconds: Annotated[
        int, Option("--wait", metavar="SECONDS", min=0, max=3_600, help="How long to wait for the logon.")
    ] = 15,
    yes: Yes = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """Start a FIX venue's sequence numbers again from 1, or set them."""
    from fixengine.cli.access import Access
    from fixengine.cli.terminal import print_line
    from fixengine.runtime.logs import printable

    if not yes:
        confirm(printable(f"Reset the sequence numbers of {name}? Reports that it holds for us may not be replayed."))
    access = Access(config_file, url, as_client)
    if not access.expects_an_engine:
        name = _reset_in_the_store(load(config_file), name, next_in, next_out)
        print_line(f"The next logon to {name} will use the new numbers.")
        return
    with access.engine() as engine:
        name = engine.reset_session(name, next_in=next_in, next_out=next_out).name
        problem = _await_logon(engine, name, wait_seconds) if wait_seconds else ""
    if problem:
        raise Failure(f"the numbers were reset, but {name} is still down: {problem}")
    print_line(f"The numbers were reset{f', and {name} is up' if wait_seconds else ''}.")


def _reset_in_the_store(config: "Config", name: str, next_in: int | None, next_out: int | None) -> str:
    from fixengine.core.rules import venue_named
    from fixengine.runtime.visit import visiting
    from fixengine.settings import nearest
    from fixengine.venues.interface import KeepsSequenceNumbers

    if (name := venue_named(name, config.venues)) not in config.venues:
        raise Failure(f"there is no venue {name[:64]!r}; {nearest(name[:64], config.venues)}", BAD_USAGE)
    with visiting(config) as visit:
        adapter = visit.adapter(visit.context(name))
        if not (isinstance(adapter, KeepsSequenceNumbers) and adapter.reset_session(next_in, next_out)):
            raise Failure(f"{name} keeps no sequence numbers, so there are none to reset", BAD_USAGE)
    return name


def _await_logon(engine: "Client", name: str, seconds: int) -> str:
    """Returns why it is down, or nothing."""
    deadline = time.monotonic() + seconds
    while True:
        time.sleep(_POLL_SECONDS)
        session = next(each for each in engine.sessions() if (each.kind, each.name) == ("venue", name))
        if session.up or time.monotonic() > deadline:
            return "" if session.up else session.text or "it has not answered"
