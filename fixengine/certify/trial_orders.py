"""What the venue has said of each trial order. Only the venue's word, or `NotSent`, closes one."""

from dataclasses import dataclass, field
from decimal import Decimal

from msgspec.structs import replace

from fixengine.certify.results import OrderLine
from fixengine.core.amounts import EXACT, ZERO, average
from fixengine.core.at_venue.identifying import CLOCK_SKEW
from fixengine.core.instructions import Amend, Ticket
from fixengine.core.reports import (
    CancelRefused,
    NoSuchOrder,
    NotSent,
    OrderReport,
    Report,
    Snapshot,
    Trade,
    TradeAmended,
)
from fixengine.core.rules import is_same_symbol
from fixengine.core.states import FINAL_WORDS, Word

_ROUNDING = Decimal("0.001")  # a venue may round the terms of an order that only they identify

Answer = OrderReport | CancelRefused | NoSuchOrder | NotSent


@dataclass(eq=False)
class TrialOrder:
    ticket: Ticket
    may_fill: bool = False
    is_unwanted: bool = False
    ids: set[int] = field(default_factory=set)  # of its cancels and its amend
    amend: Amend | None = None  # until it is confirmed or refused
    word: Word | None = None
    total: Decimal = ZERO
    value: Decimal | None = None
    trades: dict[str, Trade] = field(default_factory=dict)
    heard: list[Answer] = field(default_factory=list)

    @property
    def is_closed(self) -> bool:
        return self.word in FINAL_WORDS or self.word is Word.UNSENT

    @property
    def filled(self) -> Decimal:
        traded = sum((trade.quantity for trade in self.trades.values()), ZERO)
        return max(self.total, traded) or (self.ticket.quantity if self.word is Word.FILLED else ZERO)

    @property
    def reports(self) -> list[OrderReport]:
        return [each for each in self.heard if isinstance(each, OrderReport)]

    @property
    def line(self) -> OrderLine:
        ticket = self.ticket
        value = self.value or sum((EXACT.multiply(each.quantity, each.price) for each in self.trades.values()), ZERO)
        amended_id = self.amend.id if self.amend else ticket.current_id
        return OrderLine(
            str(ticket.id),
            str(amended_id) if amended_id else None,
            ticket.venue_order_id,
            ticket.symbol,
            str(ticket.side),
            ticket.quantity,
            ticket.price,
            self.filled,
            average(value, self.filled) or None,
        )

    def take(self, answer: Answer) -> None:
        self.heard.append(answer)
        if isinstance(answer, OrderReport):
            self._take_report(answer)
        elif isinstance(answer, NotSent) and answer.placement_id == self.ticket.id:
            self.word = Word.UNSENT

    def _take_report(self, report: OrderReport) -> None:
        if report.word is Word.REJECTED and (report.is_answer or self.ids):
            return  # it may refuse only a question, a cancel or an amend
        if report.venue_order_id is not None:
            self.ticket = replace(self.ticket, venue_order_id=report.venue_order_id)
        if report.filled and (report.filled > self.total or (report.filled == self.total and report.value)):
            self.total, self.value = report.filled, report.value
        if report.trade and report.trade.quantity:
            self.trades[report.trade.id] = report.trade
        if self.amend and report.word is Word.OPEN and not report.amend_pending:
            is_its_reply = report.placement_id == self.amend.id and not report.is_answer
            if is_its_reply or report.price == self.amend.price:
                self.ticket = replace(self.ticket, current_id=self.amend.id, price=report.price or self.amend.price)
                self.amend = None
        # A late report must not reopen it, but the answer to a question does.
        is_late = self.word is not None if report.word is Word.PENDING else self.is_closed
        if report.word is not None and (not is_late or report.is_answer or report.word is Word.FILLED):
            self.word = report.word
        if self.filled >= self.ticket.quantity:
            self.word = Word.FILLED


class TrialOrders:
    def __init__(self) -> None:
        self.placed: list[TrialOrder] = []
        self.invented: list[TrialOrder] = []  # never placed, to ask about
        self.takes_our_ids = True
        self.others_fills: list[OrderReport] = []
        self.anomalies: list[str] = []
        self._strangers: set[str | None] = set()

    @property
    def open(self) -> list[TrialOrder]:
        return [order for order in self.placed if not order.is_closed]

    def take(self, report: Report) -> None:
        if isinstance(report, Snapshot):
            self._take_snapshot(report)
        elif isinstance(report, TradeAmended):
            self.anomalies.append(f"it busted or corrected the trade {report.trade_id}")
        elif isinstance(report, Answer):
            order = self.named_by(report)
            if isinstance(report, OrderReport):
                order = order or self._by_terms([report]).get(report)
                self._note(report, is_ours=order is not None)
            if order is not None:
                order.take(report)

    def named_by(self, answer: Answer) -> TrialOrder | None:
        for order in (*self.placed, *self.invented):
            if answer.placement_id == order.ticket.id or answer.placement_id in order.ids:
                return order
        if answer.placement_id is None and isinstance(answer, OrderReport | CancelRefused) and answer.venue_order_id:
            named = (order for order in reversed(self.placed) if order.ticket.venue_order_id == answer.venue_order_id)
            return next((each for each in named if isinstance(answer, CancelRefused) or _may_be(each, answer)), None)
        return None

    def _take_snapshot(self, snapshot: Snapshot) -> None:
        matched = self._by_terms([row for row in snapshot.orders if self.named_by(row) is None])
        for row in snapshot.orders:
            if (order := self.named_by(row) or matched.get(row)) is not None:
                order.take(row)
            elif not self._unnamed:
                self._strangers.add(row.venue_order_id)

    def _note(self, report: OrderReport, *, is_ours: bool) -> None:
        if report.anomaly:
            self.anomalies.append(report.anomaly)
        if not is_ours and not self._unnamed:
            self._strangers.add(report.venue_order_id)
        if not is_ours and not report.is_answer and (report.trade or report.filled):
            self.others_fills.append(report)

    @property
    def _unnamed(self) -> list[TrialOrder]:
        return [] if self.takes_our_ids else [order for order in self.open if order.ticket.venue_order_id is None]

    def _by_terms(self, reports: list[OrderReport]) -> dict[OrderReport, TrialOrder]:
        """Where the venue takes no id of ours and its reply is missing. Of two that fit, neither is taken for ours."""
        found = {}
        for order in self._unnamed:
            alike = [each for each in reports if each.venue_order_id not in self._strangers and _fits(order, each)]
            if len(alike) == 1:
                found[alike[0]] = order
        return found


def _may_be(order: TrialOrder, report: OrderReport) -> bool:
    return is_same_symbol(report.symbol, order.ticket.symbol) and report.side in (None, order.ticket.side)


def _fits(order: TrialOrder, report: OrderReport) -> bool:
    ticket = order.ticket
    pairs = (report.quantity, ticket.quantity), (report.price, ticket.price)
    is_new = report.created_at is None or report.created_at >= ticket.id - CLOCK_SKEW  # an id is a time
    is_alike = all(theirs is not None and abs(theirs - ours) <= ours * _ROUNDING for theirs, ours in pairs)
    return is_new and is_alike and _may_be(order, report)
