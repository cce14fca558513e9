"""Phoenix's version 1 frames, to and from bytes. Every reader here raises `BadFrame` and nothing else."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any, Generic, TypeVar

import msgspec
from msgspec import Raw, Struct

from fixengine.core.amounts import plain
from fixengine.venues.moonbase.errors import BadFrame, OutcomeUnknown, Refused
from fixengine.venues.moonbase.records import Id, is_sane

T = TypeVar("T")
Payload = Mapping[str, object]

RATE_LIMITED = "rate_limit_exceeded"
UNMATCHED_TOPIC = "unmatched topic"  # Phoenix's own word: no channel took the request

# Any other error, such as a crash or a timeout inside the venue, may have come after the deed.
_DEFINITE = re.compile(
    r"(invalid|not_enough|insufficient)_\w+|\w+_(halted|too_small|too_large)|(order_)?(refused|rejected)"
    rf"|not_found|unauthorized|forbidden|{RATE_LIMITED}|{UNMATCHED_TOPIC}"
)
_CREDENTIALS = ("key", "signature", "secret", "token")
_DEFAULT_RETRY_SECONDS = 30.0
_MAX_RETRY_SECONDS = 3_600
_MAX_TEXT = 200
_NULL = Raw(b"null")


class _Status(Struct, frozen=True, gc=False):
    """The fields of an error, which may sit in the response, in the payload or at the top."""

    status: Raw = _NULL
    type: Raw = _NULL
    reason: Raw = _NULL
    details: Raw = _NULL


class _Reply(_Status, frozen=True):
    response: Raw = _NULL


class Frame(_Status, frozen=True):
    topic: str | None = None
    event: str | None = None
    ref: str | int | None = None
    join_ref: str | int | None = None
    payload: Raw = _NULL


class Data(Struct, Generic[T], frozen=True):
    data: T


class Unreadable(Struct, frozen=True):
    """One row of a list that could not be read."""

    id: int | None
    text: str


class _Identified(Struct):
    id: Id


@cache
def _decoder(shape: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(shape, float_hook=Decimal)


def read(shape: type[T], source: bytes | Raw) -> T:
    try:
        value: T = _decoder(shape).decode(source)  # type: ignore[arg-type]  # a class is hashable
    except (msgspec.DecodeError, ValueError) as error:
        raise BadFrame(str(error)[:_MAX_TEXT]) from None
    except (ArithmeticError, RecursionError):
        raise BadFrame("it is nested too deeply, or has a number out of range") from None
    return value


def _read_if_possible(shape: type[T], source: Raw) -> T | None:
    with suppress(BadFrame):
        return read(shape, source)
    return None


def read_frame(message: bytes, max_bytes: int) -> Frame:
    if len(message) > max_bytes:
        raise BadFrame(f"a frame of {len(message)} bytes is over the limit of {max_bytes}")
    try:
        return read(Frame, message)
    except BadFrame as fault:
        raise BadFrame(f"a frame could not be read: {fault}") from None


def read_rows(shape: type[T], rows: list[Raw]) -> tuple[tuple[T, ...], tuple[Unreadable, ...]]:
    """One bad row must not hide the fills in the others."""
    good, bad = [], []
    for row in rows:
        try:
            good.append(read(shape, row))
        except BadFrame as fault:
            identified = _read_if_possible(_Identified, row)
            bad.append(Unreadable(identified.id if identified else None, str(fault)))
    return tuple(good), tuple(bad)


def is_error(frame: Frame) -> bool:
    return _read_if_possible(str, frame.status) == "error"


def read_reply(frame: Frame, redact: Callable[[str], str]) -> Raw | Refused | OutcomeUnknown:
    """The response, or the error that stands in its place."""
    reply = _read_if_possible(_Reply, frame.payload) or _Reply()
    status = _read_if_possible(str, reply.status)
    if status == "ok":
        return reply.response
    if status != "error" and not is_error(frame):
        raise BadFrame("a reply's status is neither ok nor error", frame.topic)

    places = (_read_if_possible(_Status, reply.response) or _Status(), reply, frame)
    words = [place.type for place in places] + [place.reason for place in places] + [reply.response]
    names = [name for word in words if (name := _read_if_possible(str, word))] or ["an error with no name"]
    details = next(filter(None, (_read_if_possible(dict[str, Raw], place.details) for place in places)), {})
    text = redact(": ".join(dict.fromkeys(names)) + _describe(details))[:_MAX_TEXT]
    text = "".join(character if character.isprintable() else " " for character in text)
    if not _DEFINITE.fullmatch(names[0]):
        return OutcomeUnknown(text)
    return Refused(names[0], text, _retry_after(details) if names[0] == RATE_LIMITED else None)


def _describe(details: dict[str, Raw]) -> str:
    # The venue echoes the key and the signature in some errors, and a nested value could hide them.
    shown = [
        f"{name} {text}"
        for name, value in details.items()
        if not any(word in name.lower() for word in _CREDENTIALS) and (text := _scalar(value))
    ]
    return f" ({', '.join(shown)})" if shown else ""


def _scalar(value: Raw) -> str | None:
    number = _read_if_possible(Decimal, value)
    return plain(number) if number is not None and is_sane(number) else _read_if_possible(str, value)


def _retry_after(details: dict[str, Raw]) -> float:
    seconds = _read_if_possible(Decimal, details.get("retry_after", _NULL))
    if seconds is None or not is_sane(seconds) or seconds < 0:
        return _DEFAULT_RETRY_SECONDS
    return min(float(seconds), _MAX_RETRY_SECONDS)


def amount_text(name: str, amount: Decimal) -> str:
    if not isinstance(amount, Decimal):
        raise TypeError(f"{name} must be a Decimal, not {type(amount).__name__}")
    if not is_sane(amount):
        raise ValueError(f"{name} is not a number of a usable size")
    return plain(amount)


def exact_number(name: str, amount: Decimal) -> Raw:
    return Raw(amount_text(name, amount))


def write_frame(topic: str, event: str, payload: Payload, ref: str, join_ref: str | None) -> str:
    frame = {"topic": topic, "event": event, "payload": payload, "ref": ref}
    return msgspec.json.encode(frame if join_ref is None else {**frame, "join_ref": join_ref}).decode()
