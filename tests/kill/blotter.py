"""What one desk asked for, and what it was told."""

from dataclasses import dataclass, field
from decimal import Decimal

# Only these may differ when a report comes again.
_ENVELOPE = (9, 10, 34, 43, 52, 97, 122)
_ANSWERS = {("D", "0"): True, ("D", "8"): False, ("F", "4"): True, ("G", "5"): True}  # by MsgType and ExecType


@dataclass(eq=False)
class Order:
    cl_ord_id: str  # the latest that the engine accepted
    side: str
    requests: list["Request"] = field(default_factory=list)
    fills: list = field(default_factory=list)
    last_report: dict | None = None
    status: str = "A"  # by the last report or cancel reject

    @property
    def is_open(self):
        return self.last_report is None or Decimal(self.last_report[151]) > 0


@dataclass(eq=False)
class Request:
    """An order (D), a cancel (F) or a replace (G). No two have the same price, so the venue's orders can be traced."""

    kind: str
    cl_ord_id: str
    order: Order
    quantity: Decimal | None = None
    price: Decimal | None = None
    granted: bool | None = None  # None until it is answered
    answer: dict | None = None


class Blotter:
    def __init__(self):
        self.orders = []
        self.requests = {}  # by ClOrdID
        self.faults = []
        self.repeats = 0
        self._seen = {}

    def add(self, request):
        if request.kind == "D":
            self.orders.append(request.order)
        request.order.requests.append(request)
        self.requests[request.cl_ord_id] = request

    def on_report(self, report):
        if self._is_repeat(report):
            return
        request = self.requests.get(report[11])
        if request is None:
            self.faults.append(f"a report names no request of this desk: {report}")
            return
        request.order.status = report[39]
        if report[35] == "9":
            self._answer(request, False, report)
        else:
            request.order.last_report = report
            if 32 in report:
                request.order.fills.append(report)
            # An order that ends unasked is reported under the ClOrdID that it has.
            if (granted := _ANSWERS.get((request.kind, report[150]))) is not None:
                self._answer(request, granted, report)

    def _is_repeat(self, report):
        # A cancel reject has no ExecID, but a request gets only one.
        key = report[17] if report[35] == "8" else f"reject of {report[11]}"
        content = {tag: value for tag, value in report.items() if tag not in _ENVELOPE}
        if key not in self._seen:
            self._seen[key] = content
            return False
        self.repeats += 1
        if "Y" not in (report.get(43), report.get(97)):
            self.faults.append(f"a repeat is not flagged: {report}")
        if content != self._seen[key]:
            self.faults.append(f"two reports share an ExecID: {self._seen[key]} and {report}")
        return True

    def _answer(self, request, granted, report):
        if request.granted is not None:
            self.faults.append(f"{request.cl_ord_id} was answered twice: {request.answer} and {report}")
        request.granted, request.answer = granted, report
        if granted and request.kind == "G":
            request.order.cl_ord_id = request.cl_ord_id
