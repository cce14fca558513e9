"""The frames that we send, and the fields of the private events."""

from collections.abc import Sequence
from decimal import Decimal

from bridges.ofp.names import market_id, order_uuid
from bridges.websocket import encode
from fixengine.core.amounts import EXACT, ZERO, plain
from fixengine.core.events import Execution
from fixengine.core.orders import Fill, Side, Status, Terms, TimeInForce
from fixengine.core.times import SECOND

_RESPONSE, _PUBLIC, _PRIVATE = 2, 3, 4
_STATES = {
    Status.PENDING_NEW: "pending",
    Status.FILLED: "done",
    Status.CANCELED: "cancel",
    Status.EXPIRED: "cancel",
    Status.REJECTED: "reject",
}


def response(request_id: int, method: str, arguments: Sequence[object]) -> str:
    return encode([_RESPONSE, request_id, method, arguments])


def error(request_id: int, *texts: str) -> str:
    return response(request_id, "error", texts)


def public(name: str, payload: Sequence[object]) -> str:
    return encode([_PUBLIC, name, payload])


def status_of(report: Execution) -> Status:
    """A fill that beats a cancel or a replace is reported as pending that, though no report will follow it."""
    return Status.FILLED if report.filled and report.filled >= report.terms.quantity else report.status


def order_event(report: Execution, trades_count: int) -> str:
    terms = report.terms
    return _private(
        "order",
        market_id(report.instrument or report.symbol),
        report.order_id,
        order_uuid(report.order_id),
        terms.side,
        "bid" if terms.side is Side.BUY else "ask",
        _STATES.get(status_of(report), "wait"),
        terms.type,
        plain(terms.price or terms.stop_price or ZERO),
        plain(report.average_price),
        plain(_unfilled(report)),
        plain(terms.quantity),
        plain(report.filled),
        trades_count,
        report.order_id // SECOND,  # an id is the time at which it was minted
    )


def trade_event(report: Execution, fill: Fill) -> str:
    return _trade(report, fill, fill.id, fill.quantity, fill.notional)


def reversal_event(report: Execution, undone: Fill) -> str:
    """The protocol cannot take a trade back, so it is sent again with its id, amount and funds negated."""
    return _trade(report, undone, -undone.id, undone.quantity.copy_negate(), undone.notional.copy_negate())


def balance_event(balances: dict[str, tuple[Decimal, Decimal]]) -> str:
    rows = [(asset.lower(), plain(available), plain(locked)) for asset, (available, locked) in sorted(balances.items())]
    return _private("balanceUpdate", *rows)


def _private(name: str, *payload: object) -> str:
    return encode([_PRIVATE, name, payload])


def _unfilled(report: Execution) -> Decimal:
    """Unlike `leaves`, it does not fall to zero with a cancel."""
    return max(EXACT.subtract(report.terms.quantity, report.filled), ZERO)


def _trade(report: Execution, fill: Fill, trade_id: int, amount: Decimal, funds: Decimal) -> str:
    side = report.terms.side
    return _private(
        "trade",
        market_id(report.instrument),
        trade_id,
        plain(fill.price),
        plain(amount),
        plain(funds),
        report.order_id,
        order_uuid(report.order_id),
        side,
        side if _seems_taker(report.terms, fill) else side.opposite,
        fill.at // SECOND,
    )


def _seems_taker(terms: Terms, fill: Fill) -> bool:
    """No venue says. A resting order trades at its own price, and seldom in its first second."""
    at_once = terms.time_in_force is TimeInForce.IOC
    return at_once or fill.price != terms.price or fill.at - fill.placement_id < SECOND
