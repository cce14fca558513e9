"""Each event as one line of plain English."""

from fixengine.core import events
from fixengine.core.amounts import plain
from fixengine.core.commands import Scope
from fixengine.core.events import ExecutionKind
from fixengine.core.orders import Fill, OrderType, Terms, TimeInForce
from fixengine.core.states import PlacementState
from fixengine.core.times import to_datetime

_PLACEMENT_NEWS = {
    PlacementState.QUEUED: "Placement {id} waits for its turn at {venue}",
    PlacementState.SENT: "Placement {id} was sent to {venue}",
    PlacementState.PENDING: "{venue} has placement {id}, and has not yet accepted it",
    PlacementState.OPEN: "{venue} accepted placement {id}",
    PlacementState.STRAY: "{venue} has placement {id} open, after it had been given up",
    PlacementState.FILLED: "{venue} has filled all of placement {id}",
    PlacementState.CANCELED: "{venue} confirmed that placement {id} is cancelled",
    PlacementState.REJECTED: "{venue} refused placement {id}",
    PlacementState.UNSENT: "Placement {id} was never sent to {venue}",
    PlacementState.ABSENT: "Placement {id} is not at {venue}, and is given up",
}
_METHODS = {"priority": "by priority", "best_price": "by best price", "directed": "as the client directed"}


def tell(event: events.AnyEvent) -> str:
    match event:
        case events.Execution():
            return _because(_execution(event), event.text)
        case events.CancelRejected():
            request = "replace" if event.is_replace else "cancel"
            return _because(f"The {request} {event.cl_ord_id} was refused", event.text)
        case events.CancelAllAnswered():
            outcome = "was refused" if event.reason else f"covers {event.count} open orders"
            return _because(f"The mass cancel {event.request_id} {outcome}", event.text)
        case events.Routed():
            return _route(event)
        case events.PlacementMoved():
            line = _PLACEMENT_NEWS[event.state].format(id=event.placement_id, venue=event.venue)
            named = event.venue_order_id and event.state is PlacementState.OPEN
            return _because(f"{line} as {event.venue_order_id}" if named else line, event.text)
        case events.CancelSent():
            return f"Asked {event.venue} to cancel placement {event.placement_id}"
        case events.AmendSent():
            terms = f"{plain(event.quantity)} at {plain(event.price)}"
            return f"Asked {event.venue} to amend placement {event.placement_id} to {terms}"
        case events.StopFired():
            return f"The stop fired: the market reached {plain(event.touch)}"
        case events.TakeDownBegun():
            return _because("Taking the order down", f"cancelled by {event.by}" if event.by else event.text)
        case events.BreakRaised():
            return _because(f"Break {event.id} ({event.kind}) was raised", event.text)
        case events.BreakResolved():
            closed = " and closed its placement" if event.closed_placement else ""
            return _because(f"{event.by} resolved break {event.break_id}{closed}", event.reason)
        case events.Killed() | events.Resumed():
            action = "killed" if isinstance(event, events.Killed) else "resumed"
            what = "all trading" if event.scope is Scope.ALL else f"trading for {event.scope} {event.name}"
            return _because(f"{event.by} {action} {what}", event.reason)
        case events.VenueChanged():
            return _because(f"{event.venue} is {'up' if event.up else 'down'}", event.text)
        case events.CommandRefused():
            return _because("A command was refused", event.text)


def _because(line: str, reason: str) -> str:
    return f"{line}: {reason}" if reason else line


def _execution(event: events.Execution) -> str:
    so_far = f"{plain(event.filled)} of {plain(event.terms.quantity)} filled"
    if event.fill is not None:
        return f"{_fill(event.kind, event.fill, event.venue)}; {so_far}"
    terms = _terms(event.terms, event.instrument or event.symbol)
    match event.kind:
        case ExecutionKind.NEW:
            return f"Accepted: {terms}"
        case ExecutionKind.PENDING_CANCEL:
            return f"A cancel was asked for, as {event.cl_ord_id}"
        case ExecutionKind.PENDING_REPLACE:
            return f"A replace was asked for, as {event.cl_ord_id}"
        case ExecutionKind.REPLACED:
            return f"Replaced {event.orig_cl_ord_id} with {event.cl_ord_id}: {terms}"
        case ExecutionKind.RESTATED:
            return f"Restated, with {so_far}"
        case ExecutionKind.CANCELED:
            return f"Cancelled, with {so_far}"
        case ExecutionKind.EXPIRED:
            return f"Expired, with {so_far}"
        case ExecutionKind.REJECTED if event.order_id and event.reason == "duplicate":
            return "Another order under this ClOrdID was refused"
        case ExecutionKind.REJECTED:
            return f"Rejected ({event.reason})"
        case _:
            return f"The client was told the status: {event.status}, with {so_far}"


def _fill(kind: ExecutionKind, fill: Fill, venue: str | None) -> str:
    trade = f"{plain(fill.quantity)} at {plain(fill.price)}"
    if kind is ExecutionKind.BUST:
        return f"{venue} busted fill {fill.amends} of {trade}"
    if kind is ExecutionKind.CORRECTION:
        return f"{venue} corrected fill {fill.amends} to {trade}"
    name = "estimated fee" if fill.fee_estimated else "rebate" if fill.fee < 0 else "fee"
    fee = f", {name} {plain(fill.fee.copy_abs())} {fill.fee_asset or ''}".rstrip() if fill.fee else ""
    return f"Filled {trade} on {venue}{fee}{', inferred from its totals' if fill.inferred else ''}"


def _terms(terms: Terms, instrument: str) -> str:
    words = [f"{terms.side} {plain(terms.quantity)} {instrument}"]
    words.append("at market" if terms.price is None else f"at {plain(terms.price)}")
    if terms.stop_price is not None:
        joint = "or at market" if terms.type is OrderType.OCO else ""
        words.append(f"{joint} once the price reaches {plain(terms.stop_price)}".strip())
    if terms.expire_at is not None:
        words.append(f"until {to_datetime(terms.expire_at):%Y-%m-%d %H:%M:%S} UTC")
    elif terms.time_in_force is not TimeInForce.GTC:
        words.append(f"({terms.time_in_force.upper()})")
    return " ".join([*words, "post-only"] if terms.post_only else words)


def _route(event: events.Routed) -> str:
    legs = " and ".join(f"{plain(leg.quantity)} at {plain(leg.price)} to {leg.venue}" for leg in event.legs)
    sentences = [f"Routed {_METHODS.get(event.method, event.method)}: {legs}" if legs else "No venue could take it"]
    if event.saved:
        sentences.append(f"The split saved {plain(event.saved)} against the best single venue")
    sentences += [f"Passed over {venue}: {why}" for venue, why in (event.passed_over or {}).items()]
    if event.quotes:
        sentences.append("Quotes seen: " + ", ".join(_quote(quote) for quote in event.quotes))
    return ". ".join(sentences)


def _quote(quote: events.Quote) -> str:
    bid, ask = ("none" if price is None else plain(price) for price in (quote.bid, quote.ask))
    return f"{quote.venue} {bid} / {ask} ({quote.age_ms} ms old)"
