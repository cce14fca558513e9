"""The core's instructions as FIX messages on one session, and the venue's messages as reports."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence

from fixengine.core.instructions import Amend, Cancel, Instruction, Place, Query, Survey
from fixengine.core.reports import (
    NoSuchOrder,
    NotSent,
    OrderReport,
    Report,
    VenueDoubted,
    VenueDown,
    VenuePaused,
    VenueUp,
)
from fixengine.core.rules import Capabilities
from fixengine.core.states import Word
from fixengine.fix import tags
from fixengine.fix.cfg import InitiatorSettings
from fixengine.fix.framing import Frame
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields, format_timestamp, whole_number
from fixengine.venues.fix.dialect import Dialect
from fixengine.venues.fix.initiator import Initiator
from fixengine.venues.fix.mass_status import MassStatus
from fixengine.venues.fix.numbers import KeptNumbers
from fixengine.venues.fix.reading import Reader
from fixengine.venues.interface import VenueContext

log = logging.getLogger(__name__)

REMEMBERED_MESSAGES = 50_000  # a Reject names only a sequence number

_WITHOUT_BEARING = frozenset({MsgType.NEWS, MsgType.TRADING_SESSION_STATUS, MsgType.SECURITY_STATUS})


class OrderLink:
    def __init__(
        self, cfg: InitiatorSettings, dialect: Dialect, context: VenueContext, capabilities: Capabilities
    ) -> None:
        self._dialect, self._context, self._venue = dialect, context, context.name
        self._has_status = capabilities.query_size > 0
        self._only_replays = capabilities.replays and not (self._has_status or capabilities.surveys)
        numbers = KeptNumbers(cfg.ids, context) if cfg.keeps_numbers else None
        self.initiator = Initiator(context.name, cfg, dialect, self, numbers)
        self._session = self.initiator.session
        self._reader = Reader(context.name, dialect, self._session.mask)
        self._lists = MassStatus(context.name)
        self._sent: OrderedDict[int, tuple[str, int]] = OrderedDict()  # the type and our id, by number
        self._untold_advice = dict(dialect.advice_if_unsupported)

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        link, dialect = self.initiator, self._dialect
        orders = [each for each in instructions if isinstance(each, Place | Amend)]
        if not link.can_send(len(instructions)):
            self._not_sent(orders, "the FIX session is down")
            return
        now = format_timestamp(int(dialect.now_seconds() * 1_000_000))
        others = [each for each in instructions if not isinstance(each, Place | Amend)]
        # A cancel is never too late, so cancels are written before any order can cost us the link.
        for cancel in (each for each in others if isinstance(each, Cancel)):
            self._send(dialect.order_cancel_request(cancel, now))
        if others and orders:
            link.flush()
        if orders:
            self._send_orders(orders, now, in_time)
        for question in others if link.is_up else ():
            self._ask(question)
        link.flush()

    def _send_orders(self, orders: list[Place | Amend], now: str, in_time: Callable[[], bool]) -> None:
        link, dialect = self.initiator, self._dialect
        # Behind a backlog, there is no telling when an order would leave.
        if link.is_backed_up or not in_time():
            self._not_sent(orders, "it is not reading" if link.is_backed_up else "its deadline passed")
            return
        for order in orders:
            if isinstance(order, Place):
                self._send(dialect.new_order_single(order.ticket, now), order.ticket.id)
            else:
                self._send(dialect.order_cancel_replace_request(order, now), order.id)
        if in_time():
            link.flush()
        else:
            # The orders have their sequence numbers, so the only way to withhold them is to start again.
            link.drop("its deadline passed")
            self._not_sent(orders, "its deadline passed")

    def _ask(self, question: Instruction) -> None:
        if isinstance(question, Query):
            for ticket in question.tickets:
                self._reader.note_question(ticket.current_id or ticket.id)
                self._send(self._dialect.order_status_request(ticket))
        elif isinstance(question, Survey):
            request_id = self._lists.begin(question.symbol, time.time_ns() // 1_000)
            self._send(self._dialect.order_mass_status_request(request_id, question.symbol))

    def _send(self, fields: Fields, our_id: int | None = None) -> None:
        kind = fields[tags.MSG_TYPE]
        self._sent[self._session.next_out] = kind, our_id or self._dialect.read_id(fields.get(tags.CL_ORD_ID, "")) or 0
        if len(self._sent) > REMEMBERED_MESSAGES:
            self._sent.popitem(last=False)
        if extra := self._dialect.extra_tags.get(kind):
            self._session.send(*_with_extra_tags(fields, extra))
        else:
            self._session.send(fields)

    def _not_sent(self, orders: list[Place | Amend], cause: str) -> None:
        for order in orders:
            self._context.report(NotSent(self._venue, order.id if isinstance(order, Amend) else order.ticket.id, cause))

    # The initiator's conversation.

    def on_up(self) -> None:
        self._context.report(VenueUp(self._venue))

    def on_down(self, problem: str) -> None:
        self._context.report(VenueDown(self._venue, problem))

    def on_doubt(self, cause: str, *, is_lost: bool) -> None:
        if is_lost or not self._only_replays:
            self._context.report(VenueDoubted(self._venue, cause))

    def on_bad_frame(self, cause: str) -> None:
        self._context.bad_frame(cause)

    def on_renumbered(self) -> None:
        self._sent.clear()

    def on_message(self, frame: Frame) -> None:
        fields = frame.fields
        kind = fields[tags.MSG_TYPE]
        if kind == MsgType.EXECUTION_REPORT:
            self._on_execution_report(frame)
        elif kind == MsgType.ORDER_CANCEL_REJECT:
            self._context.report(refused := self._reader.order_cancel_reject(fields))
            if not self._has_status and refused.placement_id is not None and self._reader.denies_the_order(fields):
                self._context.report(NoSuchOrder(self._venue, refused.placement_id))
        elif kind in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            self._on_reject(fields)
        elif kind not in _WITHOUT_BEARING:
            self._context.bad_frame(f"MsgType({tags.MSG_TYPE}) {kind[:8]!r} is not one that we expect")

    def _on_execution_report(self, frame: Frame) -> None:
        report = self._reader.execution_report(frame)
        if tags.MASS_STATUS_REQ_ID in frame.fields:
            for each in self._lists.take(frame.fields, report):
                self._context.report(each)
        elif report is not None:
            self._report(report)
        else:
            self._context.bad_frame(f"it would not answer a status request: {self._reader.text_of(frame.fields)}")

    def _on_reject(self, fields: Fields) -> None:
        number, kind = whole_number(fields.get(tags.REF_SEQ_NUM)), fields.get(tags.REF_MSG_TYPE)
        named = self._dialect.read_id(fields.get(tags.BUSINESS_REJECT_REF_ID, ""))
        sent = self._sent.get(number or 0)
        kind_sent = kind or (sent[0] if sent else "")
        if self._dialect.is_unsupported(fields) and (advice := self._untold_advice.pop(kind_sent, "")):
            log.error("%s takes no message with MsgType(%s) %s: %s", self._venue, tags.MSG_TYPE, kind_sent, advice)
        about = (kind, named) if kind and named else sent if sent and kind in (None, sent[0]) else None
        if about is not None and (report := self._reader.rejected(*about, fields)) is not None:
            self._report(report)
        else:
            self._context.bad_frame(f"it rejected our message {number}: {self._reader.text_of(fields)}")

    def _report(self, report: Report) -> None:
        rejection = report.text if isinstance(report, OrderReport) and report.word is Word.REJECTED else ""
        if rejection and (why := self._dialect.pauses_everyone(rejection)):
            self._context.report(VenuePaused(self._venue, why))
        self._context.report(report)


def _with_extra_tags(fields: Fields, extra: Fields) -> tuple[Fields, list[tuple[str, str]]]:
    """One that the message has already takes the place of ours, but ExecInst(18) is a list."""
    own = {tag: value for tag, value in extra.items() if tag in fields}
    if tags.EXEC_INST in own:
        own[tags.EXEC_INST] += f" {fields[tags.EXEC_INST]}"
    return fields | own, [pair for pair in extra.items() if pair[0] not in own]
