"""A request's JSON body as one of the shapes in `schema`, within the limits."""

import asyncio
import json
import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import TypeVar

import msgspec
from starlette.requests import ClientDisconnect, Request

from fixengine import schema
from fixengine.api.reader import invalid, parse_moment
from fixengine.api.times import from_now
from fixengine.config.typed import nearest, squeezed, typed_amount
from fixengine.core.times import to_datetime
from fixengine.schema import Amount, ApiError

MAX_BODY_BYTES = 65_536
MAX_NESTING = 8
BODY_SECONDS = 10.0

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.?)*+"?|[\[\]{}]', re.DOTALL)
_ANY_CASE = ("side", "type", "time_in_force", "scope")
# What other APIs call our fields.
_OUR_NAME_FOR = {
    **dict.fromkeys(("size", "amount", "volume", "orderqty"), "quantity"),
    **dict.fromkeys(("symbol", "pair", "market", "ticker"), "instrument"),
    **dict.fromkeys(("id", "clientorderid", "clientoid", "newclientorderid"), "cl_ord_id"),
    **dict.fromkeys(("px", "limit", "limitprice"), "price"),
    **dict.fromkeys(("ordtype", "ordertype"), "type"),
    "exchange": "venue",
}
_KINDS = {
    **dict.fromkeys(("int", "float", "decimal", "decimal.Decimal"), "a number"),
    "str": "a string",
    "bool": "true or false",
    "object": "an object",
    "array": "an array",
    "datetime": "a time",
}

R = TypeVar("R", bound=schema.Request)


class SpanEnd(datetime):
    """An expiry that was given as a span, such as 15m. A repeat of the request has the same span, and a later end."""

    span: timedelta


async def read_body(request: Request, shape: type[R]) -> R:
    """No body at all counts as an empty object."""
    value = parse_json(await _bytes(request) or b"{}")
    if not isinstance(value, dict):
        raise invalid("the body must be a JSON object")
    expiry = None
    for key, given in value.items():
        if key not in shape.__struct_fields__:
            ours = _OUR_NAME_FOR.get(squeezed(key))
            advice = nearest(ours if ours in shape.__struct_fields__ else key, shape.__struct_fields__)
            raise invalid(f"unknown field {key[:64]!r}; {advice}")
        if key in _ANY_CASE and isinstance(given, str):
            value[key] = given.lower()
        elif key == "expire_at" and isinstance(given, str | int | Decimal) and not isinstance(given, bool):
            expiry, value[key] = _expiry(str(given)), None
    try:
        body = msgspec.convert(value, shape, dec_hook=_amount)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `")
        field = re.search(r"\$\.(\w+)", path) or re.search(r"`(\w+)`", problem)
        name = field[1] if field else "the body"
        raise invalid(f"{name}: {_explain(name, problem)}") from None
    return body if expiry is None else msgspec.structs.replace(body, expire_at=expiry)


def parse_json(data: bytes) -> object:
    """With exact decimals. It refuses deep nesting, a repeated key, and text that cannot be stored."""
    try:
        text, depth = data.decode(json.detect_encoding(data)), 0
        for found in _STRING_OR_BRACKET.finditer(text):
            depth += (found[0] in "[{") - (found[0] in "]}")
            if depth > MAX_NESTING:
                raise invalid(f"the JSON is nested more than {MAX_NESTING} deep")
        value = json.loads(text, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_each_key_once)
        json.dumps(value, ensure_ascii=False, default=str).encode()
    except UnicodeError:
        raise ApiError(400, "malformed", "the body is not valid Unicode") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        advice = "keys and strings go in double quotes, with commas between items and none after the last"
        raise ApiError(400, "malformed", f"the body is not JSON, from {place}; {advice}") from None
    except (ValueError, ArithmeticError):
        raise invalid("the JSON holds a number with too many digits") from None
    return value


async def _bytes(request: Request) -> bytes:
    too_large = ApiError(413, "too_large", f"the body is over the limit of {MAX_BODY_BYTES} bytes")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    data = b""
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                if len(data := data + chunk) > MAX_BODY_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise ApiError(408, "too_slow", f"the body did not arrive within {BODY_SECONDS:g} s") from None
    return data.strip(b" \t\r\n") and data


def _each_key_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise invalid(f"the field {key[:64]!r} is given twice")
        found[key] = value
    return found


def _expiry(text: str) -> datetime:
    moment = to_datetime(parse_moment("expire_at", text, ahead=True))
    if (span := from_now(text, ahead=True)) is None:
        return moment
    end = SpanEnd.combine(moment.date(), moment.timetz())
    end.span = span
    return end


def _amount(_: type, value: object) -> Amount:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise TypeError('expected a decimal number, such as "0.25"')
    return Amount(typed_amount(str(value)))


def _explain(field: str, problem: str) -> str:
    if "matching regex" in problem:
        return "it may not contain NUL or SOH"
    if problem.startswith("Invalid enum value"):
        kinds = {"side": schema.Side, "type": schema.OrderType, "scope": schema.Scope}
        return f"expected one of: {', '.join(kinds.get(field, schema.TimeInForce))}"
    if problem.startswith("Object missing"):
        return "this field is required"
    if length := re.fullmatch(r"Expected `(\w+)` of length (?:>= 1|<= (\d+))", problem):
        unit = "characters" if length[1] == "str" else "entries"
        return f"it is over the limit of {length[2]} {unit}" if length[2] else "it is empty"
    if types := re.fullmatch(r"Expected `(\w+)(?: \| null)?`, got `([\w.]+)`", problem):
        return f"expected {_KINDS.get(types[1], types[1])}, not {_KINDS.get(types[2], types[2])}"
    return problem  # from `_amount`
