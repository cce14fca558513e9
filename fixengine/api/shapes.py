"""The core's records as the API's shapes, and what of them a trader may see."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from fixengine import schema
from fixengine.api.story import tell
from fixengine.core import events
from fixengine.core.amounts import EXACT
from fixengine.core.breaks import Break, BreakKind
from fixengine.core.changes import Position
from fixengine.core.commands import Scope
from fixengine.core.orders import Fill, FillKind, Order, Placement
from fixengine.core.rules import assets_of
from fixengine.core.times import to_datetime
from fixengine.schema import Amount

AN_OPERATOR = "an operator"  # to a trader, who is told no other client's name


def amount_or_none(value: Decimal | int | None) -> Amount | None:
    return None if value is None else Amount(value)


def _time_or_none(time: int | None) -> datetime | None:
    return None if time is None else to_datetime(time)


def _id_or_none(id_: int | None) -> str | None:
    return str(id_) if id_ else None


def _by_asset(fees: Mapping[str, Decimal] | None) -> dict[str, Amount]:
    return {asset: Amount(fee) for asset, fee in (fees or {}).items() if fee}


def order(record: Order, reason: str | None = None) -> schema.Order:
    terms = record.terms
    return schema.Order(
        order_id=str(record.id),
        client=record.client,
        cl_ord_id=record.cl_ord_id,
        instrument=record.instrument or record.symbol,
        side=terms.side,
        type=terms.type,
        quantity=Amount(terms.quantity),
        price=amount_or_none(terms.price),
        filled=Amount(record.filled),
        leaves=Amount(record.leaves),
        average_price=Amount(record.average_price),
        status=record.status,
        reason=reason,
        text=record.text,
        stop_price=amount_or_none(terms.stop_price),
        time_in_force=terms.time_in_force,
        expire_at=_time_or_none(terms.expire_at),
        venue=terms.venue,
        reduce_only=terms.reduce_only,
        keep_stop=terms.keep_stop,
        account=record.account,
        fees=Amount(record.fees),
        fees_estimated=any(fill.fee_estimated for fill in record.fills),
        created_at=to_datetime(record.created_at),
        updated_at=to_datetime(record.updated_at),
        cl_ord_ids=sorted(record.names, key=record.names.__getitem__),
        labels=record.labels or {},
        placements=[placement(each) for each in record.placements],
        post_only=terms.post_only,
        other_fees=_by_asset(record.other_fees),
    )


def placement(record: Placement) -> schema.Placement:
    return schema.Placement(
        placement_id=str(record.id),
        order_id=str(record.order_id),
        venue=record.venue,
        venue_order_id=record.venue_order_id,
        state=record.state,
        quantity=Amount(record.quantity),
        price=Amount(record.price),
        filled=Amount(record.filled),
        in_doubt=record.in_doubt,
        text=record.text,
        created_at=to_datetime(record.created_at),
    )


def fill(report: events.Execution, amended: Mapping[int, Fill]) -> schema.Fill:
    record = report.fill
    assert record is not None
    changes = [record.quantity, record.notional, record.fee]
    if record.kind is FillKind.BUST:
        changes = [change.copy_negate() for change in changes]
    elif record.amends is not None:
        old = amended[record.amends]
        changes = list(map(EXACT.subtract, changes, (old.quantity, old.notional, old.fee)))
    return schema.Fill(
        fill_id=str(record.id),
        at=to_datetime(record.at),
        kind=record.kind,
        client=report.client,
        order_id=str(report.order_id),
        cl_ord_id=report.cl_ord_id,
        instrument=report.instrument,
        side=report.terms.side,
        quantity=Amount(record.quantity),
        price=Amount(record.price),
        notional=Amount(record.notional),
        fee=Amount(record.fee),
        fee_asset=record.fee_asset or assets_of(report.instrument)[1],
        fee_estimated=record.fee_estimated,
        venue=report.venue or "",
        venue_fill_id=record.venue_fill_id,
        placement_id=str(record.placement_id),
        inferred=record.inferred,
        amends=_id_or_none(record.amends),
        quantity_change=Amount(changes[0]),
        notional_change=Amount(changes[1]),
        fee_change=Amount(changes[2]),
        labels=report.labels or {},
    )


def as_seen_by(trader: str | None, record: events.AnyEvent) -> events.AnyEvent | None:
    """The event as this trader may know it, if at all. With no trader, all of it."""
    if trader is None or isinstance(record, events.VenueChanged):
        return record
    if isinstance(record, events.Killed | events.Resumed):
        concerns_it = record.scope is not Scope.CLIENT or record.name == trader
        return replace(record, by=AN_OPERATOR, reason="") if concerns_it else None
    if record.client != trader:
        return None
    if isinstance(record, events.TakeDownBegun):
        return replace(record, by="")
    if isinstance(record, events.BreakRaised):
        return replace(record, text=_break_text_for_trader(record.kind, record.text))
    return replace(record, by=AN_OPERATOR, reason="") if isinstance(record, events.BreakResolved) else record


def _break_text_for_trader(kind: str, text: str) -> str:
    return "it could be any of several orders at the venue" if kind == BreakKind.AMBIGUOUS_MATCH else text


def event(record: events.AnyEvent, amended: Mapping[int, Fill]) -> schema.Event:
    tag = str(record.__struct_config__.tag)
    shape = schema.Event(str(record.id), to_datetime(record.at), tag, tell(record))
    shape.client, shape.order_id = record.client or None, _id_or_none(record.order_id)
    match record:
        case events.Execution():
            shape.type, shape.cl_ord_id, shape.status = record.kind.value, record.cl_ord_id, record.status
            shape.filled, shape.leaves = Amount(record.filled), Amount(record.leaves)
            shape.average_price, shape.reason, shape.venue = Amount(record.average_price), record.reason, record.venue
            shape.fill = None if record.fill is None else fill(record, amended)
        case events.CancelRejected():
            shape.cl_ord_id, shape.status, shape.reason = record.cl_ord_id, record.status, record.reason
        case events.Routed():
            shape.route = _route(record)
        case events.PlacementMoved() | events.CancelSent() | events.AmendSent() | events.VenueChanged():
            shape.venue = record.venue
    return shape


def _route(record: events.Routed) -> schema.Route:
    return schema.Route(
        record.method,
        [schema.Leg(str(leg.placement_id), leg.venue, Amount(leg.quantity), Amount(leg.price)) for leg in record.legs],
        [schema.QuoteSeen(q.venue, amount_or_none(q.bid), amount_or_none(q.ask), q.age_ms) for q in record.quotes],
        record.passed_over or {},
        amount_or_none(record.saved),
    )


def position(record: Position) -> schema.Position:
    traded = Amount(record.bought), Amount(record.sold), Amount(record.paid), Amount(record.received)
    fees = Amount(record.fees), _by_asset(record.other_fees)
    return schema.Position(record.client, record.instrument, Amount(record.net), *traded, *fees)


def break_(record: Break, *, for_trader: bool) -> schema.Break:
    """The evidence may quote anything on the shared venue account, and an operator may write anything."""
    is_resolved = record.resolved_at is not None
    return schema.Break(
        break_id=str(record.id),
        at=to_datetime(record.at),
        kind=record.kind.value,
        text=_break_text_for_trader(record.kind, record.text) if for_trader else record.text,
        venue=record.venue or None,
        client=record.client or None,
        order_id=_id_or_none(record.order_id),
        placement_id=_id_or_none(record.placement_id),
        resolved_at=_time_or_none(record.resolved_at),
        resolved_by=(AN_OPERATOR if for_trader else record.resolved_by) if is_resolved else None,
        resolution=record.resolution if is_resolved and not for_trader else None,
        evidence={} if for_trader else record.evidence,
    )
