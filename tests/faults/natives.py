"""Checks on what a venue is asked to do itself: amend, IOC, FOK and post-only. And that cancels go first."""

from dataclasses import dataclass

from fixengine.core import events
from fixengine.core.events import ExecutionKind as Kind
from fixengine.core.instructions import Amend, Cancel
from fixengine.core.orders import TimeInForce
from fixengine.core.states import PlacementState
from fixengine.core.times import SECOND
from tests.faults import excuses
from tests.faults.timeline import require

SEND_DEADLINE, AMEND_TIME = 2 * SECOND, 10 * SECOND


@dataclass
class Amending:
    event: events.AmendSent
    decided_at: int
    is_written: bool = False
    is_confirmed: bool = False
    may_be_cancelled: bool = False


class Natives:
    def __init__(self, world):
        self._world, self._timeline = world, world.timeline
        self._amends = {}  # by id
        self._latest = {}  # the same, by order id
        self._terms = {}  # by placement id: those that it was placed for
        self._cancel_ids = set()
        self._held = []  # the ids of placements whose cancels were ready to go before this batch

    def before_turn(self):
        self._held = list(self._world.audit.held_cancels)

    def on_event(self, event, began):
        latest = self._latest.get(event.order_id)
        if latest is not None and isinstance(event, events.Execution):
            if event.kind is Kind.REPLACED and not latest.is_confirmed:
                latest.is_confirmed = True
                latest.may_be_cancelled |= began - latest.decided_at >= AMEND_TIME or self._world.time_is_lost
            latest.may_be_cancelled |= event.kind in (Kind.PENDING_CANCEL, Kind.PENDING_REPLACE)
        elif latest is not None and isinstance(event, events.TakeDownBegun | events.StopFired):
            latest.may_be_cancelled = True
        if isinstance(event, events.AmendSent):
            self._amends[event.id] = self._latest[event.order_id] = Amending(event, began)
        elif isinstance(event, events.Routed) and event.legs:
            self._on_route(event)

    def has_amended(self, placed):
        return any(each.event.placement_id == placed.id for each in self._amends.values())

    def on_unclear_refusal(self, amend):
        self._amends[amend.id].may_be_cancelled = True

    def on_batch(self, venue, instructions):
        """Probes are questions, so they need not go first."""
        audit = self._world.audit
        is_cancel = [isinstance(each, Cancel) and not self._is_probe(each.ticket) for each in instructions]
        others = [each for each in instructions if not isinstance(each, Cancel)]
        if not others:
            return
        require(not any(is_cancel[instructions.index(others[0]) :]), "cancels go first", instructions)
        waiting = [id_ for id_ in self._held if id_ in audit.held_cancels and audit.placements[id_].venue == venue.name]
        require(not waiting or venue.has_throttled, "cancels go first", others, waiting)

    def on_instruction(self, instruction):
        if isinstance(instruction, Amend):
            require(instruction.id in self._amends, "commit before send", instruction)
        elif isinstance(instruction, Cancel):
            require(instruction.id not in self._cancel_ids, "each request has a fresh id", instruction)
            self._cancel_ids.add(instruction.id)
            self._check_it_may_leave_the_book(self._world.audit.placements[instruction.ticket.id])

    def on_amend(self, amend):
        """It is being written to its venue."""
        known = self._amends[amend.id]
        require(not known.is_written, "amended at most once", amend)
        known.is_written = True
        require(self._timeline.elapsed - known.decided_at <= SEND_DEADLINE, "placed in time", amend)
        require((amend.quantity, amend.price) == (known.event.quantity, known.event.price), "placed as committed")

    def on_place(self, ticket):
        terms, placed = self._terms[ticket.id], self._world.audit.placements[ticket.id]
        is_fok = terms.time_in_force is TimeInForce.FOK
        require(ticket.post_only == terms.post_only, "post-only never takes", ticket, terms)
        require(is_fok == (ticket.time_in_force is TimeInForce.FOK), "FOK is all or nothing", ticket, terms)
        if not is_fok:
            has_ioc = self._world.scenario.rules.venues[placed.venue].capabilities.ioc
            require(
                (ticket.time_in_force is TimeInForce.IOC) == (placed.immediate and has_ioc), "placed as asked", ticket
            )

    def check_trades(self):
        """By the venues' own records."""
        for placed in self._world.audit.placements.values():
            order, terms = self._world.venues[placed.venue].placed.get(placed.id), self._terms[placed.id]
            if order is not None and terms.post_only:
                require("took" not in order.marks, "post-only never takes", order)
            if order is not None and terms.time_in_force is TimeInForce.FOK and not excuses.was_surprised(order):
                require(order.filled in (0, order.quantity), "FOK is all or nothing", order)

    def _is_probe(self, ticket):
        return ticket.venue_order_id is None or self._world.audit.placements[ticket.id].state is PlacementState.PENDING

    def _on_route(self, event):
        terms = self._world.audit.orders[event.order_id].asked
        self._terms |= dict.fromkeys((leg.placement_id for leg in event.legs), terms)
        if terms.needs_the_venue:
            require(len(event.legs) == 1, "FOK and post-only are never split", event)
        if terms.time_in_force is TimeInForce.FOK:
            left = terms.quantity - self._world.audit.orders[event.order_id].filled
            require(event.legs[0].quantity == left, "FOK is all or nothing", event, terms)

    def _check_it_may_leave_the_book(self, placed):
        latest, audited = self._latest.get(placed.order_id), self._world.audit.orders[placed.order_id]
        if latest is None or latest.event.placement_id != placed.id or latest.may_be_cancelled:
            return
        is_overdue = self._timeline.elapsed - latest.decided_at >= AMEND_TIME or self._world.time_is_lost
        orders = [self._world.audit.venue_order(each) for each in audited.placements]
        may_be_resized = audited.asked.reduce_only or any(map(excuses.was_surprised, orders))
        was_given_up = any(each.id in self._world.audit.given_up for each in audited.placements)
        is_doubted = placed.state is PlacementState.STRAY
        excused = (is_overdue and not latest.is_confirmed) or may_be_resized or was_given_up or is_doubted
        require(excused, "an amended order stays on the book", placed, latest.event)
