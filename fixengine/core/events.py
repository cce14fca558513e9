"""What happened. Each event is a row of the journal, and its id is its place there.

A `ClientReport` is also delivered to its client. The journal keeps these as JSON under their tag, so a
field may be added with a default, but neither a field nor a tag may be renamed.
"""

from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from fixengine.core.commands import Scope
from fixengine.core.denials import Reason
from fixengine.core.orders import Fill, Side, Status, Terms
from fixengine.core.states import PlacementState


class Event(Struct, frozen=True, omit_defaults=True, gc=False, tag_field="event"):
    id: int
    at: int
    client: str  # empty if it concerns no client
    order_id: int  # 0 if it concerns no order


class ExecutionKind(StrEnum):
    NEW = "new"
    FILL = "fill"
    BUST = "bust"
    CORRECTION = "correction"
    PENDING_CANCEL = "pending_cancel"
    CANCELED = "canceled"
    PENDING_REPLACE = "pending_replace"
    REPLACED = "replaced"
    REJECTED = "rejected"
    EXPIRED = "expired"
    STATUS = "status"
    RESTATED = "restated"  # the engine has changed the quantity, since a part of the order will not trade


class Execution(Event, frozen=True, tag="execution"):
    """The order as it stands after the event. The id is the ExecID."""

    kind: ExecutionKind
    status: Status
    cl_ord_id: str
    symbol: str
    instrument: str
    terms: Terms
    filled: Decimal
    leaves: Decimal
    average_price: Decimal
    account: str | None = None
    labels: dict[str, str] | None = None
    orig_cl_ord_id: str | None = None
    fill: Fill | None = None
    venue: str | None = None
    reason: Reason | None = None
    text: str = ""
    request_id: str | None = None
    position_in_request: tuple[int, int] | None = None  # which, from 1, of how many answer a `RequestAllStatus`
    notes: dict[str, str] | None = None


class CancelRejected(Event, frozen=True, tag="cancel_rejected"):
    cl_ord_id: str
    orig_cl_ord_id: str
    status: Status
    is_replace: bool
    reason: Reason
    text: str
    account: str | None = None
    standing: Execution | None = None  # if the request had been reported as pending: the order now, for drop copies


class CancelAllAnswered(Event, frozen=True, tag="cancel_all_answered"):
    request_id: str
    count: int
    symbol: str | None = None
    side: Side | None = None
    reason: Reason | None = None
    text: str = ""
    labels: dict[str, str] | None = None
    notes: dict[str, str] | None = None


class Leg(Struct, frozen=True, gc=False):
    placement_id: int
    venue: str
    quantity: Decimal
    price: Decimal


class Quote(Struct, frozen=True, gc=False):
    venue: str
    bid: Decimal | None
    ask: Decimal | None
    age_ms: int


class Routed(Event, frozen=True, tag="routed"):
    """Where an order went, and why. With no legs, why it went nowhere."""

    method: str  # priority, best_price or directed
    legs: tuple[Leg, ...]
    quotes: tuple[Quote, ...] = ()
    passed_over: dict[str, str] | None = None
    saved: Decimal | None = None  # by a split, against the best single venue on the same books


class PlacementMoved(Event, frozen=True, tag="placement_moved"):
    placement_id: int
    venue: str
    state: PlacementState
    venue_order_id: str | None = None
    text: str = ""


class CancelSent(Event, frozen=True, tag="cancel_sent"):
    placement_id: int
    venue: str


class AmendSent(Event, frozen=True, tag="amend_sent"):
    placement_id: int
    venue: str
    quantity: Decimal
    price: Decimal


class StopFired(Event, frozen=True, tag="stop_fired"):
    touch: Decimal


class TakeDownBegun(Event, frozen=True, tag="take_down_begun"):
    text: str
    by: str = ""  # who sent the `TakeDown`, if one began it. An operator's name is not for the order's owner


class BreakRaised(Event, frozen=True, tag="break_raised"):
    """The id is the break's."""

    kind: str
    text: str


class BreakResolved(Event, frozen=True, tag="break_resolved"):
    break_id: int
    by: str
    reason: str
    closed_placement: bool = False


class Killed(Event, frozen=True, tag="killed"):
    scope: Scope
    name: str
    by: str
    reason: str


class Resumed(Event, frozen=True, tag="resumed"):
    scope: Scope
    name: str
    by: str
    reason: str


class VenueChanged(Event, frozen=True, tag="venue_changed"):
    venue: str
    up: bool
    text: str = ""


class CommandRefused(Event, frozen=True, tag="command_refused"):
    """The answer to a `TakeDown`, `Refresh`, `Kill`, `Resume` or `ResolveBreak` that changed nothing."""

    reason: Reason
    text: str


ClientReport = Execution | CancelRejected | CancelAllAnswered
AnyEvent = (
    ClientReport
    | Routed
    | PlacementMoved
    | CancelSent
    | AmendSent
    | StopFired
    | TakeDownBegun
    | BreakRaised
    | BreakResolved
    | Killed
    | Resumed
    | VenueChanged
    | CommandRefused
)
