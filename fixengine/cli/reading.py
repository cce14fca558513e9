"""The commands that only read. They ask the engine, or the store when the engine is down."""

from contextlib import suppress
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated

from typer import Option

from fixengine.cli.failures import BAD_USAGE, Failure, tell
from fixengine.cli.options import MOST_ROWS, AnyId, As, ConfigFile, Csv, Json, Limit, OfClient, Url

_TIME = "A UTC time such as 2026-01-31 17:00, or today, or 15m."

Instrument = Annotated[str | None, Option("--instrument", metavar="NAME", help="Only in this instrument.")]
Venue = Annotated[str | None, Option("--venue", metavar="NAME", help="Only at this venue.")]
Since = Annotated[str | None, Option("--since", metavar="TIME", help=_TIME)]
Until = Annotated[
    str | None, Option("--until", metavar="TIME", help="Likewise, but not included: a date is its 00:00.")
]


class Ledger(StrEnum):
    POSITIONS = "positions"
    BALANCES = "balances"
    LIMITS = "limits"


def status(
    any_id: AnyId,
    client: Annotated[str | None, Option("--client", metavar="NAME", help="Whose, if two share the id.")] = None,
    refresh: Annotated[bool, Option("--refresh", help="Ask the venues first. It needs the engine.")] = False,
    as_json: Json = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """Tell one order's whole story: its route, fills and timeline."""
    from msgspec.structs import asdict

    from fixengine.cli.access import Access, find_order
    from fixengine.cli.exports import write_json
    from fixengine.cli.views import print_story
    from fixengine.client import ApiError, Client
    from fixengine.schema import PlacementState

    access = Access(config_file, url, as_client)
    with access.engine() if refresh else access.reads() as source:
        order = find_order(source, any_id, client)
        if refresh and isinstance(source, Client):
            try:
                order = source.refresh(order.order_id)
            except ApiError as error:
                raise Failure(f"{error}. Without --refresh, it shows the order as the engine last knew it") from None
            silent = {at.venue for at in order.placements if at.in_doubt or at.state is PlacementState.SENT}
            if silent:
                tell(f"No answer yet from {', '.join(sorted(silent))}: this is the order as the engine last knew it.")
        timeline = source.timeline(order.order_id)
    if as_json:
        write_json(asdict(order) | {"fills": [event.fill for event in timeline if event.fill], "timeline": timeline})
    else:
        print_story(order, timeline)


def orders(
    client: OfClient = None,
    statuses: Annotated[
        list[str] | None, Option("--status", metavar="STATUS", help="Such as filled or rejected. Repeatable.")
    ] = None,
    only_open: Annotated[bool, Option("--open", help="Only those that may still trade.")] = False,
    instrument: Instrument = None,
    venue: Venue = None,
    since: Since = None,
    until: Until = None,
    limit: Limit = None,
    as_json: Json = False,
    as_csv: Csv = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """List orders, newest first."""
    from fixengine.cli.access import Access
    from fixengine.cli.listing import Listing
    from fixengine.cli.views import ORDERS
    from fixengine.schema import Order

    listing = Listing(as_json, as_csv, limit)
    if statuses and only_open:
        raise Failure("give either --status or --open", BAD_USAGE)
    wanted = ["open"] if only_open else statuses or None
    _warn_if_empty(since, until)
    with Access(config_file, url, as_client).reads() as source:
        rows = source.orders(client=client, status=wanted, instrument=instrument, venue=venue, since=since, until=until)
        listing.show(Order, ORDERS, rows, "orders")


def fills(
    client: OfClient = None,
    instrument: Instrument = None,
    venue: Venue = None,
    since: Since = None,
    until: Until = None,
    after: Annotated[str | None, Option(metavar="FILL_ID", help="Go on from the last fill of an export.")] = None,
    limit: Limit = None,
    as_json: Json = False,
    as_csv: Csv = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """List fills, busts and corrections: newest first in a table, oldest first in an export."""
    from fixengine.cli.access import Access
    from fixengine.cli.listing import Listing
    from fixengine.cli.views import FILLS
    from fixengine.client import FillFilter
    from fixengine.schema import Fill

    listing = Listing(as_json, as_csv, limit)
    _warn_if_empty(since, until)
    only = FillFilter(client=client, instrument=instrument, venue=venue, since=since, until=until)
    only["sort"] = "newest" if listing.is_for_a_person and after is None else "oldest"
    with Access(config_file, url, as_client).reads() as source:
        listing.show(Fill, FILLS, source.fills(after, **only), "fills")


def positions(
    client: OfClient = None,
    one_list: Annotated[
        str | None,
        Option("--only", metavar="LIST", help="positions, balances or limits. CSV holds one: by default the first."),
    ] = None,
    as_json: Json = False,
    as_csv: Csv = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """Show each client's positions and fees, balances and reservations, and use of limits."""
    from fixengine import schema
    from fixengine.cli import views
    from fixengine.cli.access import Access
    from fixengine.cli.exports import write_json
    from fixengine.cli.listing import Listing
    from fixengine.cli.terminal import print_line, styled

    if one_list is not None and one_list.lower() not in list(Ledger):
        raise Failure(f"--only takes one of: {', '.join(Ledger)}", BAD_USAGE)
    only = None if one_list is None else Ledger(one_list.lower())
    listing = Listing(as_json, as_csv, limit=MOST_ROWS)
    with Access(config_file, url, as_client).reads() as source:
        held, balances, limits = source.positions(client), source.balances(client), source.limits(client)
    if as_json and only is None:
        write_json({Ledger.POSITIONS: held, Ledger.BALANCES: balances, Ledger.LIMITS: limits})
        return
    if listing.is_for_a_person:
        limits = [use for use in limits if use.maximum is not None]
    parts = [only] if only else [Ledger.POSITIONS] if as_csv else list(Ledger)
    for part in parts:
        if len(parts) > 1:
            print(end="" if part is parts[0] else "\n")
            print_line(styled(part.capitalize(), "bold underline"))
        if part is Ledger.POSITIONS:
            listing.show(schema.Position, views.POSITIONS, held, part)
        elif part is Ledger.BALANCES:
            listing.show(schema.Balance, views.BALANCES, balances, part)
        else:
            listing.show(schema.LimitUse, views.LIMITS, limits, part)


def sessions(
    as_json: Json = False, as_csv: Csv = False, config_file: ConfigFile = None, url: Url = None, as_client: As = None
) -> None:
    """Show which venues and desks are connected, and any kill in force."""
    from fixengine.cli import views
    from fixengine.cli.access import Access
    from fixengine.cli.listing import Listing
    from fixengine.cli.terminal import print_heading, print_labelled
    from fixengine.schema import Session

    listing = Listing(as_json, as_csv, limit=MOST_ROWS)
    with Access(config_file, url, as_client).reads() as source:
        listing.show(Session, views.SESSIONS, source.sessions(), "sessions")
        if listing.is_for_a_person and (kills := source.kills()):
            print_heading("Kills in force")
            for kill in kills:
                print_labelled("  ", f"{views.kill_summary(kill)}: {views.kill_progress(kill)}")


def _warn_if_empty(since: str | None, until: str | None) -> None:
    """After midnight, `--since 23:00` is tonight, and its empty list would pass for a quiet night."""
    if since is None:
        return
    from fixengine.api.times import is_whole_day, parse_time
    from fixengine.core.times import to_datetime

    with suppress(ValueError):  # the reader explains it, as it does a whole day that ends the range too soon
        now = datetime.now(UTC)
        if (start := to_datetime(parse_time(since, now))) > now:
            tell(f"--since is {start:%Y-%m-%d %H:%M} UTC, which is still to come. For last night: 'yesterday 23:00'.")
        elif until is not None and not is_whole_day(until) and to_datetime(parse_time(until, now)) <= start:
            tell(f"--until is not after --since, which is {start:%Y-%m-%d %H:%M} UTC, so nothing lies between them.")
