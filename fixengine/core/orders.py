"""An order is what a client asked for. A placement works it at one venue. A fill belongs to a placement.

The store keeps these as JSON, so a field may be added with a default, but never renamed.
"""

from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from fixengine.core.amounts import EXACT, ZERO, average
from fixengine.core.states import LIVE, WORKING, CancelState, PlacementState


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"

    @property
    def opposite(self) -> "Side":
        return Side.SELL if self is Side.BUY else Side.BUY

    def is_worse(self, price: Decimal, than: Decimal) -> bool:
        """For an order on this side: higher for a purchase, lower for a sale."""
        return price > than if self is Side.BUY else price < than

    def worsened(self, price: Decimal, fraction: Decimal) -> Decimal:
        return price * (1 + fraction if self is Side.BUY else 1 - fraction)


class OrderType(StrEnum):
    LIMIT = "limit"
    MARKET = "market"
    STOP = "stop"
    STOP_LIMIT = "stop_limit"
    OCO = "oco"  # a limit at `price` and a stop at `stop_price`, one cancelling the other


class TimeInForce(StrEnum):
    GTC = "gtc"
    IOC = "ioc"
    FOK = "fok"
    DAY = "day"
    GTD = "gtd"


class Status(StrEnum):
    PENDING_NEW = "pending_new"
    NEW = "new"
    PARTIALLY_FILLED = "partially_filled"
    FILLED = "filled"
    PENDING_CANCEL = "pending_cancel"
    PENDING_REPLACE = "pending_replace"
    CANCELED = "canceled"
    REJECTED = "rejected"
    EXPIRED = "expired"


class StopState(StrEnum):
    ARMED = "armed"
    FIRED = "fired"  # until the order closes, or a stop-limit's limit rests at a venue


class FillKind(StrEnum):
    TRADE = "trade"
    BUST = "bust"
    CORRECTION = "correction"


class Terms(Struct, frozen=True, omit_defaults=True, gc=False):
    side: Side
    quantity: Decimal
    price: Decimal | None = None
    type: OrderType = OrderType.LIMIT
    stop_price: Decimal | None = None
    time_in_force: TimeInForce = TimeInForce.GTC
    expire_at: int | None = None
    venue: str | None = None
    post_only: bool = False
    hidden: bool = False
    reduce_only: bool = False
    keep_stop: bool = False  # a fill of a pair's limit shrinks its stop, and does not cancel it

    @property
    def needs_the_venue(self) -> bool:
        """Whether only a venue that has it natively can honour them."""
        return self.post_only or self.time_in_force is TimeInForce.FOK


class Fill(Struct, frozen=True, omit_defaults=True, gc=False):
    """Never changed: a bust or a correction is a new record that names the one it `amends`."""

    id: int  # the ExecID that the client sees
    at: int
    placement_id: int
    quantity: Decimal
    price: Decimal
    notional: Decimal
    fee: Decimal  # negative for a rebate
    fee_estimated: bool = False
    inferred: bool = False  # from the venue's running totals, not from a report of the trade
    venue_fill_id: str | None = None
    kind: FillKind = FillKind.TRADE
    amends: int | None = None
    fee_asset: str | None = None  # None for the quote asset


class Amendment(Struct, frozen=True, gc=False):
    """New terms for a placement, which its venue has neither confirmed nor refused."""

    id: int
    quantity: Decimal
    price: Decimal


class Placement(Struct, omit_defaults=True, gc=False):
    id: int  # the venue never sees its order's
    order_id: int
    venue: str
    symbol: str
    side: Side
    quantity: Decimal
    price: Decimal
    created_at: int
    state: PlacementState
    venue_order_id: str | None = None
    filled: Decimal = ZERO
    notional: Decimal = ZERO
    fees: Decimal = ZERO
    text: str = ""
    immediate: bool = False  # cancel it as soon as it is accepted
    retired: bool = False  # its order has moved on: to new terms, to its stop, or to its end
    rerouted: bool = False  # its refusal has been dealt with
    in_doubt: bool = False  # the venue's totals and ours may differ
    watch_until: int | None = None
    amended: bool = False  # after a bust, a higher total may only be an older one
    out_of_turn: bool = False  # a trade was booked though some before it may be missing
    claimed: Decimal = ZERO  # the highest total that the venue gave with no price to book it at
    unmatched: Decimal = ZERO  # inferred, and not yet matched to a trade
    # Trades and amendments that have no fill of their own, and how much of an inferred fill each stands for.
    absorbed: dict[str, Decimal] | None = None  # it has a table of its own
    cancel: CancelState = CancelState.NONE
    venue_created_at: int | None = None  # by the venue's clock
    adopted: bool = False  # its reply was lost, so the venue's order was recognised by its terms
    other_fees: dict[str, Decimal] | None = None  # by asset; `fees` has the quote asset's
    time_in_force: TimeInForce = TimeInForce.GTC  # IOC or FOK if the venue itself sees to that
    post_only: bool = False
    amendment: Amendment | None = None
    loosest_price: Decimal | None = None  # while fills may still come at a price from before or after an amend
    current_id: int | None = None  # of its last amend, by which the venue knows it
    request_ids: tuple[int, ...] = ()  # of its latest cancels and amends
    missed_reports: bool = False  # some may have been lost for good before it was acknowledged

    @property
    def limit(self) -> Decimal:
        """The worst price that a fill may have."""
        return self.loosest_price or self.price

    @property
    def unfilled(self) -> Decimal:
        return EXACT.subtract(self.quantity, self.filled) if self.filled < self.quantity else ZERO

    @property
    def goes_by_ids(self) -> bool:
        """Whether the venue's running total can no longer tell a new trade from an old one."""
        return self.amended or self.out_of_turn

    @property
    def is_tracked(self) -> bool:
        """Whether the venue may still have something to say that we must go and ask for."""
        return self.state in LIVE or self.in_doubt or self.watch_until is not None

    @property
    def is_current(self) -> bool:
        """Whether it can bear on its order's next step. The rest are history."""
        return not self.retired or self.is_tracked or self.state is PlacementState.ABSENT


class Request(Struct, frozen=True, gc=False):
    """A client's cancel that awaits its answer."""

    cl_ord_id: str
    orig_cl_ord_id: str


class Replacement(Struct, omit_defaults=True, gc=False):
    cl_ord_id: str
    orig_cl_ord_id: str
    terms: Terms
    risk_price: Decimal
    placed: bool = False
    lowers_risk: bool = False  # so no limit stands in its way
    amend_id: int | None = None  # of the amend that was sent for it, until it is placed as a new order instead

    @property
    def in_place(self) -> bool:
        """Whether it is waiting for its amend."""
        return self.placed and self.amend_id is not None


class Ending(Struct, frozen=True, gc=False):
    """The engine's own decision to take an order down: an expiry, a kill, a lost connection."""

    status: Status
    text: str


class Order(Struct, omit_defaults=True, gc=False):
    id: int
    client: str
    cl_ord_id: str
    symbol: str  # as the client spells it
    instrument: str  # empty if the symbol names none
    terms: Terms
    created_at: int
    updated_at: int
    risk_price: Decimal = ZERO  # what a unit counts for against limits and balances
    account: str | None = None
    labels: dict[str, str] | None = None  # the client's own, echoed in every report
    accepted: bool = False
    filled: Decimal = ZERO
    notional: Decimal = ZERO
    fees: Decimal = ZERO
    stop: StopState | None = None
    cancel: Request | None = None
    replace: Replacement | None = None
    ending: Ending | None = None
    end: Status | None = None  # canceled, rejected or expired
    text: str = ""
    refused_by: tuple[str, ...] = ()
    notes: dict[str, str] | None = None  # a gateway's own, which no client can set
    declined: Decimal = ZERO  # by how much the engine has restated the quantity down
    resized_at: int | None = None  # more was working than may trade, so it is being cancelled and placed afresh
    other_fees: dict[str, Decimal] | None = None  # by asset; `fees` has the quote asset's
    # These three have tables of their own.
    names: dict[str, int] = {}  # every ClOrdID that it has had, and since when
    placements: list[Placement] = []
    fills: list[Fill] = []
    current: list[Placement] = []  # those of `placements` that are current, so that no decision walks the history

    @property
    def status(self) -> Status:
        """The highest that applies, in FIX's order of precedence."""
        if self.cancel is not None:
            return Status.PENDING_CANCEL
        # The client did not ask for this one, so nothing would follow the fill that beats it.
        if self.ending is not None and self.ending.status is Status.CANCELED and self.is_open:
            return Status.PENDING_CANCEL
        if self.replace is not None:
            return Status.PENDING_REPLACE
        if self.filled and self.filled >= self.terms.quantity:
            return Status.FILLED
        if self.end is not None:
            return self.end
        if self.filled:
            return Status.PARTIALLY_FILLED
        return Status.NEW if self.accepted else Status.PENDING_NEW

    @property
    def is_open(self) -> bool:
        return self.end is None and (self.filled < self.terms.quantity or self.replace is not None)

    @property
    def awaits_first_half(self) -> bool:
        """Whether a replace is waiting for the old placements to close."""
        return self.replace is not None and not self.replace.placed and not self.awaits_amend

    @property
    def awaits_amend(self) -> bool:
        """Whether a replace's amend may yet take effect, so that the client cannot be told that it has failed."""
        amend_id = self.replace and self.replace.amend_id
        return bool(amend_id) and any(each.amendment and each.amendment.id == amend_id for each in self.live)

    @property
    def is_tracked(self) -> bool:
        """Whether it must stay in memory, and be loaded at start-up."""
        return self.is_open or any(placement.is_tracked for placement in self.current)

    @property
    def is_stopping(self) -> bool:
        return self.cancel is not None or self.ending is not None

    @property
    def is_held(self) -> bool:
        """Whether it is a stop that waits in the engine, with nothing at any venue."""
        return self.stop is StopState.ARMED and self.terms.type is not OrderType.OCO

    @property
    def is_protective(self) -> bool:
        return self.stop is StopState.FIRED or self.terms.reduce_only

    @property
    def wanted_terms(self) -> Terms:
        return self.terms if self.replace is None else self.replace.terms

    @property
    def live(self) -> list[Placement]:
        return [placement for placement in self.current if placement.state in LIVE]

    @property
    def working(self) -> Decimal:
        """How much is at the venues on its behalf."""
        return sum((placement.unfilled for placement in self.current if placement.state in WORKING), ZERO)

    @property
    def lost(self) -> Placement | None:
        """A placement that was given up may yet turn out to have traded, so its quantity is never placed again."""
        return next((placement for placement in self.current if placement.state is PlacementState.ABSENT), None)

    def wants_gone(self, placement: Placement) -> bool:
        if placement.state not in LIVE:
            return False
        if placement.retired or placement.state is PlacementState.STRAY:
            return True
        if self.is_stopping or self.awaits_first_half or not self.is_open:
            return True
        if placement.immediate:
            return placement.state is not PlacementState.QUEUED
        return self.stop is StopState.FIRED and self.terms.type is OrderType.OCO

    @property
    def leaves(self) -> Decimal:
        if self.end is not None or self.filled >= self.terms.quantity:
            return ZERO
        return EXACT.subtract(self.terms.quantity, self.filled)

    @property
    def average_price(self) -> Decimal:
        return average(self.notional, self.filled)
