"""The story. Each chapter says what happens as it happens, and checks it against the venues' own records."""

from collections.abc import Sequence
from decimal import Decimal
from importlib.metadata import entry_points

from fixengine.cli.demo.stage import Chapter, Stage
from fixengine.cli.failures import Failure
from fixengine.core.amounts import ZERO, plain
from fixengine.fix import tags
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields
from fixengine.schema import Status

ENTRY_POINT_GROUP = "fixengine.demo"

_ENGINE = "engine"
_STATUSES = {
    "0": Status.NEW,
    "1": Status.PARTIALLY_FILLED,
    "2": Status.FILLED,
    "4": Status.CANCELED,
    "6": Status.PENDING_CANCEL,
    "8": Status.REJECTED,
}
_UNDER_WAY = (Status.NEW, Status.PARTIALLY_FILLED, Status.PENDING_CANCEL)
_STATUS_REPORT, _EXCEEDS_LIMIT = "3", "3"  # in ExecTransType(20) and OrdRejReason(103)


def all_chapters() -> list[Chapter]:
    added = sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name)
    return [
        Chapter("The desk logs on", _logon),
        Chapter("An order fills in parts", _fill_in_parts),
        Chapter("An order rests, and is cancelled", _cancel),
        Chapter("A price off the tick is refused", _refusal),
        Chapter("So is an order over the desk's limit", _refusal_by_limit),
        Chapter("The desk asks about its first order", _status_query),
        Chapter("The same desk trades at Moonbase, which has no FIX", _other_venue),
        Chapter("An order is split for the best price", _split),
        Chapter("The desk, the store and the venues agree", _agreement),
        *(point.load() for point in added),
    ]


def _logon(stage: Stage) -> None:
    stage.say(stage.desk.comp_id, f"Logon to {stage.config.fix.listen} in FIX 4.2, with its secret")
    stage.desk.log_on(stage.config.clients["desk1"].secret.get_secret_value())
    stage.check("the MsgType of the answer", stage.desk.next()[tags.MSG_TYPE], MsgType.LOGON)
    up = [session.name for session in stage.api.sessions() if session.up and session.kind == "venue"]
    stage.check("the list of venues that are up", sorted(up), sorted(stage.venues))
    stage.say(_ENGINE, f"logged on, with {' and '.join(up)} up")


def _fill_in_parts(stage: Stage) -> None:
    _place(stage, "A1", "buy", "50", "ETH/USD", "3001")
    heard = _fills(_hear_until(stage, "A1", Status.FILLED))
    at_venue = stage.venues["tresso"].orders()[-1].fills
    stage.check("the number of parts", len(heard), 3)
    stage.check("the list of fills", heard, [("tresso", fill.quantity, fill.price) for fill in at_venue])


def _cancel(stage: Stage) -> None:
    _place(stage, "A2", "buy", "10", "ETH/USD", "2900")
    _hear_until(stage, "A2", Status.NEW)
    stage.check("the number of orders open at tresso", len(stage.venues["tresso"].open_orders()), 1)
    stage.say(stage.desk.comp_id, "A3: cancel A2")
    stage.desk.cancel("A3", "A2")
    _hear_until(stage, "A3", Status.CANCELED)
    stage.check("the number of orders open at tresso", len(stage.venues["tresso"].open_orders()), 0)


def _refusal(stage: Stage) -> None:
    report = _refused(stage, "A4", "1", "ETH/USD", "2999.995")
    stage.check("whether the refusal names the tick", "tick" in report[tags.TEXT], True)


def _refusal_by_limit(stage: Stage) -> None:
    report = _refused(stage, "A5", "30", "BTC/USD", "50000")
    stage.check("OrdRejReason(103)", report[tags.ORD_REJ_REASON], _EXCEEDS_LIMIT)


def _status_query(stage: Stage) -> None:
    stage.say(stage.desk.comp_id, "what is the status of A1?")
    stage.desk.ask_status("A1")
    [report] = _hear_until(stage, "A1", Status.FILLED)
    fills = stage.venues["tresso"].orders()[0].fills
    stage.check("ExecTransType(20)", report[tags.EXEC_TRANS_TYPE], _STATUS_REPORT)
    paid = Decimal(report[tags.CUM_QTY]) * Decimal(report[tags.AVG_PX])
    stage.check("what was paid", paid, sum(fill.quantity * fill.price for fill in fills))


def _other_venue(stage: Stage) -> None:
    _place(stage, "A6", "sell", "15", "ETH/USD", "2999", "moonbase")
    heard = _fills(_hear_until(stage, "A6", Status.FILLED))
    [order] = stage.venues["moonbase"].orders()
    stage.check("the list of fills", heard, [("moonbase", fill.quantity, fill.price) for fill in order.fills])


def _split(stage: Stage) -> None:
    quantity, listed = Decimal(4), stage.config.instruments["BTC/USD"].venues
    alone = {}
    for name, venue in stage.venues.items():
        asks = venue.book(listed[name].symbol)[1]
        stage.say(name, "offers " + ", ".join(f"{plain(size)} at {plain(price)}" for price, size in asks[:4]))
        alone[name] = _cost(asks, quantity) * (1 + stage.config.venues[name].fee_rate)
    _place(stage, "A7", "buy", plain(quantity), "BTC/USD", "50025")
    heard = _fills(_hear_until(stage, "A7", Status.FILLED))
    stage.check("the set of venues that filled it", {venue for venue, _, _ in heard}, set(stage.venues))

    [order] = stage.api.find("A7")
    [route] = [event.route for event in stage.api.timeline(order.order_id) if event.route]
    paid = sum((size * price * (1 + stage.config.venues[venue].fee_rate) for venue, size, price in heard), ZERO)
    best = min(alone, key=alone.__getitem__)
    stage.check("the saving on record", route.saved, alone[best] - paid)
    stage.say("saved", f"{route.saved} USD with fees: {plain(paid)}, against {plain(alone[best])} at {best} alone")


def _agreement(stage: Stage) -> None:
    heard = _fills(stage.desk.received)
    stored = [(fill.venue, fill.quantity, fill.price) for fill in stage.api.fills()]
    stage.check("the list of stored fills", stored, heard)
    for name, venue in stage.venues.items():
        traded = sum((fill.quantity * fill.price for order in venue.orders() for fill in order.fills), ZERO)
        stage.check(f"what was traded at {name}", sum(size * price for at, size, price in heard if at == name), traded)
    stage.check("the list of breaks", list(stage.api.breaks()), [])
    held = " and ".join(f"{row.position} {row.instrument}" for row in stage.api.positions("desk1"))
    stage.say(_ENGINE, f"{len(stored)} fills and no breaks; the desk is long {held}")


def _place(stage: Stage, cl_ord_id: str, side: str, quantity: str, symbol: str, price: str, venue: str = "") -> None:
    where = f", with ExDestination {venue}" if venue else ""
    stage.say(stage.desk.comp_id, f"{cl_ord_id}: {side} {quantity} {symbol} at {price}{where}")
    stage.desk.place(cl_ord_id, side, quantity, symbol, price, venue)


def _refused(stage: Stage, cl_ord_id: str, quantity: str, symbol: str, price: str) -> Fields:
    def placed() -> int:
        return sum(venue.request_count("place") for venue in stage.venues.values())

    before = placed()
    _place(stage, cl_ord_id, "buy", quantity, symbol, price)
    report = _hear_until(stage, cl_ord_id, Status.REJECTED)[-1]
    stage.check("the number of orders that reached a venue", placed() - before, 0)
    return report


def _hear_until(stage: Stage, cl_ord_id: str, wanted: Status) -> list[Fields]:
    """Tell each report, until the order has this status."""
    reports: list[Fields] = []
    while True:
        reports.append(report := stage.desk.next())
        if report[tags.MSG_TYPE] != MsgType.EXECUTION_REPORT:
            raise Failure(f"the demo went wrong: the engine sent {report[tags.MSG_TYPE]}: {report.get(tags.TEXT)}")
        status = _STATUSES.get(report[tags.ORD_STATUS])
        stage.say(_ENGINE, f"{report.get(tags.ORIG_CL_ORD_ID, report[tags.CL_ORD_ID])}: {_words(report, status)}")
        stage.check("the ClOrdID of the report", report[tags.CL_ORD_ID], cl_ord_id)
        if status is wanted or status not in _UNDER_WAY:
            stage.check(f"the status of {cl_ord_id}", status, wanted)
            return reports


def _words(report: Fields, status: Status | None) -> str:
    done = f"{report[tags.CUM_QTY]} of {report[tags.ORDER_QTY]}"
    if tags.LAST_QTY in report:
        return f"{report[tags.LAST_QTY]} filled at {report[tags.LAST_PX]} on {report[tags.LAST_MKT]} ({done})"
    if status is Status.FILLED:
        return f"filled, {done}, at an average of {report[tags.AVG_PX]}"
    if status is Status.REJECTED:
        return f"refused: {report[tags.TEXT]}"
    names = {Status.NEW: "accepted", Status.PENDING_CANCEL: "cancel pending", Status.CANCELED: "cancelled"}
    return names.get(status, status) if status else f"OrdStatus {report[tags.ORD_STATUS]}"


def _fills(reports: Sequence[Fields]) -> list[tuple[str, Decimal, Decimal]]:
    """Venue, quantity and price."""
    return [
        (report[tags.LAST_MKT], Decimal(report[tags.LAST_QTY]), Decimal(report[tags.LAST_PX]))
        for report in reports
        if tags.LAST_QTY in report
    ]


def _cost(asks: Sequence[tuple[Decimal, Decimal]], quantity: Decimal) -> Decimal:
    cost = ZERO
    for price, size in asks:
        taken = min(size, quantity)
        cost, quantity = cost + taken * price, quantity - taken
    return cost
