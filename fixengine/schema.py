"""The JSON shapes of the HTTP API, shared by the server, the client and the command line.

Ids are strings, since they are too long for a JavaScript number. Amounts are plain decimal strings. Times are UTC.
"""

from datetime import datetime
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Annotated, Any, Generic, Literal, TypeVar, cast

from msgspec import Meta, Struct, json

from fixengine.core.amounts import plain
from fixengine.core.commands import Scope as Scope
from fixengine.core.orders import FillKind as FillKind
from fixengine.core.orders import OrderType as OrderType
from fixengine.core.orders import Side as Side
from fixengine.core.orders import Status as Status
from fixengine.core.orders import TimeInForce as TimeInForce
from fixengine.core.states import PlacementState as PlacementState

MAX_PAGE_SIZE = 1_000
MAX_WAIT_SECONDS = 30
MAX_LABELS = 8
MAX_SEQUENCE_NUMBER = 2_000_000_000

OPEN_STATUSES = frozenset(Status) - {Status.FILLED, Status.CANCELED, Status.REJECTED, Status.EXPIRED}

_T = TypeVar("_T")


class Amount(Decimal):
    """A `Decimal` that is written with no exponent and no trailing zeros."""

    __slots__ = ()

    def __str__(self) -> str:
        return plain(self)

    def __format__(self, specifier: str, /, *context: Any) -> str:
        return super().__format__(specifier, *context) if specifier else plain(self)


class Page(Struct, Generic[_T]):
    items: list[_T]
    next: str | None = None  # the cursor of the next page, if there is one


class Placement(Struct, gc=False):
    """One order at one venue, which works all or part of ours."""

    placement_id: str
    order_id: str
    venue: str
    venue_order_id: str | None
    state: PlacementState
    quantity: Amount
    price: Amount
    filled: Amount
    in_doubt: bool  # the venue is being asked about it
    text: str
    created_at: datetime


class Order(Struct, gc=False):
    order_id: str
    client: str
    cl_ord_id: str
    instrument: str  # the client's spelling, if that names no instrument
    side: Side
    type: OrderType
    quantity: Amount
    price: Amount | None
    filled: Amount
    leaves: Amount
    average_price: Amount
    status: Status
    reason: str | None  # of a rejection
    text: str
    stop_price: Amount | None
    time_in_force: TimeInForce
    expire_at: datetime | None
    venue: str | None  # that the client asked for
    reduce_only: bool
    keep_stop: bool
    account: str | None
    fees: Amount  # in the quote asset
    fees_estimated: bool
    created_at: datetime
    updated_at: datetime
    cl_ord_ids: list[str]  # every one that it has had, oldest first
    labels: dict[str, str]
    placements: list[Placement]
    post_only: bool = False
    other_fees: dict[str, Amount] = {}  # by asset

    @property
    def is_open(self) -> bool:
        return self.status in OPEN_STATUSES


class Fill(Struct, gc=False):
    """A trade, or a bust or a correction of the fill that it `amends`. The three changes add up to the totals."""

    fill_id: str  # also the ExecID, and a cursor
    at: datetime
    kind: FillKind
    client: str
    order_id: str
    cl_ord_id: str
    instrument: str
    side: Side
    quantity: Amount
    price: Amount
    notional: Amount
    fee: Amount  # negative for a rebate
    fee_asset: str
    fee_estimated: bool
    venue: str
    venue_fill_id: str | None
    placement_id: str
    inferred: bool  # from the venue's running totals
    amends: str | None
    quantity_change: Amount
    notional_change: Amount
    fee_change: Amount
    labels: dict[str, str]


class Leg(Struct, gc=False):
    placement_id: str
    venue: str
    quantity: Amount
    price: Amount


class QuoteSeen(Struct, gc=False):
    venue: str
    bid: Amount | None
    ask: Amount | None
    age_ms: int


class Route(Struct, gc=False):
    method: str
    legs: list[Leg]
    quotes: list[QuoteSeen]
    passed_over: dict[str, str]  # why, by venue
    saved: Amount | None  # by a split, against the best single venue


class Event(Struct, gc=False):
    event_id: str  # also a cursor
    at: datetime
    type: str
    text: str  # one line of plain English
    client: str | None = None
    order_id: str | None = None
    cl_ord_id: str | None = None
    status: Status | None = None  # this and the next three: the order after the event
    filled: Amount | None = None
    leaves: Amount | None = None
    average_price: Amount | None = None
    reason: str | None = None  # of a refusal
    venue: str | None = None
    fill: Fill | None = None
    route: Route | None = None


class Position(Struct, gc=False):
    client: str
    instrument: str
    position: Amount
    bought: Amount
    sold: Amount
    paid: Amount
    received: Amount
    fees: Amount  # in the quote asset
    other_fees: dict[str, Amount] = {}  # by asset. Those in the base asset have come out of `position`


class Balance(Struct, gc=False):
    """A client's, or a venue account's."""

    client: str | None
    venue: str | None
    asset: str
    allotment: Amount | None
    total: Amount  # for a client, the allotment plus what fills and fees have moved
    reserved: Amount
    available: Amount | None  # None for a client with no allotment, which has no balance check


class Account(Struct):
    """One client at one moment. The orders and balances count the fills through `fill_cursor`, and no others."""

    client: str
    open_orders: list[Order]
    balances: list[Balance]
    positions: list[Position]
    fill_cursor: str


class LimitUse(Struct, gc=False):
    client: str
    limit: str  # its key in the configuration
    instrument: str | None
    used: Amount | None  # None for a limit on each single order
    maximum: Amount | None  # None if none is set


class Listing(Struct, gc=False):
    venue: str
    symbol: str
    tick: Amount | None
    step: Amount | None
    min_quantity: Amount | None
    max_quantity: Amount | None
    halted: bool
    fee_rate: Amount
    native: list[str] = []  # which of ioc, fok, post_only and amend the venue itself has


class Instrument(Struct, gc=False):
    instrument: str
    base: str
    quote: str
    tick: Amount
    step: Amount
    routing: str
    venues: list[Listing]  # in order of preference


class Quote(Struct, gc=False):
    instrument: str
    venue: str
    bid: Amount | None
    bid_quantity: Amount | None
    ask: Amount | None
    ask_quantity: Amount | None
    last: Amount | None
    volume: Amount | None
    age_ms: int | None  # of the book; None if there has been none
    fresh: bool  # enough to be routed on


class Book(Struct, gc=False):
    instrument: str
    venue: str
    bids: list[tuple[Amount, Amount]]  # price and quantity, best first
    asks: list[tuple[Amount, Amount]]
    age_ms: int
    fresh: bool


class Trade(Struct, gc=False):
    instrument: str
    venue: str
    trade_id: str
    at: datetime
    price: Amount
    quantity: Amount
    taker: Side | None


class Candle(Struct, gc=False):
    """One minute, from `at`."""

    instrument: str
    venue: str
    at: datetime
    open: Amount
    high: Amount
    low: Amount
    close: Amount
    volume: Amount


class Session(Struct, gc=False):
    kind: Literal["venue", "desk"]
    name: str
    up: bool
    text: str  # why it is down or restricted
    comp_id: str | None = None  # this and the next two: a desk's
    version: str | None = None
    next_in: int | None = None
    open_placements: int | None = None  # this and the next: a venue's, which a trader is not told
    unknown_placements: int | None = None


class Break(Struct, gc=False):
    break_id: str
    at: datetime
    kind: str
    text: str
    venue: str | None
    client: str | None
    order_id: str | None
    placement_id: str | None
    resolved_at: datetime | None
    resolved_by: str | None
    resolution: str | None
    evidence: dict[str, str]


class Kill(Struct, gc=False):
    """A kill in force. It has done its work when both counts are zero."""

    scope: Scope
    name: str
    at: datetime
    by: str
    reason: str
    open_orders: int
    unconfirmed_placements: int
    unconfirmed: list[Placement]  # the first 100 of them


class Identity(Struct):
    client: str
    role: str
    expires_at: datetime


class Health(Struct):
    status: str


# These reach FIX messages, where SOH would end the field.
ClOrdID = Annotated[str, Meta(min_length=1, max_length=128, pattern=r"^[^\x00\x01]*$")]
Name = Annotated[str, Meta(min_length=1, max_length=64, pattern=r"^[^\x00\x01]*$")]
Remark = Annotated[str, Meta(max_length=500, pattern=r"^[^\x00\x01]*$")]
Labels = Annotated[dict[Name, Annotated[str, Meta(max_length=256)]], Meta(max_length=MAX_LABELS)]


class Request(Struct, forbid_unknown_fields=True, omit_defaults=True):
    pass


class NewOrder(Request):
    cl_ord_id: ClOrdID
    instrument: Name
    side: Side
    quantity: Amount
    price: Amount | None = None
    type: OrderType = OrderType.LIMIT
    stop_price: Amount | None = None
    time_in_force: TimeInForce = TimeInForce.GTC
    expire_at: datetime | None = None
    venue: Name | None = None
    post_only: bool = False
    hidden: bool = False
    reduce_only: bool = False
    keep_stop: bool = False
    account: Name | None = None
    labels: Labels | None = None
    client: Name | None = None  # for whom an operator acts


class CancelRequest(Request):
    cl_ord_id: ClOrdID | None = None  # the cancel's own


class ReplaceRequest(Request):
    """What is left out stays as it is. `quantity` is the new total, with what is already filled."""

    cl_ord_id: ClOrdID
    quantity: Amount | None = None
    price: Amount | None = None
    stop_price: Amount | None = None
    time_in_force: TimeInForce | None = None
    expire_at: datetime | None = None


class KillRequest(Request):
    scope: Scope = Scope.ALL
    name: Annotated[str, Meta(max_length=64)] = ""
    reason: Remark = ""


SequenceNumber = Annotated[int, Meta(ge=1, le=MAX_SEQUENCE_NUMBER)]


class ResetRequest(Request):
    """With neither number, both sides start again from 1."""

    next_in: SequenceNumber | None = None  # that we expect
    next_out: SequenceNumber | None = None  # that we send


class ResolveRequest(Request):
    reason: Annotated[Remark, Meta(min_length=1)]
    close_placement: bool = False


class Problem(Struct):
    code: str
    message: str


class ErrorReply(Struct):
    error: Problem


class ApiError(Exception):
    """A request that failed. `status` is the HTTP status, or 0 if no reply came."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(message)
        self.status, self.code, self.message = status, code, message


def _read_amount(type_: type, value: object) -> Amount:
    if type_ is not Amount or not isinstance(value, str):
        raise TypeError("expected a decimal number as a string")
    try:
        return Amount(value)
    except InvalidOperation:
        raise ValueError("expected a decimal number") from None


def _write_amount(value: object) -> str:
    if not isinstance(value, Amount):
        raise NotImplementedError(f"a {type(value).__name__} has no JSON form")
    return plain(value)


_ENCODER = json.Encoder(enc_hook=_write_amount)


@cache
def _decoder(shape: Any) -> "json.Decoder[Any]":
    return json.Decoder(shape, dec_hook=_read_amount)


def to_json(value: object) -> bytes:
    """Any of these shapes, or a list of them."""
    return _ENCODER.encode(value)


def from_json(data: bytes, shape: type[_T]) -> _T:
    return cast(_T, _decoder(cast(Any, shape)).decode(data))
