"""What venues say about orders, as adapters translate it. Any of it may be late, repeated or missing.

A report names its order by `placement_id`, which may be the id of a `Cancel` or an `Amend`, or else by `venue_order_id`
with the symbol and side. Amounts are never negative, but for a rebate, and one that the venue did not give is None,
never a guess.
"""

from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from fixengine.core.amounts import EXACT
from fixengine.core.orders import Side
from fixengine.core.states import Word


class VenueUp(Struct, frozen=True):
    """Logged on, and able to take orders. The core reconciles after each."""

    venue: str


class VenueDown(Struct, frozen=True):
    """It takes no orders. With `can_cancel`, cancels and questions have another way there, and are still sent."""

    venue: str
    text: str
    can_cancel: bool = False


class VenueRestricted(Struct, frozen=True):
    """The venue takes no new orders from this account. An empty text lifts it."""

    venue: str
    text: str


class VenuePaused(Struct, frozen=True):
    """It rejected an order for a cause that any other would meet, such as a daily limit. The core tries again later."""

    venue: str
    text: str


class VenueDoubted(Struct, frozen=True):
    """A report may have been lost, so reconcile."""

    venue: str
    text: str
    symbol: str | None = None  # if only this one's orders are in doubt


class Trade(Struct, frozen=True, gc=False):
    id: str  # unique within its order
    quantity: Decimal
    price: Decimal
    fee: Decimal | None = None
    fee_asset: str | None = None  # by default the quote asset


class OrderReport(Struct, frozen=True, gc=False):
    venue: str
    placement_id: int | None = None
    venue_order_id: str | None = None
    word: Word | None = None
    filled: Decimal | None = None  # this and the next three are running totals
    average_price: Decimal | None = None
    notional: Decimal | None = None
    fees: Decimal | None = None
    trade: Trade | None = None
    cancel_pending: bool = False
    is_answer: bool = False  # to a query. An answer that says `REJECTED` counts only as a `NoSuchOrder`
    text: str = ""
    anomaly: str = ""  # something that the adapter cannot translate; it becomes a break
    # The order as the venue sees it: needed from a venue without client ids, and evidence from any.
    symbol: str | None = None
    side: Side | None = None
    quantity: Decimal | None = None
    price: Decimal | None = None
    created_at: int | None = None
    fee_asset: str | None = None  # of `fees`; by default the quote asset
    amend_pending: bool = False

    @property
    def value(self) -> Decimal | None:
        """What all that is filled came to, if the report tells."""
        if self.notional:
            return self.notional
        return EXACT.multiply(self.average_price, self.filled) if self.average_price and self.filled else None


class TradeAmended(Struct, frozen=True):
    """A bust, or with `corrected` a correction. `report` has the order's totals after it."""

    id: str
    trade_id: str
    report: OrderReport
    corrected: Trade | None = None


class Refusal(StrEnum):
    FINAL = "final"  # the order is open, and the venue will not cancel it
    UNSURE = "unsure"  # too late, or no such order: the core asks before it tells the client
    NOT_YET = "not_yet"  # already being cancelled, or not yet accepted
    THROTTLED = "throttled"  # too many requests: the venue did not consider it


class CancelRefused(Struct, frozen=True):
    """Also of an `Amend`, by that one's id."""

    venue: str
    placement_id: int | None
    refusal: Refusal
    text: str
    venue_order_id: str | None = None


class NoSuchOrder(Struct, frozen=True):
    """The venue's answer to a query. Never say this of a timeout."""

    venue: str
    placement_id: int


class NotSent(Struct, frozen=True):
    """No byte of this `Place` or `Amend` was written, and none will be."""

    venue: str
    placement_id: int
    text: str


class Snapshot(Struct, frozen=True):
    """The account's orders in one symbol, ours or not."""

    venue: str
    symbol: str
    orders: tuple[OrderReport, ...]
    asked_at: int
    # Every order created since then is in it, open or closed: 0 for all, None if absence proves nothing.
    complete_since: int | None


Report = (
    VenueUp
    | VenueDown
    | VenueRestricted
    | VenuePaused
    | VenueDoubted
    | OrderReport
    | TradeAmended
    | CancelRefused
    | NoSuchOrder
    | NotSent
    | Snapshot
)
