"""Tresso's error codes. One that ends in A is the client's fault, in B the venue's."""

from enum import IntEnum


class Code(IntEnum):
    BAD_REQUEST = 0x01001A
    SERVER_ERROR = 0x01002B
    NO_SUCH_ACCOUNT = 0x02002A
    ACCOUNT_STATUS = 0x02005A
    NO_SUCH_ORDER = 0x05001A
    CHANGE_ORDER_ID = 0x05003A
    TOO_MANY_OPEN_ORDERS = 0x05006A
    TOO_LATE_TO_CANCEL = 0x05007A
    TOO_MANY_ORDERS_TODAY = 0x05011A
    ALREADY_CANCELLING = 0x05014A
    STILL_PENDING_SUBMIT = 0x05015A
    NOT_ENOUGH_ASSET = 0x06002A


class TressoError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


def envelope(outcome: object, *, code_as_text: bool = False) -> dict[str, object]:
    """The standard response around a result or a TressoError."""
    if isinstance(outcome, TressoError):
        code = f"0x{outcome.code:06X}" if code_as_text else int(outcome.code)
        return {"result": None, "error": {"code": code, "message": str(outcome)}}
    return {"result": outcome, "error": None}
