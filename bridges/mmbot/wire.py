"""One line of MMBot's as a request, and a reply as one line. Numbers are exact both ways."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple, NoReturn

from fixengine.core.amounts import plain

MAX_LINE_BYTES = 1_048_576
MAX_NESTING = 16
MAX_NUMBER_LENGTH = 100
MAX_ERROR_LENGTH = 1_000

NOTHING = object()  # no argument or no result, not even null

_NUMBER_SIZES = range(-400, 401)  # as powers of ten: all that a double can hold
_WHOLE_DIGITS = 20
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.?)*+"?|[\[\]{}]', re.DOTALL)


class Refusal(Exception):
    """Its text is the error that MMBot shows to its user."""


class Request(NamedTuple):
    command: str
    argument: object = NOTHING


def parse_line(line: bytes) -> Request:
    """A number becomes an `int` if it is whole, however it is spelt, and otherwise a `Decimal`."""
    if len(line.removesuffix(b"\n")) > MAX_LINE_BYTES:
        raise Refusal(f"the line is over the limit of {MAX_LINE_BYTES} bytes")
    try:
        text = line.decode("utf-8-sig")
        _check_nesting(text)
        value = json.loads(
            text, parse_int=_number, parse_float=_number, parse_constant=_not_a_number, object_pairs_hook=_each_key_once
        )
        json.dumps(value, ensure_ascii=False, default=str).encode()  # half a surrogate pair fails here
    except UnicodeError:
        raise Refusal("the line is not valid Unicode in UTF-8") from None
    except json.JSONDecodeError as error:
        raise Refusal(f"the line is not JSON: {error.msg} at character {error.pos + 1}") from None
    return as_request(value)


def as_request(value: object) -> Request:
    match value:
        case [str(command)]:
            return Request(command)
        case [str(command), argument]:
            return Request(command, argument)
    raise Refusal('a request is ["command"] or ["command", argument]')


def success(result: object) -> bytes:
    return b"[true]\n" if result is NOTHING else f"[true,{_as_json(result)}]\n".encode()


def failure(text: str) -> bytes:
    return f"[false,{_as_json(text[:MAX_ERROR_LENGTH])}]\n".encode()


def _as_json(value: object) -> str:
    match value:
        case Decimal() if value.is_finite():
            return plain(value)
        case str():
            return json.dumps(value.encode(errors="replace").decode())
        case None | int():
            return json.dumps(value)
        case list() | tuple():
            return f"[{','.join(map(_as_json, value))}]"
        case Mapping():
            return "{" + ",".join(f"{_as_json(str(key))}:{_as_json(each)}" for key, each in value.items()) + "}"
    raise TypeError(f"this {type(value).__name__} has no exact JSON form")


def _check_nesting(text: str) -> None:
    depth = 0
    for found in _STRING_OR_BRACKET.finditer(text):
        depth += (found[0] in "[{") - (found[0] in "]}")
        if depth > MAX_NESTING:
            raise Refusal(f"the line is nested more than {MAX_NESTING} deep")


def _number(text: str) -> int | Decimal:
    if len(text) > MAX_NUMBER_LENGTH:
        raise Refusal(f"a number is over the limit of {MAX_NUMBER_LENGTH} characters")
    try:
        number = Decimal(text)
    except ArithmeticError:
        number = None
    if number is None or number.adjusted() not in _NUMBER_SIZES:
        raise Refusal("a number is too large or too small")
    return int(number) if number.adjusted() < _WHOLE_DIGITS and number == int(number) else number


def _not_a_number(name: str) -> NoReturn:
    raise Refusal(f"the line is not JSON: {name} is not a number")


def _each_key_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise Refusal(f"the key {key[:24]!r} is given twice")
        found[key] = value
    return found
