"""The core's one entrance."""

from collections.abc import Callable, Iterable, Sequence
from decimal import localcontext
from typing import Any

from fixengine.core import commands, market, reports
from fixengine.core.amounts import EXACT
from fixengine.core.at_venue import identifying, reconciling
from fixengine.core.changes import Changes, Recovered, Wanted
from fixengine.core.events import AnyEvent
from fixengine.core.memory.state import State
from fixengine.core.orders import Order
from fixengine.core.requests import controls, intake
from fixengine.core.requests.validation import check_id
from fixengine.core.rules import Listing, Rules
from fixengine.core.times import SECOND
from fixengine.core.working import triggers

Input = commands.Command | reports.Report | market.MarketData


class Core:
    """For each batch: `recall` what it `wants`, `handle` each input, then `take_changes` and commit them."""

    def __init__(self, rules: Rules, recovered: Recovered, now: int) -> None:
        self._recalled: list[Order] = []
        with localcontext(EXACT):
            self.state = state = State(rules, recovered, now)
            self.recall(recovered.orders)
            for order in recovered.orders:
                if order.is_open:
                    state.schedule_expiry(order)
                if now - order.created_at < SECOND and (order.accepted or order.placements):
                    state.ledger.accounts[order.client].recent_orders.append(order.created_at)
            reconciling.resume(state)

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

    def handle(self, item: Input, now: int) -> Sequence[AnyEvent]:
        """Decide on one input. Returns the events that it caused, which are also among the changes."""
        state = self.state
        first = len(state.changes.events)
        stepped_back = now < state.now - SECOND
        state.now = now
        with localcontext(EXACT):
            if stepped_back:
                reconciling.resume(state)
            _HANDLERS[type(item)](state, item)
        return state.changes.events[first:]

    def take_changes(self) -> Changes:
        """End the batch. If its changes are not committed, this core must be thrown away."""
        state = self.state
        changes, state.changes = state.changes, Changes()
        changes.last_id = state.last_id
        for order in (*changes.orders.values(), *self._recalled):
            if order.id in state.orders and not order.is_tracked:
                state.forget(order)
        self._recalled = []
        return changes

    def _want(self, item: Input, wanted: Wanted) -> None:
        match item:
            case reports.OrderReport() | reports.CancelRefused():
                placement_id, venue_id = item.placement_id, item.venue_order_id
                venue, in_memory = self.state.venues[item.venue], placement_id in self.state.placements
                # Where orders are matched by their terms, the one in a late reply may have another owner by now.
                if in_memory and venue.rules.capabilities.client_ids:
                    return
                if placement_id is not None and not in_memory:
                    wanted.placement_ids.add(placement_id)
                if venue_id is not None and venue_id not in venue.by_venue_order_id:
                    wanted.venue_order_ids.add((item.venue, venue_id))
            case commands.PlaceOrder():
                self._want_name(item.client, item.cl_ord_id, wanted)
            case commands.CancelOrder() | commands.ReplaceOrder():
                self._want_name(item.client, item.cl_ord_id, wanted)
                self._want_name(item.client, item.orig_cl_ord_id, wanted)
            case commands.RequestStatus() | commands.TakeDown() | commands.Refresh():
                if isinstance(item, commands.RequestStatus):
                    self._want_name(item.client, item.cl_ord_id, wanted)
                if item.order_id is not None and item.order_id not in self.state.orders:
                    wanted.order_ids.add(item.order_id)
            case reports.TradeAmended():
                self._want(item.report, wanted)
            case reports.Snapshot():
                for report in item.orders:
                    self._want(report, wanted)

    def _want_name(self, client: str, cl_ord_id: str, wanted: Wanted) -> None:
        known = self.state.names.get((client, cl_ord_id))
        if (known is None or not known.is_open) and check_id(cl_ord_id) is None:
            wanted.names.add((client, cl_ord_id))


def _on_tick(state: State, _: commands.Tick) -> None:
    controls.cancel_for_the_disconnected(state)
    triggers.expire_orders(state)
    triggers.prune_expiries(state)
    triggers.fire_stops(state)
    triggers.warn_of_blind_stops(state)
    reconciling.on_tick(state)


def _on_market_data(state: State, data: market.MarketData) -> None:
    state.markets.record(data, state.now)
    if isinstance(data, market.Book):
        triggers.expire_orders(state)  # a stop that is due to expire must not fire
        triggers.fire_stops(state)


_HANDLERS: dict[type, Callable[[State, Any], None]] = {
    commands.PlaceOrder: intake.place_order,
    commands.CancelOrder: intake.cancel_order,
    commands.ReplaceOrder: intake.replace_order,
    commands.RequestStatus: intake.request_status,
    commands.CancelAll: intake.cancel_all,
    commands.RequestAllStatus: intake.request_all_status,
    commands.TakeDown: controls.take_down,
    commands.Refresh: controls.refresh,
    commands.ClientConnected: controls.on_connected,
    commands.ClientDisconnected: controls.on_disconnected,
    commands.Kill: controls.kill,
    commands.Resume: controls.resume,
    commands.ResolveBreak: controls.resolve_break,
    commands.Tick: _on_tick,
    reports.VenueUp: reconciling.on_venue_up,
    reports.VenueDown: reconciling.on_venue_down,
    reports.VenueRestricted: reconciling.on_venue_restricted,
    reports.VenueDoubted: reconciling.on_venue_doubted,
    reports.OrderReport: identifying.on_report,
    reports.TradeAmended: identifying.on_amendment,
    reports.CancelRefused: identifying.on_cancel_refused,
    reports.NoSuchOrder: identifying.on_no_such_order,
    reports.NotSent: identifying.on_not_sent,
    reports.Snapshot: identifying.on_snapshot,
    market.Book: _on_market_data,
    market.Ticker: _on_market_data,
    market.PublicTrade: _on_market_data,
    market.Candle: _on_market_data,
    market.AccountBalance: _on_market_data,
    Listing: _on_market_data,
}
