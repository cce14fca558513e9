"""Every FIX message, one to a line, with `|` between fields and no credentials."""

import logging
import re
import time

from fixengine.fix import tags
from fixengine.fix.values import SOH, format_timestamp

LOGGER = logging.getLogger("fixengine.fix.messages")
LOGGER.propagate = False
LOGGER.setLevel(logging.WARNING)  # off until a file is set up for it

_RAW_DATA = f"{SOH}{tags.RAW_DATA}="
_CREDENTIAL = re.compile(rf"(?<={_RAW_DATA})[^{SOH}]*|eyJ[\w-]{{8,}}[\w.-]*")


def mask(text: str) -> str:
    """Hide RawData, and any token that a peer quotes back."""
    return _CREDENTIAL.sub("***", text) if _RAW_DATA in text or "eyJ" in text else text


class MessageLog:
    """One session's messages, gathered so that a whole batch costs one write."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._enabled = LOGGER.isEnabledFor(logging.INFO)
        self._lines: list[str] = []

    def add(self, direction: str, message: str) -> None:
        if self._enabled:
            line = mask(message).replace(SOH, "|")
            self._lines.append(f"{direction} {line if line.isprintable() else line.encode('unicode_escape').decode()}")

    def flush(self) -> None:
        if self._lines:
            prefix = f"{format_timestamp(time.time_ns() // 1_000)} {self._name} "
            LOGGER.info("%s%s", prefix, f"\n{prefix}".join(self._lines))
            self._lines = []
