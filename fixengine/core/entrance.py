"""The core's one entrance."""

from collections.abc import Callable, Iterable, Sequence
from decimal import localcontext
from typing import Any

from fixengine.core import commands, market, reports
from fixengine.core.amounts import EXACT
from fixengine.core.at_venue import cancelling, identifying, pausing, reconciling, surveying, tracking
from fixengine.core.breaks import BreakKind
from fixengine.core.changes import Changes, Recovered, Wanted
from fixengine.core.events import AnyEvent
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, StopState
from fixengine.core.orphans import find_orphans
from fixengine.core.requests import controls, intake, presence
from fixengine.core.requests.validation import check_id
from fixengine.core.rules import Listing, Rules
from fixengine.core.states import LIVE, PlacementState
from fixengine.core.times import SECOND
from fixengine.core.working import endings, lifecycle, soundness, stop_plan, triggers

Input = commands.Command | reports.Report | market.MarketData

# A closed order with a long history stays in memory for a while, lest each late report load all of it again.
_LONG_HISTORY = 32


class Core:
    """For each batch: `recall` what it `wants`, `handle` each input, then `take_changes` and commit them.

    `now` is the wall clock. `elapsed` is a clock that nothing can step, with any origin.
    """

    def __init__(self, rules: Rules, recovered: Recovered, now: int, elapsed: int) -> None:
        self._origin = now - elapsed
        self._recalled: list[Order] = []
        self._is_between_batches = False
        with localcontext(EXACT):
            self.state = State(rules, recovered, now)
            self.recall(recovered.orders)
            _start(self.state, recovered)

    def wants(self, inputs: Iterable[Input]) -> Wanted:
        """How these inputs name orders that are not in memory."""
        wanted = Wanted()
        for item in inputs:
            self._want(item, wanted)
        return wanted

    def recall(self, orders: Iterable[Order]) -> None:
        with localcontext(EXACT):
            for order in orders:
                if order.id not in self.state.orders:
                    self.state.remember(order)
                    self._recalled.append(order)

    def handle(self, item: Input, now: int, elapsed: int) -> Sequence[AnyEvent]:
        """Decide on one input. Returns the events that answer it, without what it set off in other orders."""
        state = self.state
        first = len(state.changes.events)
        state.now, state.steady = now, self._origin + elapsed
        state.clock_steps.note(now, state.steady)
        if self._is_between_batches:
            self._is_between_batches = False
            for venue in state.venues.values():
                venue.budget.on_new_batch(state.steady)
        with localcontext(EXACT):
            _HANDLERS[type(item)](state, item)
            if state.stirred:
                lifecycle.advance_stirred(state)
            answer = state.changes.events[first:]
            _settle(state)
        return answer

    def take_changes(self) -> Changes:
        """End the batch. If its changes are not committed, this core must be thrown away."""
        state = self.state
        cancelling.send(state)
        changes, state.changes = state.changes, Changes()
        changes.last_id = state.last_id
        for order in (*changes.orders.values(), *self._recalled):
            if order.id in state.orders and not order.is_tracked:
                if _history_of(order) > _LONG_HISTORY:
                    state.linger(order.id)
                elif order.id not in state.lingering:
                    state.forget(order)
        for order_id in state.lingering.take_due(state.steady):
            if not state.orders[order_id].is_tracked:
                state.forget(state.orders[order_id])
        self._recalled, self._is_between_batches = [], True
        return changes

    def _want(self, item: Input, wanted: Wanted) -> None:
        match item:
            case reports.OrderReport():
                self._want_for(item, wanted)
            case commands.PlaceOrder():
                self._want_name(item.client, item.cl_ord_id, wanted)
            case commands.CancelOrder() | commands.ReplaceOrder():
                self._want_name(item.client, item.cl_ord_id, wanted)
                self._want_name(item.client, item.orig_cl_ord_id, wanted)
            case commands.RequestStatus() | commands.TakeDown() | commands.Refresh() | commands.RaiseBreak():
                if isinstance(item, commands.RequestStatus):
                    self._want_name(item.client, item.cl_ord_id, wanted)
                if item.order_id is not None and item.order_id not in self.state.orders:
                    wanted.order_ids.add(item.order_id)
            case reports.TradeAmended():
                self._want_for(item.report, wanted)
            case reports.Snapshot():
                for report in item.orders:
                    self._want_for(report, wanted)

    def _want_for(self, report: reports.OrderReport, wanted: Wanted) -> None:
        venue = self.state.venues[report.venue]
        if report.placement_id in self.state.placements or report.placement_id in self.state.requests:
            # Where orders are matched by their terms, the one in a late reply may have another owner by now.
            if venue.takes_our_ids:
                return
        elif report.placement_id is not None:
            wanted.placement_ids.add(report.placement_id)
        if report.venue_order_id is not None:
            known = identifying.by_venue_id(venue, report)
            if known is None or not identifying.has_its_terms(known, report):
                wanted.venue_order_ids.add((report.venue, report.venue_order_id))

    def _want_name(self, client: str, cl_ord_id: str, wanted: Wanted) -> None:
        known = self.state.names.get((client, cl_ord_id))
        if (known is None or not known.is_open) and check_id(cl_ord_id) is None:
            wanted.names.add((client, cl_ord_id))


def _history_of(order: Order) -> int:
    size = len(order.placements) + len(order.fills)
    return size if size > _LONG_HISTORY else size + sum(len(each.absorbed or ()) for each in order.placements)


def _start(state: State, recovered: Recovered) -> None:
    """Carry on from where the store left off, under what may be another configuration."""
    orphans = {orphan.name: orphan.text for orphan in find_orphans(state.rules, recovered)}
    for kind, subject in list(state.breaks):
        if kind is BreakKind.ORPHAN and subject not in orphans:
            state.clear_break(kind, subject, "nothing is orphaned by that name any more")
    for subject, text in orphans.items():
        state.raise_break(BreakKind.ORPHAN, subject, text)
    reconciling.resume(state, recovered.last_filled)
    triggers.resume(state)
    presence.resume(state)
    respelt = set(state.changes.respelt.values())
    for order in recovered.orders:
        if 0 <= state.now - order.created_at < SECOND and (order.accepted or order.placements):
            state.ledger.accounts[order.client].recent_orders.append(order.created_at)
        if order.stop is StopState.FIRED:
            stop_plan.watch(state, order)
        if order.instrument in respelt:
            state.changes.orders[order.id] = order
        lifecycle.wake(state, order)
    _settle(state)


def _settle(state: State) -> None:
    """Move on every order that has been touched, and then every stop that may have been reached."""
    while state.stirred or state.stirred_instruments:
        if state.stirred:
            lifecycle.advance_stirred(state)
            continue
        names, state.stirred_instruments = state.stirred_instruments, {}
        for name in names:
            triggers.review(state, name)


def _on_tick(state: State, _: commands.Tick) -> None:
    presence.on_tick(state)
    lifecycle.on_tick(state)
    triggers.on_tick(state)
    cancelling.on_tick(state)
    reconciling.on_tick(state)


def _on_market_data(state: State, data: market.MarketData) -> None:
    state.markets.record(data, state.steady)


def _on_book_or_listing(state: State, data: market.Book | Listing) -> None:
    if (instrument := state.markets.instruments.get((data.venue, data.symbol))) is None:
        _on_market_data(state, data)
        return
    [listing] = soundness.listings_of(instrument, data.venue)
    is_awaited = state.at_the_gate.get(instrument.name) and soundness.flaw(state, listing)
    _on_market_data(state, data)
    if is_awaited and not soundness.flaw(state, listing):
        lifecycle.wake_at_the_gate(state, instrument.name)
    if instrument.name in state.stops.ladders:
        state.stirred_instruments[instrument.name] = None


def _on_amendment(state: State, amendment: reports.TradeAmended) -> None:
    if (placement := identifying.find(state, amendment.report)) is None:
        identifying.not_ours(state, amendment.report)
        return
    order, was = state.orders[placement.order_id], placement.state
    was_open = order.is_open
    tracking.on_amendment(state, placement, amendment)
    if order.is_open and (not was_open or (was is PlacementState.FILLED and placement.state in LIVE)):
        endings.on_reopened(state, order)


def _and_review_stops(handler: Callable[[State, Any], None]) -> Callable[[State, Any], None]:
    """For an input that changes whether a venue can take orders."""

    def handle(state: State, item: Any) -> None:
        handler(state, item)
        triggers.stir_all(state)
        for instrument in list(state.at_the_gate):
            lifecycle.wake_at_the_gate(state, instrument)

    return handle


_HANDLERS: dict[type, Callable[[State, Any], None]] = {
    commands.PlaceOrder: intake.place_order,
    commands.CancelOrder: intake.cancel_order,
    commands.ReplaceOrder: intake.replace_order,
    commands.RequestStatus: intake.request_status,
    commands.CancelAll: intake.cancel_all,
    commands.RequestAllStatus: intake.request_all_status,
    commands.TakeDown: controls.take_down,
    commands.Refresh: controls.refresh,
    commands.ClientConnected: presence.on_connected,
    commands.ClientDisconnected: presence.on_disconnected,
    commands.Kill: _and_review_stops(controls.kill),
    commands.Resume: _and_review_stops(controls.resume),
    commands.ResolveBreak: controls.resolve_break,
    commands.RaiseBreak: controls.raise_break,
    commands.ClearBreak: controls.clear_break,
    commands.Tick: _on_tick,
    reports.VenueUp: _and_review_stops(reconciling.on_venue_up),
    reports.VenueDown: _and_review_stops(reconciling.on_venue_down),
    reports.VenueRestricted: _and_review_stops(reconciling.on_venue_restricted),
    reports.VenuePaused: pausing.on_venue_paused,
    reports.VenueDoubted: reconciling.on_venue_doubted,
    reports.OrderReport: identifying.on_report,
    reports.TradeAmended: _on_amendment,
    reports.CancelRefused: identifying.on_cancel_refused,
    reports.NoSuchOrder: identifying.on_no_such_order,
    reports.NotSent: identifying.on_not_sent,
    reports.Snapshot: surveying.on_snapshot,
    market.Book: _on_book_or_listing,
    market.Ticker: _on_market_data,
    market.PublicTrade: _on_market_data,
    market.Candle: _on_market_data,
    market.AccountBalance: _on_market_data,
    Listing: _on_book_or_listing,
}
