"""What passes between the core and the store."""

from decimal import Decimal

from msgspec import Struct

from fixengine.core.amounts import EXACT, ZERO
from fixengine.core.breaks import Break
from fixengine.core.commands import Scope
from fixengine.core.events import AnyEvent
from fixengine.core.instructions import Instruction
from fixengine.core.orders import Fill, Order, Placement
from fixengine.core.rules import assets_of


class Position(Struct, omit_defaults=True):
    """The sum of one client's fills in one instrument. Its balances are its allotment plus these."""

    client: str
    instrument: str
    bought: Decimal = ZERO
    sold: Decimal = ZERO
    paid: Decimal = ZERO
    received: Decimal = ZERO
    fees: Decimal = ZERO  # in the quote asset
    other_fees: dict[str, Decimal] | None = None  # by asset

    @property
    def net(self) -> Decimal:
        """A fee in the base asset comes out of it."""
        traded = EXACT.subtract(self.bought, self.sold)
        base_fees = self.other_fees and self.other_fees.get(assets_of(self.instrument)[0].upper())
        return EXACT.subtract(traded, base_fees) if base_fees else traded


class Halt(Struct, frozen=True):
    """A kill that has not been lifted."""

    scope: Scope
    name: str
    at: int
    by: str
    reason: str


class Changes(Struct):
    """One batch's outcome. All of it is committed together, and only then are the instructions sent."""

    last_id: int = 0
    events: list[AnyEvent] = []
    orders: dict[int, Order] = {}
    placements: dict[int, Placement] = {}
    names: list[tuple[Order, str]] = []
    fills: list[tuple[Order, Placement, Fill]] = []
    absorbed: dict[tuple[int, str], Placement] = {}  # by placement id and trade id
    positions: dict[tuple[str, str], Position] = {}
    respelt: dict[str, str] = {}  # instruments whose letter case the configuration has changed, by the stored name
    breaks: dict[int, Break] = {}
    halts: list[Halt] | None = None  # all of them, if any changed
    last_seen: dict[str, int] | None = None  # likewise
    instructions: dict[str, list[Instruction]] = {}

    @property
    def needs_commit(self) -> bool:
        facts = self.last_seen is not None or self.halts is not None
        return bool(self.events or self.orders or self.placements or self.breaks or self.respelt or facts)


class Recovered(Struct):
    """All that the core needs to start. Its size follows what is open, not the history."""

    last_id: int = 0
    orders: list[Order] = []  # those tracked, and those of the last second
    positions: list[Position] = []
    breaks: list[Break] = []  # those open, and recent ones, which must not be raised again
    halts: list[Halt] = []
    last_seen: dict[str, int] = {}  # clients whose orders are cancelled on disconnect
    instruments: list[str] = []  # of all orders, as they are spelt in the store
    last_filled: list[Placement] = []  # those among the latest placements, oldest first


class Wanted(Struct):
    """Closed orders are not in memory. These are the keys by which a batch may mention one."""

    names: set[tuple[str, str]] = set()  # client, ClOrdID
    order_ids: set[int] = set()
    placement_ids: set[int] = set()
    venue_order_ids: set[tuple[str, str]] = set()  # venue, its id

    def __bool__(self) -> bool:
        return bool(self.names or self.order_ids or self.placement_ids or self.venue_order_ids)
