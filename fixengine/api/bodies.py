"""A request's JSON body as one of the shapes in `schema`, within the limits."""

import asyncio
import json
import re
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

import msgspec
from starlette.requests import ClientDisconnect, Request

from fixengine import schema
from fixengine.api.reader import invalid, parse_moment
from fixengine.core.amounts import parse_amount
from fixengine.core.times import to_datetime
from fixengine.schema import Amount, ApiError
from fixengine.settings import nearest

MAX_BODY_BYTES = 65_536
MAX_NESTING = 8
BODY_SECONDS = 10.0

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.?)*+"?|[\[\]{}]', re.DOTALL)
_ANY_CASE = ("side", "type", "time_in_force", "scope")

R = TypeVar("R", bound=schema.Request)


async def read_body(request: Request, shape: type[R]) -> R:
    """No body at all counts as an empty object."""
    value = parse_json(await _bytes(request) or b"{}")
    if not isinstance(value, dict):
        raise invalid("the body must be a JSON object")
    for key, given in value.items():
        if key not in shape.__struct_fields__:
            raise invalid(f"unknown field {key[:64]!r}; {nearest(key, shape.__struct_fields__)}")
        if key in _ANY_CASE and isinstance(given, str):
            value[key] = given.lower()
        elif key == "expire_at" and isinstance(given, str | int):
            value[key] = _expiry(str(given))
    try:
        return msgspec.convert(value, shape, dec_hook=_amount)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `")
        field = re.search(r"\$\.(\w+)", path)
        raise invalid(f"{field[1]}: {_explain(field[1], problem)}" if field else problem) from None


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
        raise ApiError(400, "malformed", f"the body is not JSON: {error}") from None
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
    return to_datetime(parse_moment("expire_at", text))


def _amount(_: type, value: object) -> Amount:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise TypeError('expected a decimal number, such as "0.25"')
    return Amount(parse_amount(str(value)))


def _explain(field: str, problem: str) -> str:
    if "matching regex" in problem:
        return "it may not contain NUL or SOH"
    if problem.startswith("Invalid enum value"):
        kinds = {"side": schema.Side, "type": schema.OrderType, "scope": schema.Scope}
        return f"expected one of: {', '.join(kinds.get(field, schema.TimeInForce))}"
    return problem[:1].lower() + problem[1:]
