"""What Moonbase sends, under its own field names and with its own signs. Fields that we do not know are ignored."""

from datetime import UTC, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from fixengine.core.amounts import FLOAT_ERROR, ZERO

_MAX_MAGNITUDE = 36
_MAX_NUMBER_LENGTH = 60

Id = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Name = Annotated[str, Meta(min_length=1, max_length=100)]
UnixSeconds = Annotated[int, Meta(ge=0, lt=2**37)]


def is_sane(number: Decimal) -> bool:
    """A wild exponent takes a few bytes to send, and gigabytes to write out or add to."""
    return (
        number.is_finite()
        and -_MAX_MAGNITUDE <= number.adjusted() < _MAX_MAGNITUDE
        and len(str(number)) <= _MAX_NUMBER_LENGTH
    )


class Record(Struct, frozen=True, gc=False):
    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            value = getattr(self, name)
            if isinstance(value, Decimal):
                if not is_sane(value):
                    raise ValueError(f"`{name}` is not a number of a usable size")
            elif isinstance(value, datetime) and value.tzinfo is None:
                force_setattr(self, name, value.replace(tzinfo=UTC))


class Ticker(Record, frozen=True):
    symbol: Name
    bid_price: Decimal | None = None
    ask_price: Decimal | None = None
    mark_price: Decimal | None = None
    base_amount: Decimal | None = None
    quote_amount: Decimal | None = None
    updated_at: datetime | None = None


class Trade(Record, frozen=True):
    id: Id
    symbol: Name
    timestamp: datetime
    price: Decimal
    amount: Decimal
    maker_order_id: Id | None = None
    taker_order_id: Id | None = None


class Candle(Record, frozen=True):
    symbol: Name
    timestamp: UnixSeconds
    resolution: UnixSeconds
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    buys: Decimal | None = None
    sells: Decimal | None = None
    id: Id | None = None


class CandlePage(Struct, frozen=True, array_like=True):
    candles: tuple[Candle, ...]
    previous: UnixSeconds | None = None  # when the nearest earlier candle starts


class Level(Record, frozen=True, array_like=True):
    price: Decimal
    amount: Decimal  # positive for a bid, negative for an ask, 0 once the level is gone

    def __post_init__(self) -> None:
        if not (is_sane(self.price) and is_sane(self.amount) and self.price > 0):
            raise ValueError("a level needs a price above zero, and numbers of a usable size")


class OrderStatus(StrEnum):
    OPEN = "open"
    FILLED = "filled"
    CANCELLED = "cancelled"


class Order(Record, frozen=True):
    id: Id
    symbol: Name
    requested_amount: Decimal  # negative for a sell
    filled_amount: Decimal  # this, `filled_total` and `fee` are signed running totals
    is_active: bool
    inserted_at: datetime
    limit_price: Decimal | None = None
    trigger_price: Decimal | None = None
    filled_total: Decimal | None = None
    fee: Decimal | None = None
    updated_at: datetime | None = None
    triggered_at: datetime | None = None
    cancelled_at: datetime | None = None
    is_cancelled: bool | None = None
    is_liquidation: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.requested_amount:
            raise ValueError("`requested_amount` is zero")

    @property
    def status(self) -> OrderStatus:
        filled, requested = self.filled_amount.copy_abs(), self.requested_amount.copy_abs()
        # A sum of floats may stop just short.
        if filled >= requested or (not self.is_active and requested - filled <= requested * FLOAT_ERROR):
            return OrderStatus.FILLED
        return OrderStatus.CANCELLED if self.cancelled_at or self.is_cancelled else OrderStatus.OPEN

    @property
    def is_untriggered_stop(self) -> bool:
        return self.trigger_price is not None and self.triggered_at is None


class Balance(Record, frozen=True):
    asset: Name
    available_amount: Decimal
    placed_amount: Decimal = ZERO
    assigned_amount: Decimal = ZERO
    withdrawn_amount: Decimal = ZERO
    pledged_amount: Decimal = ZERO
    offered_amount: Decimal = ZERO
    loaned_amount: Decimal = ZERO
    drawn_amount: Decimal = ZERO
    borrowed_amount: Decimal = ZERO
    id: Id | None = None


class Position(Record, frozen=True):
    id: Id
    symbol: Name
    amount: Decimal
    price: Decimal
    total: Decimal
    margin: Decimal
    fee: Decimal


class Deposit(Record, frozen=True):
    id: Id
    asset: Name
    amount: Decimal
    address: str
    is_processed: bool
    confirmation_count: int
    inserted_at: datetime
    transaction_hash: str | None = None
    updated_at: datetime | None = None


class DepositAddress(Record, frozen=True):
    asset: Name
    address: str


class Withdrawal(Record, frozen=True):
    id: Id
    asset: Name
    amount: Decimal
    address: str
    inserted_at: datetime
