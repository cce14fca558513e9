"""A client's requests: place, cancel, replace and status, for one order or for all."""

from decimal import Decimal

from msgspec.structs import replace

from fixengine.core.accounting.replies import reject_change, report, report_no_order
from fixengine.core.amounts import ZERO, fits
from fixengine.core.at_venue import placing
from fixengine.core.commands import (
    CancelAll,
    CancelOrder,
    PlaceOrder,
    ReplaceOrder,
    RequestAllStatus,
    RequestStatus,
    Scope,
)
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import CancelAllAnswered, ExecutionKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Replacement, Request, Side, Status, StopState, Terms, TimeInForce
from fixengine.core.requests import validation
from fixengine.core.states import WORKING
from fixengine.core.times import SECOND
from fixengine.core.working import lifecycle, limits, routing
from fixengine.core.working.routing import Need, Route

_HELD_TYPES = (OrderType.STOP, OrderType.STOP_LIMIT)


def place_order(state: State, command: PlaceOrder) -> None:
    client, name, terms = (
        command.client,
        command.cl_ord_id,
        validation.with_expiry(command.terms, state.rules, state.now),
    )
    if denial := validation.check_id(name):
        report_no_order(state, client, ExecutionKind.REJECTED, name, command.symbol, _printable(terms), denial)
        return
    if (known := _holder_of(state, client, name)) is not None:
        if command.maybe_repeat:
            report(state, known, ExecutionKind.STATUS, cl_ord_id=name, text=known.text)
        else:
            denial = _duplicate(name)
            report(state, known, ExecutionKind.REJECTED, cl_ord_id=name, reason=denial.reason, text=denial.text)
        return

    instrument = state.instrument(command.symbol)
    listed_as = instrument.name if instrument else ""
    order = Order(state.next_id(), client, name, command.symbol, listed_as, terms, state.now, state.now)
    order.account, order.labels = command.account, command.labels
    state.orders[order.id] = order
    state.name(order, name)
    verdict = _vet(state, order, command, terms, held=terms.type in _HELD_TYPES)
    if isinstance(verdict, Denial):
        order.end, order.text, order.terms = Status.REJECTED, verdict.text, _printable(terms)
        report(state, order, ExecutionKind.REJECTED, reason=verdict.reason, text=verdict.text)
    else:
        route, order.risk_price = verdict
        order.stop = None if terms.stop_price is None else StopState.ARMED
        state.schedule_expiry(order)
        if route is None:
            order.accepted = True
            report(state, order, ExecutionKind.NEW)
        else:
            immediate = terms.type is OrderType.MARKET or terms.time_in_force is TimeInForce.IOC
            placing.place(state, order, route, immediate=immediate)
    state.save(order)


def cancel_order(state: State, command: CancelOrder) -> None:
    """No limit, throttle or halt is consulted here."""
    order = _order_to_change(state, command)
    if order is None:
        return
    if order.cancel is not None:
        _refuse(state, command, order, Denial(Reason.ALREADY_PENDING, "the order is already being cancelled"))
        return
    order.cancel = Request(command.cl_ord_id, command.orig_cl_ord_id)
    _announce(state, order, command, ExecutionKind.PENDING_CANCEL)


def replace_order(state: State, command: ReplaceOrder) -> None:
    order = _order_to_change(state, command)
    if order is None:
        return
    terms = validation.with_expiry(command.terms, state.rules, state.now)
    terms = replace(terms, venue=terms.venue or order.terms.venue)
    verdict = (
        command.denial
        or _replaceable(state, order, command)
        or _vet(state, order, command, terms, held=lifecycle.is_held(order))
    )
    if isinstance(verdict, Denial):
        _refuse(state, command, order, verdict)
        return
    order.replace = Replacement(command.cl_ord_id, command.orig_cl_ord_id, terms, risk_price=verdict[1])
    _announce(state, order, command, ExecutionKind.PENDING_REPLACE)


def request_status(state: State, command: RequestStatus) -> None:
    name, kind = command.cl_ord_id, ExecutionKind.STATUS
    order = state.names.get((command.client, name))
    if order is not None:
        report(state, order, kind, cl_ord_id=name, text=order.text, request_id=command.request_id)
    elif (order := state.orders.get(command.order_id or 0)) is not None and order.client == command.client:
        report(state, order, kind, text=order.text, request_id=command.request_id)
    else:
        terms = Terms(command.side, ZERO)
        report_no_order(state, command.client, kind, name, command.symbol, terms, _unknown(name), command.request_id)


def cancel_all(state: State, command: CancelAll) -> None:
    found = command.denial or _open_orders(state, command.client, command.symbol, command.side)
    orders, reason, text = ([], found.reason, found.text) if isinstance(found, Denial) else (found, None, "")
    state.changes.events.append(
        CancelAllAnswered(
            state.next_id(),
            state.now,
            command.client,
            0,
            command.request_id,
            len(orders),
            command.symbol,
            command.side,
            reason,
            text,
            command.labels,
        )
    )
    for order in orders:
        lifecycle.take_down(state, order, Status.CANCELED, f"cancelled by mass cancel {command.request_id[:128]}")


def request_all_status(state: State, command: RequestAllStatus) -> None:
    client, kind = command.client, ExecutionKind.STATUS
    if 0 <= state.now - state.listed_at.get(client, -SECOND) < SECOND and len(open_orders_of(state, client)) > 100:
        found: list[Order] | Denial = Denial(Reason.LIMIT, "with over 100 open orders, ask at most once a second")
    else:
        state.listed_at[client] = state.now
        found = command.denial or _open_orders(state, client, command.symbol, command.side)
    found = found or Denial(Reason.UNKNOWN_ORDER, "no open order matches")
    if isinstance(found, Denial):
        terms = Terms(command.side or Side.BUY, ZERO)
        report_no_order(state, client, kind, "", command.symbol or "", terms, found, command.request_id, (0, 0))
        return
    for number, order in enumerate(found, 1):
        report(state, order, kind, request_id=command.request_id, position_in_request=(number, len(found)))


def open_orders_of(state: State, client: str) -> list[Order]:
    orders = (state.orders[order_id] for order_id in state.ledger.accounts[client].exposures)
    return [order for order in orders if order.is_open]


def _open_orders(state: State, client: str, symbol: str | None, side: Side | None) -> list[Order] | Denial:
    instrument = None if symbol is None else state.instrument(symbol)
    if symbol is not None and instrument is None:
        return _unknown_symbol(symbol)
    return [
        order
        for order in open_orders_of(state, client)
        if side in (None, order.terms.side) and (instrument is None or order.instrument == instrument.name)
    ]


def _holder_of(state: State, client: str, cl_ord_id: str) -> Order | None:
    """The order that keeps this ClOrdID from being used again."""
    order = state.names.get((client, cl_ord_id))
    if order is not None and (order.is_open or state.now - order.names[cl_ord_id] < state.rules.duplicate_window):
        return order
    return None


def _vet(
    state: State, order: Order, command: PlaceOrder | ReplaceOrder, terms: Terms, *, held: bool
) -> tuple[Route | None, Decimal] | Denial:
    """Every check of new terms. If they pass: where they would go, and the price that they count for."""
    client = state.rules.clients.get(order.client)
    if client is None or not client.may_trade:
        return Denial(Reason.NOT_PERMITTED, f"{order.client} may not send orders")
    if denial := command.denial or validation.check_age(command.sent_at, state.rules, state.now):
        return denial
    instrument = state.rules.instruments.get(order.instrument)
    if instrument is None:
        return _unknown_symbol(command.symbol)
    if denial := (
        validation.check_terms(terms, instrument, state.now)
        or _halted(state, order, terms)
        or limits.check_instrument(instrument, client.limits)
    ):
        return denial

    route, price = None, terms.price or ZERO
    if terms.stop_price is not None and (order.stop is StopState.ARMED or isinstance(command, PlaceOrder)):
        if state.markets.touch(instrument, terms.side, terms.venue, state.now) is None:
            return Denial(Reason.NO_PRICE, f"a stop needs a fresh book for {instrument.name}, and there is none")
        if terms.type is not OrderType.STOP_LIMIT:
            price = max(price, routing.with_slippage(instrument, terms.side, terms.stop_price))
    if not held and terms.quantity > order.filled:
        route = routing.plan(
            state, Need(instrument, terms.side, terms.quantity - order.filled, terms.price, terms.venue)
        )
        if route.legs:
            price = max(price, route.worst_price)
        elif isinstance(command, PlaceOrder):
            placing.place(state, order, route, immediate=False)  # for the record of why
        if denial := route.denial:
            return denial
    return limits.check_limits(limits.Proposal(state, order, instrument, terms, price)) or (route, price)


def _halted(state: State, order: Order, terms: Terms) -> Denial | None:
    if not state.halts:
        return None
    venues = [terms.venue] if terms.venue else [at.venue for at in state.rules.instruments[order.instrument].listings]
    venue_halts = [state.halt_text(Scope.VENUE, venue) for venue in venues]
    text = (
        state.halt_text(Scope.ALL, "")
        or state.halt_text(Scope.CLIENT, order.client)
        or state.halt_text(Scope.INSTRUMENT, order.instrument)
        or (venue_halts[0] if all(venue_halts) else None)
    )
    return Denial(Reason.HALTED, text) if text else None


def _order_to_change(state: State, command: CancelOrder | ReplaceOrder) -> Order | None:
    """The open order that the request names. If there is none to act on, the request has been answered."""
    name, orig_name = command.cl_ord_id, command.orig_cl_ord_id
    order = state.names.get((command.client, orig_name))
    holder = _holder_of(state, command.client, name)
    is_cancel = isinstance(command, CancelOrder)
    if order is None:
        denial = _unknown(orig_name)
    elif command.maybe_repeat and holder is order and not (is_cancel and order.is_open and order.cancel is None):
        report(state, order, ExecutionKind.STATUS, cl_ord_id=name, orig_cl_ord_id=orig_name)
        return None
    # A cancel may reuse one of its own order's ids, as Tresso's sample does.
    elif holder is not None and not (is_cancel and holder is order):
        denial = _duplicate(name)
    elif not order.is_open:
        denial = Denial(Reason.TOO_LATE, f"too late: the order is {order.status}")
    elif (bad_id := validation.check_id(name)) is not None:
        denial = bad_id
    else:
        return order
    _refuse(state, command, order, denial)
    return None


def _replaceable(state: State, order: Order, command: ReplaceOrder) -> Denial | None:
    old, new = order.terms, command.terms
    if order.cancel or order.replace or order.ending or order.stop is StopState.FIRED:
        return Denial(Reason.ALREADY_PENDING, "the order is already being cancelled or replaced")
    if command.orig_cl_ord_id != order.cl_ord_id:
        return Denial(Reason.INVALID, f"the order's current ClOrdID is {order.cl_ord_id}, not {command.orig_cl_ord_id}")
    instrument = state.instrument(command.symbol)
    if instrument is None or (instrument.name, new.side, new.type) != (order.instrument, old.side, old.type):
        return Denial(Reason.INVALID, "a replace cannot change the symbol, the side or the order type")
    working = [placement for placement in order.placements if placement.state in WORKING]
    if any(placement.immediate for placement in working):
        return Denial(Reason.TOO_LATE, "too late: the order trades at once or is cancelled")
    if down := [placement.venue for placement in working if not state.venues[placement.venue].up]:
        return Denial(Reason.NO_VENUE, f"{down[0]} is down, so the order cannot be changed there")
    if (lost := lifecycle.lost_placement(order)) is not None:
        return Denial(Reason.NOT_PLACED, f"a part of the order was lost at {lost.venue}, so it can only be cancelled")
    return None


def _announce(state: State, order: Order, command: CancelOrder | ReplaceOrder, kind: ExecutionKind) -> None:
    if command.cl_ord_id not in order.names:
        state.name(order, command.cl_ord_id)
    report(state, order, kind, cl_ord_id=command.cl_ord_id, orig_cl_ord_id=command.orig_cl_ord_id)
    lifecycle.allow_cancels(state, order)
    lifecycle.advance(state, order)


def _refuse(state: State, command: CancelOrder | ReplaceOrder, order: Order | None, denial: Denial) -> None:
    names = command.cl_ord_id, command.orig_cl_ord_id
    reject_change(state, command.client, order, *names, denial, is_replace=isinstance(command, ReplaceOrder))


def _printable(terms: Terms) -> Terms:
    """Refused terms are stored and echoed too, so they must hold nothing that is not a number."""
    if all(amount is None or fits(amount) for amount in (terms.quantity, terms.price, terms.stop_price)):
        return terms
    return Terms(terms.side, terms.quantity if fits(terms.quantity) else ZERO, type=terms.type)


def _duplicate(cl_ord_id: str) -> Denial:
    return Denial(Reason.DUPLICATE, f"ClOrdID {cl_ord_id} has been used before")


def _unknown(cl_ord_id: str) -> Denial:
    return Denial(Reason.UNKNOWN_ORDER, f"no order has ClOrdID {cl_ord_id[: validation.MAX_ID_LENGTH]}")


def _unknown_symbol(symbol: str) -> Denial:
    return Denial(Reason.UNKNOWN_SYMBOL, f"symbol {symbol[:40]!r} is not a configured instrument")
