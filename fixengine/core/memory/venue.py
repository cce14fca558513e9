"""What the core knows of one venue. None of it is stored: it is rebuilt from the placements at start-up."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from fixengine.core.breaks import BreakKind
from fixengine.core.memory.budget import Budget
from fixengine.core.memory.own_prices import OwnPrices
from fixengine.core.orders import Placement, Side
from fixengine.core.reports import OrderReport
from fixengine.core.rules import VenueRules

MAX_CANCELS_OUT = 5_000
EVERY_CLIENT = ""

# All that tells two orders apart at a venue that takes no id from us: symbol, side, quantity, price.
Likeness = tuple[str | None, Side | None, Decimal | None, Decimal | None]


def likeness(order: Placement | OrderReport) -> Likeness:
    return order.symbol, order.side, order.quantity, order.price


class CancelLine:
    """The cancels that wait to be sent, and those that the venue has just been sent, oldest first."""

    def __init__(self) -> None:
        self.first: OrderedDict[int, Placement] = OrderedDict()
        self.again: OrderedDict[int, Placement] = OrderedDict()  # these wait behind all that have never been sent
        self.out: OrderedDict[int, int] = OrderedDict()  # when each was sent, by placement id
        self.window = MAX_CANCELS_OUT  # how many may be out at once
        self.paused_until = 0
        self.last_answer = 0, 0  # when the venue last answered one, and when that one had been sent

    @property
    def waiting(self) -> int:
        return len(self.first) + len(self.again)


@dataclass
class Pause:
    rejections: int = 0  # in a row
    length: int = 0
    until: int = 0
    after_id: int = 0  # the last id that was minted before it began
    text: str = ""


@dataclass
class Control:
    asked_at: int = 0
    is_denied: bool = False


class VenueState:
    def __init__(self, rules: VenueRules, steady: int) -> None:
        self.rules = rules
        self.up = False  # it takes orders
        self.reachable = False  # it takes cancels and questions, which it may though it is down
        self.down_because = "not connected yet"
        self.silent_since: int | None = steady  # None while it is reachable, and once its silence is a break
        self.restricted = ""
        self.pauses: dict[str, Pause] = {}  # by client
        self.by_symbol: dict[str, dict[int, Placement]] = {}  # the tracked placements
        self.by_venue_order_id: dict[str, tuple[Placement, ...]] = {}  # a venue may use an id again
        self.own_prices = OwnPrices()
        self.cancels = CancelLine()
        self.budget = Budget(rules.messages_per_second)
        self.linked_at = steady
        self.overdue: dict[BreakKind, set[int]] = defaultdict(set)  # placement ids
        # Placements to ask about, oldest first.
        self.urgent: OrderedDict[int, Placement] = OrderedDict()
        self.routine: OrderedDict[int, Placement] = OrderedDict()
        self.surveys: dict[str, bool] = {}  # symbol, and whether it is urgent
        self.surveyed_at: dict[str, int] = {}
        self.next_query_at = 0
        self.next_reconcile_at = 0
        self.last_filled: dict[str, Placement] = {}  # by symbol
        self.controls: dict[int, Control] = {}  # by the id of one of those
        self.controls_to_ask: dict[int, Placement] = {}  # they wait for room in the budget
        # Only where the venue takes no id from us.
        self.twins: dict[Likeness, OrderedDict[int, Placement]] = {}  # the one that was sent, then those behind it
        self.early_reports: dict[Likeness, dict[str, OrderReport]] = {}  # by the venue's id
        self.lost: dict[int, Placement] = {}  # given up, and still watched
        self.strangers: dict[str, dict[str, int]] = {}  # by symbol: when each order not ours was first seen
        self.clock_lead = 0  # of its clock over the steady one, as far as we know

    @property
    def takes_our_ids(self) -> bool:
        return self.rules.capabilities.client_ids

    @property
    def is_probed(self) -> bool:
        """Whether it takes our ids but has no status request, so that a cancel must serve as one."""
        able = self.rules.capabilities
        return able.client_ids and able.request_ids and not able.query_size

    @property
    def only_replays(self) -> bool:
        return self.is_probed and self.rules.capabilities.replays and not self.rules.capabilities.surveys

    def paused_because(self, client: str, steady: int) -> str:
        pauses = (self.pauses.get(name) for name in (EVERY_CLIENT, client))
        return next((pause.text for pause in pauses if pause is not None and steady < pause.until), "")

    def control_for(self, symbol: str) -> Placement | None:
        return self.last_filled.get(symbol) or next(iter(self.last_filled.values()), None)

    def tracked(self) -> Iterator[Placement]:
        for placements in self.by_symbol.values():
            yield from placements.values()

    def index(self, placement: Placement) -> None:
        self.own_prices.update(placement)
        if placement.watch_until is not None:
            self.lost[placement.id] = placement
        elif self.lost:
            self.lost.pop(placement.id, None)
        if placement.is_tracked:
            self.by_symbol.setdefault(placement.symbol, {})[placement.id] = placement
        elif (placements := self.by_symbol.get(placement.symbol)) and placements.pop(placement.id, None):
            self.urgent.pop(placement.id, None)
            self.routine.pop(placement.id, None)
            if not placements:
                del self.by_symbol[placement.symbol]

    def name(self, placement: Placement) -> None:
        if (name := placement.venue_order_id) is not None:
            self.by_venue_order_id[name] = (*self.by_venue_order_id.get(name, ()), placement)

    def forget(self, placement: Placement) -> None:
        name = placement.venue_order_id or ""
        if others := tuple(other for other in self.by_venue_order_id.pop(name, ()) if other is not placement):
            self.by_venue_order_id[name] = others
