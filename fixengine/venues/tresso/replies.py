"""What Tresso sends, as types, and the readers that make them. A reader raises only `TressoError`."""

from collections.abc import Iterator
from decimal import Decimal
from enum import StrEnum
from http import HTTPStatus
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Raw, Struct, field

from fixengine.core.amounts import EXACT, MAX_DIGITS, ZERO, fits, parse_amount, rounded
from fixengine.venues.tresso.errors import BadReply, TressoError, failure

MAX_PUSH_BYTES = 64 * 1024

_T = TypeVar("_T")
_Name = Annotated[str, Meta(min_length=1, max_length=100, pattern=r"\A[ -~]+\Z")]
_Digits = Annotated[int, Meta(ge=0, le=100)]
Milliseconds = Annotated[int, Meta(ge=0, lt=10**13)]
OrderSide = Literal["BUY", "SELL"]


class OrderStatus(StrEnum):
    PENDING_SUBMIT = "PENDING_SUBMIT"
    SUBMITTED = "SUBMITTED"
    PART_FILLED = "PART_FILLED"
    FILLED = "FILLED"
    CANCELLED = "CANCELLED"
    REJECTED = "REJECTED"
    FAILED = "FAILED"


_WORKING = (OrderStatus.SUBMITTED, OrderStatus.PART_FILLED)
_CLOSED = (OrderStatus.FILLED, OrderStatus.CANCELLED, OrderStatus.REJECTED, OrderStatus.FAILED)


def checked_amount(amount: Decimal, name: str, *, signed: bool = False) -> Decimal:
    try:
        # Through text, which also bounds the digits of a number whose value is modest.
        amount = parse_amount(str(amount))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if amount < 0 and not signed:
        raise ValueError(f"{name} is negative")
    return amount or ZERO


class _Reply(Struct, rename="camel"):
    def _check_amounts(self, *, signed: bool = False) -> None:
        for name in self.__struct_fields__:
            if isinstance(amount := getattr(self, name), Decimal):
                setattr(self, name, checked_amount(amount, name, signed=signed))

    def __post_init__(self) -> None:
        self._check_amounts()


class OrderInfo(_Reply):
    order_id: _Name
    symbol: _Name
    order_side: OrderSide
    quantity: Decimal
    order_status: _Name  # an `OrderStatus`, unless the venue has added one
    filled_cumulative_quantity: Decimal
    filled_average_price: Decimal | None = None
    limit_price: Decimal | None = None
    order_type: str | None = None
    account_id: str | None = None
    created_at: Milliseconds | None = None
    updated_at: Milliseconds | None = None
    cancelled_updated_at: Milliseconds | None = None
    filled_updated_at: Milliseconds | None = None
    last_filled_quantity: Decimal | None = None  # these three come only in a push
    last_filled_price: Decimal | None = None
    last_filled_created_at: Milliseconds | None = None

    def __post_init__(self) -> None:
        # An average is a quotient, and a total may be a sum of floats, so either can have more places than an amount.
        for name in self.__struct_fields__:
            amount = getattr(self, name)
            if isinstance(amount, Decimal) and amount.is_finite() and not fits(amount):
                setattr(self, name, rounded(amount) if abs(amount.adjusted()) < MAX_DIGITS else amount)
        self._check_amounts()

    @property
    def is_working(self) -> bool:
        return self.order_status in _WORKING

    @property
    def is_closed(self) -> bool:
        return self.order_status in _CLOSED

    @property
    def cancel_pending(self) -> bool:
        return self.is_working and bool(self.cancelled_updated_at)

    @property
    def open_quantity(self) -> Decimal:
        """Computed, since the venue's own figure is wrong in its examples."""
        return ZERO if self.is_closed else max(ZERO, EXACT.subtract(self.quantity, self.filled_cumulative_quantity))


class AccountInfo(_Reply):
    account_status: _Name  # OPENED, RESTRICTED or SUSPENDED
    account_id: str | None = None
    order_commission_rate: Decimal | None = None
    order_commission_adjust: bool | None = None
    created_at: Milliseconds | None = None
    updated_at: Milliseconds | None = None


class Balance(_Reply):
    currency: _Name
    amount: Decimal
    available: Decimal
    frozen: Decimal | None = None
    updated_at: Milliseconds | None = None

    def __post_init__(self) -> None:
        self._check_amounts(signed=True)


class SymbolInfo(_Reply):
    symbol: _Name
    status: _Name  # TRADING or HALT
    next_status: str | None = None
    next_status_at: Milliseconds | None = None
    base_asset: str | None = None
    base_asset_precision: _Digits | None = None
    quote_asset: str | None = None
    quote_precision: _Digits | None = None
    min_price: Decimal | None = None
    max_price: Decimal | None = None
    price_tick_size: Decimal | None = None
    min_quantity: Decimal | None = None
    max_quantity: Decimal | None = None
    quantity_step_size: Decimal | None = None
    commission_rate: Decimal | None = None


class CurrencyInfo(_Reply):
    currency: _Name
    status: _Name
    currency_precision: _Digits | None = None
    withdraw_max_amount: Decimal | None = None
    withdraw_min_amount: Decimal | None = None
    withdraw_min_fee: Decimal | None = None
    next_status: str | None = None
    next_status_at: Milliseconds | None = None


class _Error(Struct):
    code: Annotated[int, Meta(ge=0, lt=2**32)]
    message: str | None = None


class _Envelope(Struct):
    result: Raw = field(default_factory=Raw)
    error: _Error | None = None


class _Push(Struct):
    payload: OrderInfo | None = None
    result: "_Push | None" = None  # the document leaves open whether a push comes in the standard envelope
    error: _Error | None = None


def read(data: bytes | Raw, shape: type[_T], what: str) -> _T:
    try:
        # Not strict, as the document quotes some numbers and booleans.
        return msgspec.json.decode(data, type=shape, strict=False)
    except (msgspec.DecodeError, ValueError, ArithmeticError, RecursionError) as error:
        raise BadReply(f"{what} cannot be read: {error}") from None


def read_failure(http_status: int, body: bytes) -> TressoError:
    """The meaning of a reply that is known not to be a success, whatever its body."""
    try:
        error = read(body, _Envelope, "the reply").error
    except BadReply:
        error = None
    return failure(http_status) if error is None else failure(http_status, error.code, error.message or "")


def read_result(http_status: int, body: bytes) -> Raw:
    if http_status != HTTPStatus.OK:
        raise read_failure(http_status, body)
    envelope = read(body, _Envelope, "the reply")
    has_result = len(envelope.result) > 0 and envelope.result != Raw(b"null")
    if has_result == (envelope.error is not None):
        raise BadReply("the reply must have either a result or an error")
    if envelope.error is not None:
        raise failure(http_status, envelope.error.code, envelope.error.message or "")
    return envelope.result


def read_push(frame: bytes) -> OrderInfo | None:
    """None for an empty frame."""
    if len(frame) > MAX_PUSH_BYTES:
        raise BadReply(f"a push is over the limit of {MAX_PUSH_BYTES} bytes")
    text = frame.strip().removeprefix(b"RESULT:").strip()
    if text in (b"", b"{}"):
        return None
    push = read(text, _Push, "a push")
    if push.error is not None:
        raise failure(HTTPStatus.OK, push.error.code, push.error.message or "")
    order = (push.result or push).payload
    if order is None:
        raise BadReply("a push has no payload")
    return order


class PushSplitter:
    """Cuts an HTTP stream into frames. An object may span lines and chunks, or share a line with the next."""

    _QUOTE, _BACKSLASH, _OPEN, _CLOSE, _NEWLINE = b'"\\{}\n'

    def __init__(self) -> None:
        self._frame = bytearray()
        self._depth = 0
        self._in_string = self._escaped = self._at_line_start = False

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        for byte in chunk:
            # No nested object starts a line, so this one follows a frame that was cut short.
            if byte == self._OPEN and self._at_line_start and self._depth:
                yield self._take()
            if len(self._frame) <= MAX_PUSH_BYTES:
                self._frame.append(byte)
            if self._ends_frame(byte):
                yield self._take()

    def _ends_frame(self, byte: int) -> bool:
        self._at_line_start = byte == self._NEWLINE
        if self._at_line_start:
            self._in_string = self._escaped = False
            return not self._depth
        if self._in_string:
            self._in_string = self._escaped or byte != self._QUOTE
            self._escaped = not self._escaped and byte == self._BACKSLASH
        elif byte == self._QUOTE:
            self._in_string = True
        elif byte == self._OPEN:
            self._depth += 1
        elif byte == self._CLOSE:
            self._depth -= 1
            return self._depth <= 0
        return False

    def _take(self) -> bytes:
        frame, self._frame, self._depth = bytes(self._frame), bytearray(), 0
        return frame
