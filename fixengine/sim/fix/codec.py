"""FIX framing, small and quick."""

import re
import time
from collections.abc import Iterator
from functools import lru_cache

from fixengine.sim.fix import tags

MAX_BODY_BYTES = 16_384

Fields = dict[str, str] | list[tuple[str, str]]
"""A body to send. Pairs can repeat a tag, as a group does."""

_SOH = "\x01"
_START = re.compile(rb"8=(FIXT?\.[0-9]\.[0-9])\x019=([0-9]{1,9})\x01")
_LONGEST_START = len(b"8=FIXT.1.1|9=123456789|")
_TRAILER_BYTES = len(b"10=000|")


class Message(dict[str, str]):
    """A message that was received, with the last value of each tag."""

    __slots__ = ("body",)
    body: str

    def every(self, tag: str) -> list[str]:
        """Each value of a tag that repeats in a group."""
        start = f"{tag}="
        return [field[len(start) :] for field in self.body.split(_SOH) if field.startswith(start)]


class FramingError(Exception):
    """There is no telling where the next message starts, so the connection must end."""


class Parser:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Message]:
        """Yield whole messages. One with a bad CheckSum(10) or a broken field is skipped, as FIX requires."""
        buffer, position = self._rest + data, 0
        try:
            while start := _START.match(buffer, position):
                if (length := int(start[2])) > MAX_BODY_BYTES:
                    raise FramingError(f"BodyLength(9) {length} is over the limit of {MAX_BODY_BYTES}")
                first, end = position, start.end() + length
                if len(buffer) < end + _TRAILER_BYTES:
                    return
                if buffer[end - 1 : end + 3] != b"\x0110=" or buffer[end + 6] != 1:
                    raise FramingError("BodyLength(9) does not end at CheckSum(10)")
                position = end + _TRAILER_BYTES
                intact = buffer[end + 3 : end + 6] == b"%03d" % (sum(buffer[first:end]) % 256)
                if intact and (message := _fields(buffer[start.end() : end - 1].decode("latin-1"))):
                    message[tags.BEGIN_STRING] = start[1].decode()
                    yield message
            if len(buffer) - position >= _LONGEST_START:
                raise FramingError("a message must start with BeginString(8) and BodyLength(9)")
        finally:
            self._rest = buffer[position:]


def _fields(body: str) -> Message | None:
    # RawData(96) is split like any other field: the venues take only text there, which holds no SOH.
    try:
        message = Message(field.split("=", 1) for field in body.split(_SOH))
    except ValueError:
        return None
    message.body = body
    return message if body.startswith(f"{tags.MSG_TYPE}=") else None


def whole_number(message: Message, tag: str) -> int | None:
    text = message.get(tag, "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def join_fields(fields: Fields) -> str:
    """Leaves out empty values, and keeps a value from ending its field early."""
    pairs = fields.items() if isinstance(fields, dict) else fields
    return "".join([f"{tag}={value.replace(_SOH, ' ')}{_SOH}" for tag, value in pairs if value])


def frame(body: str, version: str = "FIX.4.2") -> bytes:
    head = f"8={version}{_SOH}9={len(body)}{_SOH}{body}".encode("latin-1", "replace")
    return b"%b10=%03d\x01" % (head, sum(head) % 256)


def timestamp(time_seconds: float) -> str:
    seconds, milliseconds = divmod(int(time_seconds * 1000), 1000)
    return f"{_whole_seconds(seconds)}.{milliseconds:03d}"


@lru_cache(maxsize=8)
def _whole_seconds(seconds: int) -> str:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(seconds))
