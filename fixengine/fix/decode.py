"""Explains pasted FIX messages: names for tags and values, credentials masked, and notes on what is wrong.

The result is safe to print and to share. Of the text around a message, only its time, its direction and our own name
for its session are repeated. Control characters in a value are spelled out.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from fixengine.fix.log_files import read_blocks
from fixengine.fix.names import TAG_NAMES, VALUE_NAMES
from fixengine.fix.origins import Direction, origin_of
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

__all__ = ["MASK", "DecodedField", "DecodedMessage", "TooLargeError", "iter_decode"]

MASK = "***"

_EXEC_INST = 18
_WITH_PASSWORD = ((MSG_TYPE, b"A"), (MSG_TYPE, b"BE"))  # Logon and UserRequest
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
    time: str | None
    direction: Direction | None
    session: str | None


def iter_decode(source: str | bytes | io.BufferedIOBase) -> Iterator[DecodedMessage]:
    """Each message, as soon as it has been read. Raises `TooLargeError` or `log_files.UnreadableError`.

    Pass a file's bytes as they are: BodyLength and CheckSum count bytes, whatever their encoding.
    """
    if isinstance(source, str):
        source = source.encode(errors="replace")
    for first_line, block in read_blocks(io.BytesIO(source) if isinstance(source, bytes) else source):
        yield from map(_explain, find_messages(block, first_line))


def _explain(message: RawMessage) -> DecodedMessage:
    has_header, has_trailer = message.fields[0].tag == BEGIN_STRING, message.fields[-1].tag == CHECK_SUM
    notes = _frame_notes(message) if has_header and has_trailer else []
    shown, masking_notes = _without_credential_tails(message, sums_up=has_header and has_trailer and not notes)
    if notes and _lacks_a_credential(message):
        notes = []
    elif message.is_ours and not message.framed:
        notes = ["it is not as long as BodyLength(9) says: fix.log leaves out data fields, such as EncodedText(355)"]
    if has_header and not has_trailer:
        notes = ["there is no CheckSum(10), so the message and its last value may be cut short"]
    fields = tuple(_name(field, message.separator) for field in shown)
    type_name = next((field.value_name for field in fields if field.tag == MSG_TYPE), None)
    return DecodedMessage(message.line, type_name, fields, (*notes, *masking_notes), *origin_of(message.before))


def _lacks_a_credential(message: RawMessage) -> bool:
    """A log has masked it, or ours has left it out of a Logon, so the message cannot add up."""
    if message.is_ours and not message.framed:
        return any(b"***" in field.value or field[:2] in _WITH_PASSWORD for field in message.fields)
    return any(field.tag in _CREDENTIALS and set(field.value) == {ord("*")} for field in message.fields)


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
        notes.append(f"CheckSum(10) is wrong: the bytes add up to {sums[0].decode()}" + _if_forged(message, sums[1]))
    return notes


def _if_forged(message: RawMessage, check_sum: bytes) -> str:
    """In a log that does not escape, the value `a|38=999` looks like two fields. Only the sum gives it away."""
    if message.framed and len(message.separator) == 1 and message.separator != SOH:
        for count in range(1, min(len(message.fields) - 4, 256)):
            if message.fields[-1].value == b"%03d" % ((int(check_sum) + count * (message.separator[0] - 1)) % 256):
                return f". It is right if {count} of the separators are text inside a value: some fields may be forged"
    return ""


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
