"""Every FIX message, one to a line, with `|` between fields and no credentials.

Inside a value, a `|`, a backslash and a control character are spelled out as Python would: `\\x7c`, `\\\\`, `\\n`.
"""

import logging
import re
import time

from fixengine.fix import tags
from fixengine.fix.values import SOH, Fields, format_timestamp

LOGGER = logging.getLogger("fixengine.fix.messages")
LOGGER.propagate = False
LOGGER.setLevel(logging.WARNING)  # off until a file is set up for it

LINE_START = re.compile(rb"(?P<time>\d{8}-\d\d:\d\d:\d\d\.\d{3}) (?P<session>[\w.-]{1,64}) (?P<arrow>[<>]) \Z")

_RAW_DATA, _PASSWORD, _NEW_PASSWORD = (f"{SOH}{tag}=" for tag in (tags.RAW_DATA, tags.PASSWORD, tags.NEW_PASSWORD))
_SHORTEST_SECRET = 4  # anything shorter would garble ordinary words
_PLAIN = SOH.encode() + bytes(range(ord(" "), ord("~") + 1)).translate(None, b"|\\")
_NOT_DATA = re.compile(rf"({SOH}(?:{tags.TEXT}|355|[1-9]\d{{3,}})=)([^{SOH}]*)")  # texts, and the venue's own tags
_ESCAPE = re.compile(r"\\(?:[\\nrt]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})")
_CREDENTIAL = re.compile(rf"(?:(?<={_RAW_DATA})|(?<={_PASSWORD})|(?<={_NEW_PASSWORD}))[^{SOH}]*|eyJ[\w-]{{8,}}[\w.-]*")


def mask(text: str) -> str:
    """Hide RawData, a password, and any token that a peer quotes back."""
    has_one = _RAW_DATA in text or "eyJ" in text or _PASSWORD in text or _NEW_PASSWORD in text
    return _CREDENTIAL.sub("***", text) if has_one else text


class MessageLog:
    """One session's messages, gathered so that a whole batch costs one write."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._secret: re.Pattern[str] | None = None
        self.received: list[str] = []

    def hide(self, secrets: Fields) -> None:
        """These fields of our Logon, also where a peer quotes their values back."""
        values = sorted((value for value in secrets.values() if len(value) >= _SHORTEST_SECRET), key=len, reverse=True)
        self._secret = re.compile("|".join(map(re.escape, values))) if values else None

    def mask(self, text: str) -> str:
        """A text of the peer's."""
        return mask(self._secret.sub("***", text) if self._secret else text)

    def mask_message(self, text: str) -> str:
        """A secret such as 1234 may also be a quantity, so the fields that we read as data are left alone."""
        if self._secret and self._secret.search(text):
            text = _NOT_DATA.sub(lambda found: found[1] + self.mask(found[2]), text)
        return mask(text)

    def flush(self, sent: list[str]) -> None:
        """Write what was received since the last time, and then what was sent."""
        received, self.received = self.received, []
        if (received or sent) and LOGGER.isEnabledFor(logging.INFO):
            prefix = f"{format_timestamp(time.time_ns() // 1_000)} {self._name}"
            if self._secret:
                received, sent = (list(map(self.mask_message, each)) for each in (received, sent))
            parts = (_lines(f"{prefix} < ", received), _lines(f"{prefix} > ", sent))
            LOGGER.info("%s", "\n".join(filter(None, parts)))


def _lines(prefix: str, messages: list[str]) -> str:
    whole = "".join(messages)
    if not whole.isascii() or whole.encode().translate(None, _PLAIN):
        messages = [SOH.join(map(_escaped, message.split(SOH))) for message in messages]
    return mask(prefix + f"\n{prefix}".join(messages)).replace(SOH, "|") if messages else ""


def _escaped(field: str) -> str:
    field = field.replace("\\", "\\\\").replace("|", "\\x7c")
    return field if field.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in field)


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), text)
