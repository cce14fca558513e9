"""Why a request was refused. Each gateway turns the reason into its own protocol's code."""

from enum import StrEnum

from msgspec import Struct


class Reason(StrEnum):
    UNKNOWN_SYMBOL = "unknown_symbol"
    INVALID_QUANTITY = "invalid_quantity"
    INVALID_PRICE = "invalid_price"
    INVALID = "invalid"
    UNSUPPORTED = "unsupported"
    NOT_PERMITTED = "not_permitted"
    STALE = "stale"
    DUPLICATE = "duplicate"
    LIMIT = "limit"
    BALANCE = "balance"
    SELF_TRADE = "self_trade"
    HALTED = "halted"
    NO_PRICE = "no_price"
    NO_VENUE = "no_venue"
    VENUE_REFUSED = "venue_refused"
    NOT_PLACED = "not_placed"
    UNKNOWN_ORDER = "unknown_order"
    TOO_LATE = "too_late"
    ALREADY_PENDING = "already_pending"


class Denial(Struct, frozen=True):
    reason: Reason
    text: str


class Obstacle(Denial, frozen=True):
    """A denial whose cause may pass by itself, such as a venue that is down."""
