"""Frames to messages and back. It reads the array and the object form, with codes or names, and writes the array."""

import hashlib
from contextlib import suppress
from decimal import Decimal
from enum import StrEnum
from functools import cache
from typing import TypeVar, cast

from msgspec.structs import astuple

from bridges import websocket
from bridges.superalgos.messages import (
    Body,
    Creator,
    Direction,
    Entity,
    Kind,
    Message,
    MessageType,
    Outcome,
    Owner,
    Stage,
)
from fixengine.core.amounts import MAX_DIGITS, ZERO, plain
from fixengine.settings import nearest

MAX_TEXT_LENGTH = 64
MAX_DETAILS_LENGTH = 500  # longer details are cut
MAX_PLACES = 40  # JavaScript writes up to 17 digits, however small the number

_MESSAGE_FIELDS = ("id", "from", "to", "messageType", "dateTime", "order")
_ORDER_FIELDS = (
    *("id", "creator", "dateTime", "owner", "exchange", "market", "marginEnabled", "type", "rate", "stop"),
    *("takeProfit", "direction", "size", "status", "sizeFilled", "exitOutcome", "statusDetails"),
)
_OTHER_SPELLINGS: dict[type[StrEnum], dict[str, StrEnum | None]] = {
    Entity: {"tradingcokpit": Entity.TRADING_COCKPIT},
    MessageType: {
        "arq": MessageType.ORDER_AUTHORIZATION_REQUEST,
        "ars": MessageType.ORDER_AUTHORIZATION_RESPONSE,
        "upt": MessageType.ORDER_UPDATE,
    },
    Stage: {
        "ordered": None,  # a human's order starts so, and the protocol has no code for it
        "manuallyauthorized": Stage.MANUAL_AUTHORIZED,
        "manuallynotauthorized": Stage.MANUAL_NOT_AUTHORIZED,
    },
}
_FLAGS = {"": False, "none": False, "0": False, "false": False, "1": True, "true": True}

Code = TypeVar("Code", bound=StrEnum)


class BadMessage(ValueError):
    """Its text is for the sender. It says whose message it was, and about which order, where that could be read."""

    sender = Entity.SIMULATION_ENGINE
    order_id: int | str = 0


def decode(frame: str | bytes) -> Message:
    fields: dict[str, object] = {}
    try:
        fields = _fields("a message", websocket.decode(frame), _MESSAGE_FIELDS, len(_MESSAGE_FIELDS))
        return _message(fields)
    except (websocket.BadFrame, BadMessage) as cause:
        error = BadMessage(str(cause))
    with suppress(BadMessage):
        error.sender = _required("from", fields.get("from"), Entity)
    with suppress(BadMessage):
        order = fields.get("order")
        first = order[0] if isinstance(order, list) and order else None
        error.order_id = _id("order.id", order.get("id") if isinstance(order, dict) else first)
    raise error


def encode(message: Message) -> str:
    return websocket.encode([*astuple(message)[:-1], _array(message.order)])


def fingerprint(client: str, message: Message) -> str:
    """The same for a message that is sent again, in either form and at any time.

    It is stored, so what goes into it must never change.
    """
    content = websocket.encode([client, message.sender, message.id, message.type, _array(message.order)])
    return hashlib.sha256(content.encode()).hexdigest()[:20]


def _array(order: Body) -> list[object]:
    return [_written(value) for value in astuple(order)]


def _written(value: object) -> object:
    if isinstance(value, Decimal):
        return Decimal(plain(value))
    return "" if value is None else int(value) if isinstance(value, bool) else value


def _fields(what: str, value: object, names: tuple[str, ...], least: int) -> dict[str, object]:
    if isinstance(value, list):
        if not least <= len(value) <= len(names):
            counts = " or ".join(map(str, range(least, len(names) + 1)))
            raise BadMessage(f"{what} is an array of {counts} fields, and this one has {len(value)}")
        return dict(zip(names, value, strict=False))
    if not isinstance(value, dict):
        raise BadMessage(f"{what} is an array or an object, not {_shown(value)}")
    for key in value:
        if key not in names:  # a misspelt level must not be taken for no level
            raise BadMessage(f"{what} has no field {_shown(key)}; {nearest(key, names)}")
    return value


def _message(fields: dict[str, object]) -> Message:
    kind = _required("messageType", fields.get("messageType"), MessageType)
    head = (
        _id("id", fields.get("id")),
        _required("from", fields.get("from"), Entity),
        _required("to", fields.get("to"), Entity),
    )
    # A heartbeat's body means nothing, and the protocol's own example of one has a field too few.
    order = Body() if kind is MessageType.HEART_BEAT else _order(fields.get("order"))
    return Message(*head, kind, _time(fields.get("dateTime")), order)


def _order(value: object) -> Body:
    get = _fields("the order", value, _ORDER_FIELDS, len(_ORDER_FIELDS) - 1).get
    details = get("statusDetails")
    return Body(
        _id("order.id", get("id")),
        _code("order.creator", get("creator"), Creator),
        _time(get("dateTime")),
        _owner(get("owner")),
        _text("order.exchange", get("exchange")),
        _text("order.market", get("market")),
        _flag("order.marginEnabled", get("marginEnabled")),
        _code("order.type", get("type"), Kind),
        _amount("order.rate", get("rate")),
        _amount("order.stop", get("stop")),
        _amount("order.takeProfit", get("takeProfit")),
        _code("order.direction", get("direction"), Direction),
        _amount("order.size", get("size")),
        _code("order.status", get("status"), Stage),
        _amount("order.sizeFilled", get("sizeFilled")),
        _code("order.exitOutcome", get("exitOutcome"), Outcome),
        "".join(c if c.isprintable() else " " for c in details[:MAX_DETAILS_LENGTH]) if type(details) is str else "",
    )


def _shown(value: object) -> str:
    if isinstance(value, str):
        return repr(value[:40])
    if isinstance(value, list | dict):
        return "an array" if isinstance(value, list) else "an object"
    return "null" if value is None else str(value)[:40].lower()


def _is_whole(value: object) -> bool:
    return type(value) is int and abs(value) < 10**MAX_DIGITS


def _id(name: str, value: object) -> int | str:
    if _is_whole(value):
        return cast(int, value)
    if isinstance(value, str) and value:
        return _text(name, value)
    raise BadMessage(f"{name} is a text, or a whole number of up to {MAX_DIGITS} digits, not {_shown(value)}")


def _text(name: str, value: object) -> str:
    if value is None:
        return ""
    if not isinstance(value, str) or len(value) > MAX_TEXT_LENGTH or not value.isprintable():
        raise BadMessage(f"{name} is a text of up to {MAX_TEXT_LENGTH} printable characters, not {_shown(value)}")
    return value


def _time(value: object) -> int:
    """It is only ever echoed, so it is never a reason to refuse."""
    return cast(int, value) if _is_whole(value) else 0


def _owner(value: object) -> Owner | None:
    """Likewise: the protocol foresees names of users here."""
    with suppress(BadMessage):
        return _code("order.owner", value, Owner)
    return None


def _flag(name: str, value: object) -> bool:
    flag = _FLAGS.get(str(value).lower())
    if flag is None:
        raise BadMessage(f"{name} is true, false, 1 or 0, not {_shown(value)}")
    return flag


def _amount(name: str, value: object) -> Decimal:
    if value is None or value == "":
        return ZERO
    amount = Decimal("NaN")
    if type(value) in (int, Decimal) or (isinstance(value, str) and value.isascii() and "_" not in value):
        with suppress(ArithmeticError):
            amount = Decimal(cast(str, value))
    if not amount.is_finite():
        raise BadMessage(f"{name} is a number, not {_shown(value)}")
    if amount and (amount.adjusted() >= MAX_DIGITS or cast(int, amount.as_tuple().exponent) < -MAX_PLACES):
        raise BadMessage(f"{name} may have {MAX_DIGITS} digits before the point and {MAX_PLACES} after it")
    return amount or ZERO


@cache
def _spellings(codes: type[StrEnum]) -> dict[str, StrEnum | None]:
    by_name = {spelling.replace("_", "").lower(): code for code in codes for spelling in (code.name, code.value)}
    return {"": None, **by_name, **_OTHER_SPELLINGS.get(codes, {})}


def _code(name: str, value: object, codes: type[Code]) -> Code | None:
    if value is None:
        return None
    if isinstance(value, str) and (spelling := value.replace(" ", "").lower()) in _spellings(codes):
        return cast(Code | None, _spellings(codes)[spelling])
    raise _not_among(name, value, codes)


def _required(name: str, value: object, codes: type[Code]) -> Code:
    if (code := _code(name, value, codes)) is None:
        raise _not_among(name, value, codes)
    return code


def _not_among(name: str, value: object, codes: type[StrEnum]) -> BadMessage:
    return BadMessage(f"{name} is one of {', '.join(codes)}, not {_shown(value)}")
