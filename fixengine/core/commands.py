"""What clients and operators ask for. A gateway has authenticated whoever is named in `client` or `by`."""

from enum import StrEnum

from msgspec import Struct

from fixengine.core.breaks import BreakKind
from fixengine.core.denials import Denial
from fixengine.core.orders import Side, Terms


class PlaceOrder(Struct, frozen=True, gc=False):
    client: str
    cl_ord_id: str
    symbol: str
    terms: Terms
    account: str | None = None
    sent_at: int | None = None
    maybe_repeat: bool = False  # if the ClOrdID is known, answer with the order's status
    denial: Denial | None = None  # the gateway could not translate it; `terms` is its best reading
    labels: dict[str, str] | None = None
    notes: dict[str, str] | None = None  # the gateway's own, returned in every report. Never a client's text


class CancelOrder(Struct, frozen=True):
    """A cancel with a ClOrdID of its own, which is always answered under that ClOrdID."""

    client: str
    cl_ord_id: str
    orig_cl_ord_id: str
    maybe_repeat: bool = False


class ReplaceOrder(Struct, frozen=True):
    client: str
    cl_ord_id: str
    orig_cl_ord_id: str
    symbol: str
    terms: Terms
    sent_at: int | None = None
    maybe_repeat: bool = False
    denial: Denial | None = None


class RequestStatus(Struct, frozen=True):
    client: str
    cl_ord_id: str
    symbol: str = ""
    side: Side = Side.BUY
    order_id: int | None = None  # used if the ClOrdID names nothing
    request_id: str | None = None


class CancelAll(Struct, frozen=True):
    client: str
    request_id: str
    symbol: str | None = None
    side: Side | None = None
    denial: Denial | None = None
    labels: dict[str, str] | None = None
    notes: dict[str, str] | None = None


class RequestAllStatus(Struct, frozen=True):
    client: str
    request_id: str
    symbol: str | None = None
    side: Side | None = None
    denial: Denial | None = None


class TakeDown(Struct, frozen=True):
    """A cancel from outside the order's FIX session. The owner hears only the result."""

    order_id: int
    by: str


class Refresh(Struct, frozen=True):
    """Ask the venues about this order now."""

    order_id: int


class ClientConnected(Struct, frozen=True):
    client: str


class ClientDisconnected(Struct, frozen=True):
    client: str


class Scope(StrEnum):
    ALL = "all"
    CLIENT = "client"
    VENUE = "venue"
    INSTRUMENT = "instrument"


class Kill(Struct, frozen=True):
    by: str
    scope: Scope = Scope.ALL
    name: str = ""
    reason: str = ""


class Resume(Struct, frozen=True):
    """Lifts the kill with the same scope and name, and no other."""

    by: str
    scope: Scope = Scope.ALL
    name: str = ""
    reason: str = ""


class ResolveBreak(Struct, frozen=True):
    break_id: int
    by: str
    reason: str
    close_placement: bool = False  # also give up its placement, whose outcome the venue does not tell


class RaiseBreak(Struct, frozen=True):
    """A gateway has found something about this order that only an operator can mend."""

    kind: BreakKind
    order_id: int
    text: str
    cause: str  # a word for it. Another cause rewords an open break, and raises an acknowledged one again


class ClearBreak(Struct, frozen=True):
    kind: BreakKind
    order_id: int
    reason: str


class Tick(Struct, frozen=True):
    """Time has passed."""


Command = (
    PlaceOrder
    | CancelOrder
    | ReplaceOrder
    | RequestStatus
    | CancelAll
    | RequestAllStatus
    | TakeDown
    | Refresh
    | ClientConnected
    | ClientDisconnected
    | Kill
    | Resume
    | ResolveBreak
    | RaiseBreak
    | ClearBreak
    | Tick
)
