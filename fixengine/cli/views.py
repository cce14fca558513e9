"""How orders, fills, ledgers, sessions, breaks and kills are laid out for a person."""

from collections.abc import Sequence

from fixengine.cli.terminal import (
    Column,
    coloured,
    counted,
    print_fields,
    print_heading,
    print_labelled,
    print_line,
    print_table,
    styled,
    text_of,
)
from fixengine.core.rules import assets_of
from fixengine.schema import (
    Balance,
    Break,
    Event,
    Fill,
    FillKind,
    Kill,
    LimitUse,
    Order,
    OrderType,
    Placement,
    Position,
    Route,
    Scope,
    Session,
    TimeInForce,
)

_INDENT = "  "

ORDERS: Sequence[Column[Order]] = (
    Column("Date", lambda order: order.created_at.date(), spare=3),
    Column("UTC", lambda order: f"{order.created_at:%H:%M:%S}", spare=2),
    Column("Client", lambda order: order.client),
    Column("ClOrdID", lambda order: order.cl_ord_id),
    Column("Side", lambda order: coloured(order.side)),
    Column("Quantity", lambda order: order.quantity, amount=True),
    Column("Instrument", lambda order: order.instrument),
    Column("Price", lambda order: _price(order), amount=True),
    Column("Filled", lambda order: order.filled, amount=True, spare=1),
    Column("Average", lambda order: order.average_price if order.filled else None, amount=True, spare=4),
    Column("Status", lambda order: coloured(order.status)),
    Column("Order", lambda order: order.order_id, spare=5),
)
FILLS: Sequence[Column[Fill]] = (
    Column("Date", lambda fill: fill.at.date(), spare=4),
    Column("UTC", lambda fill: f"{fill.at:%H:%M:%S}", spare=2),
    Column("Client", lambda fill: fill.client),
    Column("ClOrdID", lambda fill: fill.cl_ord_id),
    Column("Side", lambda fill: coloured(fill.side)),
    Column("Quantity", lambda fill: fill.quantity, amount=True),
    Column("Instrument", lambda fill: fill.instrument),
    Column("Price", lambda fill: fill.price, amount=True),
    Column("Fee", lambda fill: _fee(fill), amount=True, spare=3),
    Column("Venue", lambda fill: fill.venue, spare=1),
    Column("ExecID", lambda fill: fill.fill_id, spare=5),
    Column("Note", lambda fill: _fill_note(fill), prose=True),
)
POSITIONS: Sequence[Column[Position]] = (
    Column("Client", lambda row: row.client),
    Column("Instrument", lambda row: row.instrument),
    Column("Position", lambda row: row.position, amount=True),
    Column("Bought", lambda row: row.bought, amount=True, spare=1),
    Column("Sold", lambda row: row.sold, amount=True, spare=1),
    Column("Paid", lambda row: row.paid, amount=True, spare=2),
    Column("Received", lambda row: row.received, amount=True, spare=2),
    Column("Fees", lambda row: _fees(row), amount=True),
)
BALANCES: Sequence[Column[Balance]] = (
    Column("Holder", lambda row: row.client or f"{row.venue} (venue)"),
    Column("Asset", lambda row: row.asset),
    Column("Allotment", lambda row: row.allotment, amount=True, spare=1),
    Column("Total", lambda row: row.total, amount=True),
    Column("Reserved", lambda row: row.reserved, amount=True),
    Column("Available", lambda row: row.available, amount=True),
)
LIMITS: Sequence[Column[LimitUse]] = (
    Column("Client", lambda row: row.client),
    Column("Limit", lambda row: row.limit),
    Column("Instrument", lambda row: row.instrument or ""),
    Column("Used", lambda row: row.used, amount=True),
    Column("Maximum", lambda row: row.maximum, amount=True),
)
SESSIONS: Sequence[Column[Session]] = (
    Column("Kind", lambda session: session.kind),
    Column("Name", lambda session: session.name),
    Column("State", lambda session: coloured("up" if session.up else "down")),
    Column("Detail", lambda session: _session_detail(session), prose=True),
)
PLACEMENTS: Sequence[Column[Placement]] = (
    Column("Venue", lambda row: row.venue),
    Column("Our id", lambda row: row.placement_id, spare=1),
    Column("Venue's id", lambda row: row.venue_order_id),
    Column("Quantity", lambda row: row.quantity, amount=True),
    Column("Price", lambda row: row.price, amount=True, spare=2),
    Column("Filled", lambda row: row.filled, amount=True),
    Column("State", lambda row: coloured(row.state) + (", in doubt" if row.in_doubt else "")),
)
UNCONFIRMED: Sequence[Column[Placement]] = (
    Column("Order", lambda row: row.order_id),
    *(column for column in PLACEMENTS if column.title not in ("Our id", "Filled")),
)
_FILLS_OF_ONE_ORDER = [c for c in FILLS if c.title not in ("Client", "ClOrdID", "Side", "Instrument")]


def print_order(order: Order) -> None:
    print_line(styled(order.cl_ord_id, "bold"), " of ", order.client, ": ", coloured(order.status))
    filled = f"{order.filled} at an average of {order.average_price}" if order.filled else "nothing"
    print_fields(
        [
            ("Order", _terms(order)),
            ("Filled", filled + (f", with {order.leaves} still open" if order.leaves else "")),
            ("Fees", _fees(order) + ", estimated" * order.fees_estimated if order.fees or order.other_fees else None),
            ("Because", order.text),
            ("Account", order.account),
            ("ClOrdIDs", ", ".join(order.cl_ord_ids) if len(order.cl_ord_ids) > 1 else None),
            ("Order id", order.order_id),
        ],
        _INDENT,
    )


def print_story(order: Order, timeline: Sequence[Event]) -> None:
    print_order(order)
    for route in (event.route for event in timeline if event.route):
        _print_route(route)
    if order.placements:
        print_heading("At the venues")
        print_table(PLACEMENTS, order.placements, _INDENT)
    if fills := [event.fill for event in timeline if event.fill]:
        print_heading("Fills")
        print_table(_FILLS_OF_ONE_ORDER, fills, _INDENT)
    day, is_immediate = None, order.type in (OrderType.MARKET, OrderType.STOP) or order.time_in_force is TimeInForce.IOC
    for event in timeline:
        if day != (day := event.at.date()):
            print_heading(f"Timeline, {day} (UTC)")
        text = "Routed, as told above" if event.route else event.text
        if is_immediate and event.type == "cancel_sent":
            text += ", so that what does not fill at once does not rest"
        print_labelled(styled(f"{_INDENT}{event.at.time().isoformat('milliseconds')}  ", "dim"), text)


def print_break(known: Break) -> None:
    state = styled("open", "bold red") if known.resolved_at is None else styled("resolved", "green")
    print_line(styled(f"Break {known.break_id}", "bold"), f" ({known.kind}): ", state)
    resolved = known.resolved_at and f"{text_of(known.resolved_at)} UTC by {known.resolved_by}: {known.resolution}"
    print_fields(
        [
            ("What", known.text),
            ("Raised", f"{text_of(known.at)} UTC"),
            ("Venue", known.venue),
            ("Order", known.order_id and f"{known.order_id} of {known.client}"),
            ("Resolved", resolved),
        ],
        _INDENT,
    )
    if known.evidence:
        print_line(_INDENT, styled("Evidence", "dim"))
        print_fields(list(known.evidence.items()), _INDENT * 2)


def scope_words(scope: Scope, name: str) -> str:
    return "all trading" if scope is Scope.ALL else f"trading for the {scope} {name}"


def kill_progress(kill: Kill) -> str:
    return f"{counted(kill.open_orders, 'order')} open, {counted(kill.unconfirmed_placements, 'placement')} unconfirmed"


def kill_summary(kill: Kill) -> str:
    reason = f" ({kill.reason})" if kill.reason else ""
    return f"{kill.by} killed {scope_words(kill.scope, kill.name)} at {text_of(kill.at)} UTC{reason}"


def _print_route(route: Route) -> None:
    print_heading(f"Route: {route.method}")
    print_fields(
        [
            *(("Sent", f"{leg.quantity} at {leg.price} to {leg.venue}") for leg in route.legs),
            ("Saved", route.saved and f"{route.saved} against the best single venue, net of fees"),
            *(("Passed over", f"{venue}: {why}") for venue, why in route.passed_over.items()),
            *(
                ("Saw", f"{seen.venue} at {text_of(seen.bid)} bid, {text_of(seen.ask)} offered, {seen.age_ms} ms old")
                for seen in route.quotes
            ),
        ],
        _INDENT,
    )


def _terms(order: Order) -> str:
    words = [f"{order.side} {order.quantity} {order.instrument} at {'market' if order.price is None else order.price}"]
    if order.stop_price is not None:
        words.append(f"{'or a stop' if order.type is OrderType.OCO else 'stop'} at {order.stop_price}")
    words.append(order.time_in_force + (f" until {text_of(order.expire_at)} UTC" if order.expire_at else ""))
    words += [f"only at {order.venue}"] if order.venue else []
    words += ["reduce only"] if order.reduce_only else []
    words += ["post-only"] if order.post_only else []
    return ", ".join(words)


def _price(order: Order) -> str:
    price = "market" if order.price is None else str(order.price)
    if order.stop_price is None:
        return price
    return f"stop {order.stop_price}" if order.price is None else f"{price}, stop {order.stop_price}"


def _fee(fill: Fill) -> str:
    asset = "" if fill.fee_asset == assets_of(fill.instrument)[1] else f" {fill.fee_asset}"
    return f"{'~' if fill.fee_estimated and fill.fee else ''}{text_of(fill.fee)}{asset}"


def _fees(totals: Order | Position) -> str:
    others = [f"{fee} {asset}" for asset, fee in totals.other_fees.items()]
    return " + ".join([text_of(totals.fees), *others] if totals.fees or not others else others)


def _fill_note(fill: Fill) -> str:
    return "" if fill.kind is FillKind.TRADE else f"{fill.kind} of {fill.amends}"


def _session_detail(session: Session) -> str:
    parts = [f"{session.comp_id}, {session.version}"] if session.comp_id else []
    parts += [f"expects MsgSeqNum {session.next_in}"] if session.next_in else []
    parts += [] if session.open_placements is None else [counted(session.open_placements, "open placement")]
    parts += [f"{session.unknown_placements} of unknown outcome"] if session.unknown_placements else []
    return "; ".join([session.text, *parts] if session.text else parts)
