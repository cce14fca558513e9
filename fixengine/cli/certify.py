"""`fixengine certify`."""

import os
import sys
from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from fixengine.cli.failures import BAD_USAGE, REFUSED, Failure, tell
from fixengine.cli.options import ConfigFile, Json, Yes, load

if TYPE_CHECKING:
    from fixengine.certify.results import Certificate
    from fixengine.certify.terms import Request
    from fixengine.config.sections import Config
    from fixengine.core.rules import Instrument, Listing
    from fixengine.runtime.visit import Visit

INTERRUPTED = 130


def certify(
    venue: Annotated[str, Argument(metavar="VENUE", help="Its name in the configuration.")],
    instrument: Annotated[str, Option(metavar="NAME", show_default=False, help="Such as BTC/USD.")],
    quantity: Annotated[str, Option(metavar="Q", show_default=False, help="Of each order. Make it small.")],
    price: Annotated[str | None, Option(metavar="P", help="To buy at. By default 10 % under the best bid.")] = None,
    fill: Annotated[bool, Option("--fill", help="Also buy the quantity for real, to see a fill and its fee.")] = False,
    fill_price: Annotated[
        str | None, Option(metavar="P", help="The most that --fill pays. By default just over the best offer.")
    ] = None,
    wait_seconds: Annotated[
        float, Option("--wait", metavar="SECONDS", min=0.1, max=60, help="How long to wait for each answer.")
    ] = 5,
    yes: Yes = False,
    as_json: Json = False,
    config_file: ConfigFile = None,
) -> None:
    """Try the engine's assumptions on a real venue, with small real orders. No engine may run."""
    from fixengine.certify.terms import BadTerms, Request, Terms
    from fixengine.cli.certificate import print_certificate, warnings_of
    from fixengine.cli.exports import write_json

    if fill_price is not None and not fill:
        raise Failure("--fill-price needs --fill", BAD_USAGE)
    if not 0.1 <= wait_seconds <= 60:  # NaN passes the option's own range
        raise Failure("--wait is from 0.1 to 60 seconds", BAD_USAGE)
    config = load(config_file)
    listed, listing = _listing(config, venue, instrument)
    size = _amount("--quantity", quantity)
    far = None if price is None else _amount("--price", price)
    most = None if fill_price is None else _amount("--fill-price", fill_price)
    request = Request(listing.venue, listed, listing, size, far, fill, most, wait_seconds)
    try:
        Terms(request).check()
        if not (yes or sys.stdin.isatty()):
            raise Failure("it places real orders, and there is no terminal to ask on: add --yes")
        certificate, fault = _certified(config, request, asks=not yes)
    except BadTerms as error:
        raise Failure(f"{error}. Nothing was placed", BAD_USAGE) from None
    try:
        (write_json if as_json else print_certificate)(certificate)
    finally:
        for warning in (*warnings_of(certificate), *filter(None, [fault])):
            _tell_if_possible(warning)
    if fault or not certificate.ok:
        needs_a_person = fault or certificate.cancel_by_hand or certificate.fills
        raise Exit(INTERRUPTED if certificate.interrupted and not needs_a_person else REFUSED)


def _certified(config: "Config", request: "Request", *, asks: bool) -> tuple["Certificate", str]:
    """And the store's fault, if its last commit failed. That must not hide what became of the orders."""
    from fixengine.certify.run import obstacle
    from fixengine.runtime import loop
    from fixengine.runtime.fix_log import log_fix_messages
    from fixengine.runtime.visit import visiting
    from fixengine.store.errors import StoreFault, StoreRefused

    certificate = None
    try:
        with visiting(config) as visit:
            if why := obstacle(visit.recover(), request):
                raise Failure(why)
            if config.log.fix_messages:
                log_fix_messages(config.log, config.data_dir)
            certificate = loop.run(_run(visit, config, request, asks))
    except (StoreFault, StoreRefused) as error:
        if certificate is None:
            raise
        return certificate, f"fixengine: {error}"
    return certificate, ""


async def _run(visit: "Visit", config: "Config", request: "Request", asks: bool) -> "Certificate":
    import asyncio

    from fixengine.certify.run import Certification
    from fixengine.runtime.loop import in_thread

    async def ask(plan: str) -> None:
        tell(plan)
        if asks:
            print("Go on? [y/N] ", end="", file=sys.stderr, flush=True)
            # On a thread, so that the session lives on. A blocked read of `sys.stdin` would hold up the exit.
            answer = await asyncio.wrap_future(in_thread(lambda: os.read(sys.stdin.fileno(), 1_024), "question"))
            if answer.strip().lower() not in (b"y", b"yes"):
                raise Failure("nothing was placed. With --yes it does not ask")

    return await Certification(visit, request, config.venues[request.venue], _tell_if_possible, ask).run()


def _tell_if_possible(text: str) -> None:
    """A terminal that has gone must not keep an order from being cancelled."""
    with suppress(OSError):
        tell(text)


def _listing(config: "Config", venue: str, instrument: str) -> tuple["Instrument", "Listing"]:
    from fixengine.config.typed import nearest
    from fixengine.core.rules import Capabilities, symbol_key, venue_named

    if (venue := venue_named(venue, config.venues)) not in config.venues:
        raise Failure(f"there is no venue {venue[:80]!r}; {nearest(venue, config.venues)}", BAD_USAGE)
    instruments = config.rules(dict.fromkeys(config.venues, Capabilities())).instruments.values()
    there = {each.name: (each, listing) for each in instruments for listing in each.listings if listing.venue == venue}
    for name, found in there.items():
        if symbol_key(name) == symbol_key(instrument):
            return found
    advice = nearest(instrument, there) if there else "list one under `instruments`"
    raise Failure(f"{venue} has no instrument {instrument[:80]!r}; {advice}", BAD_USAGE)


def _amount(option: str, text: str) -> Decimal:
    from fixengine.config.typed import typed_amount

    try:
        amount = typed_amount(text)
    except ValueError as error:
        raise Failure(f"{option}: {error}", BAD_USAGE) from None
    if amount <= 0:
        raise Failure(f"{option} must be above zero", BAD_USAGE)
    return amount
