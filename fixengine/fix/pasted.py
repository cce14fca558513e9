"""Finds FIX messages in text as people paste it: from logs, chats and mail, whole or in part.

Every step moves forward through the text, so the time is linear whatever the input.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fixengine.fix.message_log import LINE_START, unescaped
from fixengine.fix.tags import DATA_AFTER_LENGTH

MAX_FIELDS_PER_MESSAGE = 100_000
SOH = b"\x01"
BEGIN_STRING, BODY_LENGTH, CHECK_SUM, MSG_TYPE = 8, 9, 10, 35

# A paste may be FIX 5.0 too, which has two encrypted passwords.
LENGTH_TAG_OF = {int(data): int(length) for length, data in DATA_AFTER_LENGTH.items()} | {1402: 1401, 1404: 1403}

_SEPARATOR = rb"\x01|\^A| \| |\||\\x01|\\u0001|\\001|<SOH>|\[SOH\]|" + "␁".encode()
_BEGIN = rb"(?:(?<!\d)|(?<=10=\d{3}))8=FIXT?\.\d\.\d"
# These are too common in prose to be believed anywhere but straight after BeginString.
_SEPARATOR_AFTER_BEGIN = re.compile(_BEGIN + rb"(" + _SEPARATOR + rb"|\| |[ \t;,^~])\d{1,9}=")
_SEPARATOR_BEFORE_TAG = re.compile(rb"(" + _SEPARATOR + rb")\d{1,9}=")
_HEADER = re.compile(_BEGIN)
_FIRST_TAG = re.compile(_BEGIN + rb"|(?<![\w.-])\d{1,9}=")
_TAG = re.compile(rb"(\d{1,9})=")
_FRAME = re.compile(rb"8=FIXT?\.\d\.\d\x019=(\d{1,9})\x01")
_PASTED_FRAME = re.compile(rb"8=FIXT?\.\d\.\d(.)9=(\d{1,9})\1")
_TRAILER = re.compile(rb"\x0110=\d{3}")
_WRAPPED_TRAILER = re.compile(rb"(?:\r?\n)?".join([SOH, b"1", b"0", b"=", rb"\d", rb"\d", rb"\d"]))
_NEXT_FIELD = re.compile(rb"\x01(?=\d{1,9}=)")
_NEXT_FIELD_OR_LINE = re.compile(rb"\x01(?=\d{1,9}=)|[\r\n]")
_END_OF_DATA = re.compile(rb"\x01\d{1,9}=|\x01?(?:[\r\n]|\Z)")
_CHECK_SUM_VALUE = re.compile(rb"\d{0,3}")
_OUR_MESSAGE = re.compile(rb"8=FIXT?\.\d\.\d\|9=\d{1,9}\|.*\|10=\d{3}\|")
_OUR_SEPARATOR = re.compile(rb"\|(?=\d{1,9}=|\Z)")
_GREPS_COLOUR = re.compile(rb"\x1b\[[0-9;]*[mK]")
_MOST_BEFORE = 500
_CLOSERS = {b"[": b"]", b"(": b")", b"<": b">", b"{": b"}", b'"': b'"', b"'": b"'", b"`": b"`"}


class TooLargeError(ValueError):
    """The input is past a stated limit."""


class RawField(NamedTuple):
    tag: int
    value: bytes  # SOH stands for every separator inside it
    measured: bool  # a data field that is exactly as long as announced


@dataclass(frozen=True, slots=True)
class RawMessage:
    line: int
    separator: bytes
    fields: list[RawField]
    framed: bool  # BodyLength leads exactly to CheckSum
    before: bytes  # what the log says of it
    is_ours: bool = False  # a line of `fix.log`


def is_field(line: bytes) -> bool:
    """Whether the line starts with a tag, as when each field has a line of its own."""
    return _TAG.match(line) is not None


def find_messages(pasted: bytes, first_line: int = 1) -> Iterator[RawMessage]:
    others: list[bytes] = []
    number = first_line
    for number, line in enumerate(pasted.splitlines(keepends=True), first_line):
        if (ours := _our_line(line, number)) is None:
            others.append(line)
            continue
        yield from _search(b"".join(others), number - len(others))
        others.clear()
        yield ours
    yield from _search(b"".join(others), number + 1 - len(others))


def _our_line(line: bytes, number: int) -> RawMessage | None:
    """A whole line of `fix.log` is one message, whatever its values hold."""
    line = _GREPS_COLOUR.sub(b"", line).rstrip()
    start = line.find(b"8=FIX")
    before = line[max(0, start - _MOST_BEFORE) : start]
    if start < 0 or not (LINE_START.search(before) and _OUR_MESSAGE.fullmatch(line, start)):
        return None
    logged = _OUR_SEPARATOR.sub(SOH, line[start:])
    wire = next((reading for reading in _readings(logged) if _adds_up(reading)), None)
    text = wire or logged
    fields, _ = _fields(text, 0, len(text) - 1, framed=True)
    framed = _end_of_frame(text, 0) == len(text) - 1
    return RawMessage(number, SOH if wire else b"|", fields, framed, before, is_ours=True)


def _readings(logged: bytes) -> Iterator[bytes]:
    """What may have been on the wire. The log is UTF-8 for any desk, and release 0.1.0 did not escape a backslash."""
    yield logged
    try:
        text = logged.decode()
    except UnicodeDecodeError:  # an editor has saved it again
        text = logged.decode("cp1252", "replace")
    for reading in (unescaped(text), text):
        yield from (reading.encode(encoding, "replace") for encoding in ("utf-8", "latin-1"))


def _adds_up(wire: bytes) -> bool:
    return _end_of_frame(wire, 0) == len(wire) - 1 and wire[-4:-1] == b"%03d" % (sum(wire[:-7]) % 256)


def _search(pasted: bytes, first_line: int) -> Iterator[RawMessage]:
    if b"=" not in pasted:
        return
    text, line_starts, separators = _with_soh(pasted)
    headers = [header.start() for header in _HEADER.finditer(text)] + [len(text)]
    position = 0
    while first := _FIRST_TAG.search(text, position):
        start = first.start()
        next_header = headers[bisect_right(headers, start)]
        line = bisect_right(line_starts, start)
        # QuickFIX's screen log gives the time and the direction on a line of their own.
        lines_back = 2 if line > 1 and text.endswith((b"ing>\n", b"ing>\r\n"), 0, line_starts[line - 1]) else 1
        before = text[max(position, line_starts[line - lines_back], start - _MOST_BEFORE) : start]
        fields, framed, position = _message_at(text, start, next_header)
        # A lone `3=5` in a log line or a log prefix is not a message.
        if len(fields) > 1 or fields[0].tag == BEGIN_STRING or start == line_starts[line - 1]:
            yield RawMessage(first_line + line - 1, separators[line - 1], fields, framed, before)


def _with_soh(pasted: bytes) -> tuple[bytes, list[int], list[bytes]]:
    """The text with SOH between its fields; and for each line, where it starts and what separator it had."""
    text = bytearray()
    line_starts, separators = [], []
    separator = SOH
    follows_lone_field = False
    offset = frame_end = 0
    for line in pasted.splitlines(keepends=True):
        in_frame = offset < frame_end  # the line break was part of a value
        if not in_frame:
            separator = _separator_of(line, previous=separator)
        for frame in _PASTED_FRAME.finditer(line):
            body_end = offset + frame.end() + int(frame[2]) - 1
            if frame[1] == separator and pasted.startswith(separator + b"10=", body_end):
                frame_end = max(frame_end, body_end)
        offset += len(line)
        is_lone_field = not in_frame and separator not in line and is_field(line)
        if is_lone_field and follows_lone_field:  # one field to a line
            text[-2 if text.endswith(b"\r\n") else -1 :] = SOH
        follows_lone_field = is_lone_field
        line_starts.append(len(text))
        separators.append(separator)
        text += line.replace(separator, SOH)
    return bytes(text), line_starts, separators


def _separator_of(line: bytes, previous: bytes) -> bytes:
    if found := _SEPARATOR_AFTER_BEGIN.search(line):
        return found[1]
    if SOH in line:
        return SOH
    if found := _SEPARATOR_BEFORE_TAG.search(line):
        return found[1]
    return previous if re.fullmatch(_SEPARATOR, previous) else SOH


def _message_at(text: bytes, start: int, next_header: int) -> tuple[list[RawField], bool, int]:
    """The fields of the message that starts here, whether it is framed, and where it ends."""
    if end := _end_of_frame(text, start):
        return _fields(text, start, end, framed=True)[0], True, end
    if _FRAME.match(text, start) and (trailer := _WRAPPED_TRAILER.search(text, start, next_header)):
        unwrapped = text[start : trailer.end()].translate(None, b"\r\n")
        if _end_of_frame(unwrapped, 0) == len(unwrapped):
            return _fields(unwrapped, 0, len(unwrapped), framed=True)[0], True, trailer.end()
    fields, end = _fields(text, start, next_header, framed=False)
    last = fields[-1]
    if last.tag != CHECK_SUM and not last.measured:
        value = last.value
        closer = _CLOSERS.get(text[max(0, start - 2) : start].rstrip()[-1:])
        if closer and closer in value:
            value = value[: value.rindex(closer)]
        fields[-1] = last._replace(value=value.rstrip(b" \t\x01"))
    return fields, False, end


def _end_of_frame(text: bytes, start: int) -> int | None:
    frame = _FRAME.match(text, start)
    trailer = frame and _TRAILER.match(text, frame.end() + int(frame[1]) - 1)
    return trailer.end() if trailer else None


def _fields(text: bytes, position: int, limit: int, *, framed: bool) -> tuple[list[RawField], int]:
    """In a frame, a line break is part of a value. Otherwise it ends the message, as a second MsgType does."""
    fields: list[RawField] = []
    end_of_value = _NEXT_FIELD if framed else _NEXT_FIELD_OR_LINE
    has_type = False
    while found := _TAG.match(text, position, limit):
        tag, start = int(found[1]), found.end()
        if tag == MSG_TYPE and has_type and not framed:
            break
        has_type |= tag == MSG_TYPE
        if len(fields) == MAX_FIELDS_PER_MESSAGE:
            raise TooLargeError(f"a message has more than {MAX_FIELDS_PER_MESSAGE:,} fields")
        if tag == CHECK_SUM and not framed and (digits := _CHECK_SUM_VALUE.match(text, start, limit)):
            fields.append(RawField(tag, digits[0], False))
            return fields, digits.end()
        end = start + _announced_length(tag, fields)
        measured = start < end <= limit and _END_OF_DATA.match(text, end, limit) is not None
        if not measured:
            boundary = end_of_value.search(text, start, limit)
            end = boundary.start() if boundary else limit
        fields.append(RawField(tag, text[start:end], measured))
        if end == limit or not text.startswith(SOH, end):
            return fields, end
        position = end + 1
    return fields, position


def _announced_length(tag: int, before: list[RawField]) -> int:
    if not before or before[-1].tag != LENGTH_TAG_OF.get(tag):
        return 0
    length = before[-1].value
    return int(length) if length.isdigit() and len(length) <= 9 else 0
