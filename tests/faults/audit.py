"""The checks that run all the time: on each commit, on all that leaves the engine, and on all that reaches a venue."""

from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal

from msgspec.structs import replace

from fixengine.core import events
from fixengine.core.commands import Scope
from fixengine.core.events import ExecutionKind
from fixengine.core.instructions import Cancel, Place
from fixengine.core.orders import OrderType, Side, TimeInForce
from fixengine.core.states import CancelState, PlacementState
from fixengine.core.times import SECOND
from tests.faults import excuses
from tests.faults.scenario import DROP_COPY, FEE_RATE, NAMELESS
from tests.faults.timeline import require
from tests.faults.venues import likeness
from tests.faults.view import is_past

ZERO = Decimal(0)
DEADLINE = 2 * SECOND
_AT_ONCE = (TimeInForce.IOC, TimeInForce.FOK)
_PENDING = (ExecutionKind.PENDING_CANCEL, ExecutionKind.PENDING_REPLACE)


@dataclass
class AuditedOrder:
    client: str
    instrument: str
    first_terms: object
    asked: object  # the terms that the desk last asked for, and was not refused
    before: object = None  # those that a pending replace would fall back to
    replacing: str | None = None  # the ClOrdID of the last replace
    placements: list = field(default_factory=list)  # as last committed
    fired: bool = False
    filled: Decimal = ZERO  # as the desk was last told


class Audit:
    """It knows the engine only by what it has committed."""

    def __init__(self, world):
        self.orders, self.placements, self.breaks = {}, {}, {}
        self.reports = {}  # by id
        self.refusals_of_what_was_pending = set()  # report ids
        self.halts = set()
        self.given_up = set()  # placement ids
        self.taken_down = set()  # order ids
        self.abandoned = set()  # order ids: their desk was away for longer than its grace
        self.held_cancels = set()  # placement ids: accepted, and their cancels have never been sent
        self.event_count = 0
        self._world, self._timeline = world, world.timeline
        self._released_at = {}  # by placement id: when the commit that lets it be sent began
        self._written = set()
        self._late = set()  # placement ids: the venue's first word on it took longer than the engine waits
        self._cancels = set()
        self._requests = {}  # placement ids, by the ids of their cancels and amends
        self._pending = set()  # the clients and ClOrdIDs of cancels and replaces that were reported as pending
        self.written_off = set()
        self._admitted = defaultdict(list)  # by client: when each order passed the limits

    def venue_order(self, placed):
        """The venue's order that the engine takes this placement for."""
        venue = self._world.venues[placed.venue]
        return venue.known_as(placed) or venue.placed.get(placed.id)

    def placement_named(self, our_id):
        return self._requests.get(our_id, our_id)

    def went_unanswered(self, placed):
        return placed.id in self._late or (placed.state is PlacementState.SENT and self.age_of(placed) >= DEADLINE)

    def on_crash(self):
        """No reply to what the engine had sent can come now."""
        self._late.update(placed.id for placed in self.placements.values() if placed.state is PlacementState.SENT)

    def age_of(self, placed):
        return self._timeline.elapsed - self._released_at.get(placed.id, self._timeline.elapsed)

    def breaks_on(self, placement_id):
        return {known.kind for known in self.breaks.values() if known.placement_id == placement_id}

    def on_commit(self, changes, began):
        for order in changes.orders.values():
            if order.id not in self.orders:
                self._admit(order)
        for placement in changes.placements.values():
            self._copy(placement, began)
        for event in changes.events:
            self._timeline.note("commit", event)
            self._on_event(event, changes)
            self._world.natives.on_event(event, began)
        self.event_count += len(changes.events)
        for known in changes.breaks.values():
            if known.id not in self.breaks:
                self.breaks[known.id] = known
                self._timeline.reached[f"break {known.kind}"] += 1
                require(excuses.has_cause(self._world, known), "no break without a cause", known)

    def on_return(self, client, time_away):
        grace = self._world.scenario.rules.clients[client].disconnect_grace
        is_blurred = self._world.time_is_lost or not self._world.troubles.isdisjoint(("slow commit", "edit"))
        if grace is not None and time_away > grace + SECOND and not is_blurred:
            self.abandoned.update(order_id for order_id, order in self.orders.items() if order.client == client)
            self._timeline.reached["desk outstays its grace"] += 1

    def on_snapshot(self, snapshot, shown):
        if snapshot.complete_since is None:
            return
        denials = self._world.venues[snapshot.venue].denials
        for placed in self.placements.values():
            if (placed.venue, placed.symbol) == (snapshot.venue, snapshot.symbol) and placed.id not in shown:
                denials[placed.id] += 1

    def on_instruction(self, instruction):
        if isinstance(instruction, Place):
            require(instruction.ticket.id in self._released_at, "commit before send", instruction)
        elif isinstance(instruction, Cancel):
            require(instruction.ticket.id in self._cancels, "commit before send", instruction)

    def on_report(self, desk, report):
        committed = self.reports.get(report.id)
        require(report in (committed, getattr(committed, "standing", None)), "commit before send", report)
        require(desk in (report.client, DROP_COPY), "a client sees only its own", desk, report)

    def on_place(self, ticket):
        """It is being written to its venue."""
        require(ticket.id not in self._written, "placed at most once", ticket)
        self._written.add(ticket.id)
        require(self._timeline.elapsed - self._released_at[ticket.id] <= DEADLINE, "placed in time", ticket)
        placed = self.placements[ticket.id]
        require(likeness(ticket) == likeness(placed), "placed as committed", ticket, placed)
        if placed.venue == NAMELESS:
            waiting = [p for p in self.placements.values() if p.state is PlacementState.SENT and p.venue == NAMELESS]
            twins = [p for p in waiting if p.id != placed.id and likeness(p) == likeness(placed)]
            # The engine may have dealt with this one while the adapter held it.
            require(not twins or placed.state is not PlacementState.SENT, "twins take turns", ticket, twins)
        self._check_client(self.orders[placed.order_id].client, placed)

    def on_amend(self, amend):
        """It is being written to its venue."""
        placed = self.placements[amend.ticket.id]
        self._check_client(self.orders[placed.order_id].client, placed, amend)

    def on_arrival(self, venue, order):
        if not self._world.scenario.rules.prevent_self_trade:
            return
        for other in venue.placed.values():
            if other.leaves and other.symbol == order.symbol and other.side is not order.side:
                bid, ask = (order, other) if order.side is Side.BUY else (other, order)
                excused = bid.price < ask.price or excuses.may_cross(self._world, venue.name, other, order)
                require(excused, "no self-trade", bid, ask)

    def _admit(self, order):
        first_name = next(iter(order.names))
        asked = self._world.desks[order.client].blotter.asked[first_name]
        self.orders[order.id] = AuditedOrder(order.client, asked.symbol, asked.terms, asked.terms)
        limit = self._world.scenario.rules.clients[order.client].limits.max_orders_per_second
        if limit is not None and (order.placements or order.accepted) and "clock step" not in self._world.troubles:
            times = self._admitted[order.client]
            times.append(order.created_at)
            require(len(times) <= limit or times[-1] - times[-1 - limit] >= SECOND, "limits", "rate", times)

    def _copy(self, placement, began):
        known = self.placements.get(placement.id)
        if known is None:
            known = self.placements[placement.id] = replace(placement)
            self.orders[placement.order_id].placements.append(known)
        if self.went_unanswered(known):
            self._late.add(known.id)
        for name in ("state", "venue_order_id", "filled", "retired", "in_doubt", "watch_until", "cancel"):
            setattr(known, name, getattr(placement, name))
        is_held = known.cancel is CancelState.HELD and known.state is PlacementState.OPEN
        (self.held_cancels.add if is_held else self.held_cancels.discard)(known.id)
        if placement.state is not PlacementState.QUEUED:
            self._released_at.setdefault(placement.id, began)

    def _on_event(self, event, changes):
        reached = self._timeline.reached
        if isinstance(event, events.ClientReport):
            self.reports[event.id] = event
        if isinstance(event, events.Execution) and event.kind in _PENDING:
            self._pending.add((event.client, event.cl_ord_id))
        if isinstance(event, events.CancelRejected) and (event.client, event.cl_ord_id) in self._pending:
            self._pending.remove((event.client, event.cl_ord_id))
            self.refusals_of_what_was_pending.add(event.id)
        match event:
            case events.Execution():
                reached[f"report {event.kind}"] += 1
                reached["inferred fill"] += event.fill is not None and event.fill.inferred
                if event.fill is not None:
                    self.orders[event.order_id].filled = event.filled
                if event.kind is ExecutionKind.PENDING_REPLACE:
                    order = self.orders[event.order_id]
                    order.before = order.asked
                    order.asked = self._world.desks[event.client].blotter.asked[event.cl_ord_id].terms
                    order.replacing = event.cl_ord_id
            case events.CancelRejected(is_replace=True) if event.order_id:
                order = self.orders[event.order_id]
                if order.replacing == event.cl_ord_id:
                    order.asked, order.replacing = order.before, None
            case events.Routed() if event.legs:
                reached["split"] += len(event.legs) > 1
                self._check_route(event)
            case events.PlacementMoved():
                reached[f"placement {event.state}"] += 1
                self._check_move(event)
            case events.CancelSent():
                reached["cancel sent again"] += event.placement_id in self._cancels
                self._cancels.add(event.placement_id)
                self._requests[event.id] = event.placement_id
            case events.AmendSent():
                self._requests[event.id] = event.placement_id
                self._check_amend(event)
            case events.StopFired():
                order = self.orders[event.order_id]
                reached[f"fired {order.asked.type}"] += 1
                order.fired = True
            case events.TakeDownBegun():
                self.taken_down.add(event.order_id)
            case events.BreakResolved(closed_placement=True):
                self.written_off.add(changes.breaks[event.break_id].placement_id)
            case events.Killed() | events.Resumed():
                scope = event.scope, event.name.upper() if event.scope is Scope.INSTRUMENT else event.name
                (self.halts.add if isinstance(event, events.Killed) else self.halts.remove)(scope)

    def is_killed(self, order, venue):
        scopes = (Scope.ALL, ""), (Scope.CLIENT, order.client), (Scope.INSTRUMENT, order.instrument)
        return not self.halts.isdisjoint((*scopes, (Scope.VENUE, venue)))

    def _check_move(self, event):
        if event.state is PlacementState.SENT:
            require(not self.is_killed(self.orders[event.order_id], event.venue), "nothing under a kill", event)
        elif event.state is PlacementState.UNSENT:
            require(event.placement_id not in self._written, "silence is not an answer", event)
        elif event.state is PlacementState.ABSENT:
            denied = self._world.venues[event.venue].denials[event.placement_id] >= 2
            require(denied or event.placement_id in self.written_off, "silence is not an answer", event)
            self.given_up.add(event.placement_id)

    def _check_route(self, event):
        order = self.orders[event.order_id]
        terms = order.asked
        require(order.fired or terms.type not in (OrderType.STOP, OrderType.STOP_LIMIT), "stops", event)
        at_market = terms.price is None or (terms.type is OrderType.OCO and order.fired)
        for leg in event.legs:
            require(not self.is_killed(order, leg.venue), "nothing under a kill", event)
            is_capped = terms.time_in_force in _AT_ONCE and not is_past(terms.side, leg.price, terms.price or 0)
            require(at_market or is_capped or leg.price == terms.price, "placed as asked", event, terms)
            require(terms.venue in (None, leg.venue), "placed as asked", event, terms)

        earlier = [placed for placed in order.placements if placed.id < event.legs[0].placement_id]
        self._check_quantity(event, sum(leg.quantity for leg in event.legs), earlier)

    def _check_amend(self, event):
        order = self.orders[event.order_id]
        require(not self.is_killed(order, event.venue), "nothing under a kill", event)
        placed = self.placements[event.placement_id]
        is_alike = order.asked.post_only == placed.post_only and order.asked.venue in (None, event.venue)
        require(is_alike and event.price == order.asked.price, "placed as asked", event, order.asked)
        others = [each for each in order.placements if each is not placed and each.id < event.id]
        self._check_quantity(event, event.quantity, others)

    def _check_quantity(self, event, quantity, others):
        if not any(excuses.may_exceed_its_order(self._world, placed) for placed in others):
            out, asked = (
                quantity + sum(sum(self._truth(placed)[:2]) for placed in others),
                self.orders[event.order_id].asked,
            )
            require(out <= asked.quantity, "nothing beyond the quantity", out, "of", asked.quantity, event)

    def _truth(self, placed, amend=None):
        """How much of it has traded, the most that still could, the value of each, and its fees in the quote asset."""
        venue = self._world.venues[placed.venue]
        if (order := venue.placed.get(placed.id)) is None:
            leaves = placed.quantity if placed.id in venue.on_its_way else ZERO
            return ZERO, leaves, ZERO, leaves * placed.price, ZERO
        terms = venue.open_terms(order) + ([(amend.quantity - order.filled, amend.price)] if amend else [])
        most, value = max(leaves for leaves, _ in terms), max(leaves * price for leaves, price in terms)
        return order.filled, most, order.notional, value, ZERO if order.fee_asset else order.fee

    def _check_client(self, client, new, amend=None):
        """By the venues' truth, which the engine may not have heard yet."""
        rules = self._world.scenario.rules.clients[client]
        limits = rules.limits
        if not (rules.balances or limits.max_open_orders or limits.max_open_notional or limits.max_position):
            return
        placements = [placed for order in self.orders.values() if order.client == client for placed in order.placements]
        if any(excuses.is_hidden(self._world, placed, new) for placed in placements):
            return
        # A surprise may have put the client over a limit. Then only a new order, which adds to it, can be judged.
        order = self.orders[new.order_id]
        is_new_order = order.placements[0] is new and not order.fired and self.age_of(new) == 0 and not amend
        base_fee = self._world.witness.children[new.id].known_base_fees.get((client, f"{new.symbol}/USD"), ZERO)
        if not is_new_order and (base_fee or any(excuses.was_surprised(self.venue_order(p)) for p in placements)):
            return
        self._timeline.reached["limits checked"] += 1
        open_orders, open_notional, position, free = set(), ZERO, ZERO, dict(rules.balances or ())
        for placed in placements:
            if placed is new and not amend:
                filled, leaves, value, open_value, fee = ZERO, new.quantity, ZERO, new.quantity * new.price, ZERO
            else:
                filled, leaves, value, open_value, fee = self._truth(placed, amend if placed is new else None)
            open_orders |= {placed.order_id} if leaves else set()
            open_notional += open_value
            if placed.symbol == new.symbol:
                position += filled + leaves if placed.side is new.side else -filled
            if free and placed.side is Side.BUY:
                free[placed.symbol] += filled
                free["USD"] -= value + fee + open_value * (1 + FEE_RATE)
            elif free:
                free[placed.symbol] -= filled + leaves
                free["USD"] += value - fee
        position += -base_fee if new.side is Side.BUY else base_fee
        if free:
            free[new.symbol] -= base_fee
        require(len(open_orders) <= (limits.max_open_orders or len(open_orders)), "limits", "open orders", new)
        require(open_notional <= (limits.max_open_notional or open_notional), "limits", "open notional", new)
        require(position <= limits.max_position.get(f"{new.symbol}/USD", position), "limits", "position", new)
        require(free.get("USD" if new.side is Side.BUY else new.symbol, 0) >= 0, "limits", "balance", free, new)
