"""`fixengine kill` and `fixengine resume`."""

import sys
import time
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fixengine.cli.failures import BAD_USAGE, Failure, confirm, tell
from fixengine.cli.options import As, ConfigFile, Json, Reason, Url, Yes

if TYPE_CHECKING:
    from fixengine.client import Client
    from fixengine.schema import Kill, Scope

_POLL_SECONDS = 0.2
_LOG_SECONDS = 2
_MOST_SHOWN = 20

OneClient = Annotated[str | None, Option("--client", metavar="NAME", help="Only for this client.")]
OneVenue = Annotated[str | None, Option("--venue", metavar="NAME", help="Only for this venue.")]
OneInstrument = Annotated[str | None, Option("--instrument", metavar="NAME", help="Only for this instrument.")]


def kill(
    client: OneClient = None,
    venue: OneVenue = None,
    instrument: OneInstrument = None,
    reason: Reason = "",
    yes: Yes = False,
    wait_seconds: Annotated[
        int, Option("--wait", metavar="SECONDS", min=0, max=86_400, help="How long to wait for the venues.")
    ] = 30,
    as_json: Json = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """Stop trading: refuse new orders and cancel the open ones, until resumed."""
    from fixengine.cli import views
    from fixengine.cli.access import Access
    from fixengine.cli.exports import write_json
    from fixengine.cli.terminal import print_heading, print_line, print_table
    from fixengine.runtime.logs import printable

    scope, name = _scope(client, venue, instrument)
    with Access(config_file, url, as_client).engine() as engine:
        if not yes:
            confirm(printable(f"Kill {views.scope_words(scope, name)} at {engine.url}, and cancel the open orders?"))
        state = engine.kill(scope, name, reason)
        tell(f"Killed {views.scope_words(scope, state.name)}. New orders are refused until `fixengine resume`.")
        state = _follow(engine, state, wait_seconds)
    if as_json:
        write_json(state)
    elif _is_done(state):
        print_line("No order is left open.")
    else:
        print_line(f"Still {views.kill_progress(state)}.")
        if shown := state.unconfirmed[:_MOST_SHOWN]:
            print_heading("Unconfirmed" + (f", the first {len(shown)}" * (len(shown) < state.unconfirmed_placements)))
            print_table(views.UNCONFIRMED, shown, "  ")
    if wait_seconds and not _is_done(state):
        advice = "The engine keeps at it: see `fixengine sessions` and `fixengine breaks`"
        raise Failure(f"not all is confirmed after {wait_seconds} s. {advice}")


def resume(
    client: OneClient = None,
    venue: OneVenue = None,
    instrument: OneInstrument = None,
    reason: Reason = "",
    as_json: Json = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """Lift the kill with the same scope."""
    from fixengine.cli import views
    from fixengine.cli.access import Access
    from fixengine.cli.exports import write_json_list
    from fixengine.cli.terminal import print_labelled, print_line
    from fixengine.client import ApiError

    scope, name = _scope(client, venue, instrument)
    with Access(config_file, url, as_client).engine() as engine:
        try:
            left = engine.resume(scope, name, reason)
        except ApiError as error:  # that there is no such kill is a refusal, and not bad usage
            raise Failure(str(error)) from None
    if as_json:
        write_json_list(left)
        return
    print_line(f"Lifted the kill of {views.scope_words(scope, name)}.")
    for other in left:
        print_labelled("Still in force: ", views.kill_summary(other))


def _scope(client: str | None, venue: str | None, instrument: str | None) -> tuple["Scope", str]:
    from fixengine.schema import Scope

    names = {Scope.CLIENT: client, Scope.VENUE: venue, Scope.INSTRUMENT: instrument}
    # An empty name, as from a variable that is not set, must not widen it to everything.
    given = [(scope, name) for scope, name in names.items() if name is not None]
    if len(given) > 1 or any(not name for _, name in given):
        raise Failure("give at most one of --client, --venue and --instrument, with a name", BAD_USAGE)
    return given[0] if given else (Scope.ALL, "")


def _is_done(state: "Kill") -> bool:
    return not state.open_orders and not state.unconfirmed_placements


def _follow(engine: "Client", state: "Kill", seconds: int) -> "Kill":
    from fixengine.cli.terminal import working
    from fixengine.cli.views import kill_progress
    from fixengine.client import ApiError

    deadline, told_at, told = time.monotonic() + seconds, time.monotonic() - _LOG_SECONDS, ""
    progress = kill_progress(state)
    with working(progress) as show:
        while not _is_done(state) and (now := time.monotonic()) < deadline:
            show(progress)
            if not sys.stderr.isatty() and progress != told and now - told_at >= _LOG_SECONDS:
                tell(progress)
                told_at, told = now, progress
            time.sleep(_POLL_SECONDS)
            try:
                same = [known for known in engine.kills() if (known.scope, known.name) == (state.scope, state.name)]
            except ApiError as error:  # the kill is stored, and outlives a restart
                progress = f"waiting for the engine: {error}"
                continue
            if not same:
                raise Failure("someone has lifted the kill meanwhile")
            state = same[0]
            progress = kill_progress(state)
    return state
