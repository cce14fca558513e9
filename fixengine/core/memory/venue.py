"""What the core knows of one venue. None of it is stored: it is rebuilt from the placements at start-up."""

from bisect import bisect_left, insort
from decimal import Decimal

from msgspec import Struct

from fixengine.core.orders import Placement, Side
from fixengine.core.reports import OrderReport
from fixengine.core.rules import VenueRules

# All that tells two orders apart at a venue that takes no id from us: symbol, side, quantity, price.
Likeness = tuple[str | None, Side | None, Decimal | None, Decimal | None]


def likeness(order: Placement | OrderReport) -> Likeness:
    return order.symbol, order.side, order.quantity, order.price


class Inquiry(Struct, gc=False):
    """How far we have got in finding out about one placement."""

    next_at: int = 0  # 0 if no question is scheduled
    asked_at: int = 0
    asks: int = 0
    cancel_sent_at: int = 0  # 0 if a cancel may go out now
    cancel_refused: bool = False
    refusal: str | None = None  # the venue's text, while we check what lies behind it
    not_found_at: int = 0
    # A quantity and value unlike ours, which a second answer must confirm.
    odd_totals: tuple[Decimal | None, Decimal | None] | None = None
    odd_totals_at: int = 0


class PriceSet:
    """A multiset of prices that knows its highest and lowest."""

    def __init__(self) -> None:
        self._counts: dict[Decimal, int] = {}
        self.ascending: list[Decimal] = []

    def add(self, price: Decimal) -> None:
        count = self._counts.get(price, 0)
        self._counts[price] = count + 1
        if not count:
            insort(self.ascending, price)

    def remove(self, price: Decimal) -> None:
        self._counts[price] -= 1
        if not self._counts[price]:
            del self._counts[price]
            del self.ascending[bisect_left(self.ascending, price)]


class VenueState:
    def __init__(self, rules: VenueRules) -> None:
        self.rules = rules
        self.up = False
        self.down_because = "not connected yet"
        self.restricted = ""
        self.tracked: dict[int, Placement] = {}
        self.by_venue_order_id: dict[str, Placement] = {}
        self.resting: dict[tuple[str, Side], PriceSet] = {}  # the prices of our live placements, by symbol and side
        # Placements to ask about, oldest first.
        self.urgent: dict[int, Placement] = {}
        self.routine: dict[int, Placement] = {}
        self.surveys: dict[str, bool] = {}  # symbol, and whether it is urgent
        self.surveyed_at: dict[str, int] = {}
        self.next_query_at = 0
        self.next_reconcile_at = 0
        # Only where the venue takes no id from us.
        self.twins: dict[Likeness, list[Placement]] = {}  # the one that was sent, then those queued behind it
        self.early_reports: dict[Likeness, dict[str, OrderReport]] = {}  # by the venue's id

    def would_cross(self, symbol: str, side: Side, price: Decimal) -> bool:
        ours = self.resting.get((symbol, side.opposite))
        if ours is None or not ours.ascending:
            return False
        return price >= ours.ascending[0] if side is Side.BUY else price <= ours.ascending[-1]

    def prices(self, placement: Placement) -> PriceSet:
        key = placement.symbol, placement.side
        if key not in self.resting:
            self.resting[key] = PriceSet()
        return self.resting[key]
