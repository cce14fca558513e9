"""Cuts a byte stream into messages, and makes each safe to hand to QuickFIX.

QuickFIX holds a message of any size, believes the length of a data field, and cannot take bytes that are
not UTF-8 from Python. So length and checksum are checked here, and what it gets is clean text with no data
fields and no credentials.
"""

import re
import zlib
from itertools import repeat

from msgspec import Struct

from fixengine.fix import tags
from fixengine.fix.values import SOH, Fields, whole_number

_START = re.compile(rb"8=FIX[^\x01]{0,8}\x019=([0-9]{1,20})\x01")
_LONGEST_START = 37
_TRAILER_BYTES = len(b"10=000\x01")
_TAG = re.compile(r"[1-9][0-9]{0,8}")
_WITHHELD = frozenset({tags.PASSWORD, tags.NEW_PASSWORD, *tags.DATA_AFTER_LENGTH, *tags.DATA_AFTER_LENGTH.values()})
_USUAL_TAGS = frozenset(map(str, range(1, 10_000))) - _WITHHELD
_SEQUENCE_NUMBERS = (tags.MSG_SEQ_NUM, tags.NEW_SEQ_NO)
_SEQUENCE_NUMBER = re.compile("0{0,9}1?[0-9]{1,9}")  # QuickFIX keeps some of them in 32 bits
_THIRD_FIELD = f"{tags.MSG_TYPE}="


class Frame(Struct, frozen=True, gc=False):
    fields: Fields  # all of them, credentials too. Of a repeated tag, the last
    text: str  # for QuickFIX and for the log
    problem: str = ""  # about a field that could not be read, and was left out


class Garbled(Exception):
    """Some bytes were not a message, and have been skipped."""


class Refused(Exception):
    """The stream cannot go on."""


class Framer:
    def __init__(self, max_body_bytes: int, encoding: str = "latin-1") -> None:
        self.max_body_bytes = max_body_bytes
        self.encoding = encoding
        self._buffer = b""
        self._position = 0

    def feed(self, data: bytes) -> None:
        self._buffer = self._buffer[self._position :] + data
        self._position = 0

    def next(self) -> Frame | None:
        """The next whole message, or None if more bytes are needed."""
        buffer, start = self._buffer, self._position
        head = _START.match(buffer, start)
        if head is None:
            waiting = buffer[start : start + _LONGEST_START]
            if len(waiting) < _LONGEST_START and waiting.count(b"\x01") < 2 and b"8=FIX".startswith(waiting[:5]):
                return None
            raise self._skip("a message does not start with BeginString(8) and BodyLength(9)")
        if (length := int(head[1])) > self.max_body_bytes:
            raise Refused(f"BodyLength(9) {length} is over the limit of {self.max_body_bytes}")
        body_end = head.end() + length
        end = body_end + _TRAILER_BYTES
        if len(buffer) < end:
            return None
        if not buffer.startswith(b"\x0110=", body_end - 1):
            raise self._skip("BodyLength(9) is wrong")
        if buffer[body_end:end] != b"10=%03d\x01" % _checksum(buffer[start:body_end]):
            raise self._skip("CheckSum(10) is wrong", body_end)
        self._position = end
        return self._read(buffer[start:end].decode("latin-1"))

    def _skip(self, cause: str, past: int = 0) -> Garbled:
        """Go on to where a message may start."""
        buffer = self._buffer
        after = max(self._position + 1, past)
        found = buffer.find(b"8=FIX", after)
        if found < 0:
            tails = range(max(after, len(buffer) - 4), len(buffer))
            found = next((tail for tail in tails if b"8=FIX".startswith(buffer[tail:])), len(buffer))
        self._position = found
        return Garbled(cause)

    def _read(self, text: str) -> Frame:
        frame = _read_usual(text) or self._read_field_by_field(text)
        if not text.split(SOH, 2)[2].startswith(_THIRD_FIELD):
            raise Garbled("MsgType(35) is not the third field")
        for tag in _SEQUENCE_NUMBERS:
            if tag in frame.fields and not _SEQUENCE_NUMBER.fullmatch(frame.fields[tag]):
                raise Refused(f"tag {tag} is not a sequence number under 2,000,000,000")
        return frame

    def _read_field_by_field(self, text: str) -> Frame:
        fields: Fields = {}
        kept, problem, position = [], "", 0
        data_tag, data_length = None, 0
        trailer = len(text) - _TRAILER_BYTES
        while position < len(text):
            end = text.index(SOH, position)
            tag, equals, value = text[position:end].partition("=")
            if tag == data_tag:
                start = position + len(tag) + 1
                if start + data_length < trailer and text[start + data_length] == SOH:
                    end = start + data_length
                    value = text[start:end]
                else:
                    problem = f"the length given for tag {tag} is wrong"
            position = end + 1
            data_tag, data_length = tags.DATA_AFTER_LENGTH.get(tag), whole_number(value) or 0
            if not equals or not _TAG.fullmatch(tag):
                problem = "a field does not start with a tag number and ="
                continue
            fields[tag] = value = value.encode("latin-1").decode(self.encoding, "replace")
            if tag not in _WITHHELD:
                kept.append(f"{tag}={value}{SOH}")
        return Frame(fields, "".join(kept), problem)


def _read_usual(text: str) -> Frame | None:
    """In a few calls, if every field is plainly a tag, one = and a value."""
    try:
        fields = dict(map(str.split, text[:-1].split(SOH), repeat("=")))
    except ValueError:
        return None
    return Frame(fields, text) if text.isascii() and _USUAL_TAGS.issuperset(fields) else None


def _checksum(data: bytes) -> int:
    # The low half of Adler-32 is the plain sum, for as long as that cannot reach its modulus.
    return (zlib.adler32(data, 0) if len(data) <= 256 else sum(data)) & 0xFF


def frame_bytes(begin_string: str, body: bytes) -> bytes:
    """A whole message, from the fields between BodyLength(9) and CheckSum(10)."""
    message = b"8=%b\x019=%d\x01%b" % (begin_string.encode(), len(body), body)
    return b"%b10=%03d\x01" % (message, _checksum(message))


def encode(message: str, encoding: str) -> bytes:
    """One of QuickFIX's messages, whose length and checksum it worked out over UTF-8."""
    if encoding == "utf-8" or message.isascii():
        return message.encode()
    begin, _, rest = message.split(SOH, 2)
    return frame_bytes(begin.removeprefix("8="), rest[:-_TRAILER_BYTES].encode(encoding, "replace"))
