"""What a simulated venue remembers of the account's orders."""

from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Literal

from fixengine.sim.amounts import EXACT, ZERO, average
from fixengine.sim.book import Side

State = Literal["pending", "open", "filled", "cancelled", "rejected"]
"""`pending` is received and not yet in the book: Tresso's PENDING_SUBMIT, or an untriggered stop."""

Front = Literal["fix", "rest", "websocket", "foreign"]

TimeInForce = Literal["gtc", "day", "ioc", "fok"]
"""No day ever ends at a simulator."""


@dataclass(frozen=True, slots=True)
class Fill:
    fill_id: str
    """The ExecID(17) that FIX last reported it under."""
    quantity: Decimal
    price: Decimal
    fee: Decimal
    time_seconds: float


@dataclass(slots=True, eq=False)
class Order:
    """An order as it was received, and what became of it. The controls hand out copies."""

    order_id: str
    """The id on the wire: the client's own at Tresso, the first ClOrdID(11) at a broker, a number at Moonbase."""
    front: Front
    symbol: str
    side: Side
    quantity: Decimal
    price: Decimal | None
    trigger_price: Decimal | None = None
    number: int = 0
    state: State = "pending"
    filled: Decimal = ZERO
    total: Decimal = ZERO
    """Quantity times price, summed over the fills."""
    fee: Decimal = ZERO
    fills: list[Fill] = field(default_factory=list)
    """Without those that were busted."""
    refusal: str | None = None
    duplicate: bool = False
    """Refused because its id was already in use."""
    created_seconds: float = 0.0
    updated_seconds: float = 0.0
    opened_seconds: float | None = None
    cancel_asked_seconds: float | None = None
    cancelled_seconds: float | None = None
    time_in_force: TimeInForce = "gtc"
    post_only: bool = False

    def copy(self) -> "Order":
        return replace(self, fills=list(self.fills))

    @property
    def is_live(self) -> bool:
        return self.state in ("pending", "open")

    @property
    def leaves(self) -> Decimal:
        return max(EXACT.subtract(self.quantity, self.filled), ZERO) if self.is_live else ZERO

    @property
    def average_price(self) -> Decimal:
        return average(self.total, self.filled)


Change = Literal[
    "received", "opened", "rejected", "filled", "busted", "corrected", "amended", "cancel_asked", "cancelled"
]


@dataclass(frozen=True, slots=True)
class OrderEvent:
    """`order` goes on changing, so a listener must take what it needs at once."""

    change: Change
    order: Order
    fill: Fill | None = None
    undone: Fill | None = None
    """The fill that was busted or corrected."""


@dataclass(frozen=True, slots=True)
class Trade:
    """A public trade. An order id of None is somebody else's order."""

    number: int
    symbol: str
    taker_side: Side
    quantity: Decimal
    price: Decimal
    time_seconds: float
    taker_id: str | None
    maker_id: str | None


Reason = Literal["symbol", "halted", "terms", "funds"]


class OrderRefusedError(Exception):
    """An order breaks a rule that every venue has. Each venue has its own code for the reason."""

    def __init__(self, reason: Reason, text: str) -> None:
        super().__init__(text)
        self.reason = reason
