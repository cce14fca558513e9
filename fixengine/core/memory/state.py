"""Everything in memory, its indexes, and the record of what this batch has changed."""

from heapq import heappush

from msgspec import Struct

from fixengine.core.breaks import Break, BreakKind, evidence
from fixengine.core.changes import Changes, Recovered
from fixengine.core.commands import Scope
from fixengine.core.events import BreakRaised, BreakResolved
from fixengine.core.instructions import Instruction
from fixengine.core.market import Markets
from fixengine.core.memory.armed_stops import ArmedStops
from fixengine.core.memory.ledger import Ledger
from fixengine.core.memory.venue import Inquiry, VenueState
from fixengine.core.orders import Order, Placement
from fixengine.core.rules import Instrument, Rules, VenueRules, symbol_key
from fixengine.core.states import LIVE


class State:
    def __init__(self, rules: Rules, recovered: Recovered, now: int) -> None:
        self.rules = rules
        self.now = now
        self.last_id = recovered.last_id
        self.changes = Changes()
        self.orders: dict[int, Order] = {}
        self.names: dict[tuple[str, str], Order] = {}  # by client and ClOrdID, the latest to have had it
        self.placements: dict[int, Placement] = {}
        self.venues = {name: VenueState(venue) for name, venue in rules.venues.items()}
        self.ledger = Ledger(rules, recovered.positions)
        self.markets = Markets(rules.max_book_age)
        self.stops = ArmedStops()
        self.breaks = {(known.kind, known.subject): known for known in recovered.breaks}
        self.halts = {(halt.scope, halt.name): halt for halt in recovered.halts}
        self.last_seen = dict(recovered.last_seen)
        self.connected: set[str] = set()
        self.listed_at: dict[str, int] = {}  # when each client last asked for the status of all its orders
        self.blind_since: dict[str, int] = {}  # instruments whose armed stops have no fresh book
        self.inquiries: dict[int, Inquiry] = {}  # by placement id
        self.unanswered: dict[int, Placement] = {}  # the venue's answer is late
        self.questions: list[tuple[int, int]] = []  # a heap of when to look at which placement
        self.expiries: list[tuple[int, int]] = []  # a heap of when which order expires
        self._instruments = {symbol_key(name): instrument for name, instrument in rules.instruments.items()}

    def next_id(self) -> int:
        """The time, or one more than the last id: unique under any load and when the clock steps back."""
        self.last_id = self.now if self.now > self.last_id else self.last_id + 1
        return self.last_id

    def instrument(self, symbol: str) -> Instrument | None:
        return self.rules.instruments.get(symbol) or self._instruments.get(symbol_key(symbol))

    def halt_text(self, scope: Scope, name: str) -> str | None:
        if (scope, name) not in self.halts:
            return None
        return "trading is halted" if scope is Scope.ALL else f"trading is halted for {scope} {name}"

    def inquiry(self, placement: Placement) -> Inquiry:
        if placement.id not in self.inquiries:
            self.inquiries[placement.id] = Inquiry()
        return self.inquiries[placement.id]

    def instruct(self, venue: str, instruction: Instruction) -> None:
        self.changes.instructions.setdefault(venue, []).append(instruction)

    def name(self, order: Order, cl_ord_id: str) -> None:
        order.names[cl_ord_id] = self.now
        self.names[order.client, cl_ord_id] = order
        self.changes.names.append((order, cl_ord_id))

    def save(self, order: Order) -> None:
        order.updated_at = self.now
        self.changes.orders[order.id] = order
        self._account_for(order)

    def save_placement(self, placement: Placement) -> None:
        self.changes.placements[placement.id] = placement
        # Whether the order is loaded at start-up depends on its placements.
        self.changes.orders[placement.order_id] = self.orders[placement.order_id]
        if placement.is_tracked:
            self.venues[placement.venue].tracked[placement.id] = placement
        else:
            self._untrack(placement)

    def schedule_expiry(self, order: Order) -> None:
        if order.terms.expire_at is not None:
            heappush(self.expiries, (order.terms.expire_at, order.id))

    def remember(self, order: Order) -> None:
        """Take in an order from the store."""
        self.orders[order.id] = order
        for name, since in order.names.items():
            other = self.names.get((order.client, name))
            if other is None or (other.names[name], other.id) < (since, order.id):
                self.names[order.client, name] = order
        for placement in order.placements:
            self.placements[placement.id] = placement
            if placement.venue not in self.venues:  # no longer configured, so it stays down
                self.venues[placement.venue] = VenueState(VenueRules())
            venue = self.venues[placement.venue]
            if placement.venue_order_id is not None:
                venue.by_venue_order_id[placement.venue_order_id] = placement
            if placement.is_tracked:
                venue.tracked[placement.id] = placement
            if placement.state in LIVE:
                venue.prices(placement).add(placement.price)
        self._account_for(order)

    def forget(self, order: Order) -> None:
        del self.orders[order.id]
        for name in order.names:
            if self.names.get((order.client, name)) is order:
                del self.names[order.client, name]
        for placement in order.placements:
            del self.placements[placement.id]
            self._untrack(placement)
            if placement.venue_order_id is not None:
                self.venues[placement.venue].by_venue_order_id.pop(placement.venue_order_id, None)

    def raise_break(
        self, kind: BreakKind, about: Placement | str, text: str, venue: str = "", **records: Struct
    ) -> None:
        """Raise it unless this kind has been raised for this placement, or other subject, before."""
        subject = about if isinstance(about, str) else str(about.id)
        if (kind, subject) in self.breaks:
            return
        raised = Break(self.next_id(), self.now, kind, subject, text, evidence(**records), venue)
        if isinstance(about, Placement):
            raised.evidence |= evidence(placement=about)
            raised.venue, raised.order_id, raised.placement_id = about.venue, about.order_id, about.id
            raised.client = self.orders[about.order_id].client
        self.breaks[kind, subject] = self.changes.breaks[raised.id] = raised
        self.changes.events.append(BreakRaised(raised.id, self.now, raised.client, raised.order_id, kind, text))

    def resolve_break(self, known: Break, by: str, reason: str, closed_placement: bool = False) -> None:
        known.resolved_at, known.resolved_by, known.resolution = self.now, by, reason
        self.changes.breaks[known.id] = known
        self.changes.events.append(
            BreakResolved(
                self.next_id(), self.now, known.client, known.order_id, known.id, by, reason, closed_placement
            )
        )

    def clear_break(self, kind: BreakKind, subject: str, reason: str) -> None:
        """Its cause is gone, so it needs no operator."""
        known = self.breaks.get((kind, subject))
        if known is not None and known.resolved_at is None:
            self.resolve_break(known, "fixengine", reason)

    def _account_for(self, order: Order) -> None:
        self.ledger.reserve(order)
        if order.terms.stop_price is not None:
            self.stops.update(order)

    def _untrack(self, placement: Placement) -> None:
        venue = self.venues[placement.venue]
        for index in (venue.tracked, venue.urgent, venue.routine, self.unanswered):
            index.pop(placement.id, None)
        self.inquiries.pop(placement.id, None)
