"""Explains pasted FIX messages: names for tags and values, credentials masked, and notes on what is wrong.

The result is safe to print and to share. Text around a message is never repeated, and control characters in a
value are spelled out.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

from fixengine.fix.names import TAG_NAMES, VALUE_NAMES
from fixengine.fix.pasted import (
    BEGIN_STRING,
    BODY_LENGTH,
    CHECK_SUM,
    LENGTH_TAG_OF,
    MSG_TYPE,
    SOH,
    RawField,
    RawMessage,
    TooLargeError,
    find_messages,
)

__all__ = ["MASK", "MAX_INPUT_BYTES", "DecodedField", "DecodedMessage", "TooLargeError", "iter_decode"]

MAX_INPUT_BYTES = 32 * 1024 * 1024
MASK = "***"

_EXEC_INST = 18
_CREDENTIALS = frozenset({89, 91, 96, 554, 925, 1402, 1404})
# A Text may quote a Logon, and a paste that lost its separators is one long value.
_QUOTED_CREDENTIAL = re.compile("|".join(f"{tag}=" for tag in sorted(_CREDENTIALS)))
# What stands next to a credential in the header, the trailer, a Logon or a UserRequest.
_SESSION_TAGS = _CREDENTIALS | {
    *(34, 43, 49, 50, 52, 56, 57, 90, 93, 95, 97, 98, 108, 122, 141, 383, 384, 464, 553, 789, 923, 924),
    *(1137, 1400, 1401, 1403),
}


@dataclass(frozen=True, slots=True)
class DecodedField:
    tag: int
    name: str | None  # None for a tag that we do not know
    value: str
    value_name: str | None


@dataclass(frozen=True, slots=True)
class DecodedMessage:
    line: int  # where it starts in the input, from 1
    type_name: str | None
    fields: tuple[DecodedField, ...]
    notes: tuple[str, ...]


def iter_decode(pasted: str | bytes) -> Iterator[DecodedMessage]:
    """Each message in the input. Raises TooLargeError past MAX_INPUT_BYTES or MAX_FIELDS_PER_MESSAGE.

    Pass a file's bytes as they are: BodyLength and CheckSum count bytes, whatever their encoding.
    """
    return map(_explain, find_messages(_as_bytes(pasted)))


def _as_bytes(pasted: str | bytes) -> bytes:
    _check_size(pasted)
    if isinstance(pasted, bytes):
        if not pasted.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return pasted.removeprefix(codecs.BOM_UTF8)
        pasted = pasted.decode("utf-16", "replace")
    try:
        encoded = pasted.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        encoded = pasted.encode("utf-8", "replace")
    _check_size(encoded)
    return encoded.removeprefix(codecs.BOM_UTF8)


def _check_size(pasted: str | bytes) -> None:
    if len(pasted) > MAX_INPUT_BYTES:
        raise TooLargeError(f"the input is over the limit of {MAX_INPUT_BYTES // 1024**2} MiB; decode a part of it")


def _explain(message: RawMessage) -> DecodedMessage:
    is_whole = message.fields[0].tag == BEGIN_STRING and message.fields[-1].tag == CHECK_SUM
    notes = _frame_notes(message) if is_whole else []
    shown, masking_notes = _without_credential_tails(message, sums_up=is_whole and not notes)
    if notes and any(field.value == b"***" for field in message.fields):
        notes = []  # a log has masked its credential, so it cannot add up
    fields = tuple(_name(field, message.separator) for field in shown)
    type_name = next((field.value_name for field in fields if field.tag == MSG_TYPE), None)
    return DecodedMessage(message.line, type_name, fields, (*notes, *masking_notes))


def _frame_notes(message: RawMessage) -> list[str]:
    *fields, trailer = message.fields
    # A separator inside a value may have been an SOH on the wire, or itself. Either reading may prove the message.
    readings = [
        [b"%d=%b\x01" % (field.tag, field.value.replace(SOH, inside)) for field in fields]
        for inside in (message.separator, SOH)
    ]
    notes = []
    if len(fields) < 2 or fields[1].tag != BODY_LENGTH:
        notes.append("BodyLength(9) should be the second field")
    elif not message.framed:
        lengths = [sum(map(len, reading[2:])) for reading in readings]
        if fields[1].value.lstrip(b"0") not in [b"%d" % length for length in lengths]:
            notes.append(f"BodyLength(9) is wrong: the body has {lengths[1]} bytes")
    sums = [b"%03d" % (sum(map(sum, reading)) % 256) for reading in readings]
    if trailer.value not in sums:
        notes.append(f"CheckSum(10) is wrong: the bytes add up to {sums[0].decode()}")
    return notes


def _without_credential_tails(message: RawMessage, *, sums_up: bool) -> tuple[list[RawField], list[str]]:
    """Drops what looks like fields but may be the rest of a credential, as in the password `ab|12=cd`."""
    shown: list[RawField] = []
    hidden = 0
    in_doubt = False
    for field in message.fields:
        is_trailer = field is message.fields[-1] and field.tag == CHECK_SUM
        # A message of the right length has not been edited, so its credential is real: take no chance on it.
        if in_doubt and not is_trailer and (message.framed or field.tag not in _SESSION_TAGS):
            hidden += 1
            continue
        shown.append(field)
        end_is_known = field.measured if field.tag in LENGTH_TAG_OF else sums_up or message.separator == SOH
        in_doubt = field.tag in _CREDENTIALS and not end_is_known
    return shown, [f"the end of a credential is unclear, so {hidden} field(s) after it are hidden"] if hidden else []


def _name(field: RawField, separator: bytes) -> DecodedField:
    name = TAG_NAMES.get(field.tag)
    if field.tag in _CREDENTIALS:
        return DecodedField(field.tag, name, MASK, None)
    value = _printable(field.value.replace(SOH, separator))
    if quoted := _QUOTED_CREDENTIAL.search(value):
        value = value[: quoted.end()] + MASK
    return DecodedField(field.tag, name, value, _value_name(field.tag, value))


def _value_name(tag: int, value: str) -> str | None:
    names = VALUE_NAMES.get(tag)
    if names is None:
        return None
    if tag == _EXEC_INST and any(part in names for part in value.split()):
        return " ".join(names.get(part, part) for part in value.split())
    return names.get(value)


def _printable(value: bytes) -> str:
    try:
        text = value.decode()
    except UnicodeDecodeError:
        text = value.decode("cp1252", "backslashreplace")
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
