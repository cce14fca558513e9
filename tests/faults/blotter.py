"""A desk's own record, kept from its reports alone. It checks that each report follows from those before it."""

from dataclasses import dataclass, field
from decimal import Decimal

from fixengine.core.commands import CancelAll, CancelOrder
from fixengine.core.denials import Reason
from fixengine.core.events import CancelAllAnswered, CancelRejected, Execution
from fixengine.core.events import ExecutionKind as Kind
from fixengine.core.orders import Side, Status
from tests.faults.scenario import DROP_COPY
from tests.faults.timeline import require

ZERO = Decimal(0)
_ENDS = {Kind.CANCELED: Status.CANCELED, Kind.EXPIRED: Status.EXPIRED, Kind.REJECTED: Status.REJECTED}
_FINAL_ANSWERS = (Kind.NEW, Kind.REPLACED, Kind.CANCELED, Kind.REJECTED)
_WHY_NOT_CANCEL = (Reason.TOO_LATE, Reason.UNKNOWN_ORDER, Reason.ALREADY_PENDING, Reason.VENUE_REFUSED)


@dataclass
class Line:
    """One order."""

    last: Execution
    name: str
    quantity: Decimal
    fills: dict = field(default_factory=dict)  # those that stand, by ExecID
    accepted: bool = False
    cancel: str | None = None  # the ClOrdID of the one that is pending
    replace: str | None = None
    end: Status | None = None

    @property
    def filled(self):
        return sum((fill.quantity for fill in self.fills.values()), ZERO)

    @property
    def is_open(self):
        return self.end is None and self.filled < self.quantity

    @property
    def status(self):
        if self.cancel or self.replace:
            return Status.PENDING_CANCEL if self.cancel else Status.PENDING_REPLACE
        if self.fills and self.filled >= self.quantity:
            return Status.FILLED
        if self.end is not None:
            return self.end
        return Status.PARTIALLY_FILLED if self.fills else Status.NEW if self.accepted else Status.PENDING_NEW


class Blotter:
    def __init__(self, world, name):
        self.lines = {}  # by order id
        self.seen = {}  # every report, by its id
        self.asked = {}  # every request, by its ClOrdID
        self.unanswered = {}
        self._world, self._name = world, name
        self._last_id = 0
        self._order_ids = {}  # by client and first ClOrdID

    def expect(self, command):
        name = command.request_id if isinstance(command, CancelAll) else command.cl_ord_id
        self.asked[name] = self.unanswered[name] = command

    def position(self, symbol):
        lines = [line for line in self.lines.values() if line.last.symbol == symbol]
        traded = sum((line.filled if line.last.terms.side is Side.BUY else -line.filled for line in lines), ZERO)
        fees = sum(fill.fee for line in lines for fill in line.fills.values() if fill.fee_asset == symbol[:3])
        return (traded - fees) // 1

    def current_name(self, report_or_request):
        is_report = isinstance(report_or_request, Execution)
        return self.lines[report_or_request.order_id].name if is_report else report_or_request.cl_ord_id

    def read(self, report, maybe_repeat):
        if report.id in self.seen:
            self._world.timeline.reached["desk gets a repeat"] += 1
            require(maybe_repeat, "repeats are flagged", self._name, report)
            require(report == self.seen[report.id], "one ExecID, one report", report, self.seen[report.id])
            return
        require(report.id > self._last_id, "reports come in order", self._name, report)
        self.seen[report.id], self._last_id = report, report.id
        if isinstance(report, CancelAllAnswered):
            self._mass_cancelled(self.asked[report.request_id])
        elif isinstance(report, CancelRejected):
            self._refused(report)
        elif report.order_id and self._name != DROP_COPY:
            self._executed(report)

    def _mass_cancelled(self, request):
        self.unanswered.pop(request.request_id, None)
        for order_id, line in self.lines.items():
            if (
                line.is_open
                and request.symbol in (None, line.last.symbol)
                and request.side in (None, line.last.terms.side)
            ):
                require(order_id in self._world.audit.taken_down, "a cancel takes effect", request, line.last)

    def _refused(self, report):
        self.unanswered.pop(report.cl_ord_id, None)
        if isinstance(self.asked[report.cl_ord_id], CancelOrder):
            require(report.reason in _WHY_NOT_CANCEL, "a cancel is never refused by us", report)
        if (line := self.lines.get(report.order_id)) is not None:
            line.cancel = None if line.cancel == report.cl_ord_id else line.cancel
            line.replace = None if line.replace == report.cl_ord_id else line.replace

    def _executed(self, report):
        line = self.lines.get(report.order_id)
        if line is None:
            first = report.orig_cl_ord_id or report.cl_ord_id
            known = self._order_ids.setdefault(first, report.order_id)
            require(known == report.order_id, "one ClOrdID, one order", report)
            line = self.lines[report.order_id] = Line(report, first, self.asked[first].terms.quantity)
        line.last = report
        is_status = report.kind is Kind.STATUS or report.reason is Reason.DUPLICATE
        if report.fill is not None:
            self._book(line, report)
        elif not is_status:
            self._move(line, report)
            if report.kind in _FINAL_ANSWERS:
                self.unanswered.pop(report.cl_ord_id, None)

        filled, notional = line.filled, sum(fill.notional for fill in line.fills.values())
        leaves = line.quantity - filled if line.is_open else ZERO
        totals = report.terms.quantity, report.filled, report.leaves
        require(totals == (line.quantity, filled, leaves), "quantities add up", report, [line.quantity, filled, leaves])
        require(abs(report.average_price * filled - notional) < Decimal("1e-12"), "quantities add up", report, notional)
        # A kill or a mass cancel is not announced, but shows in the status for as long as a report is to follow.
        taken_down = (line.is_open or line.replace) and report.order_id in self._world.audit.taken_down
        allowed = [line.status, Status.PENDING_CANCEL] if taken_down else [line.status]
        allowed = [Status.REJECTED] if report.kind is Kind.REJECTED and not is_status else allowed
        require(report.status in allowed, "status precedence", report, "should be", allowed)

    def _book(self, line, report):
        fill = report.fill
        # An order that turns up after it was rejected can no longer be announced.
        require(line.accepted or line.end is not None, "New comes first", report)
        require(fill.quantity > 0 and fill.price > 0 and report.cl_ord_id == line.name, "fills are whole", report)
        if report.kind is not Kind.FILL:
            require(line.fills.pop(fill.amends, None), "an amendment names a standing fill", report)
        if report.kind is not Kind.BUST:
            line.fills[report.id] = fill
        if line.end is Status.REJECTED:
            line.end = Status.CANCELED

    def _move(self, line, report):
        kind = report.kind
        require(line.end is None, "nothing but fills follows the end", report)
        if kind is Kind.NEW or kind is Kind.REJECTED:
            require(not line.accepted, "New comes once", report)
        elif kind not in (Kind.PENDING_CANCEL, Kind.PENDING_REPLACE):
            require(line.accepted, "New comes first", report)
        line.accepted = line.accepted or kind is Kind.NEW
        line.end = _ENDS.get(kind)
        if kind is Kind.PENDING_CANCEL:
            line.cancel = report.cl_ord_id
        elif kind is Kind.PENDING_REPLACE:
            line.replace = report.cl_ord_id
        elif kind is Kind.CANCELED:
            require(report.cl_ord_id == (line.cancel or line.name), "an answer names its request", report)
            line.cancel = None
        elif kind is Kind.RESTATED:
            is_within = line.filled < report.terms.quantity <= self.asked[line.name].terms.quantity
            require(is_within and report.cl_ord_id == line.name, "quantities add up", report)
            line.quantity = report.terms.quantity
        elif kind is Kind.REPLACED:
            require(report.cl_ord_id == line.replace, "an answer names its request", report)
            line.name, line.replace = report.cl_ord_id, None
            line.quantity = max(self.asked[line.name].terms.quantity, line.filled)
