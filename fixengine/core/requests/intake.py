"""A client's requests: place, cancel, replace and status, for one order or for all."""

from msgspec.structs import replace

from fixengine.core.accounting.replies import reject_change, report, report_no_order
from fixengine.core.amounts import ZERO, fits
from fixengine.core.at_venue import amending, cancelling
from fixengine.core.commands import CancelAll, CancelOrder, PlaceOrder, ReplaceOrder, RequestAllStatus, RequestStatus
from fixengine.core.denials import Denial, Reason
from fixengine.core.events import CancelAllAnswered, ExecutionKind
from fixengine.core.memory.state import State
from fixengine.core.orders import Order, OrderType, Replacement, Request, Side, Status, StopState, Terms
from fixengine.core.requests import validation
from fixengine.core.rules import symbol_key
from fixengine.core.states import WORKING
from fixengine.core.times import SECOND
from fixengine.core.working import endings, gate, lifecycle, limits, plans, replace_plan
from fixengine.core.working.gate import Go, Never, Release, Verdict

_HELD_TYPES = (OrderType.STOP, OrderType.STOP_LIMIT)


def place_order(state: State, command: PlaceOrder) -> None:
    client, name, terms = (
        command.client,
        command.cl_ord_id,
        validation.with_expiry(validation.with_venue(command.terms, state.rules), state.rules, state.now),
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
    order.account, order.labels, order.notes = command.account, command.labels, command.notes
    state.orders[order.id] = order
    state.name(order, name)
    release = Release(terms, terms.quantity, terms.price, plans.is_immediate(terms))
    denial = _malformed(state, order, command, terms)
    verdict = Never(denial) if denial else _admit(state, order, release, held=terms.type in _HELD_TYPES)
    if verdict.route is not None:
        lifecycle.place(state, order, verdict.route, immediate=release.immediate)
    if not isinstance(verdict, Go):  # a new order never waits
        denial = verdict.denial
        order.end, order.text, order.terms = Status.REJECTED, denial.text, _printable(terms)
        report(state, order, ExecutionKind.REJECTED, reason=denial.reason, text=denial.text)
    else:
        order.risk_price, order.stop = verdict.risk_price, None if terms.stop_price is None else StopState.ARMED
        if verdict.route is None:
            order.accepted = True
            report(state, order, ExecutionKind.NEW)
        else:
            plans.begin(state, order)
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
    terms = validation.with_expiry(validation.with_venue(command.terms, state.rules), state.rules, state.now)
    terms = replace(terms, venue=terms.venue or order.terms.venue)
    if denial := command.denial or _replaceable(state, order, command) or _malformed(state, order, command, terms):
        _refuse(state, command, order, denial)
        return
    quantity, lowers_risk = max(terms.quantity - order.filled, ZERO), gate.lowers_risk(order.terms, terms)
    release = Release(terms, quantity, terms.price, plans.is_immediate(terms), lowers_risk=lowers_risk)
    placement = replace_plan.amendable(state, order, terms)
    if placement is not None:
        there = replace(release, amends_at=placement.venue)
        if isinstance(gate.admit(state, order, there, held=False), Go):
            release = there
    verdict = _admit(state, order, release, held=order.is_held)
    if not isinstance(verdict, Go):  # the old order is left as it is
        _refuse(state, command, order, verdict.denial)
        return
    names = command.cl_ord_id, command.orig_cl_ord_id
    order.replace = Replacement(*names, terms, verdict.risk_price, lowers_risk=lowers_risk)
    plans.begin(state, order)
    _announce(state, order, command, ExecutionKind.PENDING_REPLACE)
    if placement is not None and release.amends_at and terms.price is not None:
        amending.send(state, order, placement, placement.filled + quantity, terms.price)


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
            command.notes,
        )
    )
    for order in orders:
        endings.take_down(state, order, Status.CANCELED, f"cancelled by mass cancel {command.request_id[:128]}")


def request_all_status(state: State, command: RequestAllStatus) -> None:
    client, kind = command.client, ExecutionKind.STATUS
    if state.steady - state.listed_at.get(client, 0) < SECOND and len(open_orders_of(state, client)) > 100:
        found: list[Order] | Denial = Denial(Reason.LIMIT, "with over 100 open orders, ask at most once a second")
    else:
        state.listed_at[client] = state.steady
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
    """An instrument that is no longer configured can still be named, while it has open orders."""
    orders = open_orders_of(state, client)
    if symbol is not None:
        key = symbol_key(symbol)
        orders = [order for order in orders if symbol_key(order.instrument) == key]
        if not orders and state.instrument(symbol) is None:
            return _unknown_symbol(symbol)
    return [order for order in orders if side in (None, order.terms.side)]


def _holder_of(state: State, client: str, cl_ord_id: str) -> Order | None:
    """The order that keeps this ClOrdID from being used again."""
    order = state.names.get((client, cl_ord_id))
    # By whichever clock is behind, so that a step of the wall clock frees no ClOrdID early.
    now = min(state.now, state.steady)
    if order is not None and (order.is_open or now - order.names[cl_ord_id] < state.rules.duplicate_window):
        return order
    return None


def _malformed(state: State, order: Order, command: PlaceOrder | ReplaceOrder, terms: Terms) -> Denial | None:
    """What is wrong with the request itself, before the gate weighs it."""
    too_old = validation.check_age(command.sent_at, state.rules, state.now)
    if denial := gate.permission(state, order) or command.denial or too_old:
        return denial
    instrument = state.rules.instruments.get(order.instrument)
    return _unknown_symbol(command.symbol) if instrument is None else validation.check_terms(terms, instrument, state)


def _admit(state: State, order: Order, release: Release, *, held: bool) -> Verdict:
    """Only a request that passes the gate counts against the client's rate."""
    verdict = gate.admit(state, order, release, held=held)
    if not isinstance(verdict, Go):
        return verdict
    bounds = state.rules.clients[order.client].limits
    denial = limits.spend_rate(state.ledger.accounts[order.client], bounds, state.steady)
    return verdict if denial is None else Never(denial)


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
    if order.is_stopping or order.replace:
        return Denial(Reason.ALREADY_PENDING, "the order is already being cancelled or replaced")
    if order.stop is StopState.FIRED:
        return Denial(Reason.TOO_LATE, "too late: the stop has fired, so it can only be cancelled")
    if command.orig_cl_ord_id != order.cl_ord_id:
        return Denial(Reason.INVALID, f"the order's current ClOrdID is {order.cl_ord_id}, not {command.orig_cl_ord_id}")
    instrument = state.instrument(command.symbol)
    if instrument is None or (instrument.name, new.side, new.type) != (order.instrument, old.side, old.type):
        return Denial(Reason.INVALID, "a replace cannot change the symbol, the side or the order type")
    if old.type is OrderType.STOP_LIMIT and order.stop is None and _is_further_off(new, old):
        return Denial(Reason.TOO_LATE, "too late: the stop has fired, so only its limit and quantity can be changed")
    working = [placement for placement in order.current if placement.state in WORKING]
    if any(placement.immediate for placement in working):
        return Denial(Reason.TOO_LATE, "too late: the order trades at once or is cancelled")
    if down := [placement.venue for placement in working if not state.venues[placement.venue].up]:
        return Denial(Reason.NO_VENUE, f"{down[0]} is down, so the order cannot be changed there")
    if (lost := order.lost) is not None:
        return Denial(Reason.NOT_PLACED, f"a part of the order was lost at {lost.venue}, so it can only be cancelled")
    return None


def _is_further_off(new: Terms, old: Terms) -> bool:
    """Whether a price that reached the old stop need not have reached the new."""
    return bool(new.stop_price and old.stop_price and old.side.is_worse(new.stop_price, old.stop_price))


def _announce(state: State, order: Order, command: CancelOrder | ReplaceOrder, kind: ExecutionKind) -> None:
    if command.cl_ord_id not in order.names:
        state.name(order, command.cl_ord_id)
    report(state, order, kind, cl_ord_id=command.cl_ord_id, orig_cl_ord_id=command.orig_cl_ord_id)
    cancelling.renew(state, order)
    state.stir(order)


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
