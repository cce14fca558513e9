"""How a call to Tresso fails. What matters to a caller is whether the venue may have acted on it.

| error | the venue acted |
|---|---|
| `NotWritten` | no: it never got the request |
| `Refused`, `Banned` | no: it says so |
| `OutcomeUnknown`, `BadReply` | perhaps: ask by id, and never send an order again |
"""

import logging
import re
from enum import IntEnum
from http import HTTPStatus

_MAX_TEXT_LENGTH = 200
_TOKEN = re.compile(r"eyJ[\w.-]+|(?<=signature=)[\w.-]+")


class ErrorCode(IntEnum):
    BAD_REQUEST = 0x01001A
    SERVER_ERROR = 0x01002B
    NO_SUCH_ACCOUNT = 0x02002A
    ACCOUNT_STATUS = 0x02005A
    NO_SUCH_ORDER_ID = 0x05001A
    ORDER_FAILED = 0x05002B
    NO_SUCH_ORDER = 0x05003A
    CANCEL_FAILED = 0x05004B
    TIMEOUT = 0x05005A
    TOO_MANY_OPEN_ORDERS = 0x05006A
    NOT_CANCELABLE = 0x05007A
    CANCEL_TIMEOUT = 0x05008A
    DAILY_ORDER_LIMIT = 0x05011A
    ALREADY_CANCELING = 0x05014A
    STILL_PENDING = 0x05015A
    NOT_ENOUGH_ASSETS = 0x06002A


_UNKNOWN_OUTCOMES = {ErrorCode.SERVER_ERROR, ErrorCode.ORDER_FAILED, ErrorCode.TIMEOUT, ErrorCode.CANCEL_TIMEOUT}
_REFUSALS = frozenset(ErrorCode) - _UNKNOWN_OUTCOMES
# A proxy that gives up waiting sends these, whatever the venue behind it did.
_GAVE_UP_WAITING = (HTTPStatus.REQUEST_TIMEOUT, 499)


class TressoError(Exception):
    def __init__(self, text: str, *, code: int | None = None, http_status: int | None = None) -> None:
        super().__init__(safe_text(text))
        self.code = code
        self.http_status = http_status


class NotWritten(TressoError):
    """The venue never got the request."""


class Unreachable(NotWritten):
    """No connection to the venue could be made."""


class Refused(TressoError):
    """The venue says that it did not act on the request."""

    @property
    def no_such_order(self) -> bool:
        return self.code in (ErrorCode.NO_SUCH_ORDER_ID, ErrorCode.NO_SUCH_ORDER)


class Banned(Refused):
    """HTTP 403: the venue has blocked this address."""


class OutcomeUnknown(TressoError):
    """The venue may or may not have acted on the request."""


class BadReply(OutcomeUnknown):
    """What the venue sent cannot be read."""


class BadOrder(BadReply):
    """The reply is whole, but its record of the order cannot be read."""


def failure(http_status: int, code: int | None = None, message: str = "") -> TressoError:
    """The meaning of a reply that is not a success."""
    if http_status == HTTPStatus.FORBIDDEN:
        return Banned("Tresso has banned this address for too many errors (HTTP 403)", http_status=http_status)
    client_error = 400 <= http_status < 500 and http_status not in _GAVE_UP_WAITING
    if code is None:
        definite, text = client_error, f"Tresso answered with HTTP {http_status}"
    else:
        # A final A marks the client's fault, but two timeouts have one too. So a new code proves nothing.
        definite = code in _REFUSALS and (client_error or http_status == HTTPStatus.OK)
        text = f"{safe_text(message)[:150] or 'no reason given'} (Tresso error 0x{code:06X})"
    return (Refused if definite else OutcomeUnknown)(text, code=code, http_status=http_status)


def safe_text(text: str) -> str:
    """One short line with no token in it. A server's error may quote the URL, which holds ours."""
    line = _TOKEN.sub("[token]", text[: 10 * _MAX_TEXT_LENGTH])[:_MAX_TEXT_LENGTH]
    return "".join(character if character.isprintable() else " " for character in line)


def hide_tokens(record: logging.LogRecord) -> bool:
    """A logging filter for the libraries that log URLs and headers."""
    record.msg, record.args = _TOKEN.sub("[token]", record.getMessage()), None
    return True
