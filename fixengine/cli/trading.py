"""`fixengine send` and `fixengine cancel`."""

import os
import time
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from fixengine.cli.failures import BAD_USAGE, REFUSED, Failure, tell
from fixengine.cli.options import AnyId, As, ConfigFile, Json, OfClient, Url

if TYPE_CHECKING:
    from fixengine.client import Client
    from fixengine.schema import Order

_POLL_SECONDS = 0.05

Wait = Annotated[int, Option("--wait", metavar="SECONDS", min=0, max=30, help="How long to wait for the venue.")]


def send(
    side: Annotated[str, Argument(metavar="SIDE", help="buy or sell.")],
    quantity: Annotated[str, Argument(metavar="QUANTITY", help="In the base asset.")],
    instrument: Annotated[str, Argument(metavar="INSTRUMENT", help="Such as BTC/USD.")],
    price: Annotated[str | None, Argument(metavar="PRICE", help="The limit price.")] = None,
    market: Annotated[bool, Option("--market", help="No limit price: trade at the market.")] = False,
    stop: Annotated[str | None, Option(metavar="PRICE", help="Hold it until the market reaches this.")] = None,
    oco: Annotated[bool, Option("--oco", help="Work PRICE and --stop at once: one cancels the other.")] = False,
    tif: Annotated[str | None, Option(metavar="NAME", help="gtc (default), ioc, fok, day or gtd.")] = None,
    expire: Annotated[str | None, Option(metavar="TIME", help="Good until 2030-01-31 17:00, or for 15m.")] = None,
    venue: Annotated[str | None, Option(metavar="NAME", help="Only this venue, whatever the routing.")] = None,
    reduce_only: Annotated[bool, Option("--reduce-only", help="It may only shrink the position.")] = False,
    post_only: Annotated[bool, Option("--post-only", help="It may only rest, and never take.")] = False,
    cl_ord_id: Annotated[
        str | None, Option("--id", metavar="CL_ORD_ID", help="With one of your own, sending again places nothing.")
    ] = None,
    client: Annotated[str | None, Option(metavar="NAME", help="For whom an operator sends it.")] = None,
    wait_seconds: Wait = 5,
    as_json: Json = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """Send an order, as in: send buy 0.5 BTC/USD 50000"""
    from fixengine.cli.access import Access
    from fixengine.client import ApiError, NewOrderOptions
    from fixengine.schema import Side, Status, TimeInForce

    if side.lower() not in list(Side):
        raise Failure(f"the side is buy or sell, not {side!r}", BAD_USAGE)
    if tif is not None and tif.lower() not in list(TimeInForce):
        raise Failure(f"--tif is gtc, ioc, fok, day or gtd, not {tif!r}", BAD_USAGE)
    amounts = _amount("QUANTITY", quantity), None if price is None else _amount("PRICE", price)
    options = NewOrderOptions(
        type=_order_type(has_price=price is not None, market=market, has_stop=stop is not None, oco=oco),
        stop_price=None if stop is None else _amount("--stop", stop),
        time_in_force=tif.lower() if tif else TimeInForce.GTD if expire else TimeInForce.GTC,
        expire_at=None if expire is None else _checked_expiry(expire),
        venue=venue,
        reduce_only=reduce_only,
        post_only=post_only,
        client=client,
    )
    ends_at_once = options["time_in_force"] in (TimeInForce.IOC, TimeInForce.FOK) or (market and stop is None)
    name = os.urandom(5).hex() if cl_ord_id is None else cl_ord_id
    with Access(config_file, url, as_client).engine() as engine:
        if client is None:
            _say_if_an_operators_own(engine)
        deadline = time.monotonic() + wait_seconds
        try:
            order = engine.place(
                instrument, side.lower(), *amounts, cl_ord_id=name, wait_seconds=wait_seconds, **options
            )
        except KeyboardInterrupt:
            tell(f"Interrupted, but the order may have been placed. Its ClOrdID is {name}.")
            raise
        try:
            while ends_at_once and order.is_open and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
                order = engine.order(order.order_id)
        except ApiError as error:  # the order stands, so this must not look like a failure to send it
            tell(f"The order was taken, but cannot be followed: {error}")
        finally:
            _show(order, as_json)
    if order.status is Status.REJECTED:
        if order.reason == "halted":
            tell("`fixengine sessions` shows any kill in force, and `fixengine resume` lifts it.")
        raise Exit(REFUSED)
    if order.status is Status.PENDING_NEW and wait_seconds:
        tell("No venue has answered yet. The order stands: do not send it again under another ClOrdID.")


def cancel(
    any_id: AnyId,
    client: OfClient = None,
    wait_seconds: Wait = 10,
    as_json: Json = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """Cancel an order, and wait for the venue to confirm it."""
    from fixengine.cli.access import Access, find_order
    from fixengine.schema import Status

    with Access(config_file, url, as_client).engine() as engine:
        order = find_order(engine, any_id, client)
        if order.status is not Status.CANCELED:
            order = engine.cancel(order.order_id, wait_seconds=wait_seconds)
    _show(order, as_json)
    if order.status is Status.PENDING_CANCEL:
        if wait_seconds:
            raise Failure("the venue has not confirmed it yet. The cancel is stored, and is sent until it does")
    elif order.status is not Status.CANCELED:
        raise Failure(f"the order was not cancelled: it is {order.status}")


def _say_if_an_operators_own(engine: "Client") -> None:
    """With no --client, a desk's limits and balances do not apply, and its position does not move."""
    me = engine.me()
    if me.role == "operator":
        is_limited = any(use.maximum is not None for use in engine.limits(me.client))
        whose = f"the operator {me.client}{'' if is_limited else ', who has no limits'}"
        tell(f"This order belongs to {whose}. To send one for a desk, under its limits, give --client NAME.")


def _order_type(*, has_price: bool, market: bool, has_stop: bool, oco: bool) -> str:
    from fixengine.schema import OrderType

    # A forgotten price must not turn into a market order.
    if has_price == market:
        raise Failure("give either a PRICE or --market", BAD_USAGE)
    if oco and not (has_price and has_stop):
        raise Failure("--oco needs a PRICE and --stop", BAD_USAGE)
    if has_stop:
        return OrderType.OCO if oco else OrderType.STOP if market else OrderType.STOP_LIMIT
    return OrderType.MARKET if market else OrderType.LIMIT


def _amount(name: str, text: str) -> Decimal:
    from fixengine.config.typed import typed_amount

    try:
        return typed_amount(text)
    except ValueError as error:
        raise Failure(f"{name}: {error}", BAD_USAGE) from None


def _checked_expiry(text: str) -> str:
    """It is sent as text, so that the engine knows a span such as 15m when the order is sent again."""
    from fixengine.api.times import parse_time

    try:
        parse_time(text, ahead=True)
    except ValueError as error:
        raise Failure(f"--expire: {error}", BAD_USAGE) from None
    return text


def _show(order: "Order", as_json: bool) -> None:
    from fixengine.cli.exports import write_json
    from fixengine.cli.views import print_order

    (write_json if as_json else print_order)(order)
