"""Checks that each order does what it was asked, or that someone is told. It follows the engine input by input."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from operator import attrgetter

from msgspec.structs import replace

from fixengine.core import events
from fixengine.core.breaks import BreakKind
from fixengine.core.commands import Scope, Tick
from fixengine.core.events import ExecutionKind as Kind
from fixengine.core.instructions import Query
from fixengine.core.orders import OrderType, Side, TimeInForce
from fixengine.core.reports import NoSuchOrder, OrderReport, Snapshot, TradeAmended
from fixengine.core.states import ACCEPTED, LIVE, UNANSWERED, WORKING, PlacementState
from fixengine.core.times import SECOND
from tests.faults.timeline import require
from tests.faults.view import View, beyond, is_past

ZERO = Decimal(0)
STOP_DEADLINE, CANCEL_DEADLINE, STATE_DEADLINE = 5 * SECOND, 30 * SECOND, 60 * SECOND
SLACK = SECOND
_ENDS = (Kind.CANCELED, Kind.EXPIRED, Kind.REJECTED)
_HELD = (OrderType.STOP, OrderType.STOP_LIMIT)


@dataclass(eq=False)
class Child:
    leg: events.Leg
    placed_at: int
    limit: Decimal  # the loosest that it has been given
    # As it was last routed or amended: that event's id, the ids of those that were live, the fills by placement, and
    # the fees in the base asset by client and instrument.
    decision: int = 0
    beside: frozenset = frozenset()
    known_fills: dict = field(default_factory=dict)
    known_base_fees: dict = field(default_factory=dict)
    state: PlacementState = PlacementState.SENT
    filled: Decimal = ZERO
    asked_since: int | None = None  # with no answer


@dataclass(eq=False)
class Parent:
    id: int
    client: str
    instrument: str
    terms: object  # as the client was last told
    filled: Decimal = ZERO
    accepted: bool = False
    ended: bool = False
    taken_down: bool = False
    armed: bool = False
    fired_at: int | None = None  # while it has its work to do
    cancel: str | None = None  # the ClOrdID of the one that is pending
    replace: object = None  # the request that is pending
    amend: events.AmendSent | None = None  # by which that is being done
    waits: dict = field(default_factory=dict)  # since when, by what it waits for
    children: list = field(default_factory=list)
    breaks: dict = field(default_factory=dict)  # the kinds of those that the engine has not withdrawn, by id

    @property
    def wanted(self):
        return self.terms if self.replace is None else self.replace.terms

    @property
    def leaves(self):
        return ZERO if self.ended else max(self.terms.quantity - self.filled, ZERO)

    @property
    def is_stopping(self):
        return self.taken_down or self.cancel is not None

    @property
    def working(self):
        return sum((max(c.leg.quantity - c.filled, ZERO) for c in self.children if c.state in WORKING), ZERO)


class Witness:
    def __init__(self, world):
        self.orders, self.children, self.view = {}, {}, None
        self._world = world
        self._halts, self._positions, self._fills = set(), Counter(), {}
        self._base_fees = Counter()
        self._other_breaks = {}  # those on no order, by id
        self._at = 0

    def on_start(self, rules):
        self.view = View(rules, self._halts, self._world.timeline.elapsed)
        for child in self.children.values():
            child.asked_since = None

    def on_instruction(self, instruction):
        for ticket in instruction.tickets if isinstance(instruction, Query) else ():
            child = self.children[ticket.id]
            child.asked_since = child.asked_since or self._world.timeline.elapsed

    def on_input(self, item, caused, at):
        """The input is dealt with, and what it caused is committed."""
        self._at = at
        self.view.take(item, at)
        self._note_answers(item)
        for event in caused:
            self._on_event(event)
        if isinstance(item, OrderReport):
            self._check_confirmation(item)
        for order in dict.fromkeys(self.orders[event.order_id] for event in caused if event.order_id):
            self._check_leaves(order)
        for event in caused:
            if isinstance(event, events.Execution) and event.fill is not None:
                self._check_price(event)
        for order in self.orders.values():
            if order.armed:
                self._watch_armed(order)
            if isinstance(item, Tick) and order.leaves:
                self._check_stop(order)
                self._check_deadlines(order)

    def check_orphans(self):
        """Each name that the configuration lacks, and that something open bears, has a break."""
        rules, named = self.view.rules, set(self._halts)
        for order in self.orders.values():
            if order.leaves:
                named |= {(Scope.CLIENT, order.client), (Scope.INSTRUMENT, order.instrument)}
                named |= {(Scope.VENUE, child.leg.venue) for child in order.children if child.state in LIVE}
        for (client, instrument), position in self._positions.items():
            named |= {(Scope.CLIENT, client), (Scope.INSTRUMENT, instrument)} if position else set()
        known = {Scope.ALL: [""], Scope.CLIENT: rules.clients, Scope.VENUE: rules.venues}
        told = [raised.text.upper() for raised in self._other_breaks.values() if raised.kind == BreakKind.ORPHAN]
        for scope, name in sorted(named):
            if name not in known.get(scope, [each.upper() for each in rules.instruments]):
                self._world.timeline.reached["orphan"] += 1
                require(any(name.upper() in text for text in told), "an orphan is a break", scope, name)

    def _note_answers(self, item):
        about = item.orders if isinstance(item, Snapshot) else [item.report if isinstance(item, TradeAmended) else item]
        for report in about:
            if isinstance(report, OrderReport | NoSuchOrder) and (child := self._child_named(report.placement_id)):
                child.asked_since = None

    def _child_named(self, our_id):
        return self.children.get(self._world.audit.placement_named(our_id))

    def _check_confirmation(self, report):
        placed = self._world.audit.placements.get(self._world.audit.placement_named(report.placement_id))
        amend = placed and placed.order_id in self.orders and self.orders[placed.order_id].amend
        if amend and amend.id == report.placement_id and not report.is_answer:
            is_unclear = report.filled is None and report.quantity != amend.quantity
            require(report.amend_pending or is_unclear, "a confirmed amend is reported as Replaced", report)

    def _decided(self, event, children):
        live = frozenset(id_ for id_, child in self.children.items() if child.state in LIVE)
        fills = {id_: child.filled for id_, child in self.children.items() if child.filled}
        for child in children:
            child.decision, child.beside, child.known_fills = event.id, live, fills
            child.known_base_fees = dict(self._base_fees)

    def _on_event(self, event):
        order = self.orders.get(event.order_id)
        if order is None and event.order_id:
            audited = self._world.audit.orders[event.order_id]
            order = Parent(event.order_id, event.client, audited.instrument, audited.first_terms)
            order.armed, order.waits["acceptance"] = order.terms.stop_price is not None, self._at
            self.orders[order.id] = order
        match event:
            case events.Execution() if order is not None and (event.kind is not Kind.REJECTED or not order.accepted):
                self._on_execution(order, event)
            case events.CancelRejected() if order is not None:
                if order.cancel == event.cl_ord_id:
                    order.cancel = None
                    order.waits.pop("cancel")
                if order.replace is not None and order.replace.cl_ord_id == event.cl_ord_id:
                    order.replace = order.amend = None
                    order.waits.pop("replace")
            case events.Routed() if event.legs:
                order.amend = None
                self._check_gate(order, event)
                children = {leg.placement_id: Child(leg, self._at, leg.price) for leg in event.legs}
                self._decided(event, children.values())
                order.children += children.values()
                self.children |= children
            case events.AmendSent():
                child, order.amend = self.children[event.placement_id], event
                leg = replace(child.leg, quantity=event.quantity - child.filled, price=event.price)
                self._check_gate(order, events.Routed(event.id, event.at, order.client, order.id, "amend", (leg,)))
                self._decided(event, [child])
                child.limit = event.price if is_past(order.terms.side, event.price, child.limit) else child.limit
            case events.PlacementMoved():
                self._on_move(order, event)
            case events.StopFired():
                terms = order.terms
                touch = self.view.touch(order.instrument, terms.side, terms.venue, self._at)
                require(order.armed and event.touch == touch, "only a sound book fires a stop", event, touch)
                require(_reaches(order, touch), "stops", event)
                order.armed, order.fired_at = False, self._at
            case events.TakeDownBegun():
                order.taken_down, order.waits["take down"] = True, self._at
            case events.BreakRaised() if order is not None:
                order.breaks[event.id] = event.kind
            case events.BreakRaised():
                self._other_breaks[event.id] = event
            case events.BreakResolved(by="fixengine"):
                (self._other_breaks if order is None else order.breaks).pop(event.break_id)
            case events.Killed() | events.Resumed():
                scope = event.scope, event.name.upper() if event.scope is Scope.INSTRUMENT else event.name
                (self._halts.add if isinstance(event, events.Killed) else self._halts.discard)(scope)

    def _on_move(self, order, event):
        moved = self.children[event.placement_id]
        moved.state = event.state
        if event.state is PlacementState.SENT and order.wanted.reduce_only:  # it was queued until now
            require(moved.leg.quantity <= self._reducible(order), "the gate", "reduce-only, from the queue", event)
        if event.state is PlacementState.UNSENT:
            at_once = [child for child in order.children if child.placed_at == self._at and child.state is event.state]
            require(len(at_once) < 10, "no order spins", event)
        states = {child.state for child in order.children}
        if order.terms.type is OrderType.STOP_LIMIT and states & ACCEPTED:
            order.waits.setdefault("rested", self._at)
            if not states & {*UNANSWERED, PlacementState.QUEUED}:
                order.fired_at = None

    def _on_execution(self, order, event):
        if event.reason == "duplicate":
            return
        had_left = order.leaves
        order.terms, order.filled = event.terms, event.filled
        if event.fill is not None:
            self._on_fill(order, event)
        elif event.kind is Kind.NEW:
            order.accepted = True
            order.waits.pop("acceptance")
        elif event.kind is Kind.PENDING_CANCEL:
            order.cancel, order.waits["cancel"] = event.cl_ord_id, self._at
        elif event.kind is Kind.PENDING_REPLACE:
            order.replace = self._world.desks[order.client].blotter.asked[event.cl_ord_id]
            order.waits["replace"] = self._at
        elif event.kind is Kind.REPLACED:
            if order.amend is not None:
                child = self.children[order.amend.placement_id]
                child.leg = replace(
                    child.leg, quantity=max(order.amend.quantity, child.filled), price=order.amend.price
                )
            order.replace = order.amend = None
            order.waits.pop("replace")
            order.armed = order.armed or (order.terms.type is OrderType.OCO and order.fired_at is None)
        elif event.kind in _ENDS:
            if event.kind is Kind.CANCELED and had_left and order.fired_at is not None and not order.is_stopping:
                self._check_given_up(order, event)
            order.ended = True
        if not order.leaves and order.replace is None:
            order.armed, order.fired_at, order.taken_down = False, None, False
            order.waits.pop("take down", None)

    def _on_fill(self, order, event):
        fill = self._fills[event.id] = event.fill
        change = ZERO if event.kind is Kind.BUST else fill.quantity
        change -= ZERO if fill.amends is None else self._fills[fill.amends].quantity
        self.children[fill.placement_id].filled += change
        self._positions[order.client, order.instrument] += change if order.terms.side is Side.BUY else -change
        for sign, each in ((event.kind is not Kind.BUST, fill), (-1, self._fills.get(fill.amends))):
            if each is not None and (each.fee_asset or "").upper() == order.instrument[:3]:
                self._positions[order.client, order.instrument] -= sign * each.fee
                self._base_fees[order.client, order.instrument] += sign * each.fee
        if event.kind is Kind.FILL and order.terms.type is OrderType.OCO and not order.terms.keep_stop:
            order.armed = False
        if event.kind is Kind.BUST and order.terms.type is OrderType.OCO and not order.filled and not order.ended:
            placed = [self._world.audit.placements[child.leg.placement_id] for child in order.children]
            has_its_limit = any(not (each.immediate or each.retired) for each in placed)
            order.armed = order.armed or (order.fired_at is None and has_its_limit)

    def _reducible(self, order):
        position = self._positions[order.client, order.instrument]
        return -position if order.terms.side is Side.BUY else position

    def _being_closed(self, order):
        """What the client's other orders on that side have sent, and have had no answer to."""
        key = attrgetter("client", "instrument", "terms.side")
        others = [other for other in self.orders.values() if other is not order and key(other) == key(order)]
        sent = [child for other in others for child in other.children if child.state is PlacementState.SENT]
        return sum(child.leg.quantity - child.filled for child in sent)

    def _check_given_up(self, order, event):
        has_nothing_to_do = order.terms.reduce_only and self._reducible(order) < 1
        is_told = BreakKind.STUCK_STOP in order.breaks.values()
        require(has_nothing_to_do or is_told or "rested" in order.waits, "a reached stop trades or is a break", event)

    def _check_gate(self, order, event):
        """The checks that go by the books, the position and the time."""
        view, terms, at, side = self.view, order.wanted, self._at, order.terms.side
        instrument, client = view.instrument(order.instrument), view.rules.clients.get(order.client)
        require(instrument is not None and client is not None, "the gate", "it is not configured", event)
        touches = view.touches(order.instrument, side, terms.venue, at)
        best, quantity = view.touch(order.instrument, side, terms.venue, at), sum(leg.quantity for leg in event.legs)
        is_stop = order.fired_at is not None and terms.type is not OrderType.STOP_LIMIT
        is_resized = order.fired_at is None and order.children and self._was_withdrawn(order.children[-1])
        lowers_risk = is_resized if order.replace is None else lowers_the_risk(order.terms, terms)
        for leg in event.legs:
            require(view.takes_orders(leg.venue), "the gate", "the venue takes no orders", event)
            if is_stop:
                better = {venue for venue, touch in touches.items() if is_past(side, touches.get(leg.venue, 0), touch)}
                require(leg.venue in touches and better <= set(event.passed_over or ()), "the best sound book", event)
            if is_stop or (terms.price is None and not order.children):
                ours = [v for v, why in (event.passed_over or {}).items() if is_stop and "trade with another" in why]
                able = {at.venue for at in instrument.listings if leg.quantity >= (at.min_quantity or 0)}
                venue = next((venue for venue in ours if venue in able and touches.get(venue) == best), leg.venue)
                bound = best and beyond(side, touches.get(venue, best), instrument.slippage)
                require(bound and not is_past(side, leg.price, bound), "the best sound book", event, bound)
            if client.limits.price_collar is not None and not (lowers_risk and best is None):
                bound = best and beyond(side, best, client.limits.price_collar)
                require(bound and not is_past(side, leg.price, bound), "the gate", "collar", event, bound)
        if not lowers_risk:
            limits, price = client.limits, max(leg.price for leg in event.legs)
            notional = quantity * (max(price, best or ZERO) if side is Side.SELL else price)
            require(notional <= (limits.max_order_notional or notional), "limits", "order notional", event)
            require(quantity <= limits.max_order_quantity.get(instrument.name, quantity), "limits", "quantity", event)
            require(limits.instruments is None or instrument.name in limits.instruments, "limits", event)
        if terms.reduce_only and order.amend is None:  # an amend claims no more than the placement had
            require(quantity <= self._reducible(order) - self._being_closed(order), "the gate", "reduce-only", event)
        if order.replace is not None and not self._world.time_is_lost:
            require(at - order.waits["replace"] <= view.rules.max_order_age, "the gate", "age", event)

    def _check_price(self, event):
        order, limit = self.orders[event.order_id], self.children[event.fill.placement_id].limit
        if event.kind is not Kind.BUST and is_past(order.terms.side, event.fill.price, limit):
            require(BreakKind.PAST_LIMIT in order.breaks.values(), "a fill past its limit is a break", event)

    def _check_leaves(self, order):
        """What is neither working nor planned may last only while the order is on its way to something else."""
        terms, working = order.terms, order.working
        at_once = terms.type is OrderType.MARKET or terms.time_in_force in (TimeInForce.IOC, TimeInForce.FOK)
        is_planned = order.fired_at is not None or order.replace is not None or (order.armed and terms.type in _HELD)
        # A part of a stop-limit that was refused is tried again, until the stop's deadline makes it a break.
        is_tried = "rested" in order.waits and not self._has_waited(order.waits["rested"], STOP_DEADLINE)
        is_planned = is_planned or is_tried or BreakKind.STUCK_STOP in order.breaks.values()
        if working == order.leaves or is_planned or not order.accepted or not order.leaves:
            order.waits.pop("leaves", None)
            return
        was_uneven = "leaves" in order.waits
        order.waits.setdefault("leaves", self._at)
        is_leaving = order.is_stopping or at_once or any(self._is_leaving(child) for child in order.children)
        require(is_leaving or was_uneven or not working, "LeavesQty is what works", order.id, order.leaves, working)

    def _was_withdrawn(self, child):
        return self._world.audit.placements[child.leg.placement_id].retired

    def _is_leaving(self, child):
        placed = self._world.audit.placements[child.leg.placement_id]
        return child.state in LIVE and (placed.retired or placed.immediate)

    def _watch_armed(self, order):
        terms = order.terms
        touch = self.view.touch(order.instrument, terms.side, terms.venue, self._at)
        if touch is None and not order.is_stopping:
            order.waits.setdefault("a sound book", self._at)
        else:
            order.waits.pop("a sound book", None)
        # A book that grows stale may leave a worse one as the best, which only a tick can notice.
        if touch and not order.is_stopping and _reaches(order, touch):
            order.waits.setdefault("firing", self._at)
        else:
            order.waits.pop("firing", None)

    def _check_stop(self, order):
        if order.fired_at is not None and not order.is_stopping and self._has_waited(order.fired_at, STOP_DEADLINE):
            self._world.timeline.reached["stop outlasts its deadline"] += 1
            require(BreakKind.STUCK_STOP in order.breaks.values(), "a reached stop trades or is a break", order.id)
        require(not (order.armed and "firing" in order.waits), "a reached stop fires", order.id)
        blind_since = order.waits.get("a sound book")
        if order.armed and blind_since is not None and self._has_waited(blind_since, self.view.rules.max_book_age):
            is_told = any(raised.kind == BreakKind.STALE_BOOK for raised in self._other_breaks.values())
            require(is_told, "a blind stop is a break", order.id)

    def _check_deadlines(self, order):
        live = [child for child in order.children if child.state in LIVE]
        if any(child.state is PlacementState.PENDING for child in live) and not order.is_stopping:
            return  # the venue has said that it has the order, and may take ten minutes
        is_held_pending = any(child.state is PlacementState.PENDING for child in live)  # that may take ten minutes
        timed = [what for what in _THIRTY_SECONDS if not (what == "acceptance" and is_held_pending)]
        waits = [(order.waits.get(what), CANCEL_DEADLINE) for what in timed]
        for child in live:
            waits += [(child.placed_at + 2 * SECOND, CANCEL_DEADLINE)] if child.state is PlacementState.SENT else []
            silences = self.view.unreachable_since.get(child.leg.venue), child.asked_since
            waits += [(since, STATE_DEADLINE) for since in silences]
        if any(since is not None and self._has_waited(since, deadline) for since, deadline in waits):
            self._world.timeline.reached["wait outlasts its deadline"] += 1
            # Each step has a deadline of its own, so an order that has just taken one is not waiting in silence.
            has_moved_on = not self._has_waited(max((c.placed_at for c in order.children), default=0), 32 * SECOND)
            require(order.breaks or has_moved_on, "no wait is silent", order.id, order.waits, self._at)

    def _has_waited(self, since, deadline):
        return self._at - max(since, self.view.started_at) > deadline + SLACK


_THIRTY_SECONDS = ("acceptance", "cancel", "take down", "replace", "leaves")


def _reaches(order, touch):
    return not any(is_past(terms.side, terms.stop_price, touch) for terms in (order.terms, order.wanted))


def lowers_the_risk(old, new):
    is_readier = old.price is not None and is_past(old.side, new.price, old.price)
    is_readier = is_readier or (old.stop_price is not None and is_past(old.side, old.stop_price, new.stop_price))
    return new.quantity <= old.quantity and not is_readier
