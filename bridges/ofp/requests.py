"""Reads a frame as a request. What cannot be read is an error here; whether an order is sound is the core's to say."""

import re
from collections.abc import Callable
from decimal import Decimal
from enum import IntFlag
from typing import NamedTuple, TypeVar

from msgspec import Struct

from bridges.floats import without_noise
from bridges.ofp.names import Stream, order_id_in, private_stream, public_stream
from bridges.websocket import BadFrame, decode, encode
from fixengine.core.amounts import MAX_DIGITS, ZERO, parse_amount, plain
from fixengine.core.denials import Denial, Reason
from fixengine.core.orders import OrderType, Side, Terms, TimeInForce
from fixengine.core.requests.validation import MAX_ID_LENGTH
from fixengine.settings import nearest

MAX_BULK = 100  # orders in `create_bulk` or `cancel_order`, and uids in `get_limits`
MAX_STREAMS = 200  # on one socket, in each scope
MAX_TEXT_LENGTH = MAX_ID_LENGTH
MAX_REQUEST_ID = 2**64 - 1

T = TypeVar("T")
Scalar = str | int | Decimal | None

_REQUEST = 1
_CONTROL = re.compile("[\x00-\x1f\x7f]")
_ZERO = re.compile(r"0+\.?0*")
_LONG_FRACTION = re.compile(r"[0-9]\.[0-9]{1,40}(?:[eE]-[0-9]{1,2})?")
_LAST_PLACE = Decimal(1).scaleb(-MAX_DIGITS)
_START = "instrument", "order_type", "side", "quantity"
_END = "tif", "cid", "flags"
_LAYOUTS = {
    OrderType.MARKET: (*_START, "cid"),
    OrderType.LIMIT: (*_START, "price", *_END),
    OrderType.STOP: (*_START, "stop_price", *_END),
    OrderType.STOP_LIMIT: (*_START, "stop_price", "price", *_END),
}
_TYPES = {"m": OrderType.MARKET, "l": OrderType.LIMIT, "s": OrderType.STOP, "sl": OrderType.STOP_LIMIT}
_SIDES = {side.value: side for side in Side}
_TIMES_IN_FORCE = {"1": TimeInForce.IOC, "2": TimeInForce.GTC, "3": TimeInForce.FOK}  # not FIX's numbers


class Flag(IntFlag):
    HIDDEN = 1
    CLOSE = 2
    REDUCE_ONLY = 4
    POST_ONLY = 8
    OCO = 16
    NO_VAR_RATES = 32


class BadRequest(ValueError):
    def __init__(self, request_id: int, text: str) -> None:
        super().__init__(text)
        self.request_id = request_id


class NewOrder(Struct, frozen=True):
    echo: list[Scalar]  # the arguments as they came, at their full length
    symbol: str
    cid: str | None
    terms: Terms
    closes: bool  # its quantity is to be the position's
    denial: Denial | None


class UnreadOrder(Struct, frozen=True):
    echo: list[Scalar]
    problem: str


class CreateOrder(Struct, frozen=True):
    order: NewOrder


class CreateBulk(Struct, frozen=True):
    orders: list[NewOrder | UnreadOrder]


class NamedOrder(NamedTuple):
    market: str
    name: str
    order_id: int


class CancelOrders(Struct, frozen=True):
    orders: list[NamedOrder]


class CancelEverything(Struct, frozen=True):
    market: str | None
    side: Side | None


class ListInstruments(Struct, frozen=True):
    only_active: bool


class GetLimits(Struct, frozen=True):
    uids: list[str]


class Subscribe(Struct, frozen=True):
    scope: str
    streams: dict[Stream, str]  # with the client's spelling


class Unsubscribe(Struct, frozen=True):
    scope: str
    streams: dict[Stream, str]


class Ping(Struct, frozen=True):
    pass


Call = (
    CreateOrder
    | CreateBulk
    | CancelOrders
    | CancelEverything
    | ListInstruments
    | GetLimits
    | Subscribe
    | Unsubscribe
    | Ping
)


class Request(NamedTuple):
    id: int
    method: str
    call: Call


def parse(frame: str | bytes, markets: dict[str, str]) -> Request:
    """It raises only `BadRequest`."""
    try:
        message = decode(frame)
    except BadFrame as error:
        raise BadRequest(0, str(error)) from None
    given_id = message[1] if isinstance(message, list) and len(message) > 1 else None
    request_id = given_id if type(given_id) is int and 0 <= given_id <= MAX_REQUEST_ID else None
    try:
        if not isinstance(message, list) or len(message) != 4:
            raise ValueError("a request is [1, request_id, method, arguments]")
        if type(message[0]) is not int or message[0] != _REQUEST:
            raise ValueError(f"the type of a request is {_REQUEST}")
        if request_id is None:
            raise ValueError(f"the request id must be an integer from 0 to {MAX_REQUEST_ID}")
        method = _text("the method", message[2])
        if method not in _READERS:
            raise ValueError(f"unknown method {method!r}; {nearest(method, _READERS)}")
        return Request(request_id, method, _READERS[method](_list("the arguments", message[3]), markets))
    except ValueError as error:
        raise BadRequest(request_id or 0, str(error)) from None


def _new_order(arguments: list[object]) -> NewOrder:
    kind = _one_of("order_type", arguments[1] if len(arguments) > 1 else None, _TYPES)
    given = dict(zip(_LAYOUTS[kind], _spread(f"a {kind} order", arguments, *_LAYOUTS[kind]), strict=True))
    flags, denial = _flags(given.get("flags")), None
    if Flag.NO_VAR_RATES in flags:
        denial = Denial(Reason.UNSUPPORTED, "the flag No Var Rates is not supported: nothing here trades on margin")
    elif Flag.OCO in flags and kind is not OrderType.STOP_LIMIT:
        denial = Denial(Reason.UNSUPPORTED, "the flag OCO needs the order type sl, which has both prices")
    closes = Flag.CLOSE in flags
    usual = TimeInForce.IOC if kind is OrderType.MARKET else TimeInForce.GTC
    terms = Terms(
        side=_one_of("side", given["side"], _SIDES),
        quantity=ZERO if closes and given["quantity"] is None else _amount("quantity", given["quantity"]),
        price=_amount("price", given["price"]) if "price" in given else None,
        type=OrderType.OCO if Flag.OCO in flags and kind is OrderType.STOP_LIMIT else kind,
        stop_price=_amount("stop_price", given["stop_price"]) if "stop_price" in given else None,
        time_in_force=usual if given.get("tif") is None else _time_in_force(given["tif"], kind),
        post_only=Flag.POST_ONLY in flags,
        hidden=Flag.HIDDEN in flags,
        reduce_only=closes or Flag.REDUCE_ONLY in flags,
    )
    if kind is OrderType.STOP_LIMIT and len(arguments) <= _LAYOUTS[kind].index("tif"):
        _check_the_order_of_prices(terms, arguments)
    cid = _cid(given["cid"], kind)
    return NewOrder(_echo(arguments), _text("instrument", given["instrument"]), cid, terms, closes, denial)


def _cid(value: object, kind: OrderType) -> str | None:
    """Openware's later clients send a market order's price, as zero, where the RFC has its cid."""
    is_a_price = kind is OrderType.MARKET and isinstance(value, Scalar) and _ZERO.fullmatch(str(value))
    return None if is_a_price or value in (None, "") else _word("cid", value)


def _time_in_force(value: object, kind: OrderType) -> TimeInForce:
    try:
        return _one_of("tif", value, _TIMES_IN_FORCE)
    except ValueError as error:  # most likely another argument, in the wrong place
        raise ValueError(f"{error}; a {kind} order is {', '.join(_LAYOUTS[kind])}") from None


def _check_the_order_of_prices(terms: Terms, arguments: list[object]) -> None:
    """Openware's later clients end a stop-limit with its price and then its trigger, the other way round from the RFC.

    Read as the RFC has it, that is a limit which cannot trade at the price that fires it.
    """
    if terms.price and terms.stop_price and terms.side.is_worse(terms.stop_price, terms.price):
        *start, first, second = _echo(arguments)[: len(arguments)]
        raise ValueError(
            f"the stop price comes before the price, so this would {terms.side} at {plain(terms.price)} once the market"
            f" reaches {plain(terms.stop_price)}. If they are swapped, send {encode([*start, second, first])}."
            " If they are not, add tif, cid and flags, which may be null"
        )


def _order_in_bulk(item: object) -> NewOrder | UnreadOrder:
    try:
        return _new_order(_list("an order", item))
    except ValueError as error:
        return UnreadOrder(_echo(item) if isinstance(item, list) else [], str(error))


def _echo(arguments: list[object]) -> list[Scalar]:
    """As many as the order's type has, so that what follows them in the response is in its place."""
    kind = _TYPES.get(arguments[1].lower()) if len(arguments) > 1 and isinstance(arguments[1], str) else None
    count = len(arguments) if kind is None else len(_LAYOUTS[kind])
    return [
        each if isinstance(each, str | int) or (isinstance(each, Decimal) and each.is_finite()) else None
        for each in (arguments + [None] * count)[:count]
    ]


def _flags(value: object) -> Flag:
    text = "0" if value is None else _word("flags", value)
    if not (text.isascii() and text.isdigit() and int(text) <= sum(Flag)):
        raise ValueError(f"flags {text!r} is not a sum of {', '.join(str(flag.value) for flag in Flag)}")
    return Flag(int(text))


def _cancel_orders(arguments: list[object]) -> CancelOrders:
    orders = []
    for item in _several("orders", arguments, MAX_BULK):
        given_market, given_name = _spread("an order to cancel", _list("an order to cancel", item), "market", "id")
        name = _word("the order's id or UUID", given_name)
        orders.append(NamedOrder(_text("market", given_market), name, order_id_in(name)))
    return CancelOrders(orders)


def _cancel_everything(arguments: list[object]) -> CancelEverything:
    market, side = _spread("cancel_all", arguments, "market", "side")
    return CancelEverything(
        None if market is None else _text("market", market), None if side is None else _one_of("side", side, _SIDES)
    )


def _list_instruments(arguments: list[object]) -> ListInstruments:
    kind, status = _spread("list_instruments", arguments, "type", "status")
    if kind is not None:
        _one_of("type", kind, {"spot": True})
    return ListInstruments(status is not None and _one_of("status", status, {"active": True, "all": False}))


def _get_limits(arguments: list[object]) -> GetLimits:
    return GetLimits([_text("a uid", uid) for uid in _several("uids", arguments, MAX_BULK, least=0)])


def _streams(arguments: list[object], markets: dict[str, str]) -> tuple[str, dict[Stream, str]]:
    given_scope, given_names = _spread("a subscription", arguments, "scope", "streams")
    scope = _one_of("scope", given_scope, {"public": "public", "private": "private"})
    items = _several("streams", _list("the streams", given_names), MAX_STREAMS, least=0)
    names = [_text("a stream", item) for item in items]
    return scope, {public_stream(name, markets) if scope == "public" else private_stream(name): name for name in names}


_READERS: dict[str, Callable[[list[object], dict[str, str]], Call]] = {
    "create_order": lambda arguments, _: CreateOrder(_new_order(arguments)),
    "create_bulk": lambda arguments, _: CreateBulk([*map(_order_in_bulk, _several("orders", arguments, MAX_BULK))]),
    "cancel_order": lambda arguments, _: _cancel_orders(arguments),
    "cancel_all": lambda arguments, _: _cancel_everything(arguments),
    "list_instruments": lambda arguments, _: _list_instruments(arguments),
    "get_limits": lambda arguments, _: _get_limits(arguments),
    "subscribe": lambda arguments, markets: Subscribe(*_streams(arguments, markets)),
    "unsubscribe": lambda arguments, markets: Unsubscribe(*_streams(arguments, markets)),
    "ping": lambda _arguments, _: Ping(),
}


def _list(what: str, value: object) -> list[object]:
    if not isinstance(value, list):
        raise ValueError(f"{what} must be a list")
    return value


def _several(what: str, items: list[object], most: int, least: int = 1) -> list[object]:
    if not least <= len(items) <= most:
        raise ValueError(f"the request has {len(items)} {what}; it may have {least} to {most}")
    return items


def _spread(what: str, arguments: list[object], *names: str) -> list[object]:
    """Those left off the end count as null."""
    if len(arguments) > len(names):
        raise ValueError(f"{what} has {len(names)} arguments, not {len(arguments)}: {', '.join(names)}")
    return arguments + [None] * (len(names) - len(arguments))


def _text(what: str, value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{what} is missing" if value is None else f"{what} must be a string")
    if len(value) > MAX_TEXT_LENGTH:
        raise ValueError(f"{what} has {len(value)} characters; it may have {MAX_TEXT_LENGTH}")
    if _CONTROL.search(value):
        raise ValueError(f"{what} may not contain a control character")
    return value


def _word(what: str, value: object) -> str:
    """Clients send codes and ids both as strings and as integers."""
    return _text(what, str(value) if type(value) is int else value)


def _one_of(what: str, value: object, choices: dict[str, T]) -> T:
    if (word := _word(what, value)).lower() not in choices:
        raise ValueError(f"{what} {word!r} is not one of: {', '.join(choices)}")
    return choices[word.lower()]


def _amount(what: str, value: object) -> Decimal:
    text = _word(what, str(value) if isinstance(value, Decimal) else value)
    if _LONG_FRACTION.fullmatch(text):  # the noise of a small double lies past our last place
        text = str(without_noise(Decimal(text), _LAST_PLACE))
    try:
        return parse_amount(text)
    except ValueError as error:
        raise ValueError(f"{what} {error}") from None
