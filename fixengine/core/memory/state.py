"""Everything in memory, its indexes, and the record of what this batch has changed."""

from bisect import insort
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from fixengine.core.breaks import Break, BreakKind, evidence
from fixengine.core.changes import Changes, Halt, Recovered
from fixengine.core.commands import Scope
from fixengine.core.events import BreakRaised, BreakResolved
from fixengine.core.instructions import Instruction
from fixengine.core.memory.armed_stops import ArmedStops
from fixengine.core.memory.clock_steps import ClockSteps
from fixengine.core.memory.ledger import Ledger
from fixengine.core.memory.markets import Markets
from fixengine.core.memory.progress import CancelAttempt, FillIndex, Inquiry, PlanAttempt
from fixengine.core.memory.timers import Timers
from fixengine.core.memory.venue import VenueState
from fixengine.core.orders import Order, Placement
from fixengine.core.rules import Instrument, Rules, VenueRules, spellings, symbol_key
from fixengine.core.times import SECOND, SECOND_OPINION

ENGINE = "fixengine"  # who resolves a break whose cause has gone

_LINGER = 5 * SECOND
_REMEMBERED_REQUESTS = 32  # for each placement. A report under an older id is found by the venue's own


class State:
    def __init__(self, rules: Rules, recovered: Recovered, now: int) -> None:
        self.rules = rules
        self.now = self.steady = now  # see `clock_steps`
        self.clock_steps = ClockSteps()
        self.last_id = recovered.last_id
        self.changes = Changes()
        self._spellings = spellings(rules)
        self._instruments = {symbol_key(name): instrument for name, instrument in rules.instruments.items()}

        self.orders: dict[int, Order] = {}
        self.names: dict[tuple[str, str], Order] = {}  # by client and ClOrdID, the latest to have had it
        self.placements: dict[int, Placement] = {}
        self.requests: dict[int, Placement] = {}  # by the ids of their latest cancels and amends
        self.venues = {name: VenueState(venue, now) for name, venue in rules.venues.items()}
        self.ledger = Ledger(rules)
        self.markets = Markets(rules)
        self.stops = ArmedStops()
        self.breaks = {(known.kind, known.subject): known for known in recovered.breaks}
        self.halts: dict[tuple[Scope, str], Halt] = {}
        self.last_seen = dict(recovered.last_seen)
        self.connected: set[str] = set()
        self.listed_at: dict[str, int] = {}  # when each client last asked for the status of all its orders
        self.at_the_gate: dict[str, dict[int, None]] = {}  # by instrument, the orders that it told to wait
        # By instrument, each group of stops that cannot see: since when, and its break's subject.
        self.blind: dict[str, dict[str, tuple[int, str]]] = {}

        # What an input has touched. The entrance moves these on before it takes the next input.
        self.stirred: dict[int, Order] = {}
        self.stirred_instruments: dict[str, None] = {}

        self.inquiries: dict[int, Inquiry] = {}  # these two by placement id
        self.cancel_attempts: dict[int, CancelAttempt] = {}
        self.plan_attempts: dict[int, PlanAttempt] = {}  # these two by order id
        self.fill_indexes: dict[int, FillIndex] = {}

        self.questions = Timers[int]()  # these four by placement id
        self.answer_deadlines = Timers[int]()
        self.cancel_retries = Timers[int]()
        self.cancel_deadlines = Timers[int]()
        self.plan_steps = Timers[int]()  # these four by order id
        self.stop_deadlines = Timers[int]()
        self.lingering = Timers[int]()
        self.expiries = Timers[int]()  # the only ones that go by the wall clock
        self.stop_reviews = Timers[str]()  # by instrument
        self.roll_calls = Timers[str]()  # by client
        self._load(recovered)

    def next_id(self) -> int:
        """The time, or one more than the last id: unique under any load and when the clock steps back."""
        self.last_id = self.now if self.now > self.last_id else self.last_id + 1
        return self.last_id

    def instrument(self, symbol: str) -> Instrument | None:
        return self.rules.instruments.get(symbol) or self._instruments.get(symbol_key(symbol))

    def spelt(self, instrument: str) -> str:
        """A stored instrument's name, in the configuration's letter case."""
        return self._spellings.get(instrument.upper(), instrument)

    def halt_text(self, scope: Scope, name: str) -> str | None:
        if (scope, name) not in self.halts:
            return None
        return "trading is halted" if scope is Scope.ALL else f"trading is halted for {scope} {name}"

    def instruct(self, venue: str, instruction: Instruction) -> None:
        self.changes.instructions.setdefault(venue, []).append(instruction)
        self.venues[venue].budget.spend()

    def name_request(self, placement: Placement, request_id: int) -> None:
        """The venue may name the placement by this id from now on."""
        in_use = placement.current_id, placement.amendment and placement.amendment.id
        older = [each for each in placement.request_ids[: 1 - _REMEMBERED_REQUESTS] if each not in in_use]
        for each in older:
            del self.requests[each]
        placement.request_ids = (*(each for each in placement.request_ids if each not in older), request_id)
        self.requests[request_id] = placement
        self.save_placement(placement)

    def inquiry(self, placement: Placement) -> Inquiry:
        if placement.id not in self.inquiries:
            self.inquiries[placement.id] = Inquiry(min(placement.created_at - self.clock_steps.lead, self.steady))
        return self.inquiries[placement.id]

    def fill_index(self, order: Order) -> FillIndex:
        if order.id not in self.fill_indexes:
            self.fill_indexes[order.id] = FillIndex()
        return self.fill_indexes[order.id].catch_up(order)

    def ask_later(self, placement: Placement, delay: int) -> None:
        """Ask the venue about it after the delay, if by then there is still something to find out."""
        self.questions.at_latest(placement.id, self.steady + delay)

    def doubt(self, placement: Placement, delay: int = 0) -> None:
        """Keep asking the venue until its record is known to be ours, or the difference is a break."""
        if not placement.in_doubt:
            placement.in_doubt = True
            self.save_placement(placement)
        elif placement.id in self.inquiries:  # an answer that only renews the doubt must not set off a storm
            delay = max(delay, self.inquiries[placement.id].asked_at + SECOND_OPINION - self.steady)
        self.ask_later(placement, delay)

    def settle_doubt(self, placement: Placement) -> None:
        if placement.id in self.inquiries:
            self.inquiries[placement.id].odd_totals = ()
        if placement.in_doubt:
            placement.in_doubt = False
            self.save_placement(placement)

    def name(self, order: Order, cl_ord_id: str) -> None:
        order.names[cl_ord_id] = self.now
        self.names[order.client, cl_ord_id] = order
        self.changes.names.append((order, cl_ord_id))

    def stir(self, order: Order) -> None:
        """Something has happened to it, so it is moved on and saved."""
        self.stirred[order.id] = order

    def save(self, order: Order) -> None:
        order.updated_at = self.now
        self.changes.orders[order.id] = order
        self._account_for(order)

    def save_placement(self, placement: Placement) -> None:
        self.changes.placements[placement.id] = placement
        # Whether the order is loaded at start-up depends on its placements.
        order = self.changes.orders[placement.order_id] = self.orders[placement.order_id]
        self.venues[placement.venue].index(placement)
        if placement not in order.current:
            if placement.is_current:
                insort(order.current, placement, key=attrgetter("id"))
        elif not placement.is_current:
            order.current.remove(placement)
        if not placement.is_tracked:
            self._stop_asking(placement)

    def remember(self, order: Order) -> None:
        """Take in an order from the store."""
        order.instrument = self.spelt(order.instrument)
        self.orders[order.id] = order
        for name, since in order.names.items():
            other = self.names.get((order.client, name))
            if other is None or (other.names[name], other.id) < (since, order.id):
                self.names[order.client, name] = order
        for placement in order.placements:
            self.placements[placement.id] = placement
            self.requests |= dict.fromkeys(placement.request_ids, placement)
            if placement.venue not in self.venues:  # no longer configured, so it stays down
                self.venues[placement.venue] = VenueState(VenueRules(), self.steady)
                self.venues[placement.venue].down_because = "it is not in the configuration"
            self.venues[placement.venue].name(placement)
            self.venues[placement.venue].index(placement)
        self._account_for(order)

    def linger(self, order_id: int) -> None:
        """Keep it in memory for a while, though it is closed."""
        self.lingering.set(order_id, self.steady + _LINGER)

    def forget(self, order: Order) -> None:
        del self.orders[order.id]
        for name in order.names:
            if self.names.get((order.client, name)) is order:
                del self.names[order.client, name]
        for placement in order.placements:
            del self.placements[placement.id]
            for request_id in placement.request_ids:
                del self.requests[request_id]
            self._stop_asking(placement)
            self.venues[placement.venue].forget(placement)
        self.at_the_gate.get(order.instrument, {}).pop(order.id, None)
        self.plan_attempts.pop(order.id, None)
        self.fill_indexes.pop(order.id, None)
        self.plan_steps.cancel(order.id)
        self.expiries.cancel(order.id)

    def has_break(self, kind: BreakKind, subject: str, mark: str = "") -> bool:
        """Whether one is open, or was acknowledged and its cause has neither gone nor changed."""
        known = self.breaks.get((kind, subject))
        if known is None or known.is_over:
            return False
        return known.resolved_at is None or known.mark in ("", mark) or not mark

    def raise_break(
        self,
        kind: BreakKind,
        about: Placement | Order | str,
        text: str,
        venue: str = "",
        mark: str = "",
        **records: Struct,
    ) -> None:
        """Raise it, unless this subject already has one of this kind."""
        subject = about if isinstance(about, str) else str(about.id)
        if self.has_break(kind, subject, mark):
            return
        raised = Break(self.next_id(), self.now, kind, subject, text, evidence(**records), venue, mark=mark)
        if isinstance(about, Placement):
            raised.evidence |= evidence(placement=about)
            raised.venue, raised.order_id, raised.placement_id = about.venue, about.order_id, about.id
            raised.client = self.orders[about.order_id].client
        elif isinstance(about, Order):
            raised.order_id, raised.client = about.id, about.client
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
        if known is not None and not known.is_over:
            known.is_over, self.changes.breaks[known.id] = True, known
            if known.resolved_at is None:
                self.resolve_break(known, ENGINE, reason)

    def _load(self, recovered: Recovered) -> None:
        for venue in self.venues.values() if recovered.last_id else ():
            venue.budget.resume(recovered.last_id, self.steady)  # an id is the time at which it was minted
        respelt = self.changes.respelt
        respelt |= {name: self.spelt(name) for name in recovered.instruments if self.spelt(name) != name}
        for stored in recovered.positions:
            position = self.ledger.load(stored, self.spelt(stored.instrument))
            if position.instrument != stored.instrument:
                respelt[stored.instrument] = position.instrument
                self.changes.positions[position.client, position.instrument] = position
        for halt in recovered.halts:
            name = self.spelt(halt.name) if halt.scope is Scope.INSTRUMENT else halt.name
            self.halts[halt.scope, name] = replace(halt, name=name)
        if list(self.halts.values()) != recovered.halts:
            self.changes.halts = list(self.halts.values())

    def _account_for(self, order: Order) -> None:
        self.ledger.reserve(order)
        if order.terms.stop_price is not None and self.stops.update(order):
            self.stirred_instruments[order.instrument] = None
        if order.terms.expire_at is not None and order.is_open and order.ending is None:
            self.expiries.set(order.id, order.terms.expire_at)

    def _stop_asking(self, placement: Placement) -> None:
        self.inquiries.pop(placement.id, None)
        self.questions.cancel(placement.id)
        self.answer_deadlines.cancel(placement.id)
