"""Gathers the answers to an OrderMassStatusRequest into a snapshot."""

from dataclasses import dataclass, field

from fixengine.core.reports import OrderReport, Report, Snapshot
from fixengine.core.states import Word
from fixengine.fix import tags
from fixengine.fix.values import Fields, whole_number

MAX_ORDERS = 1_000_000  # in one list


@dataclass
class _List:
    request_id: str
    asked_at: int
    count: int = 0
    orders: list[OrderReport] = field(default_factory=list)


class MassStatus:
    def __init__(self, venue: str) -> None:
        self._venue = venue
        self._lists: dict[str, _List] = {}  # the latest of each symbol
        self._symbols: dict[str, str] = {}  # by the id of those

    def begin(self, symbol: str, now: int) -> str:
        """Returns the MassStatusReqID(584)."""
        if (older := self._lists.get(symbol)) is not None:
            del self._symbols[older.request_id]
        request_id = f"{now}-{len(self._symbols)}"
        self._lists[symbol], self._symbols[request_id] = _List(request_id, now), symbol
        return request_id

    def take(self, fields: Fields, report: Report | None) -> list[Report]:
        """What there is to tell the core, now that this answer has come."""
        # A list of nothing is one report that says "rejected".
        is_order = isinstance(report, OrderReport) and (report.word is not Word.REJECTED or report.placement_id)
        order = report if isinstance(report, OrderReport) and is_order else None
        symbol, total = self._symbols.get(fields[tags.MASS_STATUS_REQ_ID]), fields.get(tags.TOT_NUM_REPORTS)
        # Its end may never be seen, so one of ours does not wait for that.
        at_once: list[Report] = [order] if order and order.placement_id and (symbol is None or total is None) else []
        if symbol is None:
            return at_once
        gathered = self._lists[symbol]
        gathered.count += 1
        if order is not None and len(gathered.orders) < MAX_ORDERS:
            gathered.orders.append(order)
        expected = whole_number(total)
        if fields.get(tags.LAST_RPT_REQUESTED) != "Y" and (expected is None or gathered.count < expected):
            return at_once
        del self._lists[symbol], self._symbols[gathered.request_id]
        return [Snapshot(self._venue, symbol, tuple(gathered.orders), gathered.asked_at, complete_since=None)]
